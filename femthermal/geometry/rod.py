"""The mesh of `rod`: rings of cells, thin at the surface."""

from dataclasses import replace

import numpy as np

from femthermal.case.schema.processes import Rod
from femthermal.geometry.calibration import ROUND_PARTS
from femthermal.geometry.extrusion import box
from femthermal.geometry.grading import SizeZone, graded_axis
from femthermal.geometry.part import PartMesh, compacted
from femthermal.geometry.sizing import MeshSizing
from femthermal.geometry.zones import wall_zones

# Rings cannot close on the axis without triangles. A hole this small holds a millionth of the area.
_HOLE = 1e-3


def rod(geometry: Rod, sizing: MeshSizing) -> PartMesh:
    """Mesh the cross-section of a rod, whose top is at the origin, as a grid in angle and depth."""
    radius, growth = geometry.radius, sizing.growth
    fixed = np.array(sizing.fixed_points).reshape(-1, 3)
    zones = [SizeZone(0, radius, growth * radius), *wall_zones(sizing, "surface", 0)]
    zones += [SizeZone(band.low, band.high, band.size) for band in sizing.bands if band.argument == "depth"]
    depths = graded_axis([0, (1 - _HOLE) * radius], zones, sizing, geometry.depth_of(fixed))

    widest = min(ROUND_PARTS.rod_angle * growth, ROUND_PARTS.widest_rod_angle)
    arcs = [SizeZone(-np.pi * radius, np.pi * radius, widest * radius)]
    for spot in sizing.spots:
        ends = np.array(
            [spot.lines[:, :, 0].min(initial=0) - spot.radius, spot.lines[:, :, 0].max(initial=0) + spot.radius]
        )
        first, last = radius * np.arcsin(np.clip(ends / radius, -1, 1))
        arcs.append(SizeZone(first, last, spot.across))
    quarters = (np.pi * radius / 2 * np.arange(-2, 3)).tolist()
    angles = graded_axis(quarters, arcs, sizing, radius * np.arctan2(fixed[:, 0], fixed[:, 2] + radius)) / radius

    cell, flat, cells = box([np.arange(len(angles)) * 1.0, np.arange(len(depths)) * 1.0], sizing)
    around, inwards = flat[:, 0].astype(int) % (len(angles) - 1), flat[:, 2].astype(int)
    angle, ring = np.meshgrid(angles[:-1], radius - depths, indexing="ij")
    points = np.stack([ring * np.sin(angle), 0 * ring, ring * np.cos(angle) - radius], axis=-1).reshape(-1, 3)
    part = compacted(
        cell, points, (around * len(depths) + inwards)[cells], np.zeros(len(cells), int), geometry.body_names
    )
    facets = part.exterior_facets()
    return replace(part, surfaces={"surface": facets[geometry.depth_of(part.facet_centres(facets)) < radius / 2]})
