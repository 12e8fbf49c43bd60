"""The record of a transport as a few lines for a person."""

from mongeampere.base.records import Record
from mongeampere.solution.summary import Lines, counted, margin, summary_around, supported


def summarise(record: Record, probes: list[str]) -> str:
    """`probes` are the names of the record's probes."""
    return summary_around(_about_the_map(record, probes), record)


def _what_was_read(facts: Record) -> str:
    size = f"{counted(facts['rows'], 'row')} and {counted(facts['columns'], 'column')}"
    values = "with values from {least:.6g} to {largest:.6g}".format(**facts)
    missing = [f"{facts['missing']:,} missing"] if facts["missing"] else []
    return "; ".join([f"{size}, {values}", *missing, *facts["notes"]])


def _about_the_map(record: Record, probes: list[str]) -> Lines:
    lines = {name: _what_was_read(facts) for name, facts in record.get("read", {}).items()}
    error = record.get("cost_error")
    lines["cost"] = supported(record["cost"], error, 6) + margin(error)
    errors = record.get("probe_errors", [None] * len(probes))
    for probe, image, error in zip(probes, record["probes"], errors, strict=True):
        x, y = (supported(value, error, 8) for value in image)
        lines[f"T({probe})"] = f"({x}, {y}){margin(error)}"
    lines["folded"] = counted(record["folded"], "cell")
    if "tails" in record:
        lines["tails"] = (
            f"the thinnest {record['tails']:.1%} of each density's mass does not count "
            "for the max error or the folds"
        )
    if "largest_jump" in record:
        lines["jumps"] = (
            f"of up to {record['largest_jump']:.2g}; a point beside one may go to its other side, "
            "so the max error is as large"
        )
    if "rms_error" in record:
        lines["rms error"] = f"about {record['rms_error']:.1e}"
    return lines
