"""Which angular modes of a rod to solve, and with what weights to add them up.

Parallel light has the cosine series

    max(cos phi, 0) = 1/pi + cos(phi)/2 - (2/pi) sum_j (-1)^j cos(2 j phi) / (4 j^2 - 1),

which converges slowly because of the kinks at the edges of the shadow, phi = +-pi/2. Away from
them the temperature is smooth, and a series tapered by erfc converges exponentially. Near them the
whole series is summed, with the response of the high modes interpolated between a few orders.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfc

from femthermal.arrays import Array

# These were chosen by judgement. The accuracy of 1e-6 that `rod_response` states depends on them.
_SIGMAS = 5.5  # half the taper's length, in its standard deviations
_DECAY_LENGTHS = 12.0  # decay lengths after which a wave from the shadow's edge no longer counts
_STEEPEST = 3.0  # |Im q| / Re q beyond which modes resonate too sharply to interpolate
_LONGEST_TAPER = 400  # orders; where the taper would be longer, the high modes are interpolated instead
_FIRST_INTERPOLATED = 128  # the orders up to this one at least are solved one by one
_LAST_ORDER = 2**19  # the series ends here
_NODES_PER_OCTAVE = 10  # Chebyshev nodes for each doubling of the order
_SPOT_POINTS = 256  # points of the midpoint rule over a detector's spot
_SPOT_RESOLVED = 800  # the largest order x half-angle of the spot that those points resolve


@dataclass(frozen=True)
class Modes:
    """The angular modes to solve, and their weights in a sensor's response: the integer orders, then the high ones."""

    integer_orders: Array
    high_orders: Array
    weights: Array


UNIFORM = Modes(np.zeros(1), np.zeros(0), np.ones(1))


def parallel_light_modes(angle: float, spot: float, wavenumbers: Array) -> Modes:
    """Choose the modes for a sensor at `angle` from the lit pole, in rad, with `spot` in units of the radius.

    `wavenumbers` holds R sqrt(s / D) for each s, with the lowest diffusivity D in the rod.
    """
    clearance = abs(math.asin(math.cos(angle))) - math.asin(min(spot, 1.0))
    oscillation = np.abs(wavenumbers.imag)
    steepness = oscillation / wavenumbers.real
    if clearance > 0:
        # Waves that reach the sensor from the shadow's edge must pass the taper untouched.
        untapered = np.minimum(oscillation, _DECAY_LENGTHS * steepness / clearance).max(initial=0.0)
        width = _SIGMAS / clearance
        if 2 * _SIGMAS * width <= _LONGEST_TAPER:
            return _tapered(angle, spot, math.ceil(untapered) + 2, width)
    resonant = oscillation[steepness > _STEEPEST].max(initial=0.0)
    return _interpolated(angle, spot, 2 ** math.ceil(math.log2(max(_FIRST_INTERPOLATED, 2 * resonant))))


def _tapered(angle: float, spot: float, untapered: int, width: float) -> Modes:
    """Return the series with an erfc taper, `width` orders wide, that begins after `untapered` orders."""
    middle = untapered + _SIGMAS * width
    orders = _lit_orders(middle + _SIGMAS * width)
    taper = erfc((orders - middle) / (math.sqrt(2) * width)) / 2
    return Modes(orders, np.zeros(0), taper * _coefficients(orders, angle, spot))


@lru_cache(maxsize=32)
def _interpolated(angle: float, spot: float, start: int) -> Modes:
    """Return the series with the modes above the order `start` interpolated at Chebyshev nodes in each octave."""
    integer_orders = _lit_orders(start)
    high_orders, weights = [np.zeros(0)], [_coefficients(integer_orders, angle, spot)]
    nodes = chebyshev.chebpts1(_NODES_PER_OCTAVE)
    at_nodes = chebyshev.chebvander(nodes, len(nodes) - 1)
    while start < _LAST_ORDER:
        orders = np.arange(start + 2.0, 2 * start + 1, 2)
        coefficients = _coefficients(orders, angle, spot)
        if not coefficients.any():
            break
        moments = coefficients @ chebyshev.chebvander(2 * np.log2(orders / start) - 1, len(nodes) - 1)
        high_orders.append(start * 2 ** ((nodes + 1) / 2))
        weights.append(np.linalg.solve(at_nodes.T, moments))
        start *= 2
    return Modes(integer_orders, np.concatenate(high_orders), np.concatenate(weights))


def _lit_orders(last: float) -> Array:
    """Return the orders up to `last` that parallel light excites: 0, 1 and the even ones."""
    return np.concatenate([[0.0, 1.0], np.arange(2.0, last + 1, 2)])


def _coefficients(orders: Array, angle: float, spot: float) -> Array:
    """Return the light's coefficient of cos(m phi), times the detector's mean of cos(m phi)."""
    light = np.where(orders == 0, 1 / np.pi, 0.5)
    even = orders[orders > 1]
    light[orders > 1] = 2 / np.pi * (-1) ** (even // 2) / (1 - even**2)
    return light * np.cos(orders * angle) * (_spot_means(orders, spot) if spot else 1.0)


def _spot_means(orders: Array, spot: float) -> Array:
    """Return the means of cos(m psi) over u = sin(psi), weighted by the chord sqrt(spot^2 - u^2)."""
    reach = math.asin(min(spot, 1.0))
    turn = (
        (np.arange(_SPOT_POINTS) + 0.5) * np.pi / (2 * _SPOT_POINTS)
    )  # psi = reach cos(turn) smooths the chord's square root
    psi = reach * np.cos(turn)
    weights = np.sqrt(spot**2 - np.sin(psi) ** 2) * np.cos(psi) * np.sin(turn)
    # Finer modes would alias, and add less than 1e-7 to the response.
    resolved = orders * reach < _SPOT_RESOLVED
    means = np.zeros(len(orders))
    means[resolved] = np.cos(np.outer(orders[resolved], psi)) @ weights / weights.sum()
    return means
