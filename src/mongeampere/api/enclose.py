"""`enclose`: proved bounds on the solution of a Dirichlet problem."""

from collections.abc import Iterable
from typing import Any

from mongeampere.api.problem import Problem, data_of
from mongeampere.backend import startup
from mongeampere.base import cost
from mongeampere.base.causes import for_the_user
from mongeampere.formula import quantities
from mongeampere.problem.settings import Tolerance, check_probes, listed_probes
from mongeampere.solution.enclosure import Enclosure

_DEFAULT_BUDGET, _FEWEST_VERTICES, _MOST_VERTICES = 30_000, 30, 900_000


def enclose(
    problem: Problem,
    *,
    tol: float | str | None = None,
    max_vertices: int | None = None,
    probes: Iterable[Any] = (),
) -> Enclosure:
    """Prove bounds on the solution at every point of the domain.

    Args:
        problem: formulas for f and g, on a polygon, a rectangle, a disc or an ellipse.
        tol: the most that half of upper − lower may be anywhere. It may be a share of the range
            of u; by default "1%".
        max_vertices: the budget; 30,000 by default.
        probes: points (x, y) whose bounds go into the record.

    Raises:
        InputError: an argument is wrong, or the problem is of a kind that cannot be proved.
        SolveError: no bounds were found. Its subclass ToleranceNotReached carries wider bounds,
            which are proved too.

    Example:
        >>> bounds = enclose(Problem(f=1, g=0), tol="5%")
        >>> bool(bounds.lower([(0.5, 0.5)]) < -0.1856 < bounds.upper([(0.5, 0.5)]))
        True
    """
    from mongeampere.enclosure.statement import statement_of  # it loads SymPy

    data = data_of(problem)
    statement, probes = statement_of(data), listed_probes(probes)
    check_probes(probes, data.domain.boundary)
    tolerance = Tolerance.read("1%" if tol is None else tol)
    given = _DEFAULT_BUDGET if max_vertices is None else max_vertices
    budget = quantities.whole("max_vertices", given, _FEWEST_VERTICES, _MOST_VERTICES)
    needed = cost.enclosure_memory_mb(budget)
    cost.require_memory(f"a budget of {budget} vertices", needed, cost.machine_memory_mb())
    startup.load_firedrake()
    from mongeampere.drivers.enclosure import enclosed

    with for_the_user():
        return enclosed(data, statement, tolerance, budget, probes)
