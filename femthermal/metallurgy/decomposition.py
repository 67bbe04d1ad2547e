"""Decomposition of austenite: ferrite, pearlite and bainite by Li et al. 1998, and martensite.

At a constant temperature a reaction reaches the fraction X after the time S(X) / k(T), with

    S(X) = integral from 0 to X of dx / (x^(0.4 (1 - x)) (1 - x)^(0.4 x)).

Along any other history its extent S is the integral of k dt (Scheil's additivity).
"""

import math
from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array
from femthermal.complex_step import smaller
from femthermal.metallurgy.ramps import Ramp
from femthermal.metallurgy.ratios import safe_ratio
from femthermal.metallurgy.steel import Steel

_ACTIVATION_TEMPERATURE = 27500 / 1.987  # Q / R in K, both in calories
_MARTENSITE_RATE = 0.011  # 1/K

# The sizes of both quadratures were chosen by judgement. docs/metallurgy.md says how little the step then matters.
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)
# The split between ferrite and pearlite is summed over these fractions of a ramp.
_INSTANTS = np.linspace(0, 1, 9)[:, None]


def _tabulate_sigmoid() -> tuple[float, Array]:
    """Return S(1), and 1 - X at evenly spaced S."""
    u = np.linspace(0, 1, 40001)
    # The points crowd towards both ends, where the integrand is singular.
    x = u**3 / (u**3 + (1 - u) ** 3)
    rest = x[::-1]
    slopes = 1 / (x[1::2] ** (0.4 * rest[1::2]) * rest[1::2] ** (0.4 * x[1::2]))
    extents = np.concatenate([[0.0], np.cumsum(slopes * np.diff(x[::2]))])
    return float(extents[-1]), np.interp(np.linspace(0, extents[-1], 8193), extents, rest[::2])


FULL_EXTENT, _UNREACTED = _tabulate_sigmoid()
_UNREACTED_STEPS = np.append(np.diff(_UNREACTED), 0.0)


def unreacted(extent: Array) -> Array:
    """Return 1 - X at the extent S."""
    position = smaller(extent / FULL_EXTENT, 1.0) * (_UNREACTED.size - 1)
    cell = position.real.astype(np.intp)
    return _UNREACTED[cell] + (position - cell) * _UNREACTED_STEPS[cell]


@dataclass(frozen=True)
class Reaction:
    """A diffusive reaction with the rate k = factor (start - T)^order exp(-Q / RT), in 1/s."""

    factor: float
    start: float  # K
    order: int

    def extent(self, ramp: Ramp) -> Array:
        """Integrate k dt over a ramp that does not cross `start`, by Gauss-Legendre quadrature."""
        temperature = ramp.start + (ramp.end - ramp.start) * (1 + _GAUSS_POINTS[:, None]) / 2
        rate = (self.start - temperature) ** self.order * np.exp(-_ACTIVATION_TEMPERATURE / temperature)
        mean = (_GAUSS_WEIGHTS[:, None] * rate).sum(axis=0) / 2
        return np.where(mean.real > 0, self.factor * mean * ramp.duration, 0.0)


def ferrite_reaction(steel: Steel) -> Reaction:
    delay = math.exp(1.0 + steel.weighted(C=6.31, Mn=1.78, Si=0.31, Ni=1.12, Cr=2.70, Mo=4.06))
    return Reaction(2 ** (0.41 * steel.grain_size) / delay, steel.ae3, 3)


def pearlite_reaction(steel: Steel) -> Reaction:
    alloying = steel.weighted(C=4.12, Mn=4.36, Si=0.44, Ni=1.71, Cr=3.33)
    delay = math.exp(-4.25 + alloying + 5.19 * math.sqrt(steel.weighted(Mo=1)))
    return Reaction(2 ** (0.32 * steel.grain_size) / delay, steel.ae1, 3)


def bainite_reaction(steel: Steel) -> Reaction:
    delay = math.exp(-10.23 + steel.weighted(C=10.18, Mn=0.85, Ni=0.55, Cr=0.90, Mo=0.36))
    return Reaction(2 ** (0.29 * steel.grain_size) / delay, steel.bs, 2)


def ferrite_and_pearlite(
    austenite: Array,
    *,
    ferrite_limit: Array,
    ferrite_extents: tuple[Array, Array],
    pearlite_extents: tuple[Array, Array],
) -> tuple[Array, Array]:
    """Return the ferrite and the pearlite that form while each extent goes from its first value to its second.

    Pearlite leaves 1 - X_P of the austenite, and ferrite holds what is left below
    (1 - limit X_F) (1 - X_P). Their sum is exact; the split between them is a quadrature.
    """
    (ferrite_first, ferrite_last), (pearlite_first, pearlite_last) = ferrite_extents, pearlite_extents
    gain = pearlite_last - pearlite_first
    # A long step spends the instants on the time before the austenite is used up.
    instants = _INSTANTS * (1 - safe_ratio(pearlite_last - smaller(pearlite_last, FULL_EXTENT), gain))
    not_pearlite = unreacted(pearlite_first + instants * gain)
    reacted = 1 - unreacted(ferrite_first + instants * (ferrite_last - ferrite_first))
    initial = safe_ratio(austenite, not_pearlite[0])
    not_ferrite = smaller(initial, 1 - ferrite_limit * reacted)
    not_ferrite[0] = initial
    ferrite = (-np.diff(not_ferrite, axis=0) * (not_pearlite[1:] + not_pearlite[:-1])).sum(axis=0) / 2
    pearlite = (-np.diff(not_pearlite, axis=0) * (not_ferrite[1:] + not_ferrite[:-1])).sum(axis=0) / 2
    return ferrite, pearlite


def martensite_fraction(undercooling: Array) -> Array:
    """Return the fraction of the austenite that transforms over a further dT below Ms.

    It is 1 - exp(-0.011 dT), by Koistinen and Marburger.
    """
    return -np.expm1(-_MARTENSITE_RATE * undercooling)
