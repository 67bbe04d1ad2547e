"""Warnings about a mesh that femthermal could not lay out freely, and that may be too coarse for its case."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from femthermal.geometry.calibration import COARSENESS
from femthermal.geometry.part import PartMesh
from femthermal.geometry.size_fields import simplex_cells, size_under_beam
from femthermal.geometry.sizing import MeshSizing, Spot
from femthermal.geometry.surface import Surface

_REMEDY = (
    "Temperatures there may be less accurate than stated: check them with `femthermal converge`, or refine the mesh."
)


def mesh_warnings(part: PartMesh, sizing: MeshSizing) -> Iterator[str]:
    """Yield a warning for each heated surface whose cells are too coarse, and one if the mesh is not connected."""
    for name, heights in sizing.first_cell_heights.items():
        surface = Surface.of(part, part.surfaces[name], axisymmetric=False)
        if not len(surface.areas):
            continue
        needed = simplex_cells(part.cell.dimension).first_cells * min(heights.values())
        if name in sizing.heated_all_over and (thickness := _thickness(part, surface)) > COARSENESS.all_over * needed:
            yield (
                f"The cells at the surface {name!r} are {thickness:.2g} m thick, but its fastest changes need "
                f"{needed:.2g} m. {_REMEDY}"
            )
        for spot in sizing.spots:
            if spot.surface == name and len(spot.lines):
                yield from _coarse_under(spot, part, surface, size_under_beam(spot, sizing, part.cell.dimension))
    yield from _disconnected_pieces(part)


def _thickness(part: PartMesh, surface: Surface, percentile: float = 50) -> float:
    """Return a percentile of the thickness of the cells under a surface, along its normals, in m."""
    cells = part.points[part.cells[part.facet_cells(surface.facets)]]
    return float(np.percentile(np.ptp(np.einsum("pvx,px->pv", cells, surface.normals), axis=1), percentile))


def _coarse_under(spot: Spot, part: PartMesh, surface: Surface, needed: float) -> Iterator[str]:
    lines = spot.lines[:: len(spot.lines) // COARSENESS.lines + 1]
    points = np.concatenate([np.linspace(start, end, COARSENESS.points_per_line) for start, end in lines])
    under = surface[np.array([_patch_under(surface, point, spot.direction) for point in points])]
    thickness = _thickness(part, under, COARSENESS.percentile)
    width = 2 * float(np.percentile(np.linalg.norm(under.corners[:, 1] - under.points, axis=1), COARSENESS.percentile))
    if thickness > COARSENESS.thickness * needed or width > COARSENESS.width * spot.along:
        yield (
            f"The cells at the surface {spot.surface!r} are {thickness:.2g} m thick and {width:.2g} m wide, but the "
            f"beam on them needs {needed:.2g} m. {_REMEDY}"
        )


def _patch_under(surface: Surface, point: np.ndarray, direction: tuple[float, float, float]) -> int:
    """Return the index of the patch that faces a beam and is nearest to its axis, which passes through `point`."""
    off_axis = np.linalg.norm(np.cross(surface.centres - point, direction), axis=1)
    return int(np.where(surface.normals @ direction < 0, off_axis, np.inf).argmin())


def _disconnected_pieces(part: PartMesh) -> Iterator[str]:
    from scipy.sparse import csgraph

    across = part.facets_across()
    inner = np.flatnonzero(across >= 0)
    adjacency = sparse.coo_array(
        (np.ones(len(inner)), (part.facet_cells(inner), part.facet_cells(across[inner]))), (len(part.cells),) * 2
    )
    count, labels = csgraph.connected_components(adjacency, directed=False)
    if count > 1:
        pieces = [
            " + ".join(part.bodies[body] for body in np.unique(part.cell_bodies[labels == n]))
            for n in range(min(count, 6))
        ]
        yield (
            f"The mesh falls into {count} pieces that exchange no heat: {'; '.join(pieces)}. "
            "If they should touch, join them in Gmsh with BooleanFragments or Coherence."
        )
