"""`files.atomic` for a file that all ranks write together."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firedrake.petsc import PETSc

from mongeampere.base import files
from mongeampere.base.causes import true_cause
from mongeampere.base.errors import LoneError, SolveError
from mongeampere.base.parallel import Comm, together


@contextmanager
def shared_draft(path: Path, comm: Comm, size: int) -> Iterator[Path]:
    """`size` is a bound on the bytes to come: HDF5 does not survive a disk that fills under it."""
    drafts = None
    try:
        with together(comm), files.writing(path):
            if comm.rank == 0:
                drafts = files.make_draft_folder(path)
                if shutil.disk_usage(drafts).free < size:
                    raise OSError(f"no space left for about {size / 1e6:.1f} MB")
        with files.writing(path, LoneError if comm.size > 1 else SolveError):
            try:
                yield comm.bcast(drafts) / path.name
            except PETSc.Error as error:
                raise true_cause(error) or OSError(f"PETSc error {error.ierr}") from error
        comm.barrier()
        with together(comm), files.writing(path):
            if drafts:
                files.publish(drafts, path)
    finally:
        if drafts:
            shutil.rmtree(drafts, ignore_errors=True)
