"""Surfaces, cut into the patches that belong to each node."""

from dataclasses import dataclass, fields

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.geometry.part import PartMesh


@dataclass(frozen=True)
class Surface:
    """A surface as one patch for each corner of each facet: a point, half an edge, or a quadrilateral.

    Each array has one row for each patch. Nodes go by their input indices, and every rank holds the whole surface.
    """

    facets: Indices
    nodes: Indices
    next_nodes: Indices
    """The next corner around the facet, anticlockwise seen from outside."""
    corners: Array
    """The corners of each patch, starting at its node, (patch, corner, 3) in m."""
    areas: Array
    """The area of each patch in m^2. It is per m of depth in a planar model, and 1 in 1D."""
    normals: Array
    """The outward unit normal of each patch, (patch, 3)."""
    bodies: Indices

    @classmethod
    def of(cls, part: PartMesh, facets: Indices, axisymmetric: bool) -> "Surface":
        """Cut these facets into patches, which are the boundary faces of the dual cells."""
        nodes = part.facet_nodes(facets)
        count = nodes.shape[1]
        outwards = part.facet_centres(facets) - part.points[part.cells[part.facet_cells(facets)]].mean(axis=1)
        vertices = part.points[nodes]
        if count > 1 and len(facets):
            backwards = np.einsum("ij,ij->i", _vector_areas(vertices), outwards) < 0
            nodes[backwards], vertices[backwards] = nodes[backwards, ::-1], vertices[backwards, ::-1]
        share = _ring_shares(vertices) if axisymmetric and part.cell.simplex else 0.5
        middles = (1 - share) * vertices + share * np.roll(vertices, -1, axis=1)
        centres = np.broadcast_to(vertices.mean(axis=1, keepdims=True), vertices.shape)
        outline = [vertices, middles, centres, np.roll(middles, 1, axis=1)][: count if count < 3 else 4]
        corners = np.stack(outline, axis=2).reshape(-1, len(outline), 3)

        if count == 1:
            vectors = np.sign(outwards)
        elif count == 2:
            vectors = (np.repeat(_vector_areas(vertices)[:, None], 2, axis=1) * share).reshape(-1, 3)
        else:
            vectors = _vector_areas(corners)
        areas = np.linalg.norm(vectors, axis=1)
        normals = vectors / areas[:, None]
        if count == 4:
            # The corner's own parallelogram, as the volumes' vertex quadrature has it. The four add up to the facet.
            areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0]), axis=1)
        if axisymmetric:
            areas = areas * 2 * np.pi * corners[:, :, 0].mean(axis=1)
        facets = np.repeat(facets, count)
        next_nodes = np.roll(nodes, -1, axis=1).ravel()
        return cls(facets, nodes.ravel(), next_nodes, corners, areas, normals, part.facet_bodies(facets))

    @classmethod
    def union(cls, surfaces: list["Surface"]) -> "Surface":
        """Join surfaces, counting a patch that several of them have only once."""
        joined = cls(*(np.concatenate([getattr(s, field.name) for s in surfaces]) for field in fields(cls)))
        return joined[np.unique(np.stack([joined.facets, joined.nodes]), axis=1, return_index=True)[1]]

    def __getitem__(self, patches: Array | slice) -> "Surface":
        return Surface(*(getattr(self, field.name)[patches] for field in fields(self)))

    @property
    def points(self) -> Array:
        """The coordinates of each patch's node, (patch, 3) in m."""
        return self.corners[:, 0]

    @property
    def centres(self) -> Array:
        return self.corners.mean(axis=1)

    def by_node(self) -> tuple[Indices, Indices]:
        """Return one patch for each distinct node, and for every patch the index of its node among those."""
        _, first, index = np.unique(self.nodes, return_index=True, return_inverse=True)
        return first, index


@dataclass(frozen=True)
class Joint:
    """The two sides of a contact: each patch of `surface` faces the node `opposite`."""

    surface: Surface
    opposite: Indices

    @classmethod
    def of(cls, part: PartMesh, pairs: Indices, axisymmetric: bool) -> "Joint":
        """Match the nodes of these pairs of facets, (pair, 2), by their coordinates."""
        surface = Surface.of(part, pairs[:, 0], axisymmetric)
        candidates = np.repeat(part.facet_nodes(pairs[:, 1]), len(part.cell.facets[0]), axis=0)
        distances = np.linalg.norm(part.points[candidates] - surface.points[:, None], axis=2)
        return cls(surface, candidates[np.arange(len(candidates)), distances.argmin(axis=1)])


def _ring_shares(ends: Array) -> Array:
    """Return the share of an edge that each end takes, so that its ring has the area that its shape function weighs.

    Triangles conduct as Galerkin's method has it. With half of each edge, the node on the axis would be too cold.
    """
    own, other = ends[:, :, :1], ends[:, ::-1, :1]
    divide = np.sqrt((own**2 + own * other + other**2) / 3)
    return np.divide(2 * own + other, 3 * (divide + own), out=np.full(own.shape, 0.5), where=divide > 0)


def _vector_areas(polygons: Array) -> Array:
    """Return each polygon's area times its normal, (polygon, 3). A segment counts as 1 m deep along y."""
    if polygons.shape[1] == 2:
        return np.cross(polygons[:, 1] - polygons[:, 0], [0.0, 1.0, 0.0])
    relative = polygons - polygons[:, :1]
    return np.cross(relative, np.roll(relative, -1, axis=1)).sum(axis=1) / 2
