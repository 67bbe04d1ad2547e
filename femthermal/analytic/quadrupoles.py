"""A chain of thermal quadrupoles, solved through admittances so that nothing overflows."""

from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array


@dataclass(frozen=True)
class QuadrupoleChain:
    """Links from the surface inwards along axis 0, each reciprocal (a d - b c = scale^2), with

        scale (T, F)_top = [[a, b], [c, d]] (T, F)_bottom,

    F being the flow of heat inwards. The scale takes up the exponential growth of a thick link.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    scale: Array


@dataclass(frozen=True)
class Field:
    """Temperature and inward flow at the two faces of each link."""

    top: Array
    bottom: Array
    top_flow: Array
    bottom_flow: Array


def solve_chain(chain: QuadrupoleChain, losses: tuple[float, float], sensor: int) -> tuple[Field, Field]:
    """The fields of a unit source at the surface, and of one at face number `sensor`.

    The ends lose F = loss T. By reciprocity, the second field at the surface is the sensor's
    reading, and its products with the first give the reading's derivatives.
    """
    count = len(chain.a)
    inwards = np.empty((count + 1, *chain.a.shape[1:]), dtype=complex)
    falls = np.empty_like(inwards[1:])
    inwards[count] = losses[1]
    for i in reversed(range(count)):
        inverse = 1 / (chain.a[i] + chain.b[i] * inwards[i + 1])
        inwards[i] = (chain.c[i] + chain.d[i] * inwards[i + 1]) * inverse
        falls[i] = chain.scale[i] * inverse

    outwards = np.empty_like(inwards[: sensor + 1])
    climbs = np.empty_like(outwards[1:])
    outwards[0] = losses[0]
    for i in range(sensor):
        inverse = 1 / (chain.d[i] + chain.b[i] * outwards[i])
        outwards[i + 1] = (chain.c[i] + chain.a[i] * outwards[i]) * inverse
        climbs[i] = chain.scale[i] * inverse

    def field(source: int) -> Field:
        peak = 1 / (inwards[source] + outwards[source])[None]
        above = np.cumprod(np.concatenate([peak, climbs[:source][::-1]]), axis=0)[::-1]
        below = np.cumprod(np.concatenate([peak, falls[source:]]), axis=0)
        rise = np.concatenate([above[:-1], below])
        up, down = -outwards[: source + 1] * above, inwards[source:] * below
        return Field(rise[:-1], rise[1:], np.concatenate([up[:-1], down[:-1]]), np.concatenate([up[1:], down[1:]]))

    heated = field(0)
    return heated, field(sensor) if sensor else heated
