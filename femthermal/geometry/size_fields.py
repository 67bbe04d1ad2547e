"""Size fields for a script or a CAD file: fine where beams land and where surfaces are heated or cooled."""

from typing import Any

import numpy as np

from femthermal.arrays import Array
from femthermal.case.readers.part_files import BOX_FACES, WHOLE_SURFACE, groups
from femthermal.case.schema.own_geometry import FromFile
from femthermal.geometry.calibration import TETRAHEDRA, TRIANGLES, SimplexCells
from femthermal.geometry.gmsh_arrays import read_points
from femthermal.geometry.grading import check_size
from femthermal.geometry.rays import first_hits, view_axes
from femthermal.geometry.script_sizes import check_script_sizes
from femthermal.geometry.sizing import MeshSizing, Spot

type Seeds = list[tuple[Array, float, float]]  # points in the file's coordinates, and a cell size and a radius in m


def simplex_cells(dimension: int) -> SimplexCells:
    return TETRAHEDRA if dimension == 3 else TRIANGLES


def size_under_beam(spot: Spot, sizing: MeshSizing, dimension: int) -> float:
    """Return the size in m that triangles or tetrahedra need under a spot."""
    heights = sizing.first_cell_heights.get(spot.surface, {}).values()
    return min([spot.across, *(simplex_cells(dimension).first_cells * height for height in heights)])


def mesh_for(gmsh: Any, geometry: FromFile, sizing: MeshSizing) -> None:
    """Mesh the model that is open in Gmsh. The script's own sizes stay, as upper limits."""
    dimension, scale, growth = geometry.info.dimension, geometry.scale, sizing.growth
    tuning = simplex_cells(dimension)
    largest = growth * (geometry.size * geometry.span) ** 0.5 * tuning.largest
    options = {"ElementOrder": 1, "MeshSizeExtendFromBoundary": 0, "MeshSizeFromCurvature": tuning.per_turn / growth}
    options["MeshSizeMax"] = min(gmsh.option.getNumber("Mesh.MeshSizeMax"), largest / scale)
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.clear()
    check_script_sizes(gmsh, geometry, sizing)
    gmsh.model.mesh.generate(dimension - 1)
    points = read_points(gmsh)

    seeds: Seeds = []
    for spot in sizing.spots:
        positions = _landings(points[_facets(gmsh, geometry, spot.surface, points)], geometry, spot)
        seeds.append((positions, tuning.under_beam * size_under_beam(spot, sizing, dimension), spot.radius))
    # Cells on a whole surface are limited in number; a warning follows if that leaves them too coarse.
    most = tuning.most_on_surface * (tuning.usual_growth / growth) ** (dimension - 1)
    for surface, heights in sizing.first_cell_heights.items():
        corners = points[_facets(gmsh, geometry, surface, points)]
        if len(corners) and surface in sizing.heated_all_over:
            extent = _measures(corners).sum() * scale ** (dimension - 1)
            size = max(tuning.first_cells * min(heights.values()), (extent / most) ** (1 / (dimension - 1)))
            if size < tuning.worth_refining * largest:
                seeds.append((_scattered(corners, 2 * size / scale), size, tuning.surface_radius * size))
    _refine_near(gmsh, seeds, geometry, sizing)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(dimension)


def _facets(gmsh: Any, geometry: FromFile, surface: str, points: Array) -> Array:
    """Return the node tags of a surface's segments or triangles, in the preliminary mesh."""
    dimension, blocks = geometry.info.dimension, [np.zeros((0, geometry.info.dimension), int)]
    for entity in groups(gmsh, dimension - 1).get(surface, [-1]):
        kinds, _, nodes = gmsh.model.mesh.getElements(dimension - 1, entity)
        for kind, tags in zip(kinds, nodes, strict=True):
            cells = tags.astype(int).reshape(-1, kind + 1)
            blocks += [cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]] if kind == 3 else [cells]
    facets = np.concatenate(blocks)
    if geometry.info.names_surfaces or surface == WHOLE_SURFACE:
        return facets
    axis, side = BOX_FACES[surface]
    positions = geometry.info.on_model_axes(points)[facets][:, :, axis]
    return facets[(np.abs(positions - geometry.info.box[side, axis]) < 1e-4 * np.ptp(geometry.info.box)).all(axis=1)]


def _measures(corners: Array) -> Array:
    """Return the length of each segment, or the area of each triangle."""
    edges = corners[:, 1:] - corners[:, :1]
    return np.linalg.norm(edges[:, 0] if edges.shape[1] == 1 else np.cross(edges[:, 0], edges[:, 1]) / 2, axis=1)


def _scattered(corners: Array, spacing: float) -> Array:
    """Spread points all over some facets, about `spacing` apart or closer."""
    parts = np.ceil(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1) / spacing).astype(int)
    found = []
    for count in np.unique(parts):
        grid = np.array([w for w in np.ndindex(*[count + 1] * (corners.shape[1] - 1)) if sum(w) <= count]) / count
        found.append((np.column_stack([grid, 1 - grid.sum(axis=1)]) @ corners[parts == count]).reshape(-1, 3))
    positions = np.concatenate(found)
    return positions[np.unique(np.rint(positions / spacing * 2), axis=0, return_index=True)[1]]


def _landings(corners: Array, geometry: FromFile, spot: Spot) -> Array:
    """Find where a beam's axis meets the facets along its path, in the file's coordinates.

    If it misses them all the way, return the corner that is nearest to the axis at its start.
    """
    info, direction = geometry.info, np.array(spot.direction)
    if not len(corners) or not len(spot.lines):
        return np.zeros((0, 3))
    facets = info.on_model_axes(corners) * geometry.scale
    counts = np.ceil(np.linalg.norm(spot.lines[:, 1] - spot.lines[:, 0], axis=1) / (spot.radius / 2)).astype(int) + 1
    centres = np.concatenate(
        [np.linspace(line[0], line[1], count) for line, count in zip(spot.lines, counts, strict=True)]
    )
    origins = centres + ((facets @ direction).min() - geometry.span - centres @ direction)[:, None] * direction
    distances = first_hits(facets, origins, direction, view_axes(direction))
    landed = (origins + np.nan_to_num(distances, posinf=0)[:, None] * direction)[np.isfinite(distances)]
    if not len(landed):
        flat = facets.reshape(-1, 3)
        landed = flat[[np.linalg.norm(np.cross(flat - centres[0], direction), axis=1).argmin()]]
    landed = landed[np.unique(np.rint(landed / spot.radius * 4), axis=0, return_index=True)[1]] / geometry.scale
    if info.dimension == 2:
        landed = landed[:, [0, 2, 1]] if info.y_is_up else landed
        landed[:, 2 if info.y_is_up else 1] = corners[0, 0, 2 if info.y_is_up else 1]
    return landed


def _refine_near(gmsh: Any, seeds: Seeds, geometry: FromFile, sizing: MeshSizing) -> None:
    """Give Gmsh a size field that grows with the distance from the seeds."""
    from scipy.spatial import KDTree

    scale, dimension = geometry.scale, geometry.info.dimension
    check_size(sum(len(positions) * (reach / size) ** dimension for positions, size, reach in seeds), sizing)
    tuning = simplex_cells(dimension)
    trees = [(KDTree(at), size / scale, tuning.plateau * reach / scale) for at, size, reach in seeds if len(at)]
    growth = tuning.growth * sizing.growth

    def size_at(_dim: int, _tag: int, x: float, y: float, z: float, given: float) -> float:
        return min([given, *(size + growth * max(tree.query((x, y, z))[0] - reach, 0) for tree, size, reach in trees)])

    gmsh.model.mesh.setSizeCallback(size_at)
