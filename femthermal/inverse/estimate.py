"""What a fit found, with its uncertainty: the covariance of the problem linearised at the best fit."""

from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array
from femthermal.case.spec import Series, Spec
from femthermal.inverse.dense import Factorised
from femthermal.inverse.fitting import Fitted
from femthermal.inverse.parameters import ParameterBlock

NORMAL_95 = 1.959964


@dataclass(frozen=True)
class Residuals:
    """Of one series."""

    name: str
    noise: float
    correlation: float
    """Between neighbouring rows."""
    rows: int

    @property
    def correlated(self) -> bool:
        return self.correlation > max(0.25, 3.5 / self.rows**0.5)

    @property
    def widening(self) -> float:
        """Correlated rows say less than as many independent ones: the factor of a first-order autoregression."""
        correlation = min(self.correlation, 1 - 2 / self.rows) if self.correlated else 0.0
        return ((1 + correlation) / (1 - correlation)) ** 0.5


@dataclass(frozen=True)
class Estimate:
    fitted: Fitted
    covariance: Array
    """Of the parameter vector. It counts what is left of the discretisation's error too."""
    residuals: list[Residuals]
    has_noise: bool
    """False for a design, whose targets have no scatter and whose answer so has no standard error."""

    @classmethod
    def of(cls, fitted: Fitted) -> "Estimate":
        hyperparameters, data = fitted.hyperparameters, fitted.hyperparameters.data
        residuals, widening = [], np.ones(len(data.columns))
        for place, column in enumerate(data.columns):
            if isinstance(column.source, Series):
                rows, noise = fitted.evaluation.residual[column.rows], float(hyperparameters.noise[place])
                correlation = float(rows[1:] @ rows[:-1] / max(rows @ rows, 0.3 * len(rows) * noise**2))
                residuals.append(Residuals(column.name, noise, correlation, len(rows)))
                widening[place] = residuals[-1].widening
        whitened = fitted.jacobian / data.per_row(hyperparameters.noise * widening)[:, None]
        covariance = Factorised(whitened.T @ whitened + hyperparameters.penalty().toarray()).inverse()
        shift = covariance @ (whitened.T @ (fitted.model_error / data.per_row(hyperparameters.noise * widening)))
        has_noise = any(isinstance(c.source, Series) or c.source.noise is not None for c in data.columns)
        return cls(fitted, covariance + np.outer(shift, shift), residuals, has_noise)

    @property
    def x(self) -> Array:
        return self.fitted.progress.x

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def standard_error(self, block: ParameterBlock, part: slice) -> float | None:
        """Of a scalar; None if the data say nothing about it."""
        if not self.has_noise or not self.fitted.jacobian[:, part].any():
            return None
        return float(self.deviations[part][0] * (block.physical(self.x[part])[0] if block.logarithmic else 1.0))

    def band(self, block: ParameterBlock, part: slice) -> tuple[Array, Array]:
        """Holds each value of a curve with 95 % probability."""
        spread = NORMAL_95 * self.deviations[part] * (1.0 if self.has_noise else np.nan)
        lower, upper = (block.physical(np.clip(self.x[part] + sign * spread, *block.bounds)) for sign in (-1, 1))
        return lower, upper

    def draws(self, count: int = 400) -> list[Spec]:
        """Cases with unknowns that the data allow, the same at every call."""
        if not self.has_noise:
            return []
        parameters, correlation = (
            self.fitted.progress.parameters,
            self.covariance / np.outer(self.deviations, self.deviations),
        )
        normal = np.random.default_rng(0).multivariate_normal(
            0 * self.x, correlation, count, check_valid="ignore", method="eigh"
        )
        return [parameters.applied(np.clip(self.x + self.deviations * row, *parameters.bounds)) for row in normal]

    def correlations(self) -> dict[str, dict[str, float]]:
        scalars = {b.unknown.name: part.start for b, part in self.fitted.progress.parameters.parts() if not b.knots}
        matrix = self.covariance / np.outer(self.deviations, self.deviations)
        return {one: {other: float(matrix[i, j]) for other, j in scalars.items()} for one, i in scalars.items()}
