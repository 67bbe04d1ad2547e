"""Dense symmetric positive definite systems whose unknowns have very different units, with and without bounds."""

import numpy as np
from scipy import linalg

from femthermal.arrays import Array, Mask

# All were chosen by judgement. Levenberg-Marquardt checks each step, so a rough minimum only costs it iterations.
_RIDGES = (1e-13, 1e-10, 1e-7, 1e-3)  # added in turn to the unit diagonal, until the factorisation succeeds
_NEWTON_STEPS, _ACTIVE_SET_UPDATES, _HALVINGS = 60, 5, 30
_NEGLIGIBLE_GAIN = 1e-3  # of a full Newton step, in half a chi-squared


class Factorised:
    """The Cholesky factorisation of a matrix that is scaled to a unit diagonal.

    A small ridge gives a direction that nothing constrains a huge, but finite, inverse.
    """

    def __init__(self, matrix: Array) -> None:
        diagonal = np.diag(matrix)
        self.scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1e-100))
        for ridge in _RIDGES:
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
        """Turn standard normal draws, (unknown, draw), into draws whose covariance is the matrix's inverse."""
        return self.scale[:, None] * linalg.solve_triangular(self.factor, normal, lower=True, trans="T")


def bounded_minimum(matrix: Array, gradient: Array, low: Array, high: Array) -> Array:
    """Minimise s @ matrix @ s / 2 + gradient @ s over low <= s <= high, by the projected Newton method.

    It starts from s = 0, which must lie within the bounds.
    """
    # SciPy's BVLS finds the same steps, but took three to five times as long on fits of 69 and 434 parameters.
    step, value = np.zeros(len(gradient)), 0.0
    for _ in range(_NEWTON_STEPS):
        slope = gradient + matrix @ step
        free = ~(((step <= low) & (slope > 0)) | ((step >= high) & (slope < 0)))
        if not free.any():
            break
        direction, free = _newton_direction(matrix, slope, free, step <= low, step >= high)
        for length in 0.5 ** np.arange(_HALVINGS):
            trial = np.clip(step + length * direction, low, high)
            trial_value = trial @ (gradient + matrix @ trial / 2)
            if trial_value < value:
                break
        else:
            break
        settled = value - trial_value < _NEGLIGIBLE_GAIN and length == 1
        unconstrained = length == 1 and free.all() and np.array_equal(trial, step + direction)
        step, value = trial, trial_value
        if settled or unconstrained:
            break
    return step


def _newton_direction(matrix: Array, slope: Array, free: Mask, at_low: Mask, at_high: Mask) -> tuple[Array, Mask]:
    """Return Newton's direction in the free variables, and which of them stayed free.

    A variable on its bound that the direction would push outwards is fixed too, or projection would spoil the step.
    """

    def solved(free: Mask) -> Array:
        direction = np.zeros(len(slope))
        direction[free] = -Factorised(matrix[np.ix_(free, free)]).solve(slope[free])
        return direction

    direction = solved(free)
    for _ in range(_ACTIVE_SET_UPDATES):
        pushed = free & ((at_low & (direction < 0)) | (at_high & (direction > 0)))
        if not pushed.any() or pushed.sum() == free.sum():
            break
        free = free & ~pushed
        direction = solved(free)
    return direction, free
