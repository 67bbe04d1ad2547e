"""Shadows on a floor, against the exact ones of a wall and of a floating cube."""

import numpy as np
import pytest

from femthermal.geometry.cells import AXES, HEXAHEDRON, QUADRILATERAL
from femthermal.geometry.part import PartMesh
from femthermal.geometry.shadows import unshaded
from femthermal.geometry.surface import Surface

FINEST = 0.5 / 2**6  # a patch is half a cell wide, and is halved six times


def cubes(cell, lowest_corners):
    """A part of unit squares or cubes."""
    bits = np.arange(cell.vertices)[:, None] >> np.arange(cell.dimension) & 1
    vertices = (np.array(lowest_corners)[:, None] + bits).reshape(-1, cell.dimension)
    distinct, cells = np.unique(vertices, axis=0, return_inverse=True)
    points = np.zeros((len(distinct), 3))
    points[:, AXES[cell.dimension]] = distinct
    return PartMesh(cell, points, cells.reshape(-1, cell.vertices), np.zeros(len(lowest_corners), int), ("part",))


def lit_floor(part, direction):
    """Return the patches on z = 0, and their lit pieces."""
    facets = part.exterior_facets()
    floor = Surface.of(part, facets[part.facet_centres(facets)[:, 2] == 0], axisymmetric=False)
    return floor, *unshaded(part, floor.corners, np.array(direction) / np.linalg.norm(direction))


def step():
    """A floor from x = 0 to 4, with a wall of height 1 at x = 0."""
    return cubes(QUADRILATERAL, [(-1, 0), *((x, -1) for x in range(-1, 4))])


@pytest.mark.parametrize("slope", [0.3, 1.13, 2.71])
def test_a_wall_shades_its_height_times_the_slope_of_the_light(slope):
    floor, owners, corners, shares = lit_floor(step(), (slope, 0, -1))
    assert corners[:, :, 0].min() == pytest.approx(slope, abs=FINEST / 2)
    assert floor.areas[owners] @ shares == pytest.approx(4 - slope, abs=FINEST / 2)


@pytest.mark.parametrize("slope", [0.0, -0.8])
def test_without_a_shadow_every_patch_stays_whole(slope):
    floor, owners, corners, shares = lit_floor(step(), (slope, 0, -1))
    assert np.array_equal(owners, np.arange(8))
    assert np.array_equal(corners, floor.corners)
    assert shares == pytest.approx(1)


def test_a_floor_that_is_all_in_shadow_has_no_pieces():
    _, owners, corners, shares = lit_floor(step(), (5, 0, -1))
    assert len(owners) == len(corners) == len(shares) == 0


def test_a_floating_cube_casts_a_hexagon():
    a, b = 0.61, 0.37
    part = cubes(HEXAHEDRON, [(0, 0, 1), *((x, y, -1) for x in range(3) for y in range(3))])
    floor, owners, corners, shares = lit_floor(part, (a, b, -1))
    areas, shadow = floor.areas[owners] * shares, 1 + a + b
    error = (4 + 2 * np.hypot(a, b)) * FINEST / 2  # the perimeter times half of the finest piece
    assert areas.sum() == pytest.approx(9 - shadow, abs=error)
    moment = 9 * 1.5 - shadow * (0.5 + 1.5 * np.array([a, b]))
    assert areas @ corners.mean(axis=1)[:, :2] == pytest.approx(moment, abs=2 * error)
    # The pieces stay anticlockwise, which the integrals of beam profiles rely on.
    signed = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])[:, 2] / 2
    assert signed == pytest.approx(areas)
