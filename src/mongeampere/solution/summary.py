"""A record as a few lines for a person."""

from decimal import MAX_PREC, ROUND_UP, Context, Decimal

from mongeampere.base.errors import format_point
from mongeampere.base.records import Record

#: The lines of a summary: a name, and its text.
Lines = dict[str, str]

_MOST_CORNERS = 8


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _rounded_up(error: float) -> Decimal:
    """Round an error up to one digit."""
    return Context(prec=1, rounding=ROUND_UP).create_decimal(repr(error))


def supported(value: float, error: float | None, digits: int) -> str:
    """Show the value to the place of its error's first digit, or with `digits` if it has none."""
    if not error:
        return f"{value:.{digits}g}"
    place = _rounded_up(error).adjusted()
    rounded = Decimal(value).quantize(Decimal(1).scaleb(place), context=Context(prec=MAX_PREC))
    return f"{rounded or rounded.copy_abs():g}"


def margin(error: float | None) -> str:
    return "" if error is None else f" ± {_rounded_up(error):g}"


def numbered_probes(record: Record) -> list[str]:
    """Name the probes of a record whose points are not known."""
    return [f"probe {number}" for number, _ in enumerate(record["probes"], 1)]


def summarise(record: Record, probes: list[str]) -> str:
    """Describe the solution of a Dirichlet problem. `probes` are the names of its probes."""
    error = record.get("estimated_error")
    low = supported(record["umin"], error, 6)
    high = supported(record["umax"], error, 6)
    results = {"u": f"from {low} to {high}{margin(error)}"}
    for probe, value in zip(probes, record["probes"], strict=True):
        results[f"u({probe})"] = supported(value, error, 8) + margin(error)
    return summary_around(results, record)


def summary_around(results: Lines, record: Record) -> str:
    """Put the results between the lines that every solve has: on its mesh, and on its errors."""
    return aligned(_about_the_solve(record) | results | _about_the_errors(record))


def _about_the_solve(record: Record) -> Lines:
    mesh = "adapted" if record["adapted"] else f"level {record['level']}"
    if record["adapted"] and "tol" not in record:  # with a tolerance, not all steps are listed
        mesh += f" in {counted(len(record['history']), 'step')}"
    lines = {
        "solved": f"ε = {record['eps']:.4g}, degree {record['degree']}, {mesh}, "
        f"{record['vertices']:,} vertices, h = {record['h']:.4g}",
        "time": f"{record['seconds']:.1f} s; {counted(record['newton_steps'], 'Newton step')} "
        f"on the last mesh, with {record['linear_solver']}",
    }
    if "mesh" in record["problem"]["domain"]:
        lines["corners"] = _listed(record["corners"])
    return lines


def _listed(corners: list[list[float]]) -> str:
    if not corners:
        return "none; the boundary is smooth"
    shown = ", ".join(map(format_point, corners[:_MOST_CORNERS]))
    more = ", …" if len(corners) > _MOST_CORNERS else ""
    return f"{len(corners)}: {shown}{more}"


def _about_the_errors(record: Record) -> Lines:
    lines = {}
    if "Linferr" in record:
        lines["errors"] = (
            "{Linferr:.4e} at vertices, {superr:.4e} inside cells too, "
            "L² {L2err:.4e}, H¹ {H1err:.4e}".format(**record)
        )
    lines["estimator"] = (
        f"η = {record['estimator']:.3e}; "
        f"ε limits the control on {record['edge_share']:.1%} of the domain"
    )
    if "estimated_error" in record:
        parts = "{mesh_error:.1e} from the mesh, {eps_error:.1e} from ε".format(**record)
        lines["max error"] = f"about {record['estimated_error']:.1e} ({parts})"
    if "tol" in record:
        verdict = "within" if record["tol_reached"] else "NOT within"
        lines["max error"] += f", {verdict} the tolerance {record['tol']:.3g}"
    return lines


def aligned(lines: Lines) -> str:
    """Set the names and their texts in two columns."""
    width = max(map(len, lines))
    return "\n".join(f"{name:<{width}}  {text}" for name, text in lines.items())
