"""Point location: the cell that holds each point. All tolerances are relative to the cell, so any scale works.

Bounding boxes narrow down the cells, and the shape functions decide among those that are left.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from femthermal import complex_step
from femthermal.arrays import Array, Indices
from femthermal.geometry.cells import AXES
from femthermal.geometry.part import PartMesh

OUTSIDE_TOLERANCE = 0.1
"""How far outside, in cell sizes, a point still counts as on the surface, since flat facets cut inside a curved one.

It was chosen by judgement.
"""
_BOX_SCALE = 1 + 4 * OUTSIDE_TOLERANCE  # a cell is a candidate within its bounding box, enlarged by this factor
_SLACK = 1 + 1e-6  # on a box, so that rounding drops no point on its edge
_NEWTON_STEPS = 8

# These two affect only time and memory. Both count pairs of a point and a cell.
_MOST_PAIRS_WITHOUT_TREE = 4_000_000  # comparing so many takes less time than importing scipy.spatial
_PAIRS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Location:
    """A point in a `body`, as `weights` that add up to 1 on some `nodes` of the whole mesh."""

    nodes: Indices
    weights: Array
    body: int


def shape_weights(part: PartMesh, cells: Indices, points: Array) -> Array:
    """Evaluate each cell's shape functions at its own point, as (cell, vertex). Outside, some are negative.

    Newton's method inverts the map from the reference cell. For a simplex, its first step is exact.
    """
    cell, axes = part.cell, AXES[part.cell.dimension]
    vertices = (part.points[part.cells[cells]] - points[:, None])[..., axes]
    reference, moving = np.tile(cell.centre, (len(cells), 1)), np.arange(len(cells))
    steps = 1j * complex_step.STEP * np.eye(cell.dimension)
    for _ in range(1 if cell.simplex else _NEWTON_STEPS):
        before = reference[moving]
        mapped = cell.shape_functions(before[:, None] + steps) @ vertices[moving]
        inverse = np.linalg.pinv(np.swapaxes(complex_step.derivative(mapped), -1, -2))
        reference[moving] = np.clip(before - (inverse @ mapped.real[:, 0, :, None])[..., 0], -2, 3)
        moving = moving[(reference[moving] != before).any(axis=1)]
    return cell.shape_functions(reference)


def locate(part: PartMesh, points: Array, bodies: list[int | None]) -> list[Location | None]:
    """Locate each of the points, (point, 3) in m, within its body if it names one. One outside the mesh gives None.

    A point goes to the cell that it is least outside of. On a tie the earlier body wins, and then the earlier cell.
    """
    wanted = np.array([-1 if body is None else body for _, body in zip(points, bodies, strict=True)], int)
    found: list[Location | None] = [None] * len(points)
    if not len(points):
        return found
    coordinates = points[:, AXES[part.cell.dimension]]
    cells, low, high = _cell_boxes(part, coordinates)
    pending = np.arange(len(points))
    # Most points lie within a cell, and so within its own box. Only the others need the many enlarged boxes.
    for scale, tolerance in (_SLACK, 0.0), (_BOX_SCALE, OUTSIDE_TOLERANCE):
        point, box = _points_in_boxes(coordinates[pending], low, high, scale)
        point, cell = pending[point], cells[box]
        allowed = (wanted[point] < 0) | (wanted[point] == part.cell_bodies[cell])
        point, cell, weights = _best_cells(part, points, point[allowed], cell[allowed], tolerance)
        for index, nodes, row, body in zip(point, part.cells[cell], weights, part.cell_bodies[cell], strict=True):
            found[index] = Location(nodes[row > 0], row[row > 0], int(body))
        pending = np.delete(pending, np.searchsorted(pending, point))
    return found


def _best_cells(
    part: PartMesh, points: Array, point: Indices, cell: Indices, tolerance: float
) -> tuple[Indices, Indices, Array]:
    """Choose among pairs of a `point` and a `cell`. Return the points that have a cell, its index and its weights."""
    weights = np.empty((len(cell), part.cell.vertices))
    for start in range(0, len(cell), _PAIRS_AT_ONCE):
        batch = slice(start, start + _PAIRS_AT_ONCE)
        weights[batch] = shape_weights(part, cell[batch], points[point[batch]])
    outside = np.round(np.maximum(-weights, 0).sum(axis=1), 9)
    order = np.lexsort([cell, part.cell_bodies[cell], outside, point])
    best = order[np.unique(point[order], return_index=True)[1]]
    best = best[outside[best] <= tolerance]
    inside = np.where(weights[best] > 1e-9, weights[best], 0)
    return point[best], cell[best], inside / inside.sum(axis=1, keepdims=True)


def _cell_boxes(part: PartMesh, coordinates: Array) -> tuple[Indices, Array, Array]:
    """Return the cells that are level with some point along every axis, and their bounding boxes, (cell, axis).

    Of a large mesh, a few sensors leave only a few cells.
    """
    axes, cells, nodes = AXES[part.cell.dimension], np.arange(len(part.cells)), part.cells

    def extent(axis: int, nodes: Indices) -> tuple[Array, Array]:
        by_vertex = part.points[:, axis][nodes].T
        return reduce(np.minimum, by_vertex), reduce(np.maximum, by_vertex)

    for axis, levels in zip(axes, np.sort(coordinates, axis=0).T, strict=True):
        low, high = extent(axis, nodes)
        margin = (_SLACK * _BOX_SCALE - 1) / 2 * (high - low)
        kept = np.append(levels, np.inf)[np.searchsorted(levels, low - margin)] <= high + margin
        cells, nodes = cells[kept], nodes[kept]
    low, high = np.stack([extent(axis, nodes) for axis in axes], axis=-1)
    return cells, low, high


def _points_in_boxes(points: Array, low: Array, high: Array, scale: float) -> tuple[Indices, Indices]:
    """List each pair of a point and a box that holds it, once the box is enlarged by `scale` about its centre."""

    def holds(point: Indices, box: Indices | slice) -> Array:
        within = np.array(True)
        for at, start, end in zip(points.T, low[box].T, high[box].T, strict=True):
            within = within & (np.abs(2 * at[point] - start - end) <= scale * (end - start))
        return within

    if len(points) * len(low) <= _MOST_PAIRS_WITHOUT_TREE:
        point, box = np.nonzero(holds(np.arange(len(points))[:, None], slice(None)))
        return point, box
    nearby = _nearby_pairs(points, (low + high) / 2, _SLACK * scale * (high - low) / 2)
    point, box = np.hstack([pairs[:, holds(*pairs)] for pairs in nearby])
    return point, box


def _nearby_pairs(points: Array, centres: Array, half_widths: Array) -> Iterator[Indices]:
    """Yield pairs of a point and a box, as (2, pair), among them all those in which the box holds the point.

    One search radius cannot suit graded, flat cells. So boxes are grouped by their widths, within a factor of four
    along each axis, and each group gets k-d trees in coordinates in which its boxes are at most unit cubes.
    """
    from scipy.spatial import KDTree

    levels = (np.log2(half_widths / half_widths.min(axis=0)) // 2).astype(int)
    groups = np.ravel_multi_index(tuple(levels.T), levels.max(axis=0) + 1)
    order = np.argsort(groups, kind="stable")
    for boxes in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        middles, unit = centres[boxes], half_widths[boxes].max(axis=0)
        first, last = middles.min(axis=0) - unit, middles.max(axis=0) + unit
        near = np.flatnonzero(((points >= first) & (points <= last)).all(axis=1))
        point_tree, box_tree = (KDTree((x - first) / unit, balanced_tree=False) for x in (points[near], middles))
        pairs = point_tree.sparse_distance_matrix(box_tree, 1.0, p=np.inf, output_type="ndarray")
        yield np.stack([near[pairs["i"]], boxes[pairs["j"]]])
