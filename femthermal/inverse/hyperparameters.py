"""Choosing the weights of roughness, and noise levels that the case does not give, from the data themselves.

They maximise the marginal likelihood of the linearised problem, by MacKay's fixed-point iteration.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from femthermal.arrays import Array
from femthermal.case.spec import Series
from femthermal.inverse.data import Data
from femthermal.inverse.dense import Factorised
from femthermal.inverse.parameters import Parameters
from femthermal.inverse.regularisation import Regulariser, penalty_matrix

_DEGREES_OF_FREEDOM = 2.0  # of Student's t
_LEAST_VARIATION = 0.05  # the prior lets every curve vary by at least this share of its size


@dataclass
class Hyperparameters:
    """The objective is sum((residual / noise)^2) + x Q x."""

    data: Data
    count: int
    noise: Array
    """For each column of the data."""
    regularisers: list[Regulariser]
    choose_regularisation: bool
    effective_parameters: float = 0.0

    @classmethod
    def first(cls, parameters: Parameters, data: Data, earlier: "Hyperparameters | None" = None) -> "Hyperparameters":
        given = parameters.spec.fit.regularisation
        regularisers = [Regulariser.of(block, part, given) for block, part in parameters.parts() if block.knots]
        noise = np.array([column.first_noise for column in data.columns])
        if earlier is not None:
            noise = earlier.noise
            for regulariser, before in zip(regularisers, earlier.regularisers, strict=True):
                same = len(regulariser.irls_weights) == len(before.irls_weights)
                regulariser.irls_weights = before.irls_weights if same else regulariser.irls_weights
                regulariser.weight = before.weight if same or not before.may_jump else None
        return cls(data, parameters.count, noise, regularisers, given is None)

    @property
    def row_noise(self) -> Array:
        return self.data.per_row(self.noise)

    def penalty(self) -> sparse.csr_array:
        return penalty_matrix(self.regularisers, self.count)

    def chi_squared(self, residual: Array) -> float:
        return float(((residual / self.row_noise) ** 2).sum())

    def objective(self, residual: Array, x: Array) -> float:
        return self.chi_squared(residual) + float(x @ (self.penalty() @ x))

    def normal_matrix(self, jacobian: Array) -> Array:
        whitened = jacobian / self.row_noise[:, None]
        return whitened.T @ whitened + self.penalty().toarray()

    def choose(self, jacobian: Array, residual: Array, x: Array) -> None:
        """Update the weights for the problem as linearised at `x`."""
        columns = self.data.columns
        blocks = [jacobian[column.rows] for column in columns]
        normals = [block.T @ block for block in blocks] if len(columns) * self.count**2 < 5e7 else None
        for regulariser in self.regularisers:
            if regulariser.weight is None:
                seen = ((jacobian[:, regulariser.part] / self.row_noise[:, None]) ** 2).sum()
                regulariser.weight = 0.01 * seen / (regulariser.differences.data**2).sum() + 1e-100
        for _ in range(40 if self.count < 200 else 12):
            penalty = self.penalty()
            if normals is None:
                matrix = self.normal_matrix(jacobian)
            else:
                matrix = (
                    sum(normal / noise**2 for normal, noise in zip(normals, self.noise, strict=True))
                    + penalty.toarray()
                )
            factorised = Factorised(matrix)
            step = -factorised.solve(jacobian.T @ (residual / self.row_noise**2) + penalty @ x)
            covariance = factorised.inverse()
            if normals is None:
                used = np.array([((block @ covariance) * block).sum() for block in blocks]) / self.noise**2
            else:
                used = np.array([np.vdot(covariance, normal) for normal in normals]) / self.noise**2
            self.effective_parameters = float(used.sum())
            change = self._update_noise(residual + jacobian @ step, used)
            if self.choose_regularisation:
                change = max([change, *(_update(r, x + step, covariance) for r in self.regularisers)])
            if change < 0.03:
                break

    def _update_noise(self, residual: Array, used: Array) -> float:
        """A given noise is raised where the model cannot reach it, or a curve would turn wild in the attempt."""
        before, self.noise = self.noise, self.noise.copy()
        given, squares, freedom = np.zeros((3, len(before)))
        for place, column in enumerate(self.data.columns):
            rows = residual[column.rows]
            if not isinstance(column.source, Series):
                continue
            squares[place], freedom[place] = rows @ rows, len(rows) - used[place]
            if column.source.noise is not None:
                given[place] = column.source.noise
            elif freedom[place] > 1:
                # A free curve can pass the noise off as signal, so the record's own scatter sets a floor.
                share = np.clip(1 - len(rows) ** -0.5, 0.7, 0.9) if self.regularisers else 0.01
                least = share * column.first_noise
                self.noise[place] = max(np.sqrt(squares[place] / freedom[place]), least)
        known = given > 0
        if freedom[known].sum() > 1:
            excess = (squares[known] / given[known] ** 2).sum() / freedom[known].sum()
            significant = excess > 1 + 3 * np.sqrt(2 / freedom[known].sum())
            self.noise[known] = given[known] * (np.sqrt(excess) if significant else 1.0)
        return float(np.abs(np.log(self.noise / before)).max())


def _update(regulariser: Regulariser, x: Array, covariance: Array) -> float:
    part, differences, before = regulariser.part, regulariser.differences, regulariser.weight
    assert before is not None
    found = (differences @ x[part]) ** 2
    spread = np.asarray(differences.multiply(differences @ covariance[part, part]).sum(axis=1)).ravel()
    determined = max(differences.shape[1] - 1 - before * regulariser.irls_weights @ spread, 1e-6)
    size = 1.0 if regulariser.logarithmic else np.sqrt(np.mean(x[part] ** 2))
    most = 1 / max(_LEAST_VARIATION * size, 1e-100) ** 2
    weight = min(determined / max(regulariser.irls_weights @ found, 1e-300), most, 100 * before)
    regulariser.weight = weight = max(weight, before / 100)
    change = abs(np.log(weight / before))
    if regulariser.may_jump:
        nu, earlier = _DEGREES_OF_FREEDOM, regulariser.irls_weights
        # Sharing with the neighbours keeps a smooth ramp from turning into stairs.
        slopes_and_bends = np.split(weight * found + before * spread, [differences.shape[1] - 1])
        expected = np.concatenate([ndimage.convolve1d(rows, [0.2, 0.6, 0.2]) for rows in slopes_and_bends])
        regulariser.irls_weights = (nu + 1) / (nu + expected)
        change = max(change, np.abs(np.log(regulariser.irls_weights / earlier)).mean())
    return float(change)
