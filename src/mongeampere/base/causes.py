"""The true causes of the errors that PETSc and Firedrake raise."""

from collections.abc import Iterator
from contextlib import contextmanager

from mongeampere.base.compiling import compiler_failure
from mongeampere.base.errors import BrokenProgram, InputError, SolveError

_PETSC_OUT_OF_MEMORY = 55
_NAMED_IN_THE_MANUAL = KeyboardInterrupt | MemoryError | InputError | SolveError | BrokenProgram


def true_cause(error: BaseException) -> BaseException | None:
    """Return what PETSc or Firedrake have wrapped in this error, or None if it is their own."""
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, _NAMED_IN_THE_MANUAL):
            return link
        if message := compiler_failure(link):
            return BrokenProgram(message)
        if getattr(link, "ierr", None) == _PETSC_OUT_OF_MEMORY:
            return MemoryError("PETSc could not allocate memory")
        context = link.__context__
        link = link.__cause__ or (context if isinstance(context, KeyboardInterrupt) else None)
    return None


@contextmanager
def for_the_user() -> Iterator[None]:
    """Let out only the errors that the manual lists. This goes around a whole public call."""
    try:
        yield
    except Exception as error:
        cause = true_cause(error)
        if isinstance(cause, BrokenProgram):
            raise SolveError(str(cause)) from None
        if cause is None or cause is error:
            raise
        raise cause from None
