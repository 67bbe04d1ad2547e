"""Sets of nodes that are distributed over ranks: all that the solver needs to know of a mesh."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.runtime.fenicsx import MPI, dolfinx

_MESSAGE_TAG = 1200


class NodeSet(ABC):
    """Nodes that are each owned by one rank, with ghost copies on the ranks that read them.

    An array over local nodes holds the rank's owned nodes first, then its ghosts. All ranks must create a node
    set, and call its scatters, together.
    """

    mesh_nodes: Indices | slice = slice(None)
    """Where the local nodes lie among those of the whole distributed mesh."""

    def __init__(self, comm: MPI.Comm, num_owned: int, ghost_dofs: Indices) -> None:
        """`ghost_dofs` are global dofs, in which each rank's owned nodes follow those of the rank before."""
        self.comm, self.num_owned, self.num_local = comm, num_owned, num_owned + len(ghost_dofs)
        ends = np.cumsum(comm.allgather(num_owned))
        self.node_count = int(ends[-1])
        """The number of nodes on all ranks, without ghosts."""
        self.global_dofs: Indices = np.concatenate([np.arange(-num_owned, 0) + ends[comm.rank], ghost_dofs])
        """Each local node's row in a distributed matrix, (num_local,)."""
        self._buffers: dict[int, Any] = {}
        if comm.size > 1:
            owners = np.searchsorted(ends, ghost_dofs, side="right").astype(np.int32)
            self._map = dolfinx.common.IndexMap(comm, num_owned, ghost_dofs.astype(np.int64), owners, _MESSAGE_TAG)

    @abstractmethod
    def owned_index(self, input_indices: Indices) -> Indices:
        """Return the local index of each of these nodes of the undivided mesh, or -1 if this rank does not own it."""

    def scatter_forward(self, values: Array) -> Array:
        """Extend values at the owned nodes, (num_owned, ...), by their owners' values at the ghosts."""
        if self.comm.size == 1:
            return values
        buffer, view = self._buffer(values)
        view[: self.num_owned] = values[: self.num_owned]
        buffer.scatter_forward()
        return view.copy()

    def scatter_reverse_add(self, values: Array) -> Array:
        """Add what each ghost holds to its owner, and drop the ghosts. This is the transpose of `scatter_forward`."""
        if self.comm.size == 1:
            return values
        buffer, view = self._buffer(values)
        view[:] = values
        buffer.scatter_reverse(dolfinx.la.InsertMode.add)
        return view[: self.num_owned].copy()

    def _buffer(self, like: Array) -> tuple[Any, Array]:
        width = int(np.prod(like.shape[1:]))
        if width not in self._buffers:
            self._buffers = {1: self._buffers[1]} if 1 in self._buffers else {}
            self._buffers[width] = dolfinx.la.vector(self._map, width)
        return self._buffers[width], self._buffers[width].array.reshape(self.num_local, *like.shape[1:])


class NodeSubset(NodeSet):
    """Some of the nodes of a distributed mesh, with a numbering of their own."""

    mesh_nodes: Indices

    def __init__(self, parent: NodeSet, nodes: Indices) -> None:
        """`nodes` are local to `parent` and in rising order. They hold a ghost wherever its owner holds that node."""
        self.parent, self.mesh_nodes, comm = parent, nodes, parent.comm
        num_owned = int(np.searchsorted(nodes, parent.num_owned))
        ghost_dofs = nodes[num_owned:]
        if comm.size > 1:
            dofs = np.zeros(parent.num_owned)
            dofs[nodes[:num_owned]] = sum(comm.allgather(num_owned)[: comm.rank]) + np.arange(num_owned)
            ghost_dofs = parent.scatter_forward(dofs)[ghost_dofs].astype(np.int64)
        super().__init__(comm, num_owned, ghost_dofs)
        self._index = np.full(parent.num_local, -1, np.int32)
        self._index[nodes] = np.arange(len(nodes), dtype=np.int32)

    def index_of(self, nodes: Indices) -> Indices:
        """Return the index here of each of the parent's `nodes`, or -1 for one that is not in the subset."""
        return self._index[nodes]

    def owned_index(self, input_indices: Indices) -> Indices:
        nodes = self.parent.owned_index(input_indices)
        return np.where(nodes >= 0, self._index[nodes], -1)
