"""Taking one step. Whether to accept it is the controller's business."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from femthermal.arrays import Array
from femthermal.physics.internal_variable import InternalVariable
from femthermal.physics.model import Model
from femthermal.runtime.parallel import largest
from femthermal.solve.edge_scaling import SystemHandles
from femthermal.solve.linear import LinearFailure
from femthermal.solve.newton import Newton, NewtonSettings
from femthermal.solve.stage_system import StageSystem
from femthermal.solve.steps import CARRY, GAMMA, Step

_ESTIMATE_TOLERANCE = 0.1  # of the linear solve that filters the error estimate


@dataclass(frozen=True)
class StepState:
    """All that a step needs from the past."""

    enthalpy: Array
    """In J/m^3, (num_owned,)."""
    dH_dt: Array | None
    """Its rate, for Newton's first guess. It is None after a discontinuity."""
    internal: dict[str, Array] = field(default_factory=dict)
    """Each internal variable by its name, (num_local,)."""


@dataclass(frozen=True)
class StepResult:
    """A step that has been solved."""

    step: Step
    start: StepState
    stages: list[Array]
    """The enthalpy at each stage, (num_owned,). The last is the step's result."""
    dH_dt: Array
    """The enthalpy's rate at the end."""
    heat: Array
    """The stepper's `heat_rates`, integrated over the step by the scheme's own quadrature, in J."""
    embedded_error: Array | None
    """The result minus that of the embedded first-order scheme, if there is one."""

    @property
    def enthalpy(self) -> Array:
        return self.stages[-1]


class Stepper:
    """Solves the stages of a step in turn, and carries the internal variables from one step to the next."""

    def __init__(self, system: StageSystem, settings: NewtonSettings, variables: Sequence[InternalVariable]) -> None:
        self.system, self.state, self.variables = system, system.state, variables
        self.heat_rates: Callable[[], Array] = system.powers
        """Returns the heat rates to integrate over each step, in W."""
        self.newton = Newton(system, settings)

    @classmethod
    def of(cls, model: Model, settings: NewtonSettings) -> "Stepper":
        """Set up the stepper of a whole mesh. All ranks call this together."""
        system = StageSystem.of(model)
        return cls(system, settings, model.internal_variables(SystemHandles(system)))

    def first_start(self, enthalpy: Array) -> StepState:
        """Return the start of the first step, and leave `state` at t = 0."""
        self.state.set(enthalpy)
        return StepState(enthalpy, None, {v.name: v.update(v.initial(), self.state, 0.0) for v in self.variables})

    def next_start(self, result: StepResult, continuous: bool) -> StepState:
        """Return the start of the step after the one that was just solved."""
        before, length = result.start.internal, result.step.length
        internal = {v.name: v.update(before[v.name], self.state, length) for v in self.variables}
        return StepState(result.enthalpy, result.dH_dt if continuous else None, internal)

    def apply_internal(self, start: StepState) -> None:
        """Make the equations those for the internal variables at the start of a step."""
        for variable in self.variables:
            variable.apply(start.internal[variable.name])

    def take(self, step: Step, start: StepState) -> StepResult:
        """Solve a step, and leave `state` at its end. Raises NewtonFailure."""
        self.apply_internal(start)
        enthalpy, rate, first = start.enthalpy, start.dH_dt, step.stages[0]
        guess = enthalpy if rate is None or not first.shift else enthalpy + rate / first.shift
        middle = self.newton.solve(first, enthalpy, enthalpy, guess)
        heat, change = step.weights[0] * self.heat_rates(), middle - enthalpy
        if step.scheme != "sdirk":
            return StepResult(step, start, [middle], change * first.shift, heat, None)
        base, guess = enthalpy + CARRY * change, middle if rate is None else enthalpy + change / GAMMA
        end = self.newton.solve(step.stages[1], base, enthalpy, guess)
        heat += step.weights[1] * self.heat_rates()
        last_change, dirichlet = end - base, self.system.dirichlet
        # A node that jumps to its Dirichlet value has no meaningful rate from the stages.
        last_change[dirichlet] = (end - middle)[dirichlet] / CARRY
        return StepResult(step, start, [middle, end], last_change * first.shift, heat, last_change - change)

    def error(self, result: StepResult) -> float:
        """Estimate the largest error, in K, that the step just taken would have if it were of first order.

        The embedded error passes through Newton's matrix, as Shampine proposed, which damps the stiff part that
        the scheme damps too.
        """
        if result.embedded_error is None:
            return 0.0
        system, linear = self.system, self.newton.linear
        right = system.stage.shift * system.volume * result.embedded_error
        right[system.dirichlet] = 0
        # Iterations need the phases after Newton's last update, which a matrix in place has by itself.
        if not self.newton.has_matrix or not (linear.in_place or linear.direct):
            linear.update()
        try:
            filtered = linear.solve(right, _ESTIMATE_TOLERANCE)
        except LinearFailure:
            return np.inf
        kelvin = filtered * self.state.dT_dH[: len(filtered)]
        return largest(system.nodes.comm, float(np.abs(kelvin).max(initial=0)))
