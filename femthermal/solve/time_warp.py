"""When a fit changes a value that moves events, like a beam's speed, the steps stretch with them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from femthermal.arrays import Array
from femthermal.complex_step import derivative
from femthermal.physics.problem import HeatProblem

_SAME_TIME = 1e-11


@dataclass(frozen=True)
class TimeWarp:
    """A function of time that is linear between the discontinuities of the forcing."""

    knots: Array
    values: Array

    def __call__(self, time: Any) -> Any:
        return np.interp(time, self.knots, self.values)


def time_warp(before: HeatProblem, after: HeatProblem, discontinuities: Collection[float]) -> TimeWarp:
    """Map the times of one problem to those of another. The end stays, as do events that no value moves."""
    old, new, end = before.moving_events(), after.moving_events(), before.spec.end
    knots = np.array([*sorted(discontinuities), end])
    order = np.argsort(old)
    nearest = order[np.minimum(np.searchsorted(old[order], knots * (1 - _SAME_TIME)), len(old) - 1)]
    moves = (np.abs(old[nearest] - knots) <= _SAME_TIME * knots) & (knots < end)
    return TimeWarp(knots, knots + moves * (new - old)[nearest])


def time_derivative(
    problem: HeatProblem, perturbed: HeatProblem, discontinuities: Collection[float]
) -> TimeWarp | None:
    """Return the derivative of each instant by the value that has a complex step, or None if that is zero."""
    warp = time_warp(problem, perturbed, discontinuities)
    return TimeWarp(warp.knots, derivative(warp.values)) if derivative(warp.values).any() else None
