"""Ray casting, against the exact distances to planes and convex bodies."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from femthermal.geometry.rays import first_hits, view_axes

DOWN = np.array([0.0, 0.0, -1.0])
SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


def cast(facets, origins, direction=DOWN):
    return first_hits(np.array(facets, float), np.array(origins, float), direction, view_axes(direction))


def test_the_axes_of_light_from_above_are_x_and_y():
    assert view_axes(DOWN) == pytest.approx(np.eye(3)[:2])


@pytest.mark.parametrize("direction", [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, 0, 1), (2, -3, 6), (50, 1, 1)])
def test_the_axes_and_the_way_back_to_the_light_are_orthonormal_and_right_handed(direction):
    direction = np.array(direction) / np.linalg.norm(direction)
    basis = np.vstack([view_axes(direction), -direction])
    assert basis @ basis.T == pytest.approx(np.eye(3))
    assert np.linalg.det(basis) == pytest.approx(1)


@pytest.mark.parametrize("scale", [1e-6, 1.0])
def test_rays_meet_a_convex_body_where_they_have_entered_all_its_half_spaces(scale):
    rng, direction = np.random.default_rng(0), np.array([2, -3, -6]) / 7
    hull = ConvexHull(rng.normal(size=(40, 3)))
    origins = rng.uniform(-2, 2, (300, 3)) - 10 * direction
    normals, offsets = hull.equations[:, :3], hull.equations[:, 3]
    crossings, entering = -(origins @ normals.T + offsets) / (normals @ direction), normals @ direction < 0
    enter, leave = crossings[:, entering].max(axis=1), crossings[:, ~entering].min(axis=1)
    assert 0.2 < np.mean(enter < leave) < 0.9
    found = cast(scale * hull.points[hull.simplices], scale * origins, direction)
    assert found / scale == pytest.approx(np.where(enter < leave, enter, np.inf))


def test_no_ray_slips_through_the_edges_or_the_diagonal_of_quadrilaterals():
    origins = [(x, y, 2) for x in np.linspace(0, 2, 9) for y in np.linspace(0, 1, 5)]
    assert cast([SQUARE, SQUARE + np.array([1, 0, 0])], origins) == pytest.approx(2)


def test_facets_at_the_origin_behind_it_or_along_the_ray_are_not_hit():
    facets = [SQUARE + DOWN, SQUARE, SQUARE + 3 * DOWN, SQUARE[:, [2, 0, 1]] + 2.5 * DOWN]
    origins = [(0.3, 0.6, 5), (0.3, 0.6, 0), (0, 0.6, -1), (0.3, 0.6, -4), (1.1, 0.6, 5)]
    assert cast(facets, origins) == pytest.approx([5, 1, 2, np.inf, np.inf])


def test_in_2d_facets_are_segments():
    ramp = [[(0, 0, 0), (2, 0, 1)]]
    assert cast(ramp, [(0.5, 0, 3), (2, 0, 3), (2.1, 0, 3)]) == pytest.approx([2.75, 2, np.inf])
    assert cast(ramp, [(-1, 0, 0.25)], np.array([1.0, 0, 0])) == pytest.approx([1.5])


def test_in_1d_facets_are_points():
    assert cast([[(0, 0, 0)], [(0, 0, -2)]], [(0, 0, 1), (0, 0, 0), (0, 0, -2)]) == pytest.approx([1, 2, np.inf])


def test_without_facets_every_ray_misses():
    assert cast(np.zeros((0, 3, 3)), [(0, 0, 0)]).tolist() == [np.inf]
