"""What to solve: a convex domain, f, g and perhaps the exact solution."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mongeampere.base import runtime
from mongeampere.base.errors import InputError, located
from mongeampere.problem.data import ProblemData, make_data, plain_title, read_problem_keys
from mongeampere.problem.examples import EXAMPLES, example_name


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
        given = {"f": f, "g": g, "u": u, "domain": domain}
        for name, value in given.items():
            with located(name):
                given[name] = _adopted(value)
        self._data = make_data(**given)
        self.title = plain_title(title)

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

    def __repr__(self) -> str:
        keys = data_of(self).description
        return f"Problem({', '.join(f'{key}={value!r}' for key, value in keys.items())})"


def data_of(problem: Problem) -> ProblemData:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, such as Problem(f=1, g=0), found {problem!r}")
    title = {"title": problem.title} if problem.title else {}
    return replace(problem._data, description={**problem._data.description, **title})


def _adopted(value: Any) -> Any:
    """Firedrake's objects as fields and triangles, which the floor `problem` understands."""
    if isinstance(value, Mapping):
        return {key: _adopted(entry) for key, entry in value.items()}
    if not hasattr(value, "ufl_shape") and not hasattr(value, "ufl_cell"):
        return value
    runtime.require_firedrake()
    from mongeampere.mesh import foreign

    return foreign.UflField(value) if hasattr(value, "ufl_shape") else foreign.given_mesh(value)
