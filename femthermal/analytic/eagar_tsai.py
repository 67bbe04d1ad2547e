"""A Gaussian beam moving over a half space with constant properties (Eagar and Tsai)."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from femthermal.arrays import Array

# The quadrature's constants were chosen by judgement. The relative error of 1e-6 stated below depends on them.
_NEGLIGIBLE = 20.0  # drop in the integrand's logarithm at which the range ends
_LOG_AGE_RANGE = 60  # how far the range first reaches below ln(age) = 0, or below its upper end if that is less
_BRACKETING_PASSES, _BRACKETING_INTERVALS = 4, 32
_PANELS, _GAUSS_POINTS = 48, 8
_BATCH = 256  # points that are integrated at once, to bound the memory


def moving_beam_rise(
    x: ArrayLike,
    y: ArrayLike,
    depth: ArrayLike,
    *,
    absorbed_power: float,
    radius: float,
    speed: float,
    conductivity: float,
    capacity: float,
    time: float = math.inf,
) -> Array:
    """Return the rise in K at points x ahead of the beam's centre, y beside it and `depth` under it, in m.

    The flux 2 P / (pi w^2) exp(-2 r^2 / w^2), with P in W and w the `radius`, has moved along +x at
    `speed` v in m/s for `time` t in s, over a surface that is otherwise insulated. With k in
    W/(m K), the `capacity` c in J/(m^3 K), D = k / c and b = 4 D tau + w^2 / 2, the rise is

        P / (c pi^1.5) int_0^t exp(-((x + v tau)^2 + y^2) / b - depth^2 / (4 D tau)) / (b sqrt(D tau)) dtau,

    to a relative error of 1e-6. The coordinates are broadcast together; a time <= 0 gives 0.
    """
    if not (radius > 0 and conductivity > 0 and capacity > 0):
        raise ValueError("radius, conductivity and capacity must be positive.")
    coordinates = np.broadcast_arrays(*(np.asarray(axis, dtype=float) for axis in (x, y, depth)))
    points = np.stack(coordinates).reshape(3, -1, 1) / radius
    if (points[2] < 0).any():
        raise ValueError("depth must not be negative.")
    integrals = np.zeros(points.shape[1])
    if time > 0:
        rate = 4 * conductivity / (capacity * radius**2)
        # Heat older than this adds less than exp(-20) of the rest, even when the beam stands still.
        last = np.minimum(math.log(rate * time), np.log1p((points**2).sum(axis=0)) + 2 * _NEGLIGIBLE)
        for first in range(0, len(integrals), _BATCH):
            batch = slice(first, first + _BATCH)
            integrand = partial(_log_integrand, points[:, batch], speed / (rate * radius))
            integrals[batch] = _integrate_peak(integrand, np.minimum(last[batch], 0) - _LOG_AGE_RANGE, last[batch])
    return absorbed_power / (2 * math.pi**1.5 * conductivity * radius) * integrals.reshape(coordinates[0].shape)


def _log_integrand(points: Array, peclet: float, log_age: Array) -> Array:
    """Return the logarithm of the integrand per unit of ln(age), with lengths in radii and age = 4 D tau / w^2."""
    x, y, depth = points
    age = np.exp(log_age)
    spread = age + 0.5
    return log_age / 2 - np.log(spread) - ((x + peclet * age) ** 2 + y**2) / spread - depth**2 / age


def _integrate_peak(logarithm: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Integrate exp(logarithm) by composite Gauss-Legendre quadrature, between limits of shape (points, 1)."""
    # Far behind a fast beam the peak is very narrow, so bracket it before placing the nodes.
    for _ in range(_BRACKETING_PASSES):
        step = (upper - lower) / _BRACKETING_INTERVALS
        values = logarithm(lower + step * np.arange(_BRACKETING_INTERVALS + 1))
        significant = values >= values.max(axis=1, keepdims=True) - _NEGLIGIBLE
        lower = lower + step * np.maximum(significant.argmax(axis=1, keepdims=True) - 1, 0)
        upper = upper - step * np.maximum(significant[:, ::-1].argmax(axis=1, keepdims=True) - 1, 0)
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    offsets = (np.arange(_PANELS)[:, None] + (nodes + 1) / 2).ravel()
    width = (upper - lower) / _PANELS
    return (width * np.exp(logarithm(lower + width * offsets))) @ np.tile(weights / 2, _PANELS)
