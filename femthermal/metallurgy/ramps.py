"""Stretches of history over which the temperature is linear in time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Ramp:
    """Each of some nodes goes from `start` to `end` (K) in its own `duration` (s)."""

    nodes: Indices
    start: Array
    end: Array
    duration: Array

    def where(self, chosen: Mask) -> "Ramp":
        return Ramp(self.nodes[chosen], self.start[chosen], self.end[chosen], self.duration[chosen])

    def cut(self, levels: Array) -> Iterator["Ramp"]:
        """Yield the pieces in order of time, none of which crosses any of the ascending `levels`.

        Equal sub-steps would make the results jump wherever their number changes. A piece cut at a
        fixed temperature shrinks to nothing before it disappears.
        """
        bounds = np.concatenate([[-np.inf], levels, [np.inf]])
        rest = self
        while rest.nodes.size:
            start, end = rest.start.real, rest.end.real
            above = bounds[np.searchsorted(bounds, start, side="right")]
            below = bounds[np.searchsorted(bounds, start, side="left") - 1]
            crosses = (end > above) | (end < below)
            level = np.where(end > above, above, below)[crosses]
            longer = rest.where(crosses)
            fraction = (level - longer.start) / (longer.end - longer.start)
            first = Ramp(rest.nodes, rest.start, rest.end.copy(), rest.duration.copy())
            first.end[crosses] = level
            first.duration[crosses] *= fraction
            yield first
            rest = Ramp(longer.nodes, first.end[crosses], longer.end, longer.duration * (1 - fraction))


def mean_decay(x: Array) -> Array:
    """Return (1 - exp(-x)) / x, the mean of a quantity that decays from 1 to exp(-x) over a ramp."""
    small = x.real < 1e-4
    safe = np.where(small, 1.0, x)
    return np.where(small, 1 - x / 2 + x * x / 6, -np.expm1(-safe) / safe)
