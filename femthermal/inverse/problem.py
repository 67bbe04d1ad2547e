"""The least-squares problem on a fixed mesh with fixed steps, and its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from femthermal.arrays import Array
from femthermal.inverse.calibration import COSTS
from femthermal.inverse.data import Data, Prediction
from femthermal.inverse.forward_models import Derivatives, ForwardModel
from femthermal.inverse.parameters import Parameters
from femthermal.runtime.parallel import total


@dataclass
class Problem:
    """The map from the parameter vector to the residual, for one pass of a fit."""

    parameters: Parameters
    data: Data
    forward_model: ForwardModel
    correction: Array
    """The defect correction of each row: what a finer model predicts beyond this one. It is fixed for a pass."""
    tolerance: float = 1e-6
    """The tolerance of Newton's method in the forward model."""

    def at(self, x: Array) -> "Evaluation":
        """Solve the forward model for a vector. SolveError is raised if the study fails with these values."""
        prediction, derivatives = self.forward_model.evaluate(
            self.parameters.applied(x), self.parameters.keys, self.tolerance
        )
        evaluation = Evaluation(self, x.copy(), prediction, derivatives)
        evaluation.take_up_slack()
        return evaluation


@dataclass
class Evaluation:
    """The problem at one vector. Residuals and their derivatives are in the data's units, not divided by the noise."""

    problem: Problem
    x: Array
    prediction: Prediction
    make_derivatives: Callable[[], Derivatives]

    @property
    def _nuisance_parameters(self) -> Array:
        return self.x[self.problem.parameters.physical_count :]

    @property
    def residual(self) -> Array:
        """The prediction minus the data, for each row."""
        data = self.problem.data
        return data.predicted(self.prediction, self._nuisance_parameters) + self.problem.correction - data.values

    def take_up_slack(self) -> None:
        """Set each limit's slack variable to its best value, so that a limit that is kept leaves no residual."""
        data = self.problem.data
        for column in data.limits:
            assert column.offset is not None
            slack = self._nuisance_parameters[column.offset] - self.residual[column.rows.start]
            self._nuisance_parameters[column.offset] = np.clip(slack, *data.nuisance_bounds[column.offset])

    @cached_property
    def _weights(self) -> sparse.csr_array:
        """The derivative of the residual by the study's outputs, (row, output)."""
        gains = sparse.diags_array(self.problem.data.gains(self._nuisance_parameters))
        return self.prediction.level_weights + gains @ self.prediction.signal_weights

    @cached_property
    def _derivatives(self) -> Derivatives:
        return self.make_derivatives()

    def _batches(self, columns: int) -> list[Array]:
        """Split this rank's share of the columns into batches that fit into memory."""
        forward_model = self.problem.forward_model
        mine = np.arange(forward_model.column_comm.rank, columns, forward_model.column_comm.size)
        per_column = forward_model.column_bytes + 16 * self._weights.shape[1] + 24 * self.problem.parameters.count
        count = min(int(len(mine) * per_column / COSTS.batch_bytes) + 1, len(mine))
        return np.array_split(mine, count) if count else []

    def tangent(self, directions: Array) -> Array:
        """Multiply the Jacobian by directions (parameter, column), to give (row, column)."""
        parameters, problem = self.problem.parameters, self.problem
        physical = parameters.value_jacobian(self.x) @ directions[: parameters.physical_count]
        result = np.zeros((len(problem.data.values), directions.shape[1]))
        for batch in self._batches(directions.shape[1]):
            result[:, batch] = self._weights @ self._derivatives.tangent(physical[:, batch])
        by_nuisance_parameters = (
            problem.data.by_nuisance_parameters(self.prediction) @ directions[parameters.physical_count :]
        )
        return total(problem.forward_model.column_comm, result) + by_nuisance_parameters

    def adjoint(self, multipliers: Array) -> Array:
        """Multiply the Jacobian's transpose by multipliers (row, column), to give (parameter, column)."""
        problem, value_jacobian = self.problem, self.problem.parameters.value_jacobian(self.x)
        result = np.zeros((value_jacobian.shape[0], multipliers.shape[1]))
        for batch in self._batches(multipliers.shape[1]):
            result[:, batch] = self._derivatives.adjoint(self._weights.T @ multipliers[:, batch])
        physical = value_jacobian.T @ total(problem.forward_model.column_comm, result)
        return np.concatenate([physical, problem.data.by_nuisance_parameters(self.prediction).T @ multipliers])

    def gradient(self, multipliers: Array) -> Array:
        """Return the gradient of multipliers @ residual, by one adjoint solve."""
        return self.adjoint(multipliers[:, None])[:, 0]

    def jacobian(self) -> Array:
        """Compute the Jacobian, (row, parameter), by tangents or by adjoints, whichever needs fewer."""
        rows, count = len(self.problem.data.values), self.problem.parameters.count
        return self.tangent(np.eye(count)) if count <= rows else self.adjoint(np.eye(rows)).T

    def sketched_jacobian(self, samples: Array, noise: Array) -> Array:
        """Approximate the Jacobian by a randomised range finder, with test vectors `samples` (parameter, rank)."""
        basis = np.linalg.qr(self.tangent(samples) / noise[:, None])[0]
        return (basis * noise[:, None]) @ self.adjoint(basis / noise[:, None]).T
