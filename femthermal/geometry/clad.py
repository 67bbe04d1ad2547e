"""The mesh of `clad`."""

from dataclasses import replace

import numpy as np

from femthermal.case.schema.processes import Clad
from femthermal.geometry.calibration import ROUND_PARTS
from femthermal.geometry.extrusion import box, discs
from femthermal.geometry.grading import SizeZone, graded_axis
from femthermal.geometry.layered import on_plane, rim_zones
from femthermal.geometry.part import PartMesh, compacted
from femthermal.geometry.sizing import MeshSizing
from femthermal.geometry.zones import feature_zones, layer_heights, optional_nodes, plan_sizes, wall_zones


def clad(geometry: Clad, sizing: MeshSizing) -> PartMesh:
    """Mesh a disc on a round or rectangular substrate, about its axis or in 3D."""
    radius, block, depths = geometry.clad.radius, geometry.substrate, geometry.depths
    flush = block.radius is not None and radius > block.radius * (1 - 1e-6)
    # Heat crowds around the disc's edge, where the bare substrate begins.
    edge = np.inf if flush else sizing.growth * min(depths[1], ROUND_PARTS.clad_edge * radius)
    zones = wall_zones(sizing, "substrate_top", -depths[1], "substrate")
    zones += [] if flush else [SizeZone(-depths[1], -depths[1], edge)]
    heights = layer_heights(sizing, geometry.body_names, depths, zones)
    rim = [*wall_zones(sizing, "clad_side", radius, "clad"), *[SizeZone(radius, radius, edge)] * (not flush)]
    radii = [radius] if flush or block.radius is None else [radius, block.radius]
    side = wall_zones(sizing, "side", radii[-1], "substrate") if block.radius else []
    if geometry.model == "axisymmetric":
        along = graded_axis([0.0, *radii], rim + side + feature_zones(sizing, 0), sizing, optional_nodes(sizing, 0))
        cell, points, cells = box([along, heights], sizing)
    else:
        rings = rim_zones(rim, radius, sizing) + (rim_zones(side, radii[-1], sizing) if block.radius else [])
        rectangle = None if block.radius else (2 * block.halves[0], 2 * block.halves[1])
        sizes = plan_sizes(sizing, rings, ROUND_PARTS.clad_plan * sizing.growth * min(block.halves))
        cell, points, cells = discs(radii, rectangle, sizes, heights, sizing)

    centres = points[cells].mean(axis=1)
    within = np.hypot(points[:, 0], points[:, 1])[cells].mean(axis=1) < radius
    bodies = np.where(-centres[:, 2] > depths[1], 1, np.where(within | flush, 0, -1))
    part = compacted(cell, points, cells, bodies, geometry.body_names)
    facets = part.exterior_facets()
    centres = part.facet_centres(facets)
    top, middle, bottom = (on_plane(centres, 2, -depth) for depth in depths)
    walls = ~(top | middle | bottom) & ((geometry.model == "3d") | (centres[:, 0] > 0))
    in_clad = part.facet_bodies(facets) == 0
    named = {
        "top": top,
        "clad_side": walls & in_clad,
        "substrate_top": middle,
        "side": walls & ~in_clad,
        "bottom": bottom,
    }
    return replace(part, surfaces={name: facets[chosen] for name, chosen in named.items()})
