"""What a solve returns. Importing it does not load Firedrake, so its helpers are imported late."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import SolveError
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.settings import check_probes
from mongeampere.solution.contents import Contents
from mongeampere.solution.files.formats import check_output, check_plot
from mongeampere.solution.summary import numbered_probes, summarise


class Solution:
    """What `solve`, `transport` and `load` return. It prints as a summary.

    Under MPI all ranks must call its methods together, each with any points of its own.

    Attributes:
        u: the solution u_h, a Firedrake Function.
        gradient: w_h ≈ ∇u, a continuous vector Function.
        hessian: the symmetric part of Dw_h ≈ D²u, a discontinuous tensor Function.
        record: a dictionary with the options, the estimated error and the time. It is what
            `mongeampere solve --json` prints.

    Example:
        >>> from mongeampere import Problem, solve
        >>> solution = solve(Problem(f=1, g=0, domain="disc"))
        >>> solution.record["estimated_error"] < 1e-3
        True
        >>> solution.probe([(0, 0), (0.6, 0)]).round(3)
        array([-0.5 , -0.32])
        >>> solution.save("u.pvd")
        >>> figure = solution.plot()
    """

    _made_by = "solve"  # the function that can take it as its `start`

    def __init__(self, contents: Contents) -> None:
        self.u = contents.u
        self.gradient = contents.fields["gradient"]
        self.record = contents.record
        self._contents = contents
        self._kept: Any = None  # for a later solve; see drivers/start.py

    def __repr__(self) -> str:
        return summarise(self.record, numbered_probes(self.record))

    @cached_property
    def hessian(self) -> Any:
        import firedrake as fd

        space = self.gradient.function_space()
        degree = space.ufl_element().degree() - 1
        hessian = fd.Function(fd.TensorFunctionSpace(space.mesh(), "DG", degree), name="hessian")
        return hessian.interpolate(fd.sym(fd.grad(self.gradient)))

    def probe(self, points: Any) -> Array:
        """Return the values of u at `points`, a list of pairs (x, y) in the domain."""
        checked = self._checked(points, self._contents.boundary)
        return self._evaluate(checked) if any(self.u.comm.allgather(len(checked))) else np.empty(0)

    def _checked(self, points: Any, boundary: Boundary) -> Array:
        """A wrong point on one rank is an error on all, or the others would wait for it."""
        from mongeampere.base.parallel import together

        with together(self.u.comm):
            return check_probes(points, boundary)

    @cached_property
    def _evaluate(self) -> Callable[[Array], Array]:
        from mongeampere.solution.probes import evaluator

        return evaluator(self.u, self.record["convexified"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`: a .pvd for ParaView, a .csv of the nodes, or a .h5 for `load`."""
        from mongeampere.solution.files.writers import save

        save(self._contents, check_output(Path(path)))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the surface, the contours and an adapted mesh; for transport, a grid and its image.

        Args:
            path: a .png, .pdf or .svg file to write. With none, the matplotlib Figure is returned;
                under MPI on the first rank only.
        """
        if path is None:
            return self._draw()
        from mongeampere.base.parallel import together
        from mongeampere.solution.pictures.drawing import save_figure

        checked, figure = check_plot(Path(path)), self._draw()
        with together(self.u.comm):
            if figure:
                save_figure(figure, checked)
        return None

    def _draw(self) -> Any:
        from mongeampere.solution.pictures.picture import draw

        return draw(self._contents)


class ToleranceNotReached(SolveError):
    """The accuracy that was asked for needs more vertices than `max_vertices` allows.

    Attributes:
        solution: the one with the smallest estimated error; from `enclose`, the wider bounds.
            It cannot be pickled, so it is None in an error from another process.

    Example:
        >>> from mongeampere import Problem, solve
        >>> try:
        ...     solution = solve(Problem(f=1, g=0), tol=1e-9, max_vertices=500)
        ... except ToleranceNotReached as error:
        ...     solution = error.solution
        >>> solution.record["tol_reached"]
        False
    """

    def __init__(self, message: str, solution: Any) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), None)
