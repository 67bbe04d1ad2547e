"""A number taken from the history of the field, with its derivative by the values that it came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femthermal import complex_step
from femthermal.arrays import Array
from femthermal.solve.probes import Probe
from femthermal.units import ZERO_CELSIUS


@dataclass(frozen=True)
class Sample:
    """What a probe read after so many steps."""

    probe: Probe
    step: int
    value: float


@dataclass(frozen=True)
class QuantityOfInterest:
    value: float
    samples: tuple[Sample, ...] = ()
    weights: tuple[float, ...] = ()
    """The derivative by each sample."""
    defined: bool = True
    """If not, results show null, and `value` is a stand-in that tells a fit which way to go."""
    instants: tuple[tuple[float, float], ...] = ()
    """Times that the value holds, each with its weight. They move if a fit moves the steps."""

    @classmethod
    def of(cls, function: Callable[[Array], Any], samples: list[Sample], defined: bool = True) -> "QuantityOfInterest":
        values = np.array([sample.value for sample in samples])
        return cls(float(function(values)), tuple(samples), tuple(complex_step.gradient(function, values)), defined)

    @classmethod
    def combining(cls, function: Callable[[Array], Any], parts: list["QuantityOfInterest"]) -> "QuantityOfInterest":
        values = np.array([part.value for part in parts])
        pairs = list(zip(complex_step.gradient(function, values), parts, strict=True))
        return cls(
            float(function(values)),
            tuple(sample for part in parts for sample in part.samples),
            tuple(factor * weight for factor, part in pairs for weight in part.weights),
            all(part.defined for part in parts),
            tuple((time, factor * weight) for factor, part in pairs for time, weight in part.instants),
        )

    def __sub__(self, other: "QuantityOfInterest") -> "QuantityOfInterest":
        return QuantityOfInterest.combining(lambda v: v[0] - v[1], [self, other])

    def scaled(self, factor: float, offset: float = 0.0) -> "QuantityOfInterest":
        return QuantityOfInterest.combining(lambda v: factor * v[0] + offset, [self])

    def surrogate(self, needed: float, start: float) -> "QuantityOfInterest":
        """Of a peak in degC: the stand-in for the size of a zone that is not there, as a share of its rise."""
        rise = max(needed - start, 1.0)
        return replace(self.scaled(1 / rise, (ZERO_CELSIUS - needed) / rise), defined=False)


def crossing(level: float, samples: list[Sample], places: Any, defined: bool = True) -> QuantityOfInterest:
    """Where the line through two samples, which lie at two `places`, has this level."""
    first, second = places
    return QuantityOfInterest.of(lambda v: first + (second - first) * (v[0] - level) / (v[0] - v[1]), samples, defined)


def crossing_time(level: float, samples: list[Sample], times: Any, defined: bool) -> QuantityOfInterest:
    found = crossing(level, samples, times, defined)
    return replace(found, instants=((found.value, 1.0),))
