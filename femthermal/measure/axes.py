"""The directions of depth, width and length in a case, which follow its heated surface and its beam."""

from functools import cached_property

import numpy as np

from femthermal.arrays import Array
from femthermal.geometry.surface import Surface
from femthermal.physics.model import Model

_PARALLEL = 0.99  # the cosine beyond which a path runs along the normal, and defines no direction across it


class MeasurementAxes:
    """The axes along which zones are measured: below the heated surface, along the path, and across it."""

    def __init__(self, model: Model) -> None:
        spec, self.mesh = model.spec, model.mesh
        fixed = [name for entry in spec.boundaries.values() if entry.temperature is not None for name in entry.surfaces]
        exposed = [name for entry in spec.boundaries.values() for name in entry.surfaces]
        heated, routes = list(spec.heated_surfaces.values()), list(model.problem.routes.values())
        self._surfaces = list(dict.fromkeys(heated or fixed[:1] or exposed))
        if not heated and spec.geometry.top is not None and not (fixed and spec.geometry.top not in fixed):
            self._surfaces = [spec.geometry.top]
        self.route = next((route for route in routes if not route.rests), routes[0] if routes else None)
        self.travels = self.route is not None and self.route.travels
        steady_sources = all(not source.given("on", "pulses") for source in spec.sources.values())
        one_leg = all(len(route.legs) == 1 for route in routes)
        self.single_pool = len(spec.sources) == 1 and steady_sources and one_leg and not spec.contacts
        """Whether the case has no contacts and one source, which is never switched and has at most one leg."""

    @cached_property
    def _heated(self) -> Surface:
        return Surface.union([self.mesh.whole.surfaces[name] for name in self._surfaces or self.mesh.whole.surfaces])

    @cached_property
    def depths(self) -> Array:
        """The depth of each local node in m, normal to the nearest patch of the heated surface."""
        heated, points = self._heated, self.mesh.points
        if self.mesh.geometry.has_own_depth:
            return self.mesh.geometry.depth_of(points)
        normal = heated.normals[0]
        if np.ptp(heated.normals, axis=0).max() < 1e-9 and np.ptp(heated.points @ normal) <= 1e-9 * np.ptp(
            heated.points
        ):
            return (heated.points[0] - points) @ normal
        from scipy.spatial import KDTree

        nearest = KDTree(heated.centres).query(points)[1]
        return np.maximum(((heated.centres[nearest] - points) * heated.normals[nearest]).sum(axis=1), 0)

    def normal_near(self, point: Array) -> Array:
        """Return the outward unit normal of the heated surface near a point."""
        if self.mesh.geometry.kind == "splat":
            return np.array([0.0, 0.0, 1.0])
        return self._heated.normals[np.linalg.norm(self._heated.centres - point, axis=1).argmin()]

    def top_of(self, body: int) -> float:
        """Return the least depth of a body, in m. All ranks call this together."""
        return min(self.mesh.comm.allgather(self.depths[self.mesh.volumes[:, body] > 0].min(initial=np.inf)))

    def along(self, time: float) -> Array:
        """Return the unit vector along which the beam travels at a time, or x if there is no beam."""
        return self.route.heading_at(time).real if self.route else np.array([1.0, 0.0, 0.0])

    @cached_property
    def across(self) -> Array:
        """The unit vector in the heated surface at right angles to the longest leg of the path."""
        if self.mesh.cell.dimension < 3:
            return np.array([1.0, 0.0, 0.0])
        along, middle = np.array([1.0, 0.0, 0.0]), self._heated.centres.mean(axis=0)
        if self.route is not None and (legs := self.route.lit_legs(np.inf)):
            start, leg = max(legs, key=lambda lit: round(float(np.log(lit[1].length + 1e-30)), 6))
            along, middle = self.along(start), (leg.start + leg.end) / 2
        normal = self.normal_near(middle)
        across = np.cross(normal, along) if abs(normal @ along) < _PARALLEL else np.array([0.0, 1.0, 0.0])
        return across / np.linalg.norm(across)
