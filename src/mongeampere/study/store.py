"""Which records exist, are whole, and belong to today's config and code."""

import math
import time
from collections.abc import Callable, Iterable
from functools import cache

from mongeampere.backend import startup
from mongeampere.base import files, records
from mongeampere.base.errors import SolveError
from mongeampere.base.records import Record
from mongeampere.study import dates, fingerprints
from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.grid import Cell, Study, Subject

NORMS = ("Linferr", "L2err", "H1err")
_POLL_SECONDS = 0.5
_OTHER_CODE = "made by another version of the code (keep_older_records=true keeps these)"
_has_firedrake = cache(startup.has_firedrake)


def code_of(record: Record) -> str:
    """Return the digest of the code that made it."""
    return record.get("fingerprint", {}).get("code", "")


def comparisons_along(record: Record, rule: EpsRule) -> Record:
    """Return what the last record of a series with no exact solution says of its levels."""
    return record.get("eps_rules", {}).get(rule, {}) if isinstance(rule, str) else record


def _has_all_values(subject: Subject, cell: Cell, record: Record) -> bool:
    """Tell whether it holds what the tables need beyond the record of `solve --json`."""
    if cell.is_adaptive:
        return record.keys() >= ({"mesh_error"} if cell.continues_table else {"history", "uniform"})
    if subject.needs_graph(cell) and "graph" not in record:
        return False
    compared = subject.series_compared_in(cell)
    return all("coarser_levels" in comparisons_along(record, rule) for rule in compared)


def fault_of(study: Study, cell: Cell, record: Record | None) -> str | None:
    """Say why a record will not do for this cell; or return None if it will."""
    if record is None:
        return "damaged"
    subject = study.subjects[cell.subject]
    wanted, found = fingerprints.fingerprint(study, cell), record.get("fingerprint", {})
    outline = wanted.get("outline")  # earlier releases stored none
    if found.get("inputs") != wanted["inputs"] or found.get("outline", outline) != outline:
        return "made for another problem or other settings"
    norms = NORMS if subject.has_exact_solution else ()
    if not all(isinstance(record.get(n), float) and math.isfinite(record[n]) for n in norms):
        return "damaged"
    if not _has_all_values(subject, cell, record):
        return "without the values that this grid's tables or figures need"
    # With no Firedrake nothing can be computed again, so another version's records will do.
    is_kept = study.config.keep_older_records or not _has_firedrake()
    return _OTHER_CODE if code_of(record) != wanted["code"] and not is_kept else None


def current(study: Study, cell: Cell) -> Record | None:
    record = records.read(study.paths.record(cell.name))
    return None if fault_of(study, cell, record) else record


def require(study: Study, cell: Cell) -> Record:
    record = current(study, cell)
    if record is None:
        path = study.paths.record(cell.name)
        raise SolveError(f"{path} is missing, damaged or out of date; run the study again")
    return record


def pending(study: Study, cells: Iterable[Cell]) -> list[Cell]:
    """List the cells that have no current record."""
    names = files.listing(study.paths.solves)
    is_stored = {cell: study.paths.record(cell.name).name in names for cell in cells}
    return [cell for cell in is_stored if not is_stored[cell] or current(study, cell) is None]


def wait_for(study: Study, cells: Iterable[Cell], seconds: float) -> None:
    """A network file system may show a job's records later than its end."""
    deadline = time.monotonic() + seconds
    while (cells := pending(study, cells)) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)


def solved_before(study: Study, cell: Cell, is_forced: bool) -> Record | None:
    """Find a result that spares this solve: that of an interrupted job, or one of another name."""
    paths = study.paths
    places = [paths.spare(cell.name)]
    if not is_forced:
        places += [paths.record(cell.name), paths.record(study.under_other_name(cell).name)]
    found = map(records.read, places)
    return next((record for record in found if not fault_of(study, cell, record)), None)


def drop_useless_spares(study: Study, due: list[Cell], is_forced: Callable[[Cell], bool]) -> None:
    """Afterwards a cell that is due has a spare only if it need not be solved."""
    names = files.listing(study.paths.spares)
    for cell in due:
        spare = study.paths.spare(cell.name)
        if spare.name in names and (is_forced(cell) or fault_of(study, cell, records.read(spare))):
            spare.unlink(missing_ok=True)


def save(study: Study, cell: Cell, record: Record) -> None:
    """Store a record and its spare. Snakemake may delete an output when it is stopped."""
    path, spare = study.paths.record(cell.name), study.paths.spare(cell.name)
    records.write(spare, record)
    if records.read(path) != record:
        records.write(path, record)
    dates.copy_date(path, spare)


def remove_spares(study: Study, solved: list[Cell]) -> None:
    """End a successful run. Its records get back their dates, which Snakemake has moved on."""
    paths = study.paths
    for cell in solved:
        dates.copy_date(paths.spare(cell.name), paths.record(cell.name))
    for name in files.listing(paths.spares) & files.listing(paths.solves):
        (paths.spares / name).unlink(missing_ok=True)
