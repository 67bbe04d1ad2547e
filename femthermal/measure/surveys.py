"""Tables that go beyond the sensors: means over surfaces, profiles at depths, and the lines of melting."""

from collections.abc import Collection

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.geometry.locating import locate
from femthermal.geometry.part import PartMesh
from femthermal.geometry.surface import Surface
from femthermal.measure.zone import Level, Zone
from femthermal.parallel import total
from femthermal.physics.term import OwnedSurface
from femthermal.solve.marching import Frame
from femthermal.solve.memory import Memory
from femthermal.solve.model import Model
from femthermal.solve.probes import Probe, ProbeSet

_PROFILE_POINTS = 201


class Means:
    """The mean and the highest temperature of each surface, side of an interface and body, after every step."""

    memory = Memory(shared={"rows": "rows"})

    def __init__(self, model: Model) -> None:
        self.space = space = model.space
        surfaces = space.surfaces | space.ask(lambda part: _interfaces(part, space.axisymmetric))
        surfaces = {name: surface for name, surface in surfaces.items() if len(surface.areas)}
        self.names = [*surfaces, *(f"all of {body}" for body in space.bodies)]
        self._owned = [OwnedSurface.of(space, surface) for surface in surfaces.values()]
        for volumes in space.volumes[: space.owned].T:
            self._owned.append(OwnedSurface(np.flatnonzero(volumes), volumes[volumes > 0], {}))
        self._areas = total(space.comm, np.array([owned.areas.sum() for owned in self._owned]))
        self._nodes = [_without_copy(owned.nodes) for owned in self._owned]
        self.rows: list[Array] = []
        """Means, then peaks, in kelvin. A mean is NaN while some nodes are at an earlier time than others."""

    def table(self, times: Array) -> Array:
        """One column for each row of `rows`, with the gaps interpolated."""
        known = [~np.isnan(column) for column in np.transpose(self.rows)]
        columns = zip(known, np.transpose(self.rows), strict=True)
        return np.array([np.where(at, column, np.interp(times, times[at], column[at])) for at, column in columns])

    def observe(self, frame: Frame) -> None:
        local = np.full((len(self.names), 2), np.nan)
        for place, (owned, nodes) in enumerate(zip(self._owned, self._nodes, strict=True)):
            values = frame.state.temperature[nodes]
            local[place] = owned.areas @ values if frame.nodes is None else np.nan, values.max(initial=-np.inf)
        parts = np.array(self.space.comm.allgather(local)) if self.space.comm.size > 1 else local[None]
        self.rows.append(np.concatenate([parts[:, :, 0].sum(axis=0) / self._areas, parts[:, :, 1].max(axis=0)]))


def _without_copy(nodes: Indices) -> Indices | slice:
    return slice(len(nodes)) if np.array_equal(nodes, np.arange(len(nodes))) else nodes


def _interfaces(part: PartMesh, axisymmetric: bool) -> dict[str, Surface]:
    perfect = part.interfaces()[:, 0] if len(part.bodies) > 1 else np.zeros(0, int)
    facets = np.concatenate([perfect, *(pairs.ravel() for pairs in part.joints.values())])
    if not len(facets):
        return {}
    sides = np.stack([part.facet_bodies(facets), part.facet_bodies(part.facets_across()[facets])], axis=1)
    return {
        f"{part.bodies[own]} at {part.bodies[other]}": Surface.of(
            part, facets[(sides == (own, other)).all(axis=1)], axisymmetric
        )
        for own, other in np.unique(sides, axis=0)
    }


class Profiles:
    """The temperature along x, or r, on y = 0 at each of output.profiles."""

    memory = Memory(shared={"peaks": "peaks", "snapshots": "snapshots"})

    def __init__(self, model: Model, times: Collection[float]) -> None:
        self.space, self.times, self.depths = model.space, times, model.spec.output.profiles
        ends = (
            model.spec.geometry.range_of("radius" if self.space.axisymmetric else "x")
            if self.space.cell.dimension > 1
            else (0, 0)
        )
        self.places = np.unique(np.linspace(ends[0], ends[1], _PROFILE_POINTS))
        points = np.array([(x, 0.0, -depth) for depth in self.depths for x in self.places])
        found = self.space.ask(lambda part: locate(part, points, [None] * len(points)))
        self._inside = np.array([location is not None for location in found])
        self._probes = ProbeSet(self.space, [Probe(tuple(at.nodes), tuple(at.weights)) for at in found if at])
        self.peaks: list[Array] = []
        self.snapshots: list[Array] = []
        """Rows of time, place, and the temperature at each depth."""

    def observe(self, frame: Frame) -> None:
        values = np.full(len(self._inside), np.nan)
        values[self._inside] = total(self.space.comm, self._probes.read(frame.state))
        by_depth = values.reshape(len(self.depths), -1)
        self.peaks.append(np.fmax.reduce(by_depth, axis=1))
        if is_snapshot(frame, self.times):
            self.snapshots += list(np.column_stack([np.full(len(self.places), frame.time), self.places, *by_depth]))


class MeltLines:
    """Points on the solidus and the liquidus of each metal at each snapshot; in 3D, those nearest to y = 0."""

    memory = Memory(shared={"rows": "rows"})

    def __init__(self, model: Model, times: Collection[float]) -> None:
        self.space, self.times = model.space, times
        self.names: list[str] = []
        self._levels: list[Level] = []
        for body, substance in enumerate(model.substances):
            for metal, interval in zip(substance.components, substance.intervals, strict=True):
                edges = zip(
                    ("solidus", "liquidus") if interval and interval[0] < interval[1] else ("front",),
                    interval or (),
                    strict=False,
                )
                for edge, kelvin in edges:
                    self.names.append(f"{self.space.bodies[body]}: {metal} {edge}")
                    self._levels.append(Level.of(model, body, kelvin))
        self.rows: list[Array] = []
        """Time, the line's place among `names`, x, y and z."""

    def observe(self, frame: Frame) -> None:
        if not is_snapshot(frame, self.times):
            return
        for line, level in enumerate(self._levels):
            zone = Zone.of(self.space, frame.state, [level])
            if self.space.cell.dimension == 3:
                y = self.space.points[:, 1]
                nearest = min(self.space.comm.allgather(np.abs(y[zone.inner]).min(initial=np.inf)))
                zone = zone[(np.abs(y[zone.inner]) <= nearest + 1e-12) & (y[zone.inner] == y[zone.outer])]
            points = np.concatenate(self.space.comm.allgather(zone.outline()))
            points = points[np.lexsort(points.T[::-1])]
            self.rows += list(np.column_stack([np.tile([frame.time, line], (len(points), 1)), points]))


def is_snapshot(frame: Frame, times: Collection[float]) -> bool:
    """A study without time has one: its result."""
    if frame.taken is not None and frame.taken.step.scheme == "steady":
        return True
    return frame.time in times
