"""The misfit on a fixed mesh with fixed steps, and its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from femthermal.arrays import Array
from femthermal.inverse.data import Data, Prediction
from femthermal.inverse.forward_models import Derivatives, ForwardModel
from femthermal.inverse.parameters import Parameters
from femthermal.runtime.parallel import total

_BLOCK_BYTES = 3e8  # for the columns that go through one tangent or adjoint solve


@dataclass
class Problem:
    parameters: Parameters
    data: Data
    forward_model: ForwardModel
    correction: Array
    """What a finer model predicts beyond this one. It changes slowly, so it is held for a pass."""
    tolerance: float = 1e-6

    def at(self, x: Array) -> "Evaluation":
        """Raises SolveError if the study fails with these values."""
        prediction, derivatives = self.forward_model.evaluate(
            self.parameters.applied(x), self.parameters.keys, self.tolerance
        )
        evaluation = Evaluation(self, x.copy(), prediction, derivatives)
        evaluation.take_up_slack()
        return evaluation


@dataclass
class Evaluation:
    """One set of values. Residuals and their derivatives are in the data's units, not yet divided by the noise."""

    problem: Problem
    x: Array
    prediction: Prediction
    make_derivatives: Callable[[], Derivatives]

    @property
    def _nuisance_parameters(self) -> Array:
        return self.x[self.problem.parameters.physical_count :]

    @property
    def residual(self) -> Array:
        data = self.problem.data
        return data.predicted(self.prediction, self._nuisance_parameters) + self.problem.correction - data.values

    def take_up_slack(self) -> None:
        """A limit that is kept leaves no residual."""
        data = self.problem.data
        for column in data.limits:
            assert column.offset is not None
            slack = self._nuisance_parameters[column.offset] - self.residual[column.rows.start]
            self._nuisance_parameters[column.offset] = np.clip(slack, *data.nuisance_bounds[column.offset])

    @cached_property
    def _weights(self) -> sparse.csr_array:
        gains = sparse.diags_array(self.problem.data.gains(self._nuisance_parameters))
        return self.prediction.level_weights + gains @ self.prediction.signal_weights

    @cached_property
    def _derivatives(self) -> Derivatives:
        return self.make_derivatives()

    def _batches(self, columns: int) -> list[Array]:
        """This rank's columns, a memory's worth at a time."""
        forward_model = self.problem.forward_model
        mine = np.arange(forward_model.sharers.rank, columns, forward_model.sharers.size)
        per_column = forward_model.column_bytes + 16 * self._weights.shape[1] + 24 * self.problem.parameters.count
        return np.array_split(mine, min(int(len(mine) * per_column / _BLOCK_BYTES) + 1, len(mine))) if len(mine) else []

    def tangent(self, directions: Array) -> Array:
        """The Jacobian times each column of `directions`."""
        parameters, problem = self.problem.parameters, self.problem
        physical = parameters.chain(self.x) @ directions[: parameters.physical_count]
        result = np.zeros((len(problem.data.values), directions.shape[1]))
        for batch in self._batches(directions.shape[1]):
            result[:, batch] = self._weights @ self._derivatives.tangent(physical[:, batch])
        by_nuisance_parameters = (
            problem.data.by_nuisance_parameters(self.prediction) @ directions[parameters.physical_count :]
        )
        return total(problem.forward_model.sharers, result) + by_nuisance_parameters

    def adjoint(self, multipliers: Array) -> Array:
        """The Jacobian's transpose times each column of `multipliers`."""
        problem, chain = self.problem, self.problem.parameters.chain(self.x)
        result = np.zeros((chain.shape[0], multipliers.shape[1]))
        for batch in self._batches(multipliers.shape[1]):
            result[:, batch] = self._derivatives.adjoint(self._weights.T @ multipliers[:, batch])
        physical = chain.T @ total(problem.forward_model.sharers, result)
        return np.concatenate([physical, problem.data.by_nuisance_parameters(self.prediction).T @ multipliers])

    def gradient(self, multipliers: Array) -> Array:
        return self.adjoint(multipliers[:, None])[:, 0]

    def jacobian(self) -> Array:
        """By tangents or by adjoints, whichever needs fewer."""
        rows, count = len(self.problem.data.values), self.problem.parameters.count
        return self.tangent(np.eye(count)) if count <= rows else self.adjoint(np.eye(rows)).T

    def sketched_jacobian(self, samples: Array, noise: Array) -> Array:
        """The part of the Jacobian that acts on directions like the columns of `samples`: a low-rank one."""
        basis = np.linalg.qr(self.tangent(samples) / noise[:, None])[0]
        return (basis * noise[:, None]) @ self.adjoint(basis / noise[:, None]).T
