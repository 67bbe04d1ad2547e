"""Point location, against bisection on tensor grids and against points that are made from known weights."""

from itertools import permutations

import numpy as np
import pytest

from femthermal.geometry import locating
from femthermal.geometry.cells import AXES, CELLS, HEXAHEDRON, INTERVAL, QUADRILATERAL
from femthermal.geometry.locating import locate
from femthermal.geometry.part import PartMesh

GRADED = np.append(0, np.cumsum(np.geomspace(1e-7, 1e-2, 6)))
every_cell = pytest.mark.parametrize("cell", CELLS, ids=lambda cell: cell.name)


@pytest.fixture(autouse=True, params=["scan", "tree"])
def search(request, monkeypatch):
    """Every test runs with both searches, whatever the size of its mesh."""
    monkeypatch.setattr(locating, "_MOST_PAIRS_WITHOUT_TREE", np.inf if request.param == "scan" else 0)


def in_space(coordinates):
    points = np.zeros((len(coordinates), 3))
    points[:, AXES[coordinates.shape[1]]] = coordinates
    return points


def grid(cell, levels):
    """A tensor grid of one body, with the same levels along each axis. Simplices are Kuhn's."""
    dimension, count = cell.dimension, len(levels) - 1
    points = np.stack(np.meshgrid(*[levels] * dimension, indexing="ij"), axis=-1).reshape(-1, dimension)
    nodes = np.arange(len(points)).reshape([count + 1] * dimension)
    corners = [tuple(slice(v >> a & 1, count + (v >> a & 1)) for a in range(dimension)) for v in range(2**dimension)]
    cells = np.column_stack([nodes[corner].ravel() for corner in corners])
    if cell.simplex:
        cells = np.concatenate([cells[:, np.cumsum([0, *path])] for path in permutations([1, 2, 4][:dimension])])
    return PartMesh(cell, in_space(points), cells, np.zeros(len(cells), int), ("part",))


def anywhere(part, points):
    return locate(part, points, [None] * len(points))


@pytest.mark.parametrize("cell", [INTERVAL, QUADRILATERAL, HEXAHEDRON], ids=lambda cell: cell.name)
@pytest.mark.parametrize("scale", [1e-6, 1e3])
def test_weights_on_a_strongly_graded_grid_interpolate_along_each_axis(cell, scale, monkeypatch):
    monkeypatch.setattr(locating, "_PAIRS_AT_ONCE", 70)
    rng, levels = np.random.default_rng(0), scale * GRADED
    part, values = grid(cell, levels), rng.random((cell.dimension, len(levels)))
    coordinates = np.interp(rng.uniform(0, 6, (200, cell.dimension)), np.arange(7), levels)

    def field(points):
        return np.prod([np.interp(x, levels, v) for x, v in zip(points.T, values, strict=True)], axis=0)

    at_nodes = field(part.points[:, AXES[cell.dimension]])
    found = [at.weights @ at_nodes[at.nodes] for at in anywhere(part, in_space(coordinates))]
    assert found == pytest.approx(field(coordinates), rel=1e-8)


@every_cell
def test_a_point_made_from_weights_in_a_distorted_cell_gives_them_back(cell):
    rng, part = np.random.default_rng(1), grid(cell, np.arange(5.0))
    part.points[:, AXES[cell.dimension]] += rng.uniform(-0.15, 0.15, (len(part.points), cell.dimension))
    if cell.simplex:
        weights = rng.dirichlet(np.full(cell.vertices, 2), len(part.cells))
    else:
        bits = np.arange(cell.vertices)[:, None] >> np.arange(cell.dimension) & 1
        xi = rng.uniform(0.02, 0.98, (len(part.cells), 1, cell.dimension))
        weights = np.where(bits, xi, 1 - xi).prod(axis=2)
    found = anywhere(part, np.einsum("cv,cvx->cx", weights, part.points[part.cells]))
    assert np.array_equal([at.nodes for at in found], part.cells)
    assert np.array([at.weights for at in found]) == pytest.approx(weights, abs=1e-10)


@every_cell
def test_a_point_on_a_node_reads_that_node_alone(cell):
    part = grid(cell, GRADED[:5])
    found = [(at.nodes.tolist(), at.weights.tolist()) for at in anywhere(part, part.points)]
    assert found == [([node], [1.0]) for node in range(len(part.points))]


@every_cell
def test_a_point_just_outside_counts_as_on_the_surface_and_one_further_out_does_not(cell):
    part = grid(cell, np.arange(4.0))
    heights = [3.03, 3.15, 50, np.nan]
    near, *others = anywhere(part, np.array([(1.4, 1.7, z) for z in heights]))
    assert (part.points[near.nodes, 2] == 3).all()
    assert near.weights.sum() == pytest.approx(1)
    assert others == [None] * 3


def test_on_a_contact_the_earlier_body_wins_unless_the_point_names_one():
    points = in_space(np.array([[0.0], [1], [1], [2]]))
    part = PartMesh(INTERVAL, points, np.array([[0, 1], [2, 3]]), np.array([1, 0]), ("upper", "lower"))
    *found, missing = locate(part, in_space(np.array([[1], [1], [1.05], [0.5]])), [None, 1, 1, 0])
    assert [(at.body, at.nodes.tolist()) for at in found] == [(0, [2]), (1, [1]), (1, [1])]
    assert missing is None


@pytest.mark.parametrize(("cells", "node"), [([[0, 1], [2, 3]], 1), ([[2, 3], [0, 1]], 2)])
def test_within_one_body_the_earlier_cell_wins(cells, node):
    points = in_space(np.array([[0.0], [1], [1], [9]]))
    part = PartMesh(INTERVAL, points, np.array(cells), np.zeros(2, int), ("part",))
    assert anywhere(part, points[1:2])[0].nodes.tolist() == [node]


def test_no_points_and_points_far_from_every_cell_are_answered():
    part = grid(HEXAHEDRON, GRADED)
    assert anywhere(part, np.array([])) == []
    assert anywhere(part, np.full((2, 3), -1.0)) == [None, None]
