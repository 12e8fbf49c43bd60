"""python -m mongeampere.study.worker PLAN JOB [RANKS]: compute the records that a job lacks."""

import logging
import sys
import traceback

from mongeampere.backend import startup
from mongeampere.base import files, records, runtime
from mongeampere.base.causes import true_cause
from mongeampere.base.ending import run_command
from mongeampere.base.errors import BrokenProgram, InputError, SolveError
from mongeampere.base.messages import OUT_OF_MEMORY, show_progress
from mongeampere.study import batches, store
from mongeampere.study.fingerprints import fingerprint
from mongeampere.study.grid import Study

log = logging.getLogger("mongeampere")


def run(plan: str, name: str, ranks: str = "1") -> int:
    show_progress()
    startup.require_firedrake()
    runtime.start_mpi(alone=ranks == "1")  # first, so that one rank reads a mesh file for all
    study = Study.from_plan(plan)
    job = batches.job_named(study, name)
    codes = {cell: fingerprint(study, cell) for cell in job.cells}  # of the code about to be loaded
    startup.load_firedrake()
    from firedrake import COMM_WORLD as world

    from mongeampere.base.parallel import together
    from mongeampere.study.worker.records import Recorder

    if world.size != int(ranks):
        raise InputError(
            f"the launcher gave {world.size} of {ranks} ranks; set `mpi` in the profile"
        )
    due = None
    if world.rank == 0:
        # A job that outlived a killed run may still be at work on the same cells.
        files.try_lock(study.paths.work / f"{name}.lock", wait=True)
        due = store.pending(study, job.cells)
    due = world.bcast(due)
    recorder = Recorder(study, study.subjects[job.cells[0].subject])
    failures = 0
    for eps in dict.fromkeys(cell.eps for cell in due):
        left = sorted((cell for cell in due if cell.eps == eps), key=lambda cell: cell.level)
        while left:
            try:
                for cell, record in recorder.records(list(left)):
                    with together(world):
                        if world.rank == 0:
                            stored = {**record, "fingerprint": codes[cell]}
                            records.write(study.paths.record(cell.name), stored)
                    log.info("%s: done in %.1f s", cell.name, record["seconds"])
                    left.remove(cell)
            except Exception as wrapped:
                error = true_cause(wrapped) or wrapped
                if isinstance(error, KeyboardInterrupt):
                    raise error from None
                if isinstance(error, BrokenProgram):
                    raise  # every other cell would fail in the same way
                if not isinstance(error, InputError | SolveError) and world.size > 1:
                    raise  # the other ranks know nothing of it
                if isinstance(error, MemoryError):
                    error = SolveError(OUT_OF_MEMORY)
                elif not isinstance(error, InputError | SolveError):
                    traceback.print_exc()
                failures += 1
                failed = left.pop(0)
                if world.rank == 0:
                    log.error("mongeampere: error: %s: %s", failed.name, error)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(run_command(lambda: run(*sys.argv[1:]), owns_process=True, supervised=True))
