"""An enclosure's record as a few lines for a person. Every bound is rounded outward."""

import json
from decimal import MAX_PREC, ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from mongeampere.base.arrays import ROUNDING
from mongeampere.base.records import Record
from mongeampere.solution.summary import aligned


def interval(low: float, high: float) -> str:
    """Show the ends to the second digit of their distance."""
    place = Decimal(1).scaleb(Decimal(high - low).adjusted() - 1)
    ends = (
        Decimal(end).quantize(place, rounding, Context(prec=MAX_PREC))
        for end, rounding in ((low, ROUND_FLOOR), (high, ROUND_CEILING))
    )
    return "[{:g}, {:g}]".format(*(end or end.copy_abs() for end in ends))


def at_most(value: float) -> str:
    """Round up to three digits."""
    return f"{Context(prec=3, rounding=ROUND_CEILING).create_decimal(value):g}"


def summarise(record: Record, probes: list[str]) -> str:
    problem, half_width = record["problem"], record["half_width"]
    lines = {
        "domain": json.dumps(problem["domain"]).replace('"', ""),
        "f": problem["f"],
        "g": problem["g"],
        "u": record["u"],
        "proved": f"lower ≤ u ≤ upper on the whole domain, with {record['vertices']:,} vertices",
        "half width": f"at most {at_most(half_width)}",
        "min u": f"in {interval(*record['minimum'])}",
    }
    if record["least_range"]:
        share = at_most(100 * half_width / record["least_range"] * (1 + ROUNDING))
        lines["half width"] += f", or {share}% of the range of u"
    if "tol" in record:
        verdict = "within" if record["tol_reached"] else "NOT within"
        lines["half width"] += f"; {verdict} the tolerance {at_most(record['tol'])}"
    for probe, ends in zip(probes, record["probes"], strict=True):
        lines[f"u({probe})"] = f"in {interval(*ends)}"
    if "seconds" in record:
        lines["time"] = f"{record['seconds']:.1f} s"
    return aligned(lines)
