"""The meshes of `slab`, `track` and `cylinder`."""

from dataclasses import replace

import numpy as np

from femthermal.arrays import Array, Mask
from femthermal.case.schema.geometry import Cylinder, Layered, Slab, Track
from femthermal.geometry.extrusion import Swept, box, discs
from femthermal.geometry.grading import SizeZone, graded_axis
from femthermal.geometry.part import PartMesh, compacted
from femthermal.geometry.sizing import MeshSizing
from femthermal.geometry.zones import axis_marks, feature_zones, layer_heights, plan_sizes, wall_zones


def slab(geometry: Slab, sizing: MeshSizing) -> PartMesh:
    return _labelled(geometry, box([layer_heights(sizing, geometry.body_names, geometry.depths)], sizing), {})


def track(geometry: Track, sizing: MeshSizing) -> PartMesh:
    return track_with(geometry, sizing, _across(sizing, 0, {"left": 0.0, "right": geometry.length}, 0.0))


def track_with(geometry: Track, sizing: MeshSizing, along: Array) -> PartMesh:
    """With these levels of x."""
    walls, levels = {"left": (0, along[0]), "right": (0, along[-1])}, [along]
    if geometry.width is not None:
        low, high = geometry.range_of("y")
        sides = {"front": high if geometry.symmetric else low, "back": high}
        walls |= {name: (1, place) for name, place in sides.items()}
        levels.append(_across(sizing, 1, sides, low))
    heights = layer_heights(sizing, geometry.body_names, geometry.depths)
    return _labelled(geometry, box([*levels, heights], sizing), walls)


def _across(sizing: MeshSizing, axis: int, walls: dict[str, float], start: float) -> Array:
    zones = feature_zones(sizing, axis, tuple(walls))
    zones += [zone for name, place in walls.items() for zone in wall_zones(sizing, name, place)]
    return graded_axis([start, max(walls.values())], zones, sizing, axis_marks(sizing, axis))


def cylinder(geometry: Cylinder, sizing: MeshSizing) -> PartMesh:
    heights = layer_heights(sizing, geometry.body_names, geometry.depths)
    rim = wall_zones(sizing, "side", geometry.radius)
    if geometry.dimension == 2:
        radii = graded_axis([0.0, geometry.radius], rim + feature_zones(sizing, 0), sizing, axis_marks(sizing, 0))
        return _labelled(geometry, box([radii, heights], sizing), {"side": (0, geometry.radius)})
    swept = discs(
        [geometry.radius],
        None,
        plan_sizes(sizing, round_rim(rim, geometry.radius, sizing), geometry.radius / 3),
        heights,
        sizing,
    )
    part = _labelled(geometry, swept, {})
    flat = np.concatenate(list(part.surfaces.values()))
    return replace(part, surfaces={**part.surfaces, "side": np.setdiff1d(part.exterior_facets(), flat)})


def round_rim(skins: list[SizeZone], radius: float, sizing: MeshSizing) -> list[SizeZone]:
    """A circle's zone in a plan of squarish cells, which cannot be as thin as a skin without being countless."""
    smallest, largest = radius * sizing.growth / 8, radius * sizing.growth
    return [SizeZone(radius, radius, max(min((zone.size for zone in skins), default=largest), smallest))]


def on_plane(centres: Array, axis: int, place: float) -> Mask:
    return np.abs(centres[:, axis] - place) <= 1e-12 * np.abs(centres[:, axis]).max()


def _labelled(geometry: Layered, swept: Swept, walls: dict[str, tuple[int, float]]) -> PartMesh:
    """Name the layers, and the flat surfaces: top, bottom and `walls`, each an axis and a place along it."""
    cell, points, cells = swept
    layers = np.searchsorted(geometry.depths, -points[:, 2][cells].mean(axis=1)) - 1
    part = compacted(cell, points, cells, layers, geometry.body_names)
    exterior = part.exterior_facets()
    centres = part.facet_centres(exterior)
    planes = {"top": (2, 0.0), "bottom": (2, -geometry.depths[-1]), **walls}
    return replace(part, surfaces={name: exterior[on_plane(centres, *plane)] for name, plane in planes.items()})
