"""Symmetric positive definite systems whose unknowns have very different units."""

import numpy as np
from scipy import linalg

from femthermal.arrays import Array


class Factorised:
    """A direction that nothing constrains gets a huge, but finite, inverse."""

    def __init__(self, matrix: Array) -> None:
        diagonal = np.diag(matrix)
        self.scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1e-100))
        for ridge in (1e-13, 1e-10, 1e-7, 1e-3):
            scaled = matrix * self.scale * self.scale[:, None]
            scaled[np.diag_indices_from(scaled)] = 1 + ridge
            self.factor, failed = linalg.lapack.dpotrf(scaled, lower=True, overwrite_a=True)
            if not failed:
                return
        raise linalg.LinAlgError("the normal equations are not positive definite")

    def solve(self, right: Array) -> Array:
        return self.scale * linalg.cho_solve((self.factor, True), self.scale * right, check_finite=False)

    def inverse(self) -> Array:
        lower = linalg.lapack.dpotri(self.factor, lower=True)[0]
        return (lower + np.tril(lower, -1).T) * self.scale * self.scale[:, None]

    def samples(self, normal: Array) -> Array:
        """Draws whose covariance is the inverse, from standard normal ones."""
        return self.scale[:, None] * linalg.solve_triangular(self.factor, normal, lower=True, trans="T")


def bounded_minimum(matrix: Array, gradient: Array, low: Array, high: Array) -> Array:
    """The step s from `low` to `high` that minimises s matrix s / 2 + gradient s, by projected Newton."""
    step, value = np.zeros(len(gradient)), 0.0
    for _ in range(60):
        slope = gradient + matrix @ step
        free = ~(((step <= low) & (slope > 0)) | ((step >= high) & (slope < 0)))
        if not free.any():
            break
        direction = np.zeros(len(step))
        direction[free] = -Factorised(matrix[np.ix_(free, free)]).solve(slope[free])
        # A variable on its bound that the step would push outwards is held too, or projection would spoil the step.
        for _ in range(5):
            pushed = free & (((step <= low) & (direction < 0)) | ((step >= high) & (direction > 0)))
            if not pushed.any() or pushed.sum() == free.sum():
                break
            free, direction = free & ~pushed, np.zeros(len(step))
            direction[free] = -Factorised(matrix[np.ix_(free, free)]).solve(slope[free])
        for length in 0.5 ** np.arange(30):
            trial = np.clip(step + length * direction, low, high)
            trial_value = trial @ (gradient + matrix @ trial / 2)
            if trial_value < value:
                break
        else:
            break
        settled = value - trial_value < 1e-3 and length == 1
        unconstrained = length == 1 and free.all() and np.array_equal(trial, step + direction)
        step, value = trial, trial_value
        if settled or unconstrained:
            break
    return step
