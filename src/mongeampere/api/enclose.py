"""`enclose`: proved bounds on the solution of a Dirichlet problem."""

from collections.abc import Iterable
from typing import Any

from mongeampere.api.problem import Problem, data_of
from mongeampere.backend import startup
from mongeampere.base import cost
from mongeampere.base.causes import for_the_user
from mongeampere.enclosure.bounds.enclosure import Enclosure
from mongeampere.formula import quantities
from mongeampere.problem.settings import Tolerance, check_probes, listed_probes

# In vertices:
_DEFAULT_BUDGET = 30_000
_SMALLEST_BUDGET = 30
_LARGEST_BUDGET = 900_000

_MB_PER_VERTEX = 0.06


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
        tol: the most that half of upper − lower may be anywhere. It may be a percentage of the
            range of u; by default "1%".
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
    statement = statement_of(data)
    probes = listed_probes(probes)
    check_probes(probes, data.domain.boundary)
    tolerance = Tolerance.read("1%" if tol is None else tol)
    budget = _DEFAULT_BUDGET
    if max_vertices is not None:
        budget = quantities.whole("max_vertices", max_vertices, _SMALLEST_BUDGET, _LARGEST_BUDGET)
    needed_mb = cost.START_MB + _MB_PER_VERTEX * budget
    cost.require_memory(f"a budget of {budget} vertices", needed_mb, cost.machine_memory_mb())

    startup.load_firedrake()
    from mongeampere.enclosure.driver import enclosed

    with for_the_user():
        return enclosed(data, statement, tolerance, budget, probes)
