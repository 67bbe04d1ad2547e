"""Whether a mesh that femthermal could not lay out freely is fine enough for its case."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from femthermal.geometry.part import PartMesh
from femthermal.geometry.size_fields import SKINS_PER_CELL, size_under
from femthermal.geometry.sizing import MeshSizing, Spot
from femthermal.geometry.surface import Surface

_REMEDY = (
    "Temperatures there may be less accurate than stated: check them with `femthermal converge`, or refine the mesh."
)


def mesh_warnings(part: PartMesh, sizing: MeshSizing) -> Iterator[str]:
    for name, skins in sizing.first_cell_heights.items():
        surface = Surface.of(part, part.surfaces[name], axisymmetric=False)
        if not len(surface.areas):
            continue
        needed = SKINS_PER_CELL * min(skins.values())
        if name in sizing.heated_all_over and (thickness := _thickness(part, surface)) > 2 * needed:
            yield (
                f"The cells at the surface {name!r} are {thickness:.2g} m thick, but its fastest changes need "
                f"{needed:.2g} m. {_REMEDY}"
            )
        for spot in sizing.spots:
            if spot.surface == name and len(spot.lines):
                yield from _coarse_under(spot, part, surface, size_under(spot, sizing))
    yield from _loose_bodies(part)


def _thickness(part: PartMesh, surface: Surface, percentile: float = 50) -> float:
    cells = part.points[part.cells[part.facet_cells(surface.facets)]]
    return float(np.percentile(np.ptp(np.einsum("pvx,px->pv", cells, surface.normals), axis=1), percentile))


def _coarse_under(spot: Spot, part: PartMesh, surface: Surface, needed: float) -> Iterator[str]:
    lines = spot.lines[:: len(spot.lines) // 20 + 1]
    places = np.concatenate([np.linspace(start, end, 7) for start, end in lines])
    under = surface[np.array([_under(surface, place, spot.direction) for place in places])]
    thickness = _thickness(part, under, 70)
    width = 2 * float(np.percentile(np.linalg.norm(under.corners[:, 1] - under.points, axis=1), 70))
    if thickness > 1.6 * needed or width > 2 * spot.along:
        yield (
            f"The cells at the surface {spot.surface!r} are {thickness:.2g} m thick and {width:.2g} m wide, but the "
            f"beam on them needs {needed:.2g} m. {_REMEDY}"
        )


def _under(surface: Surface, place: np.ndarray, direction: tuple[float, float, float]) -> int:
    """The lit patch nearest to a beam's axis."""
    off_axis = np.linalg.norm(np.cross(surface.centres - place, direction), axis=1)
    return int(np.where(surface.normals @ direction < 0, off_axis, np.inf).argmin())


def _loose_bodies(part: PartMesh) -> Iterator[str]:
    from scipy.sparse import csgraph

    across = part.facets_across()
    inner = np.flatnonzero(across >= 0)
    links = sparse.coo_array(
        (np.ones(len(inner)), (part.facet_cells(inner), part.facet_cells(across[inner]))), (len(part.cells),) * 2
    )
    count, labels = csgraph.connected_components(links, directed=False)
    if count > 1:
        pieces = [
            " + ".join(part.bodies[body] for body in np.unique(part.cell_bodies[labels == n]))
            for n in range(min(count, 6))
        ]
        yield (
            f"The mesh falls into {count} pieces that exchange no heat: {'; '.join(pieces)}. "
            "If they should touch, join them in Gmsh with BooleanFragments or Coherence."
        )
