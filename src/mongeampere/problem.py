"""What to solve: a convex domain, f, g and perhaps the exact solution."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

from mongeampere import checks
from mongeampere.errors import InputError, located
from mongeampere.examples import EXAMPLES, example_name
from mongeampere.fields import Determinant, Field, make_field
from mongeampere.geometry.domain import make_domain
from mongeampere.yamlfile import known_keys, read_yaml

PROBLEM_KEYS = ("domain", "f", "g", "u", "title")


class Problem:
    """det D²u = f in a convex domain, u = g on its boundary, u convex.

    f, g and u are formulas in x and y, numbers, NumPy callables of x and y, UFL expressions or
    Firedrake Functions. u is the exact solution if it is known, and a missing f or g is derived
    from it. `domain` is what a problem file would give, or a Firedrake mesh.

    Raises InputError if the data cannot belong to such a problem.
    """

    def __init__(
        self,
        *,
        f: Any = None,
        g: Any = None,
        u: Any = None,
        domain: Any = "square",
        title: str | None = None,
    ) -> None:
        with located("domain"):
            self._domain = make_domain("square" if domain is None else domain)
        self.title = None if title is None else " ".join(str(title).split())
        self._given: dict[str, Field] = {}
        for name, value in {"f": f, "g": g, "u": u}.items():
            if value is not None:
                with located(name):
                    self._given[name] = make_field(value, self._domain.boundary)

        self._u = self._given.get("u")
        if self._u is None and len(self._given) < 2:
            raise InputError("give both f and g, or an exact solution u to derive them from")
        if self._u is not None and f is None and not self._u.has_hessian:
            raise InputError("f can be derived from a formula or a UFL expression only; give f")
        self._f = self._given.get("f") or Determinant(self._given["u"])
        self._g = self._given.get("g") or self._given["u"]
        self._warnings = checks.check_data(self._domain.boundary, self._f, self._g, self._u)
        for message in self._warnings:
            warnings.warn(message, stacklevel=2)

    @classmethod
    def example(cls, name: str) -> Problem:
        """One of the paper's experiments: ex1, ex2, ex3 or ex4."""
        name = example_name(name)
        return cls(u=EXAMPLES[name], title=name)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Problem:
        """The problem in a YAML file."""
        with located(path):
            return cls(**read_problem_keys(Path(path)))

    def _describe(self) -> dict[str, Any]:
        """The problem as a problem file would give it."""
        data = {name: field.description for name, field in self._given.items()}
        title = {"title": self.title} if self.title else {}
        return {"domain": self._domain.description, **data, **title}

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{k}={v!r}' for k, v in self._describe().items())})"


def problem_keys(mapping: object, folder: Path, extra: tuple[str, ...] = ()) -> dict[str, Any]:
    """The arguments of Problem from a mapping in a file that lies in `folder`."""
    keys = known_keys(mapping, PROBLEM_KEYS + extra)
    with located("domain"):
        keys["domain"] = make_domain(keys.get("domain") or "square", folder)
    return keys


def read_problem_keys(path: Path) -> dict[str, Any]:
    return problem_keys(read_yaml(path), path.parent)
