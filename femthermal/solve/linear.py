"""Solving with Newton's matrix, or its transpose, by PETSc."""

from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.errors import CaseError, SolveError
from femthermal.geometry.node_sets import NodeSet
from femthermal.runtime.fenicsx import MPI, PETSc

MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
_PREFIXES = count()


class LinearFailure(Exception):
    """The linear solver did not converge."""


class Rows(NamedTuple):
    """How the rows of a matrix are shared among ranks, where they are not one for each node."""

    comm: MPI.Comm
    num_owned: int
    global_dofs: Indices


@dataclass(frozen=True)
class _Limits:
    """Where a factorisation beats BiCGStab with ILU, by judgement. Pairs are for 2D and 3D."""

    factorised_nodes: tuple[int, int] = (1_000_000, 30_000)
    """No larger matrix is factorised."""
    iterated_columns: tuple[int, int] = (3, 60)
    """More right-hand sides than this repay a factorisation."""
    iterations: int = 1000
    stiff_iterations: int = 5000


_LIMITS = _Limits()


@dataclass(frozen=True)
class LinearMethod:
    """What decides between a direct and an iterative solver."""

    dimension: int
    stiff: bool
    """Whether the matrix lacks a mass term, which would help an incomplete factorisation."""
    user_options: dict[str, Any]

    def petsc_options(self, nodes: NodeSet, columns: int = 1) -> dict[str, Any]:
        """Return PETSc's options for so many right-hand sides at a time. The user's own come last."""
        own = {name.lstrip("-"): value for name, value in self.user_options.items()}
        return ({"ksp_type": "bcgs"} if "pc_type" in own else self._default(nodes, columns)) | own

    def _default(self, nodes: NodeSet, columns: int) -> dict[str, Any]:
        serial, in_3d = nodes.comm.size == 1, self.dimension == 3
        pays = self.stiff or columns > _LIMITS.iterated_columns[in_3d]
        if self.dimension == 1 or (pays and nodes.node_count < _LIMITS.factorised_nodes[in_3d]):
            if serial and not in_3d:
                ordering = "nd" if self.dimension > 1 else "rcm"
                return {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_ordering_type": ordering}
            if PETSc.Sys.hasExternalPackage("mumps"):
                return MUMPS
        iterations = _LIMITS.stiff_iterations if self.stiff else _LIMITS.iterations
        return {"ksp_type": "bcgs", "pc_type": "ilu" if serial else "bjacobi", "ksp_max_it": iterations}


def _reason(error: Exception) -> str:
    """Return the last line of PETSc's error, which has the cause, without the rank in front of it."""
    return str(error).strip().splitlines()[-1].split("] ", 1)[-1].rstrip(".")


class LinearSolver:
    """A PETSc KSP for a matrix in compressed sparse rows, whose pattern is fixed and whose `values` change."""

    def __init__(
        self, layout: NodeSet | Rows, starts: Indices, columns: Indices, values: Array, options: dict[str, Any]
    ) -> None:
        """`starts` and `columns` give the pattern of the owned rows, with local columns."""
        self.comm, self.values, self.iterations = layout.comm, values, 0
        PETSc.garbage_cleanup(self.comm)
        sizes = (layout.num_owned, None)
        self.in_place = self.comm.size == 1
        """Whether PETSc reads `values` itself, and not a copy."""
        if self.in_place:
            self._pattern = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType)
            self.matrix = PETSc.Mat().createAIJWithArrays((sizes, sizes), (*self._pattern, values), comm=self.comm)
        else:
            self.matrix = PETSc.Mat().create(self.comm)
            self.matrix.setSizes((sizes, sizes))
            self.matrix.setType("aij")
            dofs = layout.global_dofs.astype(PETSc.IntType)
            self.matrix.setPreallocationCOO(np.repeat(dofs[: layout.num_owned], np.diff(starts)), dofs[columns])
        self._solution, self._right = self.matrix.createVecs()
        self.ksp = PETSc.KSP().create(self.comm)
        self.ksp.setOperators(self.matrix)
        self._options = {"pc_factor_zeropivot": 0, "sub_pc_factor_zeropivot": 0, **options}
        self._configured = False
        self._unread_options: set[str] = set()
        self.direct = options.get("ksp_type") == "preonly"

    def _configure(self) -> None:
        """Block preconditioners read their options as late as their first use, so that is when they are set."""
        prefix, database = f"femthermal{next(_PREFIXES)}_", PETSc.Options()
        self.ksp.setOptionsPrefix(prefix)
        names = {prefix + name: value for name, value in self._options.items()}
        try:
            for name, value in names.items():
                database[name] = value
            self.ksp.setFromOptions()
            self.ksp.setUp()
            self.ksp.setUpOnBlocks()
            self._unread_options = {name for name in self._options if not database.used(prefix + name)}
        except PETSc.Error as error:
            raise CaseError(f"numerics.petsc: PETSc cannot use these options: {_reason(error)}") from None
        finally:
            for name in names:
                database.delValue(name)
        self._configured = True

    def warnings(self, user_options: dict[str, Any]) -> list[str]:
        """Name each of the user's options that PETSc has not read."""
        return [
            f"numerics.petsc.{name} has no effect: it is misspelt, or belongs to a solver that is not in use."
            for name in user_options
            if name.lstrip("-") in self._unread_options
        ]

    def update(self) -> None:
        """Tell PETSc that `values` have changed."""
        if self.in_place:
            self.matrix.stateIncrease()
        else:
            self.matrix.setValuesCOO(self.values)
        if not self._configured:
            self._configure()

    def solve(self, right: Array, tolerance: float, transposed: bool = False) -> Array:
        """Solve to a relative tolerance, for one right-hand side or a block of them. Raises LinearFailure."""
        try:
            return (self._solve_columns if right.ndim == 2 else self._solve_one)(right, tolerance, transposed)
        except PETSc.Error as error:
            raise SolveError(f"PETSc's linear solver stopped: {_reason(error)}. Check numerics.petsc.") from None

    def _solve_one(self, right: Array, tolerance: float, transposed: bool) -> Array:
        self._right.array[:] = right
        if not self.direct:
            self.ksp.setTolerances(rtol=tolerance, atol=1e-300)
        (self.ksp.solveTranspose if transposed else self.ksp.solve)(self._right, self._solution)
        self.iterations += self.ksp.getIterationNumber()
        if self.ksp.getConvergedReason() < 0:
            raise LinearFailure
        return self._solution.array.copy()

    def _solve_columns(self, right: Array, tolerance: float, transposed: bool) -> Array:
        solution = np.zeros(right.shape, order="F")
        if not self.direct or right.shape[1] < 2:
            for column in range(right.shape[1]):
                solution[:, column] = self._solve_one(right[:, column], tolerance, transposed)
            return solution
        sizes = (self.matrix.getSizes()[0], (None, right.shape[1]))
        dense = [
            PETSc.Mat().createDense(sizes, array=block, comm=self.comm)
            for block in (np.asfortranarray(right), solution)
        ]
        (self.ksp.matSolveTranspose if transposed else self.ksp.matSolve)(*dense)
        for block in dense:
            block.destroy()
        if self.ksp.getConvergedReason() < 0:
            raise LinearFailure
        return solution
