"""Rays through a block, against their exact lengths and the trapezoidal rule."""

from itertools import permutations

import numpy as np
import pytest

from femthermal.geometry.cells import AXES, CELLS, HEXAHEDRON, INTERVAL, QUADRILATERAL
from femthermal.geometry.part import PartMesh
from femthermal.geometry.ray_segments import trace_rays

LEVELS = np.array([-1, -0.6, -0.3, -0.1, 0])
DOWN = np.array([0.0, 0.0, -1.0])
CLOSE = 1e-5  # rays start a millionth of a cell beside their nodes


def block(cell, interface=-np.inf):
    """The cube from -1 to 0, with a second body below `interface`. Simplices are Kuhn's."""
    dimension, count = cell.dimension, len(LEVELS) - 1
    nodes = np.arange((count + 1) ** dimension).reshape([count + 1] * dimension)
    points = np.zeros((nodes.size, 3))
    points[:, AXES[dimension]] = LEVELS[np.indices(nodes.shape).reshape(dimension, -1).T]
    corners = [tuple(slice(v >> a & 1, count + (v >> a & 1)) for a in range(dimension)) for v in range(2**dimension)]
    cells = np.column_stack([nodes[corner].ravel() for corner in corners])
    if cell.simplex:
        cells = np.concatenate([cells[:, np.cumsum([0, *path])] for path in permutations([1, 2, 4][:dimension])])
    return PartMesh(cell, points, cells, (points[cells, 2].mean(axis=1) < interface) * 1, ("upper", "lower"))


def from_top(part, direction):
    starts = np.flatnonzero(part.points[:, 2] == 0)
    return part.points[starts], trace_rays(
        part, starts, np.zeros(len(starts), int), np.tile(direction, (len(starts), 1))
    )


@pytest.mark.parametrize("cell", [INTERVAL, QUADRILATERAL, HEXAHEDRON], ids=lambda cell: cell.name)
def test_a_ray_along_a_mesh_line_gives_each_node_on_it_half_of_the_cells_beside_it(cell):
    part = block(cell)
    origins, segments = from_top(part, DOWN)
    assert np.array_equal(part.points[segments.nodes, :2], origins[segments.rays, :2])
    shares = np.bincount(segments.nodes, segments.weights * (segments.far - segments.near))
    assert shares.reshape(-1, 5) == pytest.approx(np.tile([0.2, 0.35, 0.25, 0.15, 0.05], (len(origins), 1)))
    assert not segments.backed.any()
    assert not segments.behind.any()


@pytest.mark.parametrize("cell", CELLS, ids=lambda cell: cell.name)
@pytest.mark.parametrize("slant", [0.0, 1.0])
def test_rays_end_where_they_leave_the_block_and_integrate_linear_fields_exactly(cell, slant):
    part, axes = block(cell), AXES[cell.dimension]
    direction = DOWN + slant * np.array([-0.53, -0.29, 0]) * np.isin(range(3), axes)
    direction /= np.linalg.norm(direction)
    origins, segments = from_top(part, direction)
    moving = direction < 0
    lengths = ((-1 - origins[:, moving]) / direction[moving]).min(axis=1)
    assert segments.lengths == pytest.approx(lengths, abs=CLOSE)
    assert (np.diff(segments.rays) >= 0).all()

    def field(points):
        return 5 + points @ [1, -2, 3]

    terms = segments.weights * (segments.far - segments.near) * field(part.points[segments.nodes])
    exact = lengths * field(origins + lengths[:, None] / 2 * direction)
    assert np.bincount(segments.rays, terms) == pytest.approx(exact, abs=10 * CLOSE)


@pytest.mark.parametrize("cell", CELLS, ids=lambda cell: cell.name)
@pytest.mark.parametrize("contact", [False, True])
def test_a_ray_stops_at_the_next_body_whose_face_takes_the_rest(cell, contact):
    part = block(cell, interface=-0.3).with_contacts([frozenset(("upper", "lower"))] * contact)
    origins, segments = from_top(part, DOWN)
    behind = segments.behind
    assert segments.lengths == pytest.approx(0.3)
    assert segments.backed.all()
    assert segments.near[behind] == pytest.approx(0.3)
    assert np.bincount(segments.rays[behind], segments.weights[behind]) == pytest.approx(np.ones(len(origins)))
    assert part.points[segments.nodes[behind]] == pytest.approx(origins[segments.rays[behind]] + 0.3 * DOWN)
    assert np.isin(segments.nodes[behind], part.cells[part.cell_bodies == 1]).all()
    assert np.isin(segments.nodes[~behind], part.cells[part.cell_bodies == 0]).all()
