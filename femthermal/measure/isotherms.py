"""The size of the zone that reaches a temperature: at each instant, and over the whole study."""

from functools import cached_property

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.case.units import ZERO_CELSIUS
from femthermal.measure.bearings import Bearings
from femthermal.measure.extremes import Extremes, hottest
from femthermal.measure.reading import Reading
from femthermal.measure.zone import Level, Zone
from femthermal.parallel import largest
from femthermal.solve.marching import Frame
from femthermal.solve.memory import Memory
from femthermal.solve.model import Model


class IsothermLog:
    memory = Memory(shared={"sizes": "sizes"})

    def __init__(self, model: Model, bearings: Bearings, kelvin: float, body: str | None) -> None:
        self.model, self.space, self.bearings, self.kelvin = (
            model,
            model.space,
            bearings,
            kelvin,
        )
        names = self.space.bodies
        self.bodies = list(range(len(names))) if body is None else [names.index(body)]
        self.levels = [Level.of(model, body, self.kelvin) for body in self.bodies]
        self.top = 0.0 if body is None else bearings.top_of(self.bodies[0])
        self.sizes: list[tuple[float, float, float, float]] = []
        """Time, length, width and depth after each step; 0 while there is no zone."""
        self.longest: Reading | None = None
        self.latest: dict[str, Reading | None] = {}

    def _depth(self, zone: Zone, steps: Indices | int) -> Reading | None:
        deepest = zone.furthest(lambda nodes: self.bearings.depths[nodes], steps)
        return deepest and deepest.scaled(1.0, -self.top)

    def _extent(self, zone: Zone, direction: Array, steps: Indices | int) -> Reading | None:
        space = self.space
        if space.cell.dimension == 1:
            return None
        forwards = zone.furthest(lambda nodes: space.points[nodes] @ direction, steps)
        if forwards is None or self._is_halved(direction):
            return forwards and forwards.scaled(2.0 * np.sign(direction.sum()))
        backwards = zone.furthest(lambda nodes: space.points[nodes] @ -direction, steps)
        return backwards and forwards - backwards.scaled(-1.0)

    def _is_halved(self, direction: Array) -> bool:
        return self.space.axisymmetric or (self.space.copies == 2 and abs(direction[1]) > 0.99)

    @cached_property
    def _width_direction(self) -> Array | None:
        if self.space.geometry.model == "planar" and self.bearings.travels:
            return None
        return np.abs(self.bearings.across) if self.space.copies == 2 else self.bearings.across

    def _width(self, zone: Zone, steps: Indices | int) -> Reading | None:
        return None if self._width_direction is None else self._extent(zone, self._width_direction, steps)

    def observe(self, frame: Frame) -> None:
        if frame.taken is None and not self.model.spec.transient:
            return
        hot = frame.owned_where(lambda nodes: frame.state.temperature[nodes] >= self.kelvin - 1e-6)
        zone = Zone.of(self.space, frame.state, self.levels, hot)
        along = self.bearings.along(frame.taken.step.start if frame.taken else 0.0)
        if not self.model.spec.targets:
            self.sizes.append((frame.time, *self._plain_sizes(zone, along)))
            return
        depth = self._depth(zone, frame.index)
        length = width = None
        if depth is not None and self.space.cell.dimension > 1:
            zone = self._longest_piece(zone, along)
            length, width = self._extent(zone, along, frame.index), self._width(zone, frame.index)
        self.latest = {"length_m": length, "width_m": width, "depth_m": depth}
        if length is not None and (self.longest is None or length.value > self.longest.value):
            self.longest = length
        self.sizes.append((frame.time, *(size.value if size else 0.0 for size in (length, width, depth))))  # type: ignore[arg-type]

    def _plain_sizes(self, zone: Zone, along: Array) -> tuple[float, float, float]:
        """Length, width and depth, without what a fit needs to differentiate them."""
        space = self.space
        depth = largest(space.comm, float(zone.reach(self.bearings.depths).max(initial=-np.inf)))
        if depth == -np.inf or space.cell.dimension == 1:
            return 0.0, 0.0, max(depth - self.top, 0.0)
        directions = [along, *([] if self._width_direction is None else [self._width_direction])]
        places = self._longest_piece(zone, along).reach(space.points) @ np.transpose(directions)
        ends = np.array([places.max(axis=0, initial=-np.inf), -places.min(axis=0, initial=np.inf)])
        ends = np.max(space.comm.allgather(ends), axis=0) if space.comm.size > 1 else ends
        sizes = [
            2 * pair.max() if self._is_halved(way) else pair.sum() for way, pair in zip(directions, ends.T, strict=True)
        ]
        return sizes[0], sizes[1] if len(sizes) > 1 else 0.0, depth - self.top

    def _longest_piece(self, zone: Zone, along: Array) -> Zone:
        """Two beams, or a beam that has jumped, leave separate pools."""
        if self.bearings.single_pool:
            return zone
        labels, places = zone.pieces(), self.space.points[zone.inner] @ along
        local = {label: (places[labels == label].min(), places[labels == label].max()) for label in np.unique(labels)}
        ends: dict[int, list[float]] = {}
        for pieces in self.space.comm.allgather(local):
            for label, pair in pieces.items():
                ends.setdefault(label, []).extend(pair)
        return zone[labels == max(sorted(ends), key=lambda label: np.ptp(ends[label]))]

    def _longest(self) -> Reading | None:
        """After a restart, the longest may be known by its value alone."""
        length = max((size[1] for size in self.sizes), default=0.0)
        return self.longest if self.longest and self.longest.value >= length else Reading(length) if length else None

    def readings(self, extremes: Extremes) -> dict[str, Reading | None]:
        zone = Zone.of(self.space, extremes.envelope, self.levels)
        depth = self._depth(zone, extremes.peak_step)
        if depth is not None:
            return {
                "depth_m": depth,
                "width_m": self._width(zone, extremes.peak_step),
                "length_m": self._longest(),
            }
        start = hottest(self.space, self.bodies, extremes.lowest, extremes.lowest_step, sign=-1).value + ZERO_CELSIUS
        stand_in = hottest(self.space, self.bodies, extremes.peak, extremes.peak_step).shortfall(self.kelvin, start)
        return dict.fromkeys(("depth_m", "width_m", "length_m"), stand_in)
