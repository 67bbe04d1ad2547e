"""The mesh of `splat`: graded rectangles for a flat one, and triangles for any other outline."""

from dataclasses import replace

import numpy as np

from femthermal.arrays import Array
from femthermal.case.schema.processes import Splat
from femthermal.geometry.calibration import SPLAT
from femthermal.geometry.cells import TRIANGLE
from femthermal.geometry.extrusion import box
from femthermal.geometry.gmsh_arrays import read_cells, read_points
from femthermal.geometry.grading import SizeZone, check_size, graded_axis, grown
from femthermal.geometry.layered import on_plane
from femthermal.geometry.part import PartMesh, compacted
from femthermal.geometry.sizing import MeshSizing
from femthermal.geometry.zones import feature_zones, optional_nodes
from femthermal.runtime.gmsh_session import gmsh_model


def splat(geometry: Splat, sizing: MeshSizing) -> PartMesh:
    """Mesh a splat on its substrate, about their axis."""
    is_flat = len(np.unique(geometry.polygon[:, 1])) == 2 and (geometry.polygon[:, 0] == geometry.reach).sum() == 2
    part = _with_free_overhang((_rectangles if is_flat else _triangles)(geometry, sizing), geometry)
    facets = part.exterior_facets()
    centres, of_splat = part.facet_centres(facets), part.facet_bodies(facets) == 0
    named = {
        "splat_exposed": of_splat & (centres[:, 0] > 1e-9 * geometry.reach),
        "substrate_top": ~of_splat & on_plane(centres, 2, -geometry.floor),
        "side": ~of_splat & on_plane(centres, 0, geometry.substrate.radius),
        "bottom": on_plane(centres, 2, -geometry.range_of("depth")[1]),
    }
    return replace(part, surfaces={name: facets[chosen] for name, chosen in named.items()})


def _interface_cell_height(geometry: Splat, sizing: MeshSizing, body: str) -> float:
    """Return the height of a body's first cell at the substrate's top, in m."""
    lit = (
        np.inf
        if sizing.interface_cell_heights
        else sizing.first_cell_heights.get("substrate_top", {}).get("substrate", np.inf)
    )
    return min(sizing.interface_cell_heights.get(body, np.inf), lit, SPLAT.first_cell * sizing.growth * geometry.floor)


def _top_cell_height(sizing: MeshSizing) -> float:
    """Return the height of the first cell at the splat's top, in m, for heating from outside.

    Where a hot splat merely lies on a cold substrate, its top needs no thin cells, and this is infinite.
    """
    if sizing.interface_cell_heights and not sizing.spots:
        return np.inf
    return sizing.first_cell_heights.get("splat_exposed", {}).get("splat", np.inf)


def _rectangles(geometry: Splat, sizing: MeshSizing) -> PartMesh:
    floor, reach, growth = geometry.floor, geometry.reach, sizing.growth
    edge = min(geometry.contact_radius or reach, reach)
    # The overhang freezes along its length, so it needs cells for a front that moves outwards.
    zones = [
        SizeZone(edge, edge, growth * floor),
        SizeZone(edge, reach, max(SPLAT.overhang * growth * (reach - edge), growth * floor)),
    ]
    breaks = np.unique([0, edge, reach, max(geometry.substrate.radius, reach)])
    radii = graded_axis(
        breaks[np.append(np.diff(breaks) > 1e-8 * reach, True)].tolist(),
        zones + feature_zones(sizing, 0),
        sizing,
        optional_nodes(sizing, 0),
    )
    zones = [
        SizeZone(-floor, 0, SPLAT.through * growth * floor),
        SizeZone(-floor, -floor, min(_interface_cell_height(geometry, sizing, b) for b in geometry.body_names)),
        SizeZone(0, 0, min(_top_cell_height(sizing), growth * floor)),
    ]
    depths = [-geometry.range_of("depth")[1], -floor, 0.0]
    cell, points, cells = box(
        [radii, graded_axis(depths, zones + feature_zones(sizing, 2), sizing, optional_nodes(sizing, 2))], sizing
    )
    r, _, z = points[cells].mean(axis=1).T
    return compacted(cell, points, cells, np.where(z < -floor, 1, np.where(r < reach, 0, -1)), geometry.body_names)


def _triangles(geometry: Splat, sizing: MeshSizing) -> PartMesh:
    unit, polygon = geometry.floor, _with_contact_edge(geometry)
    r, z = polygon.T
    area = abs(r @ np.roll(z, -1) - z @ np.roll(r, -1)) / 2
    inside = min(
        SPLAT.triangle * sizing.growth * area / geometry.reach, SPLAT.first_cells_inside * _top_cell_height(sizing)
    )
    first_cell = _interface_cell_height(geometry, sizing, "substrate")
    below = float(np.clip(SPLAT.first_cells_below * first_cell, inside / 2, inside))
    check_size(2 * area / inside**2 + 2 * geometry.reach / (below * sizing.growth), sizing)
    on_floor = np.flatnonzero(z == -unit)
    with gmsh_model() as gmsh:
        geo, lines = gmsh.model.geo, {}
        outer, bottom = geometry.substrate.radius, -geometry.range_of("depth")[1]
        tags: dict[tuple[float, float], int] = {}

        def face(corners: list[tuple[float, float]]) -> int:
            for corner in corners:
                if corner not in tags:
                    tags[corner] = geo.addPoint(corner[0] / unit, corner[1] / unit, 0)
            ring = [tags[corner] for corner in dict.fromkeys(corners)]
            sides = list(zip(ring, [*ring[1:], ring[0]], strict=True))
            for pair in sides:
                if pair not in lines:
                    lines[pair] = geo.addLine(*pair)
                    lines[pair[::-1]] = -lines[pair]
            return geo.addPlaneSurface([geo.addCurveLoop([lines[pair] for pair in sides])])

        floor = sorted({(0.0, -unit), *((float(r[n]), -unit) for n in on_floor), (outer, -unit)})
        faces = face([(float(a), float(b)) for a, b in polygon]), face([*floor, (outer, bottom), (0.0, bottom)])
        geo.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)

        def size(_dim: int, _tag: int, x: float, y: float, _z: float, _size: float) -> float:
            beyond, depth = max(x * unit - geometry.reach, 0), -(y + 1) * unit
            if depth > -inside / 2:
                return float(grown(below, np.hypot(beyond, depth), sizing)) / unit
            # A node freezes all at once, so among uneven triangles its time is off by a share of their size.
            gap = min(
                (np.hypot(x * unit - point[0], y * unit - point[2]) for point in sizing.fixed_points), default=np.inf
            )
            return float(min(inside, SPLAT.at_sensor * inside + SPLAT.growth_from_sensor * sizing.growth * gap)) / unit

        gmsh.model.mesh.setSizeCallback(size)
        gmsh.model.mesh.generate(2)
        flat, pieces = read_points(gmsh) * unit, [read_cells(gmsh, TRIANGLE, tag) for tag in faces]
    points = np.column_stack([flat[:, 0], 0 * flat[:, 0], flat[:, 1]])
    bodies = np.repeat([0, 1], [len(piece) for piece in pieces])
    return compacted(TRIANGLE, points, np.concatenate(pieces), bodies, geometry.body_names)


def _with_contact_edge(geometry: Splat) -> Array:
    """Return the outline, (corner, 2) as r and z, with a corner where the contact ends."""
    polygon, edge = geometry.polygon, geometry.contact_radius or np.inf
    r, z = polygon.T
    slack = 1e-6 * geometry.reach
    split = np.flatnonzero((z[:-1] == z.min()) & (z[1:] == z.min()) & (r[:-1] + slack < edge) & (edge < r[1:] - slack))
    return np.insert(polygon, split + 1, [edge, z.min()], axis=0)


def _with_free_overhang(part: PartMesh, geometry: Splat) -> PartMesh:
    """Give the splat its own nodes where it overhangs without being lifted."""
    shared = np.intersect1d(*(part.cells[part.cell_bodies == body] for body in (0, 1)))
    loose = shared[part.points[shared, 0] > (geometry.contact_radius or np.inf) + 2e-6 * geometry.reach]
    renumbered = np.arange(len(part.points))
    renumbered[loose] = len(part.points) + np.arange(len(loose))
    cells = np.where(part.cell_bodies[:, None] == 0, renumbered[part.cells], part.cells)
    return replace(part, points=np.concatenate([part.points, part.points[loose]]), cells=cells)
