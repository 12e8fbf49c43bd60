"""Which records exist, are whole, and belong to today's config and code."""

import math
import time
from collections import Counter
from collections.abc import Iterable

from mongeampere.backend import startup
from mongeampere.base import files, records
from mongeampere.base.errors import SolveError
from mongeampere.base.records import Record
from mongeampere.study.fingerprints import fingerprint
from mongeampere.study.grid import Cell, Study

NORMS = ("Linferr", "L2err", "H1err")
_POLL_SECONDS = 0.5
_OTHER_CODE = "made by another version of the code (keep_older_records=true keeps these)"


def is_of_other_code(study: Study, cell: Cell, record: Record) -> bool:
    return record.get("fingerprint", {}).get("code") != fingerprint(study, cell)["code"]


def _reason_to_recompute(study: Study, cell: Cell, record: Record | None) -> str | None:
    """Why a stored record will not do."""
    if record is None:
        return "damaged"
    if study.paths.record(cell.name).stat().st_mtime < study.run.not_before:
        return "forced on the command line"
    wanted, found = fingerprint(study, cell), record.get("fingerprint", {})
    outline = wanted.get("outline")  # earlier releases stored none
    if found.get("inputs") != wanted["inputs"] or found.get("outline", outline) != outline:
        return "made for another problem or other settings"
    norms = NORMS if study.subjects[cell.subject].has_exact_solution else ()
    if not all(isinstance(record.get(n), float) and math.isfinite(record[n]) for n in norms):
        return "damaged"
    if not study.extras(cell) <= record.keys():
        return "without the values that this grid's tables or figures need"
    # With no Firedrake nothing can be computed again, so another version's records will do.
    is_kept = study.config.keep_older_records or not startup.has_firedrake()
    return _OTHER_CODE if found.get("code") != wanted["code"] and not is_kept else None


def current(study: Study, cell: Cell) -> Record | None:
    record = records.read(study.paths.record(cell.name))
    return None if _reason_to_recompute(study, cell, record) else record


def pending(study: Study, cells: Iterable[Cell]) -> list[Cell]:
    names = files.listing(study.paths.record("any").parent)
    is_stored = {cell: study.paths.record(cell.name).name in names for cell in cells}
    return [cell for cell in is_stored if not is_stored[cell] or current(study, cell) is None]


def wait_for(study: Study, cells: Iterable[Cell], seconds: float) -> None:
    """A network file system may show a job's records later than its marker."""
    deadline = time.monotonic() + seconds
    while (cells := pending(study, cells)) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)


def notice_of_replacement(study: Study, due: Iterable[Cell]) -> str | None:
    """How many of these cells have a record already, and why it is computed again."""
    stored = {cell: path for cell in due if (path := study.paths.record(cell.name)).exists()}
    causes = Counter(
        _reason_to_recompute(study, cell, records.read(path)) for cell, path in stored.items()
    )
    if not causes:
        return None
    count = "1 stored record is" if len(stored) == 1 else f"{len(stored)} stored records are"
    return f"{count} to be computed again: " + "; ".join(f"{n} {c}" for c, n in causes.items())


def require(study: Study, cell: Cell) -> Record:
    record = current(study, cell)
    if record is None:
        path = study.paths.record(cell.name)
        raise SolveError(f"{path} is missing, damaged or out of date; run the study again")
    return record
