"""A record as a few lines for a person."""

from mongeampere.base.errors import format_point
from mongeampere.base.records import Record

_MOST_CORNERS = 8


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def summarise(record: Record, probes: list[str]) -> str:
    mesh = (
        f"adapted in {_counted(len(record['history']), 'step')}"
        if record["adapted"]
        else f"level {record['level']}"
    )
    lines = {
        "solved": f"ε = {record['eps']:.4g}, degree {record['degree']}, {mesh}, "
        f"{record['vertices']:,} vertices, h = {record['h']:.4g}",
        "cost": f"{record['seconds']:.1f} s; {_counted(record['newton_steps'], 'Newton step')} "
        f"on the last mesh, with {record['linear_solver']}",
    }
    if "mesh" in record["problem"]["domain"]:
        corners = record["corners"]
        shown = ", ".join(map(format_point, corners[:_MOST_CORNERS]))
        more = ", …" if len(corners) > _MOST_CORNERS else ""
        lines["corners"] = (
            f"{len(corners)}: {shown}{more}" if corners else "none; the boundary is smooth"
        )
    lines["u"] = f"from {record['umin']:.6g} to {record['umax']:.6g}"
    for probe, value in zip(probes, record["probes"], strict=True):
        lines[f"u({probe})"] = f"{value:.8g}"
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
        verdict = "within" if record["tol_reached"] else "NOT within"
        lines["max error"] = f"about {record['estimated_error']:.2e}, {verdict} {record['tol']:g}"
    width = max(map(len, lines))
    return "\n".join(f"{name:<{width}}  {text}" for name, text in lines.items())
