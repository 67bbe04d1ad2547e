"""The zone in which a field has reached a level: its outline, and how far it extends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.materials.tables import TEMPERATURE
from femthermal.measure.edges import Edges
from femthermal.measure.quantity_of_interest import QuantityOfInterest, Sample, crossing
from femthermal.physics.model import Model
from femthermal.runtime.parallel import largest
from femthermal.solve.probes import Probe
from femthermal.solve.state import State


@dataclass(frozen=True)
class Level:
    """A temperature as one body's nodes show it."""

    body: int
    quantity: int
    value: float
    kelvin: float

    @classmethod
    def of(cls, model: Model, body: int, kelvin: float) -> "Level":
        """At a sharp melting point the temperature cannot say where the front is; half the latent heat does."""
        tables, progress = model.tables, model.tables.bodies[body].progress
        start, span, _ = tables.coefficients[TEMPERATURE].T
        jumps = np.flatnonzero(
            (span == 0) & (np.abs(start - kelvin) < 1e-6) & (tables.coefficients[progress, :, 1] > 0)
        )
        if len(jumps):
            return cls(body, progress, float(tables.at(progress, jumps[0], np.array(0.5))), kelvin)
        return cls(body, TEMPERATURE, kelvin, kelvin)


@dataclass(frozen=True)
class Zone:
    """Edges from each owned node in the zone to each of its neighbours, itself included."""

    mesh: DistributedMesh
    inner: Indices
    outer: Indices
    inner_values: Array
    outer_values: Array
    levels: Array
    quantities: Indices

    @classmethod
    def of(cls, mesh: DistributedMesh, state: State, levels: list[Level], among: Indices | None = None) -> "Zone":
        """`among` are the only owned nodes that may be in it."""
        parts = []
        for level in levels:
            nodes = (
                np.flatnonzero(state.temperature[: mesh.num_owned] >= level.kelvin - 1e-6) if among is None else among
            )
            edges = Edges.around(mesh, level.body, nodes[state.quantity(level.quantity, nodes) >= level.value])
            inner, outer = edges.starts, edges.ends
            values = [
                state.temperature[n] if level.quantity == TEMPERATURE else state.quantity(level.quantity, n)
                for n in (inner, outer)
            ]
            parts.append((inner, outer, *values, np.full(len(inner), level.value), np.full(len(inner), level.quantity)))
        return cls(mesh, *(np.concatenate(column) for column in zip(*parts, strict=True)))

    def __getitem__(self, edges: Array) -> "Zone":
        columns = self.inner, self.outer, self.inner_values, self.outer_values, self.levels, self.quantities
        return Zone(self.mesh, *(column[edges] for column in columns))

    @property
    def leaving(self) -> Array:
        return self.outer_values < self.levels

    @property
    def fractions(self) -> Array:
        """How far along each edge the zone ends; 0 on edges that stay inside."""
        drop = np.where(self.leaving, self.inner_values - self.outer_values, np.inf)
        return (self.inner_values - self.levels) / drop

    def reach(self, values: Array) -> Array:
        """Values at the nodes, read where the zone ends on each edge."""
        near = values[self.inner]
        return near + (self.fractions * (values[self.outer] - near).T).T

    def outline(self) -> Array:
        """The points at which edges leave the zone."""
        return self[self.leaving].reach(self.mesh.points)

    def furthest(self, measure: Callable[[Indices], Array], steps: Indices | int) -> QuantityOfInterest | None:
        """The largest that a `measure` of nodes gets in the zone, over all ranks. `steps`: when each node was read."""
        local: tuple[float, ...] = (-np.inf,)
        if len(self.inner):
            near, far = measure(self.inner), measure(self.outer)
            reached = near + self.fractions * (far - near)
            edge = int(reached.argmax())
            nodes = [self.inner[edge], self.outer[edge]]
            when = (steps, steps) if isinstance(steps, int) else steps[nodes]
            values = self.inner_values[edge], self.outer_values[edge], self.levels[edge]
            local = (
                reached[edge],
                near[edge],
                far[edge],
                self.quantities[edge],
                *self.mesh.input_indices[nodes],
                *when,
                *values,
            )
        found = largest(self.mesh.comm, local)
        if found[0] == -np.inf:
            return None
        _, near, far, quantity, first, second, first_step, second_step, inner_value, outer_value, level = found
        if outer_value >= level:
            return QuantityOfInterest(float(near))
        samples = [
            Sample(Probe((int(number),), quantity=int(quantity)), int(step), value)
            for number, step, value in ((first, first_step, inner_value), (second, second_step, outer_value))
        ]
        return crossing(level, samples, (near, far))

    def pieces(self) -> Indices:
        """For each edge, a label that is the same on all ranks throughout one connected piece of the zone."""
        from scipy.sparse import coo_array, csgraph

        def join(first: Indices, second: Indices) -> tuple[Indices, Indices]:
            """The distinct numbers, and the smallest number in the piece of each."""
            numbers, places = np.unique(np.concatenate([first, second]), return_inverse=True)
            graph = coo_array((np.ones(len(first)), places.reshape(2, -1)), shape=(len(numbers),) * 2)
            labels = csgraph.connected_components(graph, directed=False)[1]
            return numbers, numbers[np.unique(labels, return_index=True)[1]][labels]

        mesh, inside = self.mesh, ~self.leaving
        numbers, labels = join(mesh.input_indices[self.inner[inside]], mesh.input_indices[self.outer[inside]])
        if mesh.comm.size > 1:
            across = inside & (self.outer >= mesh.num_owned)
            border = mesh.input_indices[np.concatenate([self.inner[across], self.outer[across]])]
            links = np.concatenate(
                mesh.comm.allgather(np.stack([border, labels[np.searchsorted(numbers, border)]])), axis=1
            )
            if links.size:
                linked, merged = join(*links)
                place = np.minimum(np.searchsorted(linked, labels), len(linked) - 1)
                labels = np.where(linked[place] == labels, merged[place], labels)
        return labels[np.searchsorted(numbers, mesh.input_indices[self.inner])]
