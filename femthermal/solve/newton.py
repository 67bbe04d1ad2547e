"""Newton's method on the heat balance of one stage."""

import math

import numpy as np

from femthermal.arrays import Array
from femthermal.parallel import total
from femthermal.solve.balance import Balance, Norms, Stage
from femthermal.solve.linear import LinearFailure, LinearSolver, method_for
from femthermal.solve.memory import Memory

_ROUNDING = 2e-15
_TRUSTED_ITERATIONS = 3


class NewtonFailure(Exception):
    """Its argument says why."""


class Newton:
    """It stops when the heat left unbalanced is `tolerance` times the heat that the stage moves.

    That ratio has no unit, so a rise of 0.01 K is solved as well as one of 3000 K.
    """

    memory = Memory(shared={"iterations": "iterations"})

    def __init__(self, balance: Balance, tolerance: float, most_iterations: int) -> None:
        self.balance, self.tolerance, self.most_iterations = balance, tolerance, most_iterations
        self.iterations = 0
        self.has_matrix = False
        """Whether the linear solver has been set up with a matrix of the latest stage."""
        spec, stencil = balance.model.spec, balance.stencil
        options = method_for(balance.space, spec, stiff=spec.study.kind == "steady")
        self.linear = LinearSolver(balance.space, stencil.place_start, stencil.place_columns, balance.jacobian, options)

    def solve(self, stage: Stage, base: Array, before: Array, guess: Array) -> Array:
        """The enthalpy of the owned nodes. `before` is the enthalpy when the step began."""
        balance = self.balance
        balance.begin(stage, base, before, guess)
        self.has_matrix = False
        norms, previous = self._assemble(), math.inf
        for iteration in range(self.most_iterations):
            stored, floor = norms.stored * stage.inertia, _ROUNDING * norms.rounding
            allowed = self.tolerance * (stored + norms.throughput)
            can_close = abs(norms.net) <= self.tolerance * stored
            conserves = can_close or abs(norms.net) <= 1e-8 * norms.throughput
            if norms.unbalanced <= allowed and conserves:
                return self._closed(norms, before) if can_close and stored else self._enthalpy()
            # In a thin part that conducts well, rounding can hide all the heat; only an update shows that it does not.
            if (
                iteration > 0
                and norms.unbalanced <= allowed + floor
                and (conserves or (iteration > 1 and abs(norms.net) <= floor))
            ):
                return self._closed(norms, before) if abs(norms.net) < 0.01 * stored else self._enthalpy()
            allowed += floor if iteration else 0.0
            contraction = norms.unbalanced / max(previous, 1e-300) if iteration else 0.1
            forcing = min(max(0.3 * allowed / max(norms.unbalanced, 1e-300), min(contraction**2, 0.01)), 0.1)
            self.linear.update()
            self.has_matrix = True
            try:
                change = self.linear.solve(-balance.residual, forcing)
            except LinearFailure:
                raise NewtonFailure("the linear solver did not converge") from None
            self.iterations += 1
            previous = norms.unbalanced
            if iteration < _TRUSTED_ITERATIONS:
                balance.advance(change)
                norms = self._assemble()
            else:
                norms = self._search(change, norms)
        raise NewtonFailure(f"Newton's method did not converge in {self.most_iterations} iterations")

    def count_also(self, other: "Newton") -> None:
        """Take over the iterations that a window's solver has made since the last call."""
        self.iterations, self.linear.iterations = (
            self.iterations + other.iterations,
            self.linear.iterations + other.linear.iterations,
        )
        other.iterations = other.linear.iterations = 0

    def _assemble(self) -> Norms:
        with np.errstate(all="ignore"):
            norms = self.balance.assemble()
        if not math.isfinite(norms.unbalanced + norms.rounding):
            raise NewtonFailure("a temperature or a heat flow is no longer a finite number")
        return norms

    def _search(self, change: Array, norms: Norms) -> Norms:
        """Go only as far along `change` as the residual still pulls that way.

        Where latent heat dominates, full updates melt and freeze the same nodes in turn for ever. The balance is
        close to the gradient of a convex function of temperature, so this search ends the cycle.
        """
        balance, state, comm = self.balance, self.balance.state, self.balance.space.comm
        start, way = self._enthalpy(), change * state.temperature_rate[: len(change)]
        low, high = 0.0, 1.0
        pull = pull_at_low = total(comm, way @ balance.residual)
        pull_at_high, length = math.inf, 1.0
        for attempt in range(12):
            if attempt:
                state.set(start)
            balance.advance(length * change)
            trial = self._assemble()
            push = total(comm, way @ balance.residual)
            if (
                abs(push) <= -0.3 * pull
                or pull >= 0
                or (not attempt and (push < 0 or trial.unbalanced < 0.5 * norms.unbalanced))
            ):
                break
            if push > 0:
                high, pull_at_high = length, push
            else:
                low, pull_at_low = length, push
            length = low + (high - low) * min(max(pull_at_low / (pull_at_low - pull_at_high), 0.2), 0.8)
        return trial

    def _enthalpy(self) -> Array:
        return self.balance.state.enthalpy[: self.balance.space.owned].copy()

    def _closed(self, norms: Norms, before: Array) -> Array:
        """Give the heat that is still unbalanced to the nodes that changed, so that it cannot add up over steps."""
        enthalpy = self._enthalpy()
        moved = np.abs(enthalpy - before)
        moved *= self.balance.kept > self.balance.held
        enthalpy -= moved * (norms.net / (norms.stored * self.balance.stage.inertia))
        return enthalpy
