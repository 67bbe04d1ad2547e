"""Modified Bessel functions across a shell, as ratios that stay finite at any order and argument."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ive, kve

from femthermal.arrays import Array

# SciPy loses digits and then returns NaN far above this, where two terms of the expansions are exact.
_LARGE = 1e7


@dataclass(frozen=True)
class BesselRatios:
    """The ratios for z of shape (2, ...), the outer face and then the inner. The order is the last axis."""

    growing: Array  # z I'(z) / I(z) at both faces
    decaying: Array  # z K'(z) / K(z) at both faces
    decay: Array  # K(outer) / K(inner)


def by_recurrence(orders: Array, z: Array) -> BesselRatios:
    """Return the ratios at ascending integer orders, to rounding error, for Re z > 0."""
    column = {int(order): index for index, order in enumerate(orders)}
    top = max(column)
    square = z * z
    growing = np.empty((len(orders), *z.shape), dtype=complex)
    decaying = np.empty_like(growing)
    decay = np.empty_like(growing[:, 0])

    # I is stable downwards and K upwards; each ratio is z f[m + 1] / f[m].
    ratio = _top_ratio(top, z)
    for m in range(top, -1, -1):
        if m in column:
            growing[column[m]] = m + ratio
        ratio = square / (2 * m + ratio)

    zeroth = _scaled_k(0, z)
    ratio = z * _scaled_k(1, z) / zeroth
    across = zeroth[0] / zeroth[1] * np.exp(z[1] - z[0])
    radii = z[1] / z[0]
    for m in range(top + 1):
        if m in column:
            decaying[column[m]], decay[column[m]] = m - ratio, across
        across = across * radii * ratio[0] / ratio[1]
        ratio = 2 * (m + 1) + square / ratio
    return BesselRatios(np.moveaxis(growing, 0, -1), np.moveaxis(decaying, 0, -1), np.moveaxis(decay, 0, -1))


def by_expansion(orders: Array, z: Array) -> BesselRatios:
    """Return the ratios at large real orders m, by Debye's expansion, with an error of order 1 / m^3.

    It fails near the turning points z = +-i m.
    """
    root = np.sqrt(orders**2 + z[..., None] ** 2)
    p2 = (orders / root) ** 2
    u_odd, u_even = (3 - 5 * p2) / (24 * root), 1 + (81 + p2 * (385 * p2 - 462)) / (1152 * root**2)
    v_odd, v_even = (7 * p2 - 9) / (24 * root), 1 + (p2 * (594 - 455 * p2) - 135) / (1152 * root**2)
    amplitude = (u_even - u_odd) / np.sqrt(root)
    radii = np.abs(z[1] / z[0])[..., None]
    exponent = root[1] - root[0] + orders * np.log(radii * (orders + root[0]) / (orders + root[1]))
    return BesselRatios(
        growing=root * (v_even + v_odd) / (u_even + u_odd),
        decaying=-root * (v_even - v_odd) / (u_even - u_odd),
        decay=amplitude[0] / amplitude[1] * np.exp(exponent),
    )


def _top_ratio(order: int, z: Array) -> Array:
    """Return z I[order + 1] / I[order], by a continued fraction wherever I would underflow."""
    square = z * z
    # The recurrence starts this far above the order, so that the error of its first guess has died away.
    start = order + 20 + order // 50
    ratio = square / (start + 0.5 + np.sqrt((start + 1.5) ** 2 + square))
    for m in range(start, order, -1):
        ratio = square / (2 * m + ratio)
    slow = (np.abs(z) > max(order / 2, 2)) & (np.abs(z) < _LARGE)
    lower, upper = ive(order, z[slow]), ive(order + 1, z[slow])
    ratio[slow] = np.divide(z[slow] * upper, lower, out=ratio[slow], where=np.abs(upper) > 1e-280)
    return ratio


def _scaled_k(order: int, z: Array) -> Array:
    """Return K(z) exp(z)."""
    large = np.abs(z) > _LARGE
    values = kve(order, np.where(large, 1.0, z))
    values[large] = np.sqrt(np.pi / (2 * z[large])) * (1 + (4 * order**2 - 1) / (8 * z[large]))
    return values
