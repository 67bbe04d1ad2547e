"""Meshing a script or a CAD file: fine where beams land on it and where its surfaces are heated or cooled."""

from typing import Any

import numpy as np

from femthermal.arrays import Array
from femthermal.case.readers.part_files import BOX_FACES, WHOLE_SURFACE, groups
from femthermal.case.schema.own_geometry import FromFile
from femthermal.geometry.gmsh_arrays import read_points
from femthermal.geometry.grading import check_size
from femthermal.geometry.rays import first_hits, view_axes
from femthermal.geometry.sizing import MeshSizing, Spot

# Triangles and tetrahedra cannot be thin, so a first cell is as large as this many of a layered mesh's.
SKINS_PER_CELL = 3.0


def size_under(spot: Spot, sizing: MeshSizing) -> float:
    return min(
        [spot.across, *(SKINS_PER_CELL * skin for skin in sizing.first_cell_heights.get(spot.surface, {}).values())]
    )


def mesh_for(gmsh: Any, geometry: FromFile, sizing: MeshSizing) -> None:
    """The script's own sizes stay, as upper limits."""
    dimension, scale, growth = geometry.info.dimension, geometry.scale, sizing.growth
    largest = growth * (geometry.size * geometry.span) ** 0.5 * (1.0 if dimension == 3 else 0.7)
    options = {"ElementOrder": 1, "MeshSizeExtendFromBoundary": 0, "MeshSizeFromCurvature": 6 / growth}
    options["MeshSizeMax"] = min(gmsh.option.getNumber("Mesh.MeshSizeMax"), largest / scale)
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(dimension - 1)
    points = read_points(gmsh)

    seeds: list[tuple[Array, float, float]] = []  # places in the file's coordinates; a size and a reach, in metres
    for spot in sizing.spots:
        places = _landings(points[_facets(gmsh, geometry, spot.surface, points)], geometry, spot)
        # Gmsh's tetrahedra come out larger than asked for, and leave a surface too cold.
        seeds.append((places, (0.72 if dimension == 3 else 1.0) * size_under(spot, sizing), spot.radius))
    # Cells on a whole surface are limited in number; a warning follows if that leaves them too coarse.
    most = (6000 if dimension == 3 else 1500) * (0.18 / growth if dimension == 3 else 0.09 / growth) ** (dimension - 1)
    for surface, skins in sizing.first_cell_heights.items():
        corners = points[_facets(gmsh, geometry, surface, points)]
        if len(corners) and surface in sizing.heated_all_over:
            extent = _measures(corners).sum() * scale ** (dimension - 1)
            size = max(SKINS_PER_CELL * min(skins.values()), (extent / most) ** (1 / (dimension - 1)))
            if size < 0.8 * largest:
                seeds.append((_scattered(corners, 2 * size / scale), size, 1.2 * size))
    _refine_near(gmsh, seeds, geometry, sizing)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(dimension)


def _facets(gmsh: Any, geometry: FromFile, surface: str, points: Array) -> Array:
    """The node tags of a surface's segments or triangles, in the preliminary mesh."""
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
    places = geometry.info.on_model_axes(points)[facets][:, :, axis]
    return facets[(np.abs(places - geometry.info.box[side, axis]) < 1e-4 * np.ptp(geometry.info.box)).all(axis=1)]


def _measures(corners: Array) -> Array:
    edges = corners[:, 1:] - corners[:, :1]
    return np.linalg.norm(edges[:, 0] if edges.shape[1] == 1 else np.cross(edges[:, 0], edges[:, 1]) / 2, axis=1)


def _scattered(corners: Array, spacing: float) -> Array:
    """Points all over some facets, no further apart than `spacing`."""
    parts = np.ceil(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1) / spacing).astype(int)
    found = []
    for count in np.unique(parts):
        grid = np.array([w for w in np.ndindex(*[count + 1] * (corners.shape[1] - 1)) if sum(w) <= count]) / count
        found.append((np.column_stack([grid, 1 - grid.sum(axis=1)]) @ corners[parts == count]).reshape(-1, 3))
    places = np.concatenate(found)
    return places[np.unique(np.rint(places / spacing * 2), axis=0, return_index=True)[1]]


def _landings(corners: Array, geometry: FromFile, spot: Spot) -> Array:
    """Where the beam's axis meets the surface, all along its path; for an axis that misses, the nearest corner."""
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


def _refine_near(gmsh: Any, seeds: list[tuple[Array, float, float]], geometry: FromFile, sizing: MeshSizing) -> None:
    from scipy.spatial import KDTree

    scale, dimension = geometry.scale, geometry.info.dimension
    check_size(sum(len(places) * (reach / size) ** dimension for places, size, reach in seeds), sizing)
    trees = [(KDTree(places), size / scale, 0.7 * reach / scale) for places, size, reach in seeds if len(places)]
    growth = (0.9 if dimension == 3 else 1.5) * sizing.growth  # tetrahedra that grow faster conduct too well

    def size_at(_dim: int, _tag: int, x: float, y: float, z: float, given: float) -> float:
        return min([given, *(size + growth * max(tree.query((x, y, z))[0] - reach, 0) for tree, size, reach in trees)])

    gmsh.model.mesh.setSizeCallback(size_at)
