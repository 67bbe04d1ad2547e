"""The nodes that a term acts on, with the weights of vertex quadrature."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.case.curves import Where
from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.geometry.node_sets import NodeSubset
from femthermal.geometry.surface import Surface


class Restrictable(ABC):
    """A support that can be cut down to a window, so that the term costs nothing outside it."""

    @abstractmethod
    def within(self, subset: NodeSubset) -> Self:
        """Return the part that lies in a subset of the nodes, in the subset's own numbering."""


@dataclass(frozen=True)
class NodeWeights(Restrictable):
    """This rank's owned nodes of a surface or of a body."""

    nodes: Indices
    weights: Array
    """Each node's area in m^2, or its volume in m^3. A plane model is 1 m wide, and a slab has 1 m^2."""
    places: Where
    """Each node's position, as the arguments of curves."""

    @classmethod
    def of_surface(cls, mesh: DistributedMesh, surface: Surface) -> "NodeWeights":
        local = mesh.owned_index(surface.nodes)
        nodes, patch_nodes = np.unique(local[local >= 0], return_inverse=True)
        return cls(nodes, np.bincount(patch_nodes, surface.areas[local >= 0]) * 1.0, mesh.places(mesh.points[nodes]))

    @classmethod
    def of_surfaces(cls, mesh: DistributedMesh, names: tuple[str, ...], body: int | None = None) -> "NodeWeights":
        """Gather the union of the named surfaces, or the part of it that belongs to one body."""
        return mesh.cached(_gather, names, body)

    @classmethod
    def of_body(cls, mesh: DistributedMesh, name: str) -> "NodeWeights":
        volumes = mesh.volumes[: mesh.num_owned, mesh.bodies.index(name)]
        nodes = np.flatnonzero(volumes)
        return cls(nodes, volumes[nodes], mesh.places(mesh.points[nodes]))

    def within(self, subset: NodeSubset) -> "NodeWeights":
        nodes = subset.index_of(self.nodes)
        here = np.flatnonzero(nodes >= 0)
        return NodeWeights(nodes[here], self.weights[here], {name: at[here] for name, at in self.places.items()})


def _gather(mesh: DistributedMesh, names: tuple[str, ...], body: int | None) -> NodeWeights:
    surfaces = mesh.whole.surfaces
    surface = Surface.union([surfaces[name] for name in names] or [next(iter(surfaces.values()))[:0]])
    return NodeWeights.of_surface(mesh, surface if body is None else surface[surface.bodies == body])
