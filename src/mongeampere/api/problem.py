"""What to solve: a convex domain, f, g and perhaps the exact solution."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from mongeampere.api.arguments import UsersMeshes
from mongeampere.base.causes import for_the_user
from mongeampere.base.errors import InputError, located
from mongeampere.problem.data import ProblemData, make_data, one_line_title, read_problem_keys
from mongeampere.problem.examples import EXAMPLES, example_name


class Problem:
    """det D²u = f in a convex domain, u = g on its boundary, u convex.

    Args:
        f: the right-hand side, at least 0. It is a formula in x and y, a number, a callable of x
            and y, a UFL expression or a Firedrake Function. A formula or a callable may also use
            u, ux and uy.
        g: the boundary values, given like f.
        u: the exact solution, if it is known. Errors are then reported, and a missing f or g is
            derived from it.
        masses: point masses that are added to f, as a list of (x, y, mass).
        domain: "square", "disc", a dictionary as in the example, the path of a mesh file, or a
            Firedrake mesh.
        title: for plots and the record.

    Raises:
        InputError: the data cannot belong to such a problem.

    Example:
        >>> roof = Problem(f="1 + x^2", g=0, domain={"polygon": [[0, 0], [2, 0], [1, 1.5]]})
        >>> bowl = Problem(u="exp((x^2 + y^2)/2)", domain="disc")
        >>> Problem.example("ex3").title
        'ex3'
    """

    def __init__(
        self,
        *,
        f: Any = None,
        g: Any = None,
        u: Any = None,
        masses: Any = None,
        domain: Any = "square",
        title: str | None = None,
    ) -> None:
        self._meshes = UsersMeshes()
        given = self._meshes.adopt_all(f=f, g=g, u=u, domain=domain)
        comm = self._meshes.common_comm()
        with for_the_user():
            self._data = replace(make_data(**given, masses=masses), comm=comm)
        self.title = one_line_title(title)

    @classmethod
    def example(cls, name: str) -> Problem:
        """The paper's experiment of this `name`: ex1, ex2, ex3 or ex4."""
        name = example_name(name)
        return cls(u=EXAMPLES[name], title=name)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Problem:
        """The problem in the YAML file at `path`, whose keys are this class's arguments."""
        with located(path):
            return cls(**read_problem_keys(Path(path)))

    def __repr__(self) -> str:
        keys = self._titled().description
        return f"Problem({', '.join(f'{key}={value!r}' for key, value in keys.items())})"

    def _titled(self) -> ProblemData:
        title = {"title": self.title} if self.title else {}
        return replace(self._data, description={**self._data.description, **title})


def data_of(problem: Problem) -> ProblemData:
    """Return the checked data inside a user's Problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, such as Problem(f=1, g=0), found {problem!r}")
    problem._meshes.require_unmoved()
    return problem._titled()
