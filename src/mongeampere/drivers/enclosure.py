"""From a stated problem to its proved bounds."""

import time
from typing import Any

from mongeampere.enclosure import unbounded
from mongeampere.enclosure.search import Search
from mongeampere.enclosure.statement import size_if_constant
from mongeampere.problem.data import ProblemData
from mongeampere.problem.settings import Tolerance
from mongeampere.proof.ranges import Unbounded
from mongeampere.solution.enclosure import Enclosure
from mongeampere.solution.intervals import at_most
from mongeampere.solution.solution import ToleranceNotReached


def enclosed(
    problem: ProblemData, statement: dict[str, Any], tol: Tolerance, budget: int, probes: Any
) -> Enclosure:
    """Search for bounds within the tolerance. Wider ones come with ToleranceNotReached."""
    started, title = time.perf_counter(), problem.description.get("title")
    search = Search(statement, tol, budget, size_if_constant(problem))
    try:
        proof, proved = search.best()
    except Unbounded as error:
        raise unbounded.refusal(problem, *error.args) from None
    bounds, allowed = Enclosure(proof, proved, probes), search.allowed(proved.spread)
    record = bounds.record
    record["problem"] |= {"title": title} if title else {}
    record |= {"tol": allowed, "tol_reached": proved.half_width <= allowed}
    record["seconds"] = time.perf_counter() - started
    if not record["tol_reached"]:
        cure = "; ".join(search.obstacles) or f"raise the vertex budget ({budget}) or the tolerance"
        raise ToleranceNotReached(
            f"the tolerance was not reached: the bounds hold, but half of their width is "
            f"{at_most(proved.half_width)} on {record['vertices']} vertices; {cure}",
            bounds,
        )
    return bounds
