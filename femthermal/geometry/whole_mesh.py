"""The undivided mesh, as every rank sees it."""

from collections.abc import Callable

from mpi4py import MPI

from femthermal.arrays import Indices
from femthermal.geometry.part import PartMesh
from femthermal.geometry.surface import Joint, Surface
from femthermal.runtime.parallel import on_root


class WholeMesh:
    """The mesh before it is partitioned. Its cells stay on rank 0, and every rank holds its surfaces.

    Nodes go by their input indices here, which do not depend on the number of ranks.
    """

    def __init__(self, comm: MPI.Comm, part: PartMesh | None, axisymmetric: bool) -> None:
        """`part` is needed on rank 0 of `comm` only."""
        self.comm, self.part = comm, part
        self.surfaces: dict[str, Surface] = self.query(
            lambda part: {name: Surface.of(part, facets, axisymmetric) for name, facets in part.surfaces.items()}
        )
        self.joints: dict[frozenset[str], Joint] = self.query(
            lambda part: {bodies: Joint.of(part, pairs, axisymmetric) for bodies, pairs in part.joints.items()}
        )
        """The two sides of each contact, by the pair of bodies that it parts."""
        self.lines: Indices | None = self.query(lambda part: part.lines)
        """The nodes of each streamline in order of x, (line, node), if material streams through the mesh."""

    def query[T](self, question: Callable[[PartMesh], T]) -> T:
        """Evaluate a function of the cells on rank 0, and broadcast its result. All ranks call this together."""
        return on_root(self.comm, lambda: question(self.part))  # type: ignore[arg-type]
