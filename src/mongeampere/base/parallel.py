"""Small collective operations."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, SolveError

Comm = MPI.Intracomm


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what went wrong on one. The block itself must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except (InputError, SolveError) as error:
        failure = error
    for error_on_rank in comm.allgather(failure):
        if error_on_rank is not None:
            raise failure or error_on_rank


def maximum(comm: Comm, values: Array) -> float:
    """The largest value on any rank; nan if any is nan."""
    return float(np.max(comm.allgather(np.max(values, initial=-np.inf))))


def total(comm: Comm, values: Array) -> float:
    return float(comm.allreduce(np.sum(values)))


def gather(comm: Comm, values: Array) -> Array:
    """Every rank's rows, in the order of the ranks, on every rank."""
    return np.concatenate(comm.allgather(values))


def have_same_ranks(first: Comm, second: Comm) -> bool:
    return first.Compare(second) != MPI.UNEQUAL
