"""How the instants in a result move when a fit changes a beam's speed or path."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from femthermal.arrays import Array
from femthermal.solve.parameter_jacobian import ParameterJacobian


class Clock(Protocol):
    """A few numbers, its readings, on which every instant of a study depends linearly."""

    @property
    def size(self) -> int:
        """The number of its readings."""

    def weights(self, instant: float) -> dict[int, float]:
        """Return the derivative of an instant by each of the readings that it depends on."""

    def derivatives(self, jacobian: ParameterJacobian) -> sparse.csr_array:
        """Return the derivatives of the readings by the parameters, (reading, parameter)."""


@dataclass(frozen=True)
class StepClock:
    """Its readings are the times of the time levels. An instant keeps its share of the step that it lies in."""

    times: Array

    @property
    def size(self) -> int:
        return len(self.times)

    def weights(self, instant: float) -> dict[int, float]:
        later = int(np.clip(np.searchsorted(self.times, instant), 1, len(self.times) - 1))
        share = (instant - self.times[later - 1]) / (self.times[later] - self.times[later - 1])
        return {later - 1: 1 - share, later: share}

    def derivatives(self, jacobian: ParameterJacobian) -> sparse.csr_array:
        columns = sparse.lil_array((jacobian.count, len(self.times)))
        for parameter, derivative in jacobian.time_derivatives.items():
            columns[parameter] = derivative(self.times)
        return columns.tocsr().T.tocsr()
