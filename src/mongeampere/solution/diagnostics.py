"""Warnings about a result."""

from mongeampere.base.arrays import FORMULA_ROUNDING
from mongeampere.base.records import Record

_TOLERATED_SHARE = 0.01  # of the range of u


def large_error(record: Record) -> list[str]:
    spread, error = record["umax"] - record["umin"], record.get("estimated_error", 0)
    size = max(abs(record["umax"]), abs(record["umin"]))
    if error <= _TOLERATED_SHARE * spread + 10 * FORMULA_ROUNDING * size:
        return []
    share = f"{error / spread:.1%} of" if error < spread else "more than"
    found = f"the estimated error {error:.2g} is {share} the range of u"
    if "tol" in record:
        cure = "lower tol" if record["tol_reached"] else "raise max_vertices"
        return [f"{found}; for a smaller one {cure}"]
    cure = "add --tol 0.1% (in Python tol='0.1%')"
    if 2 * record["feature_error"] > error:
        return [f"{found}, since the data have a feature that is narrower than the mesh; {cure}"]
    if record["eps_error"] > record["mesh_error"]:
        return [f"{found}, mostly from ε; {cure} in the place of eps, or lower eps"]
    finer = "max_vertices" if record["adapted"] else "the level"
    return [f"{found}, mostly from the mesh; {cure}, or raise {finer}"]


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
        cure = "lower eps" if record["eps_error"] > record["mesh_error"] else "raise the level"
        cure = "lower tol" if record.get("tol_reached") else cure
        if 2 * record["feature_error"] > error:
            cure = "a density has a feature that is narrower than the mesh, so add --adapt"
        found.append(
            f"the map's estimated error is up to {error:.2g}, which is {error / diameter:.1%} of "
            f"the target's diameter, with a root mean square of {record['rms_error']:.2g}; {cure}"
        )
    return found
