"""Laplace inversion as a linear map from a transfer function to a pulse response."""

import math

import numpy as np
from numpy.typing import ArrayLike

from femthermal.arrays import Array

_EXPONENT = 23.0  # each error of the quadrature is about exp(-23), times a modest factor
_TILT = 0.9  # rad by which the contour's asymptotes lean past the imaginary axis
_INSTANT = 1e-14  # fraction of the pulse below which a time since its end is rounding error


class Inversion:
    """The response at `times` to a unit energy per area, delivered evenly from 0 to `duration`:

        T(t) = 1/(2 pi i) int H(s) (1 - exp(-s d)) / (s d) exp(s t) ds.

    Times are in s; a duration d of 0 is an instant, and times <= 0 give 0. Evaluate the transfer
    function H at `s` and call the inversion on it: K/(W/m^2) becomes K/(J/m^2). H must be real for
    real s and singular only on the negative real axis, as in any problem of conduction.

    This Bromwich integral is a trapezoidal sum along a hyperbolic contour, whose points grow in number
    only with the logarithm of the span of times.
    """

    def __init__(self, times: ArrayLike, duration: float = 0.0) -> None:
        t = np.asarray(times, dtype=float).ravel()
        if not np.isfinite(t).all() or not 0 <= duration < math.inf:
            raise ValueError("The times must be finite, and the duration finite and not negative.")
        # The step response is divided by the duration, and its error with it: early times need a
        # contour of their own, whose error does not scale with the last time.
        groups = [(t > 0) & (t <= 2 * duration), t > 2 * duration]
        points, blocks = [np.zeros(0, dtype=complex)], [np.zeros((len(t), 0), dtype=complex)]
        for rows in filter(np.any, groups):
            s, kernel = _pulse_kernel(t[rows], duration)
            block = np.zeros((len(t), len(s)), dtype=complex)
            block[rows] = kernel
            points.append(s)
            blocks.append(block)
        self.s: Array = np.concatenate(points)
        self._matrix = np.hstack(blocks)

    def __call__(self, transfer: ArrayLike) -> Array:
        """Map values of shape (len(s), ...) to real ones of shape (len(times), ...)."""
        return np.tensordot(self._matrix, np.asarray(transfer), axes=1).real


def _pulse_kernel(times: Array, duration: float) -> tuple[Array, Array]:
    """Return the contour's points, and the matrix of shape (times, points) that sums over them, for positive times."""
    since_end = times - duration
    ended = since_end > _INSTANT * duration
    lags = np.where(ended, since_end, times)
    s, weights = _hyperbola(lags.min(), times.max())
    kernel = np.exp(np.outer(lags, s)) * weights
    if duration > 0:
        kernel[ended] *= np.expm1(s * duration)
        kernel /= s * duration
    return s, kernel


def _hyperbola(first: float, last: float) -> tuple[Array, Array]:
    """Return points on the upper half of s = size (1 + sin(i u - tilt)), and weights that count both halves.

    The step, the size and the reach in turn bound the errors from the singularities on the left,
    from the growth of exp(s t) on the right at the last time, and from truncation at the first.
    """
    step = 2 * math.pi * (math.pi / 2 - _TILT) / _EXPONENT
    size = (2 * math.pi * _TILT / step - _EXPONENT) / last
    reach = math.acosh((1 + _EXPONENT / (size * first)) / math.sin(_TILT))
    argument = 1j * step * (np.arange(math.ceil(reach / step)) + 0.5) - _TILT
    return size * (1 + np.sin(argument)), step * size / math.pi * np.cos(argument)
