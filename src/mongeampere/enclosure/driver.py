"""From a stated problem to its proved bounds."""

import time
from typing import Any

from mongeampere.enclosure import unbounded
from mongeampere.enclosure.bounds.enclosure import Enclosure
from mongeampere.enclosure.bounds.summary import at_most
from mongeampere.enclosure.finder.search import Search
from mongeampere.enclosure.statement import size_if_constant
from mongeampere.problem.data import ProblemData
from mongeampere.problem.settings import Tolerance
from mongeampere.proof.ranges import Unbounded
from mongeampere.solution.solution import ToleranceNotReached


def enclosed(
    problem: ProblemData, statement: dict[str, Any], tol: Tolerance, budget: int, probes: Any
) -> Enclosure:
    """Search for bounds within the tolerance. Wider ones come with ToleranceNotReached."""
    started = time.perf_counter()
    search = Search(statement, tol, budget, size_if_constant(problem))
    try:
        proof, proved = search.best()
    except Unbounded as error:
        raise unbounded.refusal(problem, *error.args) from None

    bounds = Enclosure(proof, proved, probes)
    record = bounds.record
    if title := problem.description.get("title"):
        record["problem"]["title"] = title
    record["tol"] = search.allowed(proved.spread)
    record["tol_reached"] = proved.half_width <= record["tol"]
    record["seconds"] = time.perf_counter() - started
    if not record["tol_reached"]:
        cure = "; ".join(search.obstacles) or f"raise the vertex budget ({budget}) or the tolerance"
        raise ToleranceNotReached(
            f"the tolerance was not reached: the bounds hold, but half of their width is "
            f"{at_most(proved.half_width)} on {record['vertices']} vertices; {cure}",
            bounds,
        )
    return bounds
