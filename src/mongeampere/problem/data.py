"""A problem as a plain record of checked data."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mongeampere.base.errors import InputError, located
from mongeampere.base.yamlfile import known_keys, read_yaml
from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.problem.checks.boundary_values import why_not_convex
from mongeampere.problem.checks.data import check_data
from mongeampere.problem.dependent import Dependent, as_dependent
from mongeampere.problem.fields import Determinant, Field, make_field
from mongeampere.problem.masses import NO_MASSES, PointMasses, read_masses
from mongeampere.problem.regularity import is_in_H2

PROBLEM_KEYS = ("domain", "f", "g", "u", "masses", "title")


@dataclass(frozen=True)
class ProblemData:
    domain: Domain
    f: Field | Dependent
    g: Field
    u: Field | None  # the exact solution
    description: Mapping[str, Any]  # as a problem file would give it
    #: Why g is no trace of a convex function, if it is not. Only the regularised problem is then
    #: solvable.
    nonconvex_g: str | None
    masses: PointMasses = NO_MASSES  # added to f
    comm: Any = None  # of the user's meshes, if it has any

    @property
    def warnings(self) -> list[str]:
        if self.nonconvex_g is None:
            return []
        return [f"{self.nonconvex_g}, and the result solves the regularised problem only"]

    @cached_property
    def u_is_in_H2(self) -> bool:
        if self.masses:
            return False
        return self.u is not None and is_in_H2(self.u, self.domain.boundary)


def one_line_title(title: object) -> str | None:
    return None if title is None else " ".join(str(title).split())


def make_data(
    *,
    f: Any = None,
    g: Any = None,
    u: Any = None,
    masses: Any = None,
    domain: Any = None,
    title: Any = None,
) -> ProblemData:
    """Read and check the data, and derive a missing f or g from u."""
    with located("domain"):
        domain = make_domain("square" if domain is None else domain)
    given: dict[str, Any] = {}
    for name, value in {"f": f, "g": g, "u": u}.items():
        if value is not None:
            with located(name):
                dependent = as_dependent(value, domain.boundary) if name == "f" else None
                given[name] = dependent or make_field(value, domain.boundary)

    exact = given.get("u")
    if exact is None and len(given) < 2:
        raise InputError("give both f and g, or an exact solution u to derive them from")
    if exact is not None and f is None and not exact.has_hessian:
        raise InputError("f can be derived from a formula or a UFL expression only; give f")
    f, g = given.get("f") or Determinant(given["u"]), given.get("g") or given["u"]
    point_masses = read_masses(masses, domain.boundary)
    check_data(domain.boundary, f, g, exact, point_masses)

    description = {"domain": domain.description}
    description |= {name: field.description for name, field in given.items()}
    if point_masses:
        description["masses"] = point_masses.as_rows()
    if title := one_line_title(title):
        description["title"] = title
    nonconvex_g = why_not_convex(g, domain.boundary)
    data = ProblemData(domain, f, g, exact, description, nonconvex_g, point_masses)
    for message in data.warnings:
        warnings.warn(message, stacklevel=3)
    return data


def problem_keys(mapping: object, folder: Path, extra: tuple[str, ...] = ()) -> dict[str, Any]:
    """The arguments of `make_data` from a mapping in a file that lies in `folder`."""
    keys = known_keys(mapping, PROBLEM_KEYS + extra)
    with located("domain"):
        keys["domain"] = make_domain(keys.get("domain") or "square", folder)
    return keys


def read_problem_keys(path: Path, overridden: Collection[str] = ()) -> dict[str, Any]:
    """Read a problem file. Keys that are `overridden` are left out, and their values not used."""
    keys = known_keys(read_yaml(path), PROBLEM_KEYS)
    return problem_keys({key: keys[key] for key in keys if key not in overridden}, path.parent)
