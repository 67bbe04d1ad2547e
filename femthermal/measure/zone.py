"""The zone in which a field has reached a level: its outline, and how far it extends."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from femthermal.arrays import Array, Indices, Mask
from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.measure.edges import Edges
from femthermal.measure.levels import SAME_TEMPERATURE, Level
from femthermal.measure.quantity_of_interest import QuantityOfInterest
from femthermal.runtime.parallel import largest
from femthermal.solve.state import State


@dataclass(frozen=True)
class Zone:
    """The edges from each owned node in a zone to each of its neighbours, itself included.

    Its arrays have the shape (edge,). It is valid until its state is overwritten.
    """

    mesh: DistributedMesh
    state: State
    levels: list[Level]
    level_indices: Indices
    """Which of the levels each edge belongs to."""
    inner: Indices
    outer: Indices
    leaving: Mask
    """Whether the outer node lies outside the zone."""
    fractions: Array
    """How far along each edge the zone ends. It is 0 on edges that stay inside."""

    @classmethod
    def of(cls, mesh: DistributedMesh, state: State, levels: list[Level], among: Indices | None = None) -> "Zone":
        """Find the zone that has reached any of the levels. `among` are the only owned nodes that may be in it."""
        parts, temperature = [], state.temperature[: mesh.num_owned]
        for index, level in enumerate(levels):
            nodes = np.flatnonzero(temperature >= level.kelvin - SAME_TEMPERATURE) if among is None else among
            edges = Edges.around(mesh, level.body, nodes[level.reached(state, nodes)])
            inner, outer = edges.starts, edges.ends
            leaving, fractions = ~level.reached(state, outer), np.zeros(len(inner))
            fractions[leaving] = level.fractions(state, inner[leaving], outer[leaving])
            parts.append((np.full(len(inner), index), inner, outer, leaving, fractions))
        return cls(mesh, state, levels, *(np.concatenate(column) for column in zip(*parts, strict=True)))

    def __getitem__(self, edges: Mask) -> "Zone":
        arrays = "level_indices", "inner", "outer", "leaving", "fractions"
        return replace(self, **{name: getattr(self, name)[edges] for name in arrays})

    def interpolate(self, values: Array) -> Array:
        """Interpolate nodal values, (node, ...), to where the zone ends on each edge, (edge, ...)."""
        near = values[self.inner]
        return near + (self.fractions * (values[self.outer] - near).T).T

    def outline(self) -> Array:
        """Return the points at which edges leave the zone, (point, 3) in m."""
        return self[self.leaving].interpolate(self.mesh.points)

    def furthest(self, coordinate: Callable[[Indices], Array], steps: Indices | int) -> QuantityOfInterest | None:
        """Return the largest value of a nodal `coordinate` in the zone over all ranks, or None for an empty zone.

        `steps` says after which step the state was read, for all nodes or for each.
        """
        comm, found = self.mesh.comm, None
        key: tuple[float, ...] = (-np.inf,)
        if len(self.inner):
            near, far = coordinate(self.inner), coordinate(self.outer)
            reached = near + self.fractions * (far - near)
            edge = int(reached.argmax())
            nodes, ends = np.array([self.inner[edge], self.outer[edge]]), (near[edge], far[edge])
            key, found = (reached[edge], *ends, *self.mesh.input_indices[nodes]), QuantityOfInterest(float(near[edge]))
            if self.leaving[edge]:
                when = (steps, steps) if isinstance(steps, int) else steps[nodes].tolist()
                found = self.levels[self.level_indices[edge]].crossing(self.state, nodes, when, ends)
        return largest(comm, (key, comm.rank, found))[-1]

    def components(self) -> Indices:
        """Label each edge with its connected component of the zone, (edge,). All ranks agree on the labels."""
        from scipy.sparse import coo_array, csgraph

        def join(first: Indices, second: Indices) -> tuple[Indices, Indices]:
            """Return the distinct nodes of these edges, and the smallest node in the component of each."""
            indices, ends = np.unique(np.concatenate([first, second]), return_inverse=True)
            graph = coo_array((np.ones(len(first)), ends.reshape(2, -1)), shape=(len(indices),) * 2)
            labels = csgraph.connected_components(graph, directed=False)[1]
            return indices, indices[np.unique(labels, return_index=True)[1]][labels]

        mesh, inside = self.mesh, ~self.leaving
        indices, labels = join(mesh.input_indices[self.inner[inside]], mesh.input_indices[self.outer[inside]])
        if mesh.comm.size > 1:
            across = inside & (self.outer >= mesh.num_owned)
            border = mesh.input_indices[np.concatenate([self.inner[across], self.outer[across]])]
            links = np.concatenate(
                mesh.comm.allgather(np.stack([border, labels[np.searchsorted(indices, border)]])), axis=1
            )
            if links.size:
                linked, merged = join(*links)
                at = np.minimum(np.searchsorted(linked, labels), len(linked) - 1)
                labels = np.where(linked[at] == labels, merged[at], labels)
        return labels[np.searchsorted(indices, mesh.input_indices[self.inner])]
