"""Which records exist, are whole, and belong to today's config and code."""

import math
from collections.abc import Iterable

from mongeampere.base import records, runtime
from mongeampere.base.errors import SolveError
from mongeampere.base.records import Record
from mongeampere.study.fingerprints import fingerprint
from mongeampere.study.grid import Cell, Study

NORMS = ("Linferr", "L2err", "H1err")


def current(study: Study, cell: Cell) -> Record | None:
    path = study.paths.record(cell.name)
    record = records.read(path)
    if record is None or path.stat().st_mtime < study.run.not_before:
        return None
    wanted, found = fingerprint(study, cell), record.get("fingerprint", {})
    # With no Firedrake nothing can be computed again, so another version's records will do.
    parts = ("inputs", "code") if runtime.has_firedrake() else ("inputs",)
    if any(found.get(part) != wanted[part] for part in parts):
        return None
    norms = NORMS if study.subjects[cell.subject].has_exact_solution else ()
    if not all(isinstance(record.get(n), float) and math.isfinite(record[n]) for n in norms):
        return None
    return record if study.extras(cell) <= record.keys() else None


def pending(study: Study, cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if current(study, cell) is None]


def require(study: Study, cell: Cell) -> Record:
    record = current(study, cell)
    if record is None:
        path = study.paths.record(cell.name)
        raise SolveError(f"{path} is missing, damaged or out of date; run the study again")
    return record
