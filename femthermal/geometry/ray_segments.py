"""Ray traversal: rays are followed from surface nodes through their body, cell by cell."""

from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array, Indices, Mask
from femthermal.geometry.cells import AXES
from femthermal.geometry.locating import shape_weights
from femthermal.geometry.part import PartMesh

# These were chosen by judgement.
_OFFSET = 1e-6  # of the way across the first cell, by which a ray starts beside its node
_LEAST_WEIGHT = 1e-4  # well above the offset, so that a ray along an edge heats only that edge's nodes
_MOST_CELLS = 100_000  # along one ray


@dataclass(frozen=True)
class RaySegments:
    """The stretches of rays that belong to each node, as entries that are sorted by ray.

    Each entry gives a node a weight of what is absorbed from `near` to `far` along its ray, in m.
    """

    rays: Indices
    nodes: Indices
    weights: Array
    near: Array
    far: Array
    behind: Mask
    """Whether the entry is on the face of the next body, where it takes all that gets as far as `near`."""
    lengths: Array
    """The length of each ray within its body, in m."""
    backed: Mask
    """Whether each ray ends on another body."""


def trace_rays(part: PartMesh, starts: Indices, bodies: Indices, directions: Array) -> RaySegments:
    """Follow a ray from each of the nodes `starts` along its unit direction, (ray, 3), to the end of its body.

    In each cell that a ray crosses, half its length goes to the nodes where it enters, and half to where it leaves.
    """
    across = part.facets_across()
    per_cell = len(part.cell.facets)
    cells, origins = _first_cells(part, starts, bodies, directions)
    rays, travelled = np.arange(len(starts)), np.zeros(len(starts))
    lengths, backed = np.zeros(len(starts)), np.zeros(len(starts), bool)
    entries: list[tuple[Array, ...]] = []

    def record(rays: Indices, cells: Indices, at: Array, near: Array, far: Array, behind: bool) -> None:
        weights = np.maximum(shape_weights(part, cells, origins[rays] + at[:, None] * directions[rays]), 0)
        weights = np.where(weights > _LEAST_WEIGHT, weights, 0)
        row, vertex = np.nonzero(weights)
        shares = weights[row, vertex] / weights.sum(axis=1)[row]
        entries.append(
            (
                rays[row],
                part.cells[cells[row], vertex],
                shares,
                near[row],
                far[row],
                np.full(len(row), behind),
            )
        )

    for _ in range(_MOST_CELLS):
        if not len(rays):
            break
        exits, facets = _exits(part, cells, origins[rays], directions[rays])
        exits = np.maximum(exits, travelled)
        middles = (travelled + exits) / 2
        record(rays, cells, travelled, travelled, middles, False)
        record(rays, cells, exits, middles, exits, False)
        following = across[cells * per_cell + facets]
        beyond = following // per_cell
        onward = (following >= 0) & (part.cell_bodies[beyond] == bodies[rays])
        stopped = (following >= 0) & ~onward
        record(rays[stopped], beyond[stopped], exits[stopped], exits[stopped], exits[stopped], True)
        lengths[rays], backed[rays[stopped]] = exits, True
        rays, cells, travelled = rays[onward], beyond[onward], exits[onward]

    columns = [np.concatenate(column) for column in zip(*entries, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    ray, node, weight, near, far, behind = (column[order] for column in columns)
    return RaySegments(ray, node, weight, near, far, behind, lengths, backed)


def _first_cells(part: PartMesh, starts: Indices, bodies: Indices, directions: Array) -> tuple[Indices, Array]:
    """Return for each ray the cell at its node that it goes furthest in, and an origin just inside that cell.

    The origin is off the node so that the ray does not run exactly along the mesh's edges.
    """
    ray_at = np.full(len(part.points), -1)
    ray_at[starts] = np.arange(len(starts))
    cells, vertex = np.nonzero(ray_at[part.cells] >= 0)
    rays = ray_at[part.cells[cells, vertex]]
    cells, rays = (
        cells[part.cell_bodies[cells] == bodies[rays]],
        rays[part.cell_bodies[cells] == bodies[rays]],
    )
    uneven = np.linspace(1, 2, part.cell.vertices) ** 0.5
    inside = np.einsum("cvx,v->cx", part.points[part.cells[cells]], uneven / uneven.sum())
    origins = part.points[starts[rays]]
    sideways = inside - origins - ((inside - origins) * directions[rays]).sum(axis=1, keepdims=True) * directions[rays]
    origins = origins + _OFFSET * sideways
    order = np.lexsort([-_exits(part, cells, origins, directions[rays])[0], rays])
    best = order[np.unique(rays[order], return_index=True)[1]]
    return cells[best], origins[best]


def _exits(part: PartMesh, cells: Indices, origins: Array, directions: Array) -> tuple[Array, Indices]:
    """Return how far from its origin each ray leaves its cell, in m, and the index of that facet in the cell."""
    vertices = part.points[part.cells[cells]]
    corners = vertices[:, np.array(part.cell.facets)]
    centres = corners.mean(axis=2)
    outwards = centres - vertices.mean(axis=1, keepdims=True)
    if len(AXES[part.cell.dimension]) == 1:
        normals = outwards
    else:
        second = corners[:, :, -1] - corners[:, :, 1] if corners.shape[2] > 2 else np.array([0.0, 1.0, 0.0])
        normals = np.cross(corners[:, :, min(2, corners.shape[2] - 1)] - corners[:, :, 0], second)
        normals *= np.sign((normals * outwards).sum(axis=2, keepdims=True))
    approach = (normals * directions[:, None]).sum(axis=2)
    leaving = approach > 1e-9 * np.linalg.norm(normals, axis=2)
    distances = np.where(
        leaving, (normals * (centres - origins[:, None])).sum(axis=2) / np.where(leaving, approach, 1), np.inf
    )
    return distances.min(axis=1), distances.argmin(axis=1)
