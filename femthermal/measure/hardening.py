"""The phases and the hardness of a steel body, from the history of its temperature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femthermal.arrays import Array
from femthermal.complex_step import STEP, derivative, smaller
from femthermal.geometry.locating import locate
from femthermal.measure.axes import MeasurementAxes
from femthermal.measure.edges import Edges
from femthermal.measure.extremes import Extremes
from femthermal.measure.quantity_of_interest import QuantityOfInterest
from femthermal.measure.traces import Trace
from femthermal.metallurgy import Microstructure, Steel
from femthermal.physics.model import Model
from femthermal.runtime.parallel import largest, total
from femthermal.solve.checkpoint_fields import CheckpointFields
from femthermal.solve.integrator import TimeLevel
from femthermal.solve.probes import Probe
from femthermal.units import ZERO_CELSIUS

_MOST_KEPT = 3e7  # the temperatures (nodes x steps, over all ranks) that are stored as histories: 240 MB


@dataclass(frozen=True)
class _LineSampling:
    """The points of the line on which the hardened depth is found. They were chosen by judgement."""

    intervals: int = 128
    """The number of even intervals near the surface. A third as many growing ones span the rest of the part."""
    beyond_zone: float = 1.6
    """The even intervals reach at least this many times as deep as the hardened zone."""
    without_zone: float = 0.02
    """If nothing hardens, they reach this share of the part's size."""


_LINE = _LineSampling()


def replayed(steel: Steel, times: Array, kelvin: Array) -> Microstructure:
    """Return the microstructure after histories of temperature in K, (time, point).

    The points share their `times`, or have a column each.
    """
    structure = Microstructure(steel, kelvin[0])
    for step in range(1, len(times)):
        structure.advance(kelvin[step - 1], kelvin[step], times[step] - times[step - 1])
    return structure


def hardness_of(steel: Steel, trace: Trace, with_derivative: bool) -> QuantityOfInterest:
    """Return the hardness in HV that a history leaves, once quenched.

    Its derivative is a complex step in each temperature, and in each time, since a fit of the speed moves those.
    """
    count = len(trace.times)
    if not with_derivative:
        return QuantityOfInterest(float(replayed(steel, trace.times, trace.values[:, None]).quenched().hardness()[0]))
    times = trace.times[:, None] + 1j * STEP * np.eye(count, 2 * count, k=count)
    kelvin = trace.values[:, None] + 1j * STEP * np.eye(count, 2 * count)
    hardness = replayed(steel, times, kelvin).quenched().hardness()
    by_value, by_time = np.split(derivative(hardness), 2)
    sensitive = np.flatnonzero(by_value)
    instants = tuple((time, weight) for time, weight in zip(trace.times, by_time, strict=True) if weight)
    return QuantityOfInterest(
        float(hardness[0].real), tuple(trace.samples(*sensitive)), tuple(by_value[sensitive]), instants=instants
    )


def _crossings(edges: Edges, values: Array, level: float) -> Array:
    """Return the share of each edge after which a field has fallen to a level."""
    drop = values[edges.starts] - values[edges.ends]
    return np.clip((values[edges.starts] - level) / np.maximum(drop, 1e-9), 0, 1)


@dataclass(frozen=True)
class DepthLine:
    """Points straight down from the heated surface, through the deepest part of the hardened zone."""

    depths: Array
    fields: dict[str, Array]
    traces: list[Trace]
    """The history of each point, or none at all if the study was too large to keep them."""


class Hardening:
    """The monitor that advances the phases at a steel body's nodes, and finds its hardened depth.

    Hardness falls within a cell or two, so along the line it comes from interpolated histories, not from nodes.
    """

    checkpoint_fields = CheckpointFields(
        shared={"times": "times"}, nodal={"structure_state": "structure_state", "histories": "histories"}
    )

    def __init__(self, model: Model, body: int, axes: MeasurementAxes, extremes: Extremes) -> None:
        self.model, self.mesh, self.body, self.axes, self.extremes = model, model.mesh, body, axes, extremes
        steel = model.substances[body].material.steel
        assert steel is not None
        self.steel, self.nodes = steel, np.flatnonzero(self.mesh.volumes[: self.mesh.num_owned, body])
        self.structure = Microstructure(steel, np.full(len(self.nodes), 293.15))
        self.times: list[float] = []
        self._history_rows: list[Array] = []

    def _on_owned_nodes(self, values: Array, fill: float = np.nan) -> Array:
        """Spread values at the body's nodes over all owned nodes."""
        everywhere = np.full((self.mesh.num_owned, *values.shape[1:]), fill)
        everywhere[self.nodes] = values
        return everywhere

    @property
    def structure_state(self) -> Array:
        """The microstructure as checkpoints store it, (owned node, variable)."""
        return self._on_owned_nodes(
            np.column_stack([self.structure.state[name] for name in sorted(self.structure.state)])
        )

    @structure_state.setter
    def structure_state(self, columns: Array) -> None:
        self.structure.state |= dict(zip(sorted(self.structure.state), columns[self.nodes].T.copy(), strict=True))

    @property
    def histories(self) -> Array:
        """The stored temperatures in K, (owned node, time level)."""
        return self._on_owned_nodes(np.reshape(self._history_rows, (len(self._history_rows), len(self.nodes))).T, 0.0)

    @histories.setter
    def histories(self, columns: Array) -> None:
        self._history_rows = list(columns[self.nodes].T.copy())

    def observe(self, time_level: TimeLevel) -> None:
        kelvin = time_level.state.temperature[self.nodes]
        if time_level.step_result is None:
            self.structure = Microstructure(self.steel, kelvin)
        else:
            self._advance(time_level, kelvin)
        self.times.append(time_level.time)
        self._history_rows.append(kelvin)
        if len(self.times) * self.mesh.node_count > _MOST_KEPT:
            self._history_rows.clear()

    def _advance(self, time_level: TimeLevel, kelvin: Array) -> None:
        """Take the phases through the step that led to these temperatures of the body's nodes."""
        assert time_level.step_result is not None
        self.structure.advance(self.structure.state["temperature"].copy(), kelvin, time_level.step_result.step.length)

    def fields(self) -> dict[str, Array]:
        """Return the phase fractions at the owned nodes, and the hardness in HV if the austenite were quenched now."""
        phases = {
            f"{name}_fraction": self._on_owned_nodes(values) for name, values in self.structure.fractions().items()
        }
        return {"hardness": self._on_owned_nodes(self.structure.quenched().hardness()), **phases}

    def unfinished_austenite(self) -> float:
        """Return the largest fraction of austenite that is still too hot to have transformed."""
        hot = self.structure.state["temperature"] > self.steel.ms
        return largest(self.mesh.comm, float(self.structure.fractions()["austenite"][hot].max(initial=0)))

    def _deepest_point(self) -> tuple[Array, float | None]:
        """Return the point of the heated surface over the deepest hardened node, and the zone's depth there in m.

        Without a zone, they are the point over the hottest node and None.
        """
        mesh, depths, limit = self.mesh, self.axes.depths, self.model.spec.output.hardness_limit
        top, hardness = self.axes.top_of(self.body), mesh.scatter_forward(self.fields()["hardness"])
        edges = Edges.around(mesh, self.body, self.nodes[hardness[self.nodes] >= limit])
        # Hardness is all or nothing at most nodes, so the peak temperature helps to tell the edges apart.
        shares = _crossings(edges, hardness, limit), _crossings(edges, self.extremes.peak, self.steel.ae3)
        share = np.where(hardness[edges.ends] < limit, np.mean(shares, axis=0), 0)
        hard = len(edges.starts) > 0
        nodes = edges.starts if hard else self.nodes
        scores = depths[nodes] + share * edges.differences(depths) - top if hard else self.extremes.peak[nodes]
        best: tuple = (-1, 0.0, 0.0, (0.0, 0.0, 0.0))
        if len(nodes):
            node = nodes[scores.argmax()]
            best = (int(hard), float(scores.max()), float(depths[node]), tuple(mesh.points[node]))
        has_zone, reach, depth, position = largest(mesh.comm, best)
        point = np.array(position)
        return point + (depth - top) * self.axes.normal_near(point), reach if has_zone else None

    @cached_property
    def line(self) -> DepthLine:
        """The hardness and the phases over depth. All ranks evaluate this together."""
        point, reach = self._deepest_point()
        geometry = self.model.spec.geometry
        # A power of two, so that the points stay put while a fit moves the zone a little.
        near = 2 ** np.ceil(np.log2(_LINE.beyond_zone * reach)) if reach else _LINE.without_zone * geometry.size
        further = np.geomspace(near, max(geometry.span, near), _LINE.intervals // 3)
        count = round(_LINE.intervals * max(self.model.discretisation.resolution.refinement, 1))
        depths = np.unique([*np.linspace(0, near, count + 1), *further[1:]])
        points = self.model.problem.in_mesh(point - depths[:, None] * self.axes.normal_near(point))
        found = self.mesh.whole.query(lambda part: locate(part, points, [self.body] * len(points)))
        inside = [Probe(tuple(at.nodes.tolist()), tuple(at.weights.tolist())) for at in found if at is not None]
        depths = depths[[location is not None for location in found]]
        traces = self._traces(inside)
        if traces:
            structure = replayed(self.steel, traces[0].times, np.column_stack([trace.values for trace in traces]))
            phases = {f"{name}_fraction": values for name, values in structure.fractions().items()}
            return DepthLine(depths, {"hardness": structure.quenched().hardness(), **phases}, traces)
        return DepthLine(
            depths,
            {name: self._interpolate(inside, np.nan_to_num(values)) for name, values in self.fields().items()},
            [],
        )

    def _interpolate(self, probes: list[Probe], values: Array) -> Array:
        """Interpolate values at the owned nodes to each probe, on every rank."""
        parts = []
        for probe in probes:
            nodes = self.mesh.owned_index(np.array(probe.input_indices))
            parts.append(np.array(probe.weights)[nodes >= 0] @ values[nodes[nodes >= 0]])
        return total(self.mesh.comm, np.array(parts))

    def _traces(self, probes: list[Probe]) -> list[Trace]:
        """Return each probe's history, or nothing if the histories were too large to keep."""
        values, times = self._interpolate(probes, self.histories) if self._history_rows else (), np.array(self.times)
        return [Trace.of_probe(probe, times, row) for probe, row in zip(probes, values, strict=False)]

    def _surrogate(self, hardness: QuantityOfInterest) -> QuantityOfInterest:
        """Return the surrogate for a depth that is absent. It is negative however hot an unhardenable steel gets."""
        extremes, limit = self.extremes.results(self.body), self.model.spec.output.hardness_limit
        too_cold = extremes["peak_degC"].surrogate(self.steel.ae3, extremes["lowest_degC"].value + ZERO_CELSIUS)
        return QuantityOfInterest.combining(lambda v: smaller(v[0], 0.0) + v[1] / limit - 1, [too_cold, hardness])

    def results(self) -> dict[str, QuantityOfInterest | None]:
        """Return the hardened depth and the surface's hardness, with derivatives if the body has a target."""
        spec, line = self.model.spec, self.line
        hardness, limit = line.fields["hardness"], spec.output.hardness_limit
        wanted = any(target.result[:2] == ("bodies", self.mesh.bodies[self.body]) for target in spec.targets)

        def at(index: int) -> QuantityOfInterest:
            return (
                hardness_of(self.steel, line.traces[index], True)
                if wanted and line.traces
                else QuantityOfInterest(float(hardness[index]))
            )

        hard = np.flatnonzero(hardness >= limit)
        if not len(hard):
            depth = self._surrogate(at(0))
        elif hard[-1] == len(hardness) - 1:
            depth = QuantityOfInterest(float(line.depths[-1]))
        else:
            upper, lower, (first, second) = at(hard[-1]), at(hard[-1] + 1), line.depths[hard[-1] : hard[-1] + 2]
            depth = QuantityOfInterest.combining(
                lambda v: first + (second - first) * (v[0] - limit) / (v[0] - v[1]), [upper, lower]
            )
        return {"hardened_depth_m": depth, "surface_hardness_HV": at(0)}
