"""Collective operations over MPI: reductions, and tasks that fail on all ranks together."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

from femthermal.errors import CaseError, SolveError

WORLD = MPI.COMM_WORLD


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0. Every rank gets its result, or raises its error."""
    if comm.size == 1:
        return task()
    outcome: Any = None
    if comm.rank == 0:
        try:
            outcome = (task(), None)
        except (CaseError, SolveError, OSError) as error:
            outcome = (None, error)
    result, failure = comm.bcast(outcome)
    if failure is not None:
        raise failure
    return result


def together[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task`, which must not communicate, on every rank. If it fails on one, all raise that error."""
    if comm.size == 1:
        return task()
    failure: Exception | None = None
    try:
        result = task()
    except (CaseError, SolveError, OSError) as error:
        failure = error
    for shared in comm.allgather(failure):
        if shared is not None:
            raise shared
    return result


def total(comm: MPI.Comm, value: Any) -> Any:
    """Return the sum over ranks of a number or an array."""
    return value if comm.size == 1 else comm.allreduce(value)


def largest(comm: MPI.Comm, value: Any) -> Any:
    """Return the maximum over ranks of a number or a tuple."""
    return value if comm.size == 1 else max(comm.allgather(value))
