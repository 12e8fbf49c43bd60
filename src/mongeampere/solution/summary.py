"""A record as a few lines for a person."""

from decimal import MAX_PREC, ROUND_UP, Context, Decimal

from mongeampere.base.errors import format_point
from mongeampere.base.records import Record

_MOST_CORNERS = 8


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _rounded_up(error: float) -> Decimal:
    """Round an error up to one digit."""
    return Context(prec=1, rounding=ROUND_UP).create_decimal(repr(error))


def _supported(value: float, error: float | None, digits: int) -> str:
    """Show the value to the place of its error's first digit, or with `digits` if it has none."""
    if not error:
        return f"{value:.{digits}g}"
    place = _rounded_up(error).adjusted()
    rounded = Decimal(value).quantize(Decimal(1).scaleb(place), context=Context(prec=MAX_PREC))
    return f"{rounded or rounded.copy_abs():g}"


def _margin(error: float | None) -> str:
    return "" if error is None else f" ± {_rounded_up(error):g}"


def _of_u(record: Record, probes: list[str]) -> dict[str, str]:
    error = record.get("estimated_error")
    low, high = (_supported(record[key], error, 6) for key in ("umin", "umax"))
    lines = {"u": f"from {low} to {high}{_margin(error)}"}
    for probe, value in zip(probes, record["probes"], strict=True):
        lines[f"u({probe})"] = _supported(value, error, 8) + _margin(error)
    return lines


def _what_was_read(facts: Record) -> str:
    size = f"{_counted(facts['rows'], 'row')} and {_counted(facts['columns'], 'column')}"
    values = "with values from {least:.6g} to {largest:.6g}".format(**facts)
    missing = [f"{facts['missing']:,} missing"] * bool(facts["missing"])
    return "; ".join([f"{size}, {values}", *missing, *facts["notes"]])


def _of_a_map(record: Record, probes: list[str]) -> dict[str, str]:
    lines = {name: _what_was_read(facts) for name, facts in record.get("read", {}).items()}
    error = record.get("cost_error")
    lines["cost"] = _supported(record["cost"], error, 6) + _margin(error)
    errors = record.get("probe_errors", [None] * len(probes))
    for probe, image, error in zip(probes, record["probes"], errors, strict=True):
        x, y = (_supported(value, error, 8) for value in image)
        lines[f"T({probe})"] = f"({x}, {y}){_margin(error)}"
    lines["folded"] = _counted(record["folded"], "cell")
    if "tails" in record:
        lines["tails"] = (
            f"the thinnest {record['tails']:.1%} of each density's mass does not count "
            "for the max error or the folds"
        )
    if "rms_error" in record:
        lines["rms error"] = f"about {record['rms_error']:.1e}"
    return lines


def summarise(record: Record, probes: list[str]) -> str:
    mesh = "adapted" if record["adapted"] else f"level {record['level']}"
    if record["adapted"] and "tol" not in record:  # with a tolerance, not all steps are listed
        mesh += f" in {_counted(len(record['history']), 'step')}"
    is_a_map = "cost" in record
    lines = {
        "solved": f"ε = {record['eps']:.4g}, degree {record['degree']}, {mesh}, "
        f"{record['vertices']:,} vertices, h = {record['h']:.4g}",
        "time": f"{record['seconds']:.1f} s; {_counted(record['newton_steps'], 'Newton step')} "
        f"on the last mesh, with {record['linear_solver']}",
    }
    if "mesh" in record["problem"]["domain"]:
        corners = record["corners"]
        shown = ", ".join(map(format_point, corners[:_MOST_CORNERS]))
        more = ", …" if len(corners) > _MOST_CORNERS else ""
        lines["corners"] = (
            f"{len(corners)}: {shown}{more}" if corners else "none; the boundary is smooth"
        )
    error = record.get("estimated_error")
    lines |= (_of_a_map if is_a_map else _of_u)(record, probes)
    if "Linferr" in record:
        lines["errors"] = (
            "{Linferr:.4e} at vertices, {superr:.4e} inside cells too, "
            "L² {L2err:.4e}, H¹ {H1err:.4e}".format(**record)
        )
    lines["estimator"] = (
        f"η = {record['estimator']:.3e}; "
        f"ε limits the control on {record['edge_share']:.1%} of the domain"
    )
    if error is not None:
        parts = "{mesh_error:.1e} from the mesh, {eps_error:.1e} from ε".format(**record)
        lines["max error"] = f"about {error:.1e} ({parts})"
    if "tol" in record:
        verdict = "within" if record["tol_reached"] else "NOT within"
        lines["max error"] += f", {verdict} the tolerance {record['tol']:.3g}"
    return aligned(lines)


def aligned(lines: dict[str, str]) -> str:
    """Set the names and their texts in two columns."""
    width = max(map(len, lines))
    return "\n".join(f"{name:<{width}}  {text}" for name, text in lines.items())
