"""From a stated problem to its proved bounds."""

import time
from typing import Any

from mongeampere.base.arrays import Array
from mongeampere.enclosure.search import Search
from mongeampere.problem.settings import Tolerance
from mongeampere.solution.enclosure import Enclosure
from mongeampere.solution.intervals import at_most
from mongeampere.solution.solution import ToleranceNotReached


def enclosed(
    statement: dict[str, Any], tol: Tolerance, budget: int, probes: Array, title: str | None
) -> Enclosure:
    """Search for bounds within the tolerance. Wider ones come with ToleranceNotReached."""
    started, search = time.perf_counter(), Search(statement, tol, budget)
    proof, proved = search.best()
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
