"""Austenite grows on heating by the Leblond-Devaux law, da/dt = max(a_eq(T) - a, 0) / tau."""

import numpy as np

from femthermal.arrays import Array
from femthermal.complex_step import clip, smaller
from femthermal.metallurgy.ramps import Ramp, mean_decay
from femthermal.metallurgy.ratios import safe_ratio
from femthermal.metallurgy.steel import Steel

# What is left dissolves over this many K below the solidus, since a jump would have no derivative.
# The width was chosen by judgement.
MELTING_INTERVAL = 50.0


def equilibrium_austenite(steel: Steel, temperature: Array) -> Array:
    """Return a_eq, which is linear from 0 at Ae1 to 1 at Ae3."""
    return clip((temperature - steel.ae1) / (steel.ae3 - steel.ae1), 0.0, 1.0)


def surviving_fraction(steel: Steel, austenite: Array, ramp: Ramp) -> Array:
    """Return the fraction of the other phases that outlasts a ramp, which must cross neither Ae1 nor Ae3."""
    relaxed = _relax(
        austenite,
        equilibrium_austenite(steel, ramp.start),
        equilibrium_austenite(steel, ramp.end),
        ramp.duration / steel.austenitising_time,
    )
    first, last = (clip((steel.solidus - t) / MELTING_INTERVAL, 0.0, 1.0) for t in (ramp.start, ramp.end))
    return safe_ratio(1 - relaxed, 1 - austenite) * safe_ratio(smaller(first, last), first)


def _relax(austenite: Array, first: Array, last: Array, time: Array) -> Array:
    """Return the exact solution for an a_eq that is linear from `first` to `last`, with time in units of tau."""
    rise, gap = last - first, first - austenite
    # On heating, growth waits until a_eq has caught up with the austenite already there.
    waits = gap.real < 0
    growing = np.where(waits, clip(safe_ratio(last - austenite, rise), 0.0, 1.0), 1.0)
    gap = np.where(waits, 0.0, gap)
    final_gap = gap * np.exp(-time * growing) + rise * growing * mean_decay(time * growing)
    relaxed = np.where(growing.real > 0, last - final_gap, austenite)
    # On cooling, it ends when the falling a_eq meets it.
    met = (final_gap.real < 0) & (time.real > 0) & ~waits
    slope = rise[met] / time[met]
    relaxed[met] = first[met] + slope * np.log1p(-gap[met] / slope)
    return relaxed
