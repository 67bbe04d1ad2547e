"""The routes of beams: where a beam is at each time."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femthermal.arrays import Array
from femthermal.case.readers.scan_paths import Leg, legs_of
from femthermal.case.schema.geometry import Geometry
from femthermal.case.schema.sources import Beam, Vector


@dataclass(frozen=True)
class Pose:
    """A beam at one instant. Its `centre` is a point on its axis, in m."""

    centre: Array
    heading: Array
    """The unit direction of travel. While the beam rests, it is that of the latest travel."""
    level: Any
    """The factor on the beam's power."""


@dataclass(frozen=True)
class Route:
    """Straight legs through the mesh, one after the other from t = 0."""

    legs: list[Leg]
    track: Leg | None = None
    """The line along which the mesh travels over the part, if it is a frame that moves with the beam."""

    @classmethod
    def of(cls, beam: Beam, geometry: Geometry, file_legs: list[Leg] | None) -> "Route":
        """Lay out a beam's `position` or `path`. `file_legs` are those that were read from the path's file."""
        if beam.path is None:
            centre = beam.position.xyz if beam.position else geometry.centre(beam.surface)
            return cls.resting(beam, geometry, np.array(centre))
        return cls(_landed(file_legs or legs_of(beam.path), beam, geometry))

    @classmethod
    def resting(cls, beam: Beam, geometry: Geometry, centre: Array) -> "Route":
        """Make the route of a beam that stays at `centre` for ever."""
        return cls(_landed([Leg(centre, centre, np.inf, 1.0)], beam, geometry))

    @property
    def stream_speed(self) -> Any:
        """The speed at which the part streams past a beam that rests in the mesh, in m/s."""
        return 0.0 if self.track is None else self.track.length / self.track.duration

    @property
    def travels(self) -> bool:
        """Whether the beam moves over the part."""
        return self.track is not None or not self.rests

    @cached_property
    def times(self) -> list[Any]:
        """The times in s at which each leg starts, and at which the last one ends."""
        return np.concatenate([[0], np.cumsum([leg.duration for leg in self.legs])]).tolist()

    @cached_property
    def _headings(self) -> list[Array]:
        """The unit direction of each leg. A pause keeps the one before it, or at the start takes the first."""
        moving = [(leg.end - leg.start) / leg.length if np.real(leg.length) > 0 else None for leg in self.legs]
        heading = next((direction for direction in moving if direction is not None), np.array([1.0, 0.0, 0.0]))
        return [heading := heading if direction is None else direction for direction in moving]

    @property
    def rests(self) -> bool:
        """Whether the beam stays at one place in the mesh."""
        return self.times[-1] == np.inf

    def leg_at(self, time: float) -> int:
        """Return the index of the leg under way, or beyond the end, the number of legs."""
        return bisect_right(self.times, time.real, key=lambda instant: instant.real) - 1

    def heading_at(self, time: float) -> Array:
        return self._headings[min(self.leg_at(time), len(self.legs) - 1)]

    def pose(self, time: float) -> Pose | None:
        """Return the beam's pose, or None while it is off."""
        index = self.leg_at(time)
        if index >= len(self.legs) or self.legs[index].level == 0:
            return None
        leg = self.legs[index]
        fraction = 0.0 if self.rests else (time - self.times[index]) / leg.duration
        return Pose(leg.start + fraction * (leg.end - leg.start), self._headings[index], leg.level)

    def lit_legs(self, end: float) -> list[tuple[float, Leg]]:
        """List the legs on which the beam is on, with their starting times, cut off at `end`."""
        lit = []
        for start, leg in zip(self.times, self.legs, strict=False):
            if leg.level != 0 and leg.duration > 0 and start < end:
                duration = min(leg.duration, end - start)
                reached = leg.start + (leg.end - leg.start) * (0.0 if self.rests else duration / leg.duration)
                lit.append((start, Leg(leg.start, reached, duration, leg.level)))
        return lit


def _landed(legs: list[Leg], beam: Beam, geometry: Geometry) -> list[Leg]:
    """Slide legs along the light on to a flat top. That heats alike, and tells the mesh where the beam lands."""
    if geometry.kind == "file" or beam.surface != "top" or not beam.direction[2]:
        return legs
    return [_on_top(leg, beam.direction) for leg in legs]


def _on_top(leg: Leg, direction: Vector) -> Leg:
    if not (leg.start[2] or leg.end[2]):
        return leg
    start, end = (point - point[2] / direction[2] * np.array(direction) for point in (leg.start, leg.end))
    return Leg(start, end, leg.duration, leg.level)
