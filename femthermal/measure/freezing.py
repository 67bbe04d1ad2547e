"""When each node of a body freezes, and under what conditions."""

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.measure.edges import Edges
from femthermal.measure.quantity_of_interest import QuantityOfInterest, Sample, crossing_time
from femthermal.physics.model import Model
from femthermal.runtime.parallel import largest
from femthermal.solve.checkpoint_fields import CheckpointFields
from femthermal.solve.integrator import TimeLevel
from femthermal.solve.probes import Probe

_SMOOTHING_SWEEPS = 2  # chosen by judgement; the saved growth rate, gradient and cooling rate depend on it


class Freezing:
    """The last solidification of each node of one body that can melt.

    A node freezes when its enthalpy, linear in time over a step, falls through that of the solidus. The arrays have
    the shape (owned node,).
    """

    checkpoint_fields = CheckpointFields(
        shared={"times": "times"},
        nodal={
            "progress": "progress",
            "earlier_progress": "earlier_progress",
            "melt_count": "melt_count",
            "frozen_at": "frozen_at",
            "frozen_step": "frozen_step",
            "before_freezing": "before_freezing",
            "after_freezing": "after_freezing",
            "gradient": "gradient",
            "earlier_temperature": "earlier_temperature",
        },
    )

    def __init__(self, model: Model, body: int) -> None:
        self.model, self.mesh, self.body = model, model.mesh, body
        owned = self.mesh.num_owned
        self.quantity = model.tables.bodies[body].progress
        self.first_molten_segment = model.tables.first_molten_segment(body)
        self.inside = self.mesh.volumes[:owned, body] > 0
        self.progress, self.earlier_progress = np.full((2, owned), -1.0)
        """The scaled enthalpy now and one step before. It is kept up to date only where there is liquid."""
        self.melt_count = np.zeros(owned)
        self.frozen_at = np.full(owned, np.nan)
        """The latest time at which the node lost its last liquid, in s."""
        self.frozen_step, self.before_freezing, self.after_freezing = np.zeros((3, owned))
        self.gradient = np.full(owned, np.nan)
        """The temperature gradient on the solid side as it froze, in K/m."""
        self.earlier_temperature = np.zeros(self.mesh.num_local)
        self.times: list[float] = []

    def observe(self, time_level: TimeLevel) -> None:
        self.times.append(time_level.time)
        if time_level.step_result is None and not self.model.spec.transient:
            return
        segment = time_level.state.segment
        nodes = time_level.owned_where(
            lambda n: (self.progress[n] > 0) | (self.inside[n] & (segment[n] >= self.first_molten_segment))
        )
        before, after = self.progress[nodes], time_level.state.quantity(self.quantity, nodes)
        self.earlier_progress[nodes], self.progress[nodes] = before, after
        melted = nodes[(before <= 0) & (after > 0)]
        self.melt_count[melted] += 1
        self.frozen_at[melted] = np.nan
        froze = (before > 0) & (after <= 0)
        if time_level.step_result is not None and froze.any():
            nodes, before, after = nodes[froze], before[froze], after[froze]
            step, fractions = time_level.step_result.step, before / (before - after)
            self.frozen_at[nodes] = step.start + step.length * before / (before - after)
            self.frozen_step[nodes] = time_level.index
            self.before_freezing[nodes], self.after_freezing[nodes] = before, after
            self.gradient[nodes] = self._gradient_at_freezing(nodes, fractions, time_level.state.temperature)
        self.earlier_temperature[time_level.changed] = time_level.state.temperature[time_level.changed]

    def _gradient_at_freezing(self, nodes: Indices, fractions: Array, temperature: Array) -> Array:
        """Fit the gradient to the colder neighbours by least squares, in K/m, at these `fractions` of the step."""
        edges = Edges.around(self.mesh, self.body, nodes)
        earlier, later = (edges.differences(field) for field in (self.earlier_temperature, temperature))
        differences = earlier + fractions[edges.owner] * (later - earlier)
        return np.linalg.norm(edges.slopes(differences, differences < 0), axis=1)

    def fields(self) -> dict[str, Array]:
        """Return the fields to save, (owned node,) in SI units, which are NaN where nothing has frozen.

        The front's speed R is 1 / |grad(time of freezing)|, and the cooling rate is G R.
        """
        frozen_at = self.mesh.scatter_forward(self.frozen_at)
        nodes = np.flatnonzero(np.isfinite(self.frozen_at))
        edges = Edges.around(self.mesh, self.body, nodes)
        differences = edges.differences(frozen_at)
        found = np.full((self.mesh.num_owned, 2), np.nan)
        found[nodes, 0] = np.linalg.norm(edges.slopes(np.nan_to_num(differences), np.isfinite(differences)), axis=1)
        found[nodes, 1] = self.gradient[nodes]
        # A front moves from node to node in jerks, which the mean over neighbours evens out.
        for _ in range(_SMOOTHING_SWEEPS):
            found[nodes] = edges.means(self.mesh.scatter_forward(found))
        speed, gradient = 1 / np.where(found[:, 0] > 0, found[:, 0], np.nan), found[:, 1]
        return {
            "melt_count": self.melt_count,
            "freezing_time": self.frozen_at,
            "freezing_gradient": gradient,
            "growth_rate": speed,
            "freezing_cooling_rate": gradient * speed,
        }

    def solid_at(self) -> QuantityOfInterest | None:
        """Return when the body's last liquid froze, in s.

        While liquid remains, the surrogate is when the most molten node would freeze at its present rate.
        """
        local: tuple[float, ...] = (0, 0.0, 0, 0, 0.0, 0.0)
        if self.progress.max(initial=0) > 0:
            node = self.progress.argmax()
            ends = self.earlier_progress[node], self.progress[node]
            local = (2, self.progress[node], self.mesh.input_indices[node], len(self.times) - 1, *ends)
        elif np.isfinite(self.frozen_at).any():
            node = np.nanargmax(self.frozen_at)
            ends = self.before_freezing[node], self.after_freezing[node]
            local = (1, self.frozen_at[node], self.mesh.input_indices[node], self.frozen_step[node], *ends)
        status, _, index, step, before, after = largest(self.mesh.comm, local)
        if status == 0 or before <= after or not self.model.spec.transient:
            return None
        probe, step = Probe((int(index),), quantity=self.quantity), int(step)
        samples = [Sample(probe, step - 1, before), Sample(probe, step, after)]
        return crossing_time(0.0, samples, self.times[step - 1 : step + 1], defined=status == 1)
