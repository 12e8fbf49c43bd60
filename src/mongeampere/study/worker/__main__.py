"""python -m mongeampere.study.worker PLAN BATCH [RANKS]: compute the records of one batch."""

import logging
import sys
import traceback
from typing import TYPE_CHECKING, Any

from mongeampere.backend import startup
from mongeampere.base import files, runtime
from mongeampere.base.causes import true_cause
from mongeampere.base.ending import run_command
from mongeampere.base.errors import BrokenProgram, InputError, SolveError
from mongeampere.base.messages import OUT_OF_MEMORY, show_progress
from mongeampere.study import fingerprints, store
from mongeampere.study.grid import Cell, Study
from mongeampere.study.plan import Plan
from mongeampere.study.worker.tasks import Task

if TYPE_CHECKING:
    from mongeampere.study.worker.records import Recorder

log = logging.getLogger("mongeampere")


def run(plan_file: str, name: str, ranks: str = "1") -> int:
    show_progress()
    plan = Plan.load(plan_file)
    study = plan.study
    cells = next((batch.cells for batch in plan.due_batches if batch.name == name), [])
    if not cells:
        return 0
    startup.require_firedrake()
    runtime.start_mpi(alone=ranks == "1")  # first, so that one rank reads a mesh file for all
    subject = study.subjects[cells[0].subject]
    # Take them before the solves, since the domain's file or the code may change meanwhile.
    fingerprint_of = {cell: fingerprints.fingerprint(study, cell) for cell in cells}
    startup.load_firedrake()
    from firedrake import COMM_WORLD as world

    from mongeampere.base.parallel import together
    from mongeampere.study.worker.records import Recorder

    if world.size != int(ranks):
        raise InputError(
            f"the launcher gave {world.size} of {ranks} ranks; set `mpi` in the profile"
        )
    tasks = []
    with together(world):
        if world.rank == 0:
            # A job that outlived a killed run may still be at work on the same cells.
            files.try_lock(study.paths.work / f"{name}.lock", wait=True)
            tasks = [Task.of(subject, cell) for cell in _without_finished(plan, cells)]
    tasks = world.bcast(tasks)
    recorder = Recorder(study, subject)
    failures = 0
    for eps in dict.fromkeys(task.cell.eps for task in tasks):
        chain = [task for task in tasks if task.cell.eps == eps]
        chain.sort(key=lambda task: task.cell.level or 0)
        failures += _solve(study, recorder, chain, fingerprint_of, world)
    return 1 if failures else 0


def _without_finished(plan: Plan, cells: list[Cell]) -> list[Cell]:
    """Store the results that exist already, and list the cells that have none."""
    left = []
    for cell in cells:
        record = store.solved_before(plan.study, cell, plan.is_forced(cell))
        if record is None:
            left.append(cell)
        else:
            store.save(plan.study, cell, record)
    return left


def _solve(
    study: Study,
    recorder: "Recorder",
    chain: list[Task],
    fingerprint_of: dict[Cell, Any],
    world: Any,
) -> int:
    """Solve cells of one ε from coarse to fine. Go on after one that fails, and count those."""
    from mongeampere.base.parallel import together

    failures = 0
    while chain:
        try:
            for task, record in recorder.records(list(chain)):
                record["fingerprint"] = fingerprint_of[task.cell]
                with together(world):
                    if world.rank == 0:
                        store.save(study, task.cell, record)
                log.info("%s: done in %.1f s", task.cell.name, record["seconds"])
                chain.remove(task)
        except Exception as wrapped:
            error = _of_this_cell_alone(wrapped, world.size)
            failed = chain.pop(0)
            failures += 1
            if world.rank == 0:
                log.error("mongeampere: error: %s: %s", failed.cell.name, error)
    return failures


def _of_this_cell_alone(wrapped: Exception, ranks: int) -> BaseException:
    """Return the cause of a failure after which the other cells can go on, and raise any other."""
    error = true_cause(wrapped) or wrapped
    if isinstance(error, KeyboardInterrupt):
        raise error from None
    if isinstance(error, BrokenProgram):
        raise wrapped  # every other cell would fail in the same way
    if isinstance(error, InputError | SolveError):
        return error
    if ranks > 1:
        raise wrapped  # the other ranks know nothing of it
    if isinstance(error, MemoryError):
        return SolveError(OUT_OF_MEMORY)
    traceback.print_exc()
    return error


if __name__ == "__main__":
    sys.exit(run_command(lambda: run(*sys.argv[1:]), owns_process=True, supervised=True))
