"""What to tell a user whose result is less accurate than they may think, or than they asked for."""

from collections.abc import Sequence

from mongeampere.base.arrays import FORMULA_ROUNDING
from mongeampere.base.records import Record

#: An estimated error above this fraction of the solution's size gets a warning.
LARGE_ERROR = 0.01


def large_error(record: Record, advice_on_tol: str) -> list[str]:
    """Warn of an error that is large beside the range of u, with its main cause and a cure."""
    error = record.get("estimated_error", 0)
    range_of_u = record["umax"] - record["umin"]
    rounding = 10 * FORMULA_ROUNDING * max(abs(record["umax"]), abs(record["umin"]))
    if error <= LARGE_ERROR * range_of_u + rounding:
        return []
    fraction = f"{error / range_of_u:.1%} of" if error < range_of_u else "more than"
    finding = f"the estimated error {error:.2g} is {fraction} the range of u"
    if "tol" in record:
        cure = "lower tol" if record["tol_reached"] else "raise max_vertices"
        return [f"{finding}; for a smaller one {cure}"]

    cure = for_a_finer_mesh(record)
    if 2 * record["feature_error"] > error:
        cause = "since the data have a feature that is narrower than the mesh"
    elif record["eps_error"] > record["mesh_error"]:
        cause = "mostly from ε"
        cure = "lower eps"
    else:
        cause = "mostly from the mesh"
    if advice_on_tol:
        cure = f"{advice_on_tol}, or {cure}"
    return [f"{finding}, {cause}; {cure}"]


def is_limited_by_budget(record: Record) -> bool:
    return record["adapted"] or "tol" in record


def for_a_finer_mesh(record: Record) -> str:
    return "raise max_vertices" if is_limited_by_budget(record) else "raise the level"


def missed_tolerance(record: Record, budget: int, obstacles: Sequence[str]) -> str:
    """Say what was reached. The cause is the budget, or `obstacles` that ended the meshes."""
    finding = (
        "the tolerance {tol:g} was not reached: the estimated error is {estimated_error:.2g} "
        "on {vertices} vertices at ε = {eps:.3g}".format(**record)
    )
    if obstacles:
        return "; ".join([finding, *obstacles, "raise the tolerance"])
    if record["feature_error"] > record["tol"]:
        return (
            f"{finding}; the data have a feature too narrow for the vertex budget ({budget}); "
            "raise max_vertices, or widen the feature"
        )
    may_raise_degree = record["degree"] < 3 and not record["convexified"]
    degree = ", the degree" if may_raise_degree else ""
    return f"{finding}; raise the vertex budget ({budget}){degree} or the tolerance"
