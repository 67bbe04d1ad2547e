"""Turns the physics' demands into zones along the axes of a layered part, and into cell sizes over its plan."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from femthermal.arrays import Array
from femthermal.geometry.grading import SizeZone, graded_axis, grown
from femthermal.geometry.sizing import MeshSizing

_ARGUMENTS = ({"x", "radius"}, {"y", "radius"}, {"depth"})


def wall_zones(sizing: MeshSizing, surface: str, place: float, body: str | None = None) -> list[SizeZone]:
    """At a surface that lies at `place` along the axis; for one body, or for the most demanding."""
    skins = sizing.first_cell_heights.get(surface)
    return [SizeZone(place, place, skins[body] if body else min(skins.values()))] if skins else []


def feature_zones(sizing: MeshSizing, axis: int, surfaces_across: tuple[str, ...] = ()) -> list[SizeZone]:
    """For the beams and curves. Spots on `surfaces_across`, which are normal to the axis, need none along it."""
    zones = [
        SizeZone(-band.high, -band.low, band.size) if axis == 2 else SizeZone(band.low, band.high, band.size)
        for band in sizing.bands
        if band.argument in _ARGUMENTS[axis]
    ]
    for spot in sizing.spots:
        if spot.surface in surfaces_across:
            continue
        for start, end in spot.lines:
            travel = np.linalg.norm(end - start)
            crosswise = 1 - ((end - start)[axis] / travel) ** 2 if travel > 0 else 1.0
            low, high = sorted((start[axis], end[axis]))
            # A line that runs along an axis has its own fine cells across; a slanted one shares the coarser ones.
            size = spot.across if crosswise > 0.99 else spot.along
            margin = spot.radius * (1.0 if spot.sharp or crosswise <= 0.99 else 0.3)
            zones.append(SizeZone(low - margin, high + margin, size))
    return zones


def axis_marks(sizing: MeshSizing, axis: int) -> list[float]:
    centre_lines = [
        place
        for spot in sizing.spots
        for start, end in spot.lines[:200]
        if abs(start[axis] - end[axis]) < 1e-9 * spot.radius and axis != 2
        for place in (start[axis] + spot.radius * np.array([0, -1, 1][: 3 if spot.sharp else 1]))
    ]
    return [*centre_lines, *(mark[axis] for mark in sizing.fixed_points)]


def layer_heights(
    sizing: MeshSizing, bodies: tuple[str, ...], depths: list[float], more: list[SizeZone] | None = None
) -> Array:
    """The levels of z through layers between the surfaces "top" and "bottom"."""
    zones = [*(more or []), *feature_zones(sizing, 2, ("top", "bottom", "substrate_top"))]
    zones += wall_zones(sizing, "top", 0, bodies[0]) + wall_zones(sizing, "bottom", -depths[-1], bodies[-1])
    # Heat needs (delay)^2 seconds to get to an interface, and no sharper change than that arrives there.
    speeds = [sizing.diffusivities[body] ** 0.5 for body in bodies]
    delays = [0, *accumulate(np.diff(depths) / speeds)]
    for layer in range(1, len(bodies)):
        for side in (layer - 1, layer):
            body = bodies[side]
            sizes = [sizing.interface_cell_heights.get(body, np.inf)]
            for surface, delay in ("top", delays[layer]), ("bottom", delays[-1] - delays[layer]):
                if surface in sizing.first_cell_heights:
                    sizes.append(grown(sizing.first_cell_heights[surface][body], delay * speeds[side], sizing))
            if np.isfinite(min(sizes)):
                zones.append(SizeZone(-depths[layer], -depths[layer], float(min(sizes))))
    least = int(np.ceil(0.3 / sizing.growth))
    return graded_axis([-depth for depth in depths[::-1]], zones, sizing, axis_marks(sizing, 2), least)


def plan_sizes(sizing: MeshSizing, rings: list[SizeZone], largest: float) -> Callable[[float, float], float]:
    """The cell size at (x, y), given `rings`: zones along the radius."""
    rings = rings + [SizeZone(d.low, d.high, d.size) for d in sizing.bands if d.argument == "radius"]
    low, high, ring_sizes = np.array([(ring.low, ring.high, ring.size) for ring in rings]).reshape(-1, 3).T
    lines = [(*line[0, :2], *line[1, :2], s.radius, (s.along + s.across) / 2) for s in sizing.spots for line in s.lines]
    x0, y0, x1, y1, radii, line_sizes = np.array(lines).reshape(-1, 6).T
    squared = np.maximum((x1 - x0) ** 2 + (y1 - y0) ** 2, 1e-300)
    spans = {axis: [d for d in sizing.bands if d.argument == axis] for axis in "xy"}

    def size_at(x: float, y: float) -> float:
        r = (x * x + y * y) ** 0.5
        size = grown(ring_sizes, np.maximum(np.maximum(low - r, r - high), 0), sizing).min(initial=largest)
        along = np.clip(((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / squared, 0, 1)
        beyond = np.hypot(x0 + along * (x1 - x0) - x, y0 + along * (y1 - y0) - y) - radii
        size = grown(line_sizes, np.maximum(beyond, 0), sizing).min(initial=size)
        if spans["x"] or spans["y"]:
            gaps = [
                min((max(d.low - place, place - d.high, 0) for d in spans[axis]), default=0)
                for axis, place in (("x", x), ("y", y))
            ]
            smallest = min(d.size for d in spans["x"] + spans["y"])
            size = min(size, grown(smallest, np.hypot(gaps[0], gaps[1]), sizing))
        return float(size)

    return size_at
