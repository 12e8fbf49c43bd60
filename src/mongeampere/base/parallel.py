"""Small collective operations."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from mongeampere.base.arrays import Array
from mongeampere.base.errors import BrokenProgram, InputError, SolveError

Comm = MPI.Intracomm


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what went wrong on one. The block itself must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except (InputError, SolveError, BrokenProgram) as error:
        failure = error
    for error_on_rank in comm.allgather(failure):
        if error_on_rank is not None:
            raise failure or error_on_rank


def maximum(comm: Comm, values: Array) -> float:
    """The largest value on any rank; nan if any is nan."""
    return float(np.max(comm.allgather(np.max(values, initial=-np.inf))))


def spread(comm: Comm, values: Array) -> float:
    """The largest value on any rank, less the smallest."""
    return maximum(comm, values) + maximum(comm, -values)


def total(comm: Comm, values: Array) -> float:
    return float(comm.allreduce(np.sum(values)))


def gather(comm: Comm, values: Array) -> Array:
    """Every rank's rows, in the order of the ranks, on every rank."""
    return np.concatenate(comm.allgather(values))


class Copies:
    """Rows of other ranks, or its own, that this rank needs. `numbers` rise, and count all rows."""

    def __init__(self, comm: Comm, owned: int, numbers: Array) -> None:
        self._comm, self._owned = comm, owned
        starts = np.cumsum([0, *comm.allgather(owned)])
        self._cuts = np.searchsorted(numbers, starts[1:-1])
        wanted = zip(np.split(numbers, self._cuts), starts, strict=False)
        self._asked_for = comm.alltoall([run - start for run, start in wanted])

    def fetch(self, own: Array) -> Array:
        return np.concatenate(self._comm.alltoall([own[rows] for rows in self._asked_for]))

    def sums(self, copies: Array) -> Array:
        """For each own row, over its copies on all ranks."""
        own = np.zeros((self._owned, *copies.shape[1:]))
        parts = self._comm.alltoall(np.split(copies, self._cuts))
        for rows, part in zip(self._asked_for, parts, strict=True):
            own[rows] += part
        return own


def have_same_ranks(first: Comm, second: Comm) -> bool:
    return first.Compare(second) != MPI.UNEQUAL
