"""What a run has to do, worked out from the files without changing any.

Snakemake deletes the outputs of a job that fails, so records cannot be the outputs of a batch.
A batch writes each record as it goes, and its output is a marker. The records alone say whether a
batch is due; if it is, Snakemake is made to run it whatever the marker says.
"""

import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from mongeampere.study import batches, store
from mongeampere.study.batches import Batch
from mongeampere.study.config import Config
from mongeampere.study.grid import Cell, Run, Study
from mongeampere.study.stamps import make_stamps


class Plan:
    def __init__(self, config: Config, targets: list[Path], on_cluster: bool, forced: bool) -> None:
        # File times can lag the clock a little.
        run = Run(on_cluster=on_cluster, not_before=time.time() - 1 if forced else 0)
        study = Study(config, run)
        with_adaptive = Path("adaptive") in targets or not store.pending(
            study, study.adaptive_cells
        )
        self.study = study = Study(config, replace(run, with_adaptive=with_adaptive))
        self.stamps = make_stamps(study)
        self.wants_report = not targets or bool(
            {Path("all"), Path("adaptive"), study.paths.report} & set(targets)
        )
        self._due = [job for job in batches.make_batches(study).values() if self.due_cells([job])]
        self._named = [study.cell_named(t.stem) for t in targets if t.parent.name == "solves"]

    def due_cells(self, jobs: Iterable[Batch]) -> list[Cell]:
        cells = dict.fromkeys(cell for job in jobs for cell in job.cells)
        return store.pending(self.study, cells)

    def markers(self, stamp: str) -> list[Path]:
        """Of the batches that must run before this stamp is written."""
        cells = set(self.stamps[stamp].cells)
        return [self.study.paths.marker(job.name) for job in self._due if cells & set(job.cells)]

    def stale_files(self) -> list[Path]:
        """Those that must be made again even if they exist."""
        study = self.study
        return [
            *(study.paths.marker(job.name) for job in self._due),
            *(study.paths.record(cell.name) for cell in store.pending(study, self._named)),
            *(stamp.path for stamp in self.stamps.values() if not stamp.is_current(study)),
        ]
