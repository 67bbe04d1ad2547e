"""Where a temperature is reached on an edge between two nodes: an ordinary isotherm, or a sharp melting front."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from femthermal.arrays import Array, Indices, Mask
from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.geometry.node_sets import NodeSet
from femthermal.materials.tables import TEMPERATURE, MeltingPoint
from femthermal.measure.melt_times import MeltTimes, StepMeltTimes, StreamlineMeltTimes
from femthermal.measure.quantity_of_interest import QuantityOfInterest, Sample, crossing
from femthermal.physics.model import Model
from femthermal.solve.checkpoint_fields import CheckpointFields
from femthermal.solve.integrator import TimeLevel
from femthermal.solve.probes import Probe
from femthermal.solve.state import State

SAME_TEMPERATURE = 1e-6  # K; temperatures closer than this differ by rounding only


@dataclass(frozen=True)
class _FrontCalibration:
    """The two numbers in `_front_fraction`."""

    latent_weight: float = 0.4
    """Set for the steadiest slope of the depth in sweeps over several cells, of Neumann's problem at three Stefan
    numbers, a front at rest, a pulse, a Gaussian spot and both clad demos. From 0.25 to 0.4 it matters little."""
    least_age: float = 0.01
    """Of the inner node's melt time. It is chosen by judgement, and only keeps the root of the age differentiable."""


_FRONT = _FrontCalibration()


class Level(Protocol):
    """A temperature in one body. An edge leaves its zone from an inner node, which has reached it, to an outer one."""

    @property
    def body(self) -> int: ...

    @property
    def kelvin(self) -> float: ...

    def reached(self, state: State, nodes: Indices) -> Mask:
        """Say which of these local nodes are in the zone."""

    def fractions(self, state: State, inner: Indices, outer: Indices) -> Array:
        """Return how far along each leaving edge the zone ends, (edge,) from 0 to 1."""

    def crossing(
        self, state: State, nodes: Indices, steps: Sequence[int], ends: tuple[float, float]
    ) -> QuantityOfInterest:
        """Interpolate between values at the `ends` of one leaving edge, whose `nodes` were read after `steps`."""


def _values(state: State, quantity: int, nodes: Indices) -> Array:
    return state.temperature[nodes] if quantity == TEMPERATURE else state.quantity(quantity, nodes)


def _samples(mesh: DistributedMesh, state: State, quantity: int, nodes: Indices, steps: Sequence[int]) -> list[Sample]:
    read = zip(mesh.input_indices[nodes].tolist(), steps, _values(state, quantity, nodes), strict=True)
    return [Sample(Probe((index,), quantity=quantity), step, value) for index, step, value in read]


@dataclass(frozen=True)
class LinearLevel:
    """The place where a tabulated quantity, taken as linear along each edge, has a value."""

    mesh: DistributedMesh
    body: int
    kelvin: float
    quantity: int
    value: float

    def reached(self, state: State, nodes: Indices) -> Mask:
        return _values(state, self.quantity, nodes) >= self.value

    def fractions(self, state: State, inner: Indices, outer: Indices) -> Array:
        near, far = (_values(state, self.quantity, nodes) for nodes in (inner, outer))
        return (near - self.value) / (near - far)

    def crossing(
        self, state: State, nodes: Indices, steps: Sequence[int], ends: tuple[float, float]
    ) -> QuantityOfInterest:
        return crossing(self.value, _samples(self.mesh, state, self.quantity, nodes, steps), ends)


def _front_fraction(values: Any, length: Any) -> Any:
    """Return how far along edges of a `length`, in m, a sharp front lies.

    `values` are the liquid fraction, the superheat and the melt time, each of the inner node and then of the outer.

    A fast front is where the latent heat puts it, and a front at rest where the Kirchhoff potential has its melting
    value. In between, the latent heat L h of an edge of length h counts as the superheat that it would have raised by
    diffusing for the time t that the front has spent on the edge. In the potential, that is L h sqrt(diffusivity / t).
    """
    inner_liquid, outer_liquid, inner_superheat, outer_superheat, inner_time, outer_time = values
    age = np.sqrt((inner_time - outer_time) ** 2 + (_FRONT.least_age * inner_time) ** 2)
    sensible = np.sqrt(age) / (_FRONT.latent_weight * length)
    # With these, the latent terms alone move the front in proportion to the liquid fraction of one mushy node.
    inside = (inner_liquid - 0.5) / (1.5 - inner_liquid) + sensible * inner_superheat
    outside = (0.5 - outer_liquid) / (0.5 + outer_liquid) - sensible * outer_superheat
    return inside / (inside + outside)


@dataclass(frozen=True)
class SharpFront:
    """The front of a body that melts at one temperature. It is at a node when half of that node is liquid."""

    mesh: DistributedMesh
    body: int
    kelvin: float
    point: MeltingPoint
    melt_times: MeltTimes

    def reached(self, state: State, nodes: Indices) -> Mask:
        return state.quantity(self.point.liquid_fraction, nodes) >= 0.5

    def _lengths(self, inner: Any, outer: Any) -> Array:
        return np.linalg.norm(self.mesh.points[outer] - self.mesh.points[inner], axis=-1)

    def fractions(self, state: State, inner: Indices, outer: Indices) -> Array:
        nodes = np.stack([inner, outer])
        liquid, superheat = (state.quantity(q, nodes) for q in (self.point.liquid_fraction, self.point.superheat))
        return _front_fraction([*liquid, *superheat, *self.melt_times.seconds[nodes]], self._lengths(inner, outer))

    def crossing(
        self, state: State, nodes: Indices, steps: Sequence[int], ends: tuple[float, float]
    ) -> QuantityOfInterest:
        parts = [
            QuantityOfInterest(sample.value, (sample,), (1.0,))
            for quantity in (self.point.liquid_fraction, self.point.superheat)
            for sample in _samples(self.mesh, state, quantity, nodes, steps)
        ]
        parts += [self.melt_times.at(node) for node in nodes.tolist()]
        (near, far), length = ends, self._lengths(*nodes)
        return QuantityOfInterest.combining(lambda v: near + (far - near) * _front_fraction(v, length), parts)


class _OptionalFields(CheckpointFields):
    """Fields that a checkpoint may lack. Without melt times, the latent heat alone places the fronts of the past."""

    def restore(self, owner: Any, mesh: NodeSet, values: dict[str, Array]) -> None:
        if values:
            super().restore(owner, mesh, values)


class Levels:
    """The levels of one model, and the monitor of the melt times that its sharp fronts need."""

    def __init__(self, model: Model) -> None:
        self.model, self.mesh = model, model.mesh
        kind = StepMeltTimes if self.mesh.whole.lines is None else StreamlineMeltTimes
        points = [point for body in model.tables.bodies for point in body.melting_points if model.problem.stores_heat]
        self._melt_times: dict[MeltingPoint, MeltTimes] = {point: kind(model, point) for point in points}
        self.checkpoint_fields = _OptionalFields(nodal={"melt_times": "seconds"} if points else {})
        self._observed = -1

    @property
    def seconds(self) -> Array:
        """All melt times, (node, melting point) in s."""
        return np.column_stack([times.seconds for times in self._melt_times.values()])

    @seconds.setter
    def seconds(self, values: Array) -> None:
        for times, column in zip(self._melt_times.values(), values.T, strict=True):
            times.seconds = column.copy()

    def observe(self, time_level: TimeLevel) -> None:
        """Bring the melt times up to this time level. Whoever needs them may call it, since a repeat does nothing."""
        if time_level.index != self._observed:
            self._observed = time_level.index
            for times in self._melt_times.values():
                times.observe(time_level)

    def at(self, body: int, kelvin: float) -> Level:
        """Return the level of a temperature in a body."""
        for point in self.model.tables.bodies[body].melting_points:
            if abs(point.kelvin - kelvin) < SAME_TEMPERATURE:
                if point in self._melt_times:
                    return SharpFront(self.mesh, body, kelvin, point, self._melt_times[point])
                # In a steady state the potential has no kink at the front, though the temperature may have one.
                return LinearLevel(self.mesh, body, kelvin, point.superheat, 0.0)
        return LinearLevel(self.mesh, body, kelvin, TEMPERATURE, kelvin)
