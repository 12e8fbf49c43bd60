"""Warnings about a result."""

from mongeampere.base.arrays import FORMULA_ROUNDING
from mongeampere.base.records import Record
from mongeampere.problem.settings import DEFAULT_EPS

_TOLERATED_SHARE = 0.01  # of the range of u


def large_error(record: Record, advice_on_tol: str) -> list[str]:
    spread, error = record["umax"] - record["umin"], record.get("estimated_error", 0)
    size = max(abs(record["umax"]), abs(record["umin"]))
    if error <= _TOLERATED_SHARE * spread + 10 * FORMULA_ROUNDING * size:
        return []
    share = f"{error / spread:.1%} of" if error < spread else "more than"
    found = f"the estimated error {error:.2g} is {share} the range of u"
    if "tol" in record:
        cure = "lower tol" if record["tol_reached"] else "raise max_vertices"
        return [f"{found}; for a smaller one {cure}"]
    if 2 * record["feature_error"] > error:
        cause, cure = "since the data have a feature that is narrower than the mesh", _finer(record)
    elif record["eps_error"] > record["mesh_error"]:
        cause, cure = "mostly from ε", "lower eps"
    else:
        cause, cure = "mostly from the mesh", _finer(record)
    return [f"{found}, {cause}; " + (f"{advice_on_tol}, or {cure}" if advice_on_tol else cure)]


def _finer(record: Record) -> str:
    is_limited_by_budget = record["adapted"] or "tol" in record
    return "raise max_vertices" if is_limited_by_budget else "raise the level"


def _for_a_better_map(record: Record) -> str:
    if record.get("tol_reached"):
        return "lower tol"
    if 2 * record["feature_error"] > record["estimated_error"]:
        cure = "add --adapt" if _finer(record) == "raise the level" else _finer(record)
        return f"a density has a feature that is narrower than the mesh, so {cure}"
    if "tol" in record:
        return _finer(record)
    if record["eps_error"] > record["mesh_error"]:
        return "lower eps"
    # A large ε misplaces mass too, which the estimate counts for the mesh.
    has_large_eps = record["eps"] > DEFAULT_EPS and record["edge_share"] > 0
    return f"lower eps, or {_finer(record)}" if has_large_eps else _finer(record)


def about_a_map(record: Record, cells: int, diameter: float) -> list[str]:
    """Warn of folds, and of an error that is large beside the target's `diameter`."""
    found = []
    if record["folded"]:
        found.append(
            f"the map turns {record['folded']:,} of {cells:,} cells over, as it does where a "
            "density jumps or vanishes; that does no harm where the source has no mass, and "
            "otherwise smoother densities help"
        )
    if (error := record.get("estimated_error", 0)) > _TOLERATED_SHARE * diameter:
        cure = _for_a_better_map(record)
        found.append(
            f"the map's estimated error is up to {error:.2g}, which is {error / diameter:.1%} of "
            f"the target's diameter, with a root mean square of {record['rms_error']:.2g}; {cure}"
        )
    return found
