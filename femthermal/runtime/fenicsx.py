"""DOLFINx and PETSc, imported in the order that works: they find their MPI library only once mpi4py has loaded it."""

from femthermal.runtime.signal_handlers import signal_handlers_preserved

with signal_handlers_preserved():
    from mpi4py import MPI

    # isort: split
    import dolfinx
    from petsc4py import PETSc

    # PETSc's handlers would turn a closed pipe or a queue's SIGTERM into a crash report.
    PETSc.Sys.popSignalHandler()

__all__ = ["MPI", "PETSc", "dolfinx"]
