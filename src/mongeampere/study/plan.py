"""Which cells a run solves, and in which batches.

While Snakemake builds its graph of jobs, it asks what each record that it needs is waiting for.
The cells that are then found missing or out of date are the plan. It is saved for the jobs, which
do not read the config, since that may be edited while they wait.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from mongeampere.base import files, records
from mongeampere.study import fingerprints, store
from mongeampere.study.batches import Batch, make_batches
from mongeampere.study.config import Config
from mongeampere.study.grid import Cell, Study

_MISSING, _FORCED = "missing", "forced on the command line"


class Status(NamedTuple):
    why_due: str | None  # None if the record is current
    code: str  # the digest of the code that has made the record, or will make it


class Plan:
    def __init__(
        self,
        study: Study,
        on_cluster: bool = False,
        wants_adaptive: bool = False,
        named: Collection[Cell] = (),
        is_forced: Callable[[Cell], bool] = lambda _: False,
    ) -> None:
        """A cell that is `named` as a target gets a job of its own, on one rank."""
        self.study = study
        self.on_cluster = on_cluster
        self.is_forced = is_forced
        self._wants_adaptive = wants_adaptive
        self._named = named
        self._statuses: dict[Cell, Status] = {}
        self._due: dict[str, Batch] = {}

    @cached_property
    def _stored(self) -> set[str]:
        return files.listing(self.study.paths.solves)

    def status(self, cell: Cell) -> Status:
        """Judge the cell's record as it was when the run began."""
        if cell not in self._statuses:
            self._statuses[cell] = self._read_status(cell)
        return self._statuses[cell]

    def _read_status(self, cell: Cell) -> Status:
        todays_code = fingerprints.numerical_code()
        if f"{cell.name}.json" not in self._stored:
            return Status(_MISSING, todays_code)
        record = records.read(self.study.paths.record(cell.name))
        why_due = _FORCED if self.is_forced(cell) else store.fault_of(self.study, cell, record)
        return Status(why_due, todays_code if why_due or not record else store.code_of(record))

    @cached_property
    def with_adaptive(self) -> bool:
        """Tell whether the documents show the adaptive results: if they are asked for, or there."""
        return self._wants_adaptive or not store.pending(self.study, self.study.adaptive_cells)

    @cached_property
    def _batches(self) -> dict[str, Batch]:
        return {batch.name: batch for batch in make_batches(self.study, self.on_cluster)}

    @cached_property
    def _batch_names(self) -> dict[Cell, str]:
        pairs = ((cell, batch.name) for batch in self._batches.values() for cell in batch.cells)
        return {cell: name for cell, name in pairs if cell not in self._named}

    def batch_of(self, cell: Cell) -> str:
        return self._batch_names.get(cell, cell.name)

    def _whole_batch(self, name: str) -> Batch:
        if name in self._batches:
            return self._batches[name]
        return Batch(self.study, name, [self.study.cell_named(name)], 1, self.on_cluster)

    def has_due_cells(self, name: str) -> bool:
        return any(self.status(cell).why_due for cell in self._whole_batch(name).cells)

    def add_if_due(self, cell: Cell) -> bool:
        """Put the cell into its batch unless its record is current, and tell whether it is due."""
        if not self.status(cell).why_due:
            return False
        cells = self.batch(self.batch_of(cell)).cells
        if cell not in cells:
            cells.append(cell)
        return True

    def batch(self, name: str) -> Batch:
        """Return a batch with those of its cells that this run solves."""
        if name not in self._due:
            self._due[name] = replace(self._whole_batch(name), cells=[])
        return self._due[name]

    @property
    def due_batches(self) -> list[Batch]:
        return [batch for batch in self._due.values() if batch.cells]

    @property
    def due_cells(self) -> list[Cell]:
        return [cell for batch in self.due_batches for cell in batch.cells]

    def unsolved(self, cells: list[Cell]) -> list[Cell]:
        """List those of the due cells that no job has finished yet."""
        finished = files.listing(self.study.paths.spares)
        return [cell for cell in cells if f"{cell.name}.json" not in finished]

    def notice_of_replacement(self) -> str | None:
        """Say how many stored records are to be computed again, and why."""
        causes = Counter(self.status(cell).why_due for cell in self.due_cells)
        del causes[_MISSING]
        if not causes:
            return None
        count = (
            "1 stored record is" if causes.total() == 1 else f"{causes.total()} stored records are"
        )
        reasons = "; ".join(f"{number} {cause}" for cause, number in causes.items())
        return f"{count} to be computed again: {reasons}"

    def save(self) -> None:
        contents = {
            "config": self.study.config.model_dump(),
            "on_cluster": self.on_cluster,
            "with_adaptive": self.with_adaptive,
            "batches": {
                batch.name: {"ranks": batch.ranks, "cells": [cell.name for cell in batch.cells]}
                for batch in self.due_batches
            },
            "forced": [cell.name for cell in self.due_cells if self.is_forced(cell)],
        }
        files.write_text(self.study.paths.plan, json.dumps(contents))

    @classmethod
    def load(cls, path: str | Path) -> Plan:
        contents = json.loads(Path(path).read_bytes())
        study = Study(Config(**contents["config"]))
        forced = set(contents["forced"])
        plan = cls(
            study,
            contents["on_cluster"],
            contents["with_adaptive"],
            is_forced=lambda cell: cell.name in forced,
        )
        for name, batch in contents["batches"].items():
            cells = [study.cell_named(cell) for cell in batch["cells"]]
            plan._due[name] = Batch(study, name, cells, batch["ranks"], plan.on_cluster)
        return plan
