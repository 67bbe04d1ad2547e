"""Softening of martensite by the Hollomon-Jaffe parameter P = T (20 + log10 t), in kelvin and hours.

Hardness falls linearly from its as-quenched value at P = 9000 to 0.4 of it at P = 20000. The softening
is the fraction of that fall that has taken place. docs/metallurgy.md gives the source of these constants.
"""

import math

import numpy as np

from femthermal.arrays import Array
from femthermal.complex_step import absolute, larger, smaller
from femthermal.metallurgy.ramps import Ramp, mean_decay
from femthermal.metallurgy.steel import ZERO_CELSIUS

TEMPERING_START = ZERO_CELSIUS + 150
_HOLLOMON_JAFFE_CONSTANT = 20.0
_P_START, _P_END = 9000.0, 20000.0
_SOFTEST = 0.4
_LN10 = math.log(10)


def tempered_hardness(as_quenched: Array, softening: Array) -> Array:
    return as_quenched * (1 - (1 - _SOFTEST) * softening)


def soften(softening: Array, ramp: Ramp) -> Array:
    """Return the softening after a ramp, whose time is added to that which gives the present P at its hot end."""
    peak = larger(ramp.start, ramp.end)
    span = absolute(ramp.end - ramp.start) / peak
    initial = _P_START + (_P_END - _P_START) * softening
    added = ramp.duration / 3600 * np.exp(_LN10 * (_HOLLOMON_JAFFE_CONSTANT - initial / peak))
    parameter = initial
    # The cooler part of the ramp counts for less, by a factor that itself depends on P.
    for _ in range(2):
        effective = mean_decay((_LN10 * parameter / peak + 1) * span)
        parameter = initial + peak / _LN10 * np.log1p(added * effective)
    return smaller((parameter - _P_START) / (_P_END - _P_START), 1.0)
