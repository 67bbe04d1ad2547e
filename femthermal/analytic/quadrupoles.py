"""A chain of thermal quadrupoles, solved through admittances so that nothing overflows."""

from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array


@dataclass(frozen=True)
class QuadrupoleChain:
    """Quadrupoles in series, from the surface inwards along axis 0. Each is reciprocal (a d - b c = scale^2), with

        scale (T, F)_top = [[a, b], [c, d]] (T, F)_bottom,

    F being the flow of heat inwards. The scale takes up the exponential growth of a thick link.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    scale: Array


@dataclass(frozen=True)
class ChainField:
    """The temperature and the inward flow at the two faces of each link, with the links along axis 0."""

    top: Array
    bottom: Array
    top_flow: Array
    bottom_flow: Array


def solve_chain(chain: QuadrupoleChain, losses: tuple[float, float], sensor: int) -> tuple[ChainField, ChainField]:
    """Return the forward field, of a unit source at the surface, and the adjoint one, of one at face `sensor`.

    The ends lose F = loss T. By reciprocity, the adjoint field at the surface is the sensor's response, and its
    products with the forward field give the response's derivatives.
    """
    count = len(chain.a)
    admittance_in = np.empty((count + 1, *chain.a.shape[1:]), dtype=complex)
    ratio_down = np.empty_like(admittance_in[1:])
    admittance_in[count] = losses[1]
    for i in reversed(range(count)):
        inverse = 1 / (chain.a[i] + chain.b[i] * admittance_in[i + 1])
        admittance_in[i] = (chain.c[i] + chain.d[i] * admittance_in[i + 1]) * inverse
        ratio_down[i] = chain.scale[i] * inverse

    admittance_out = np.empty_like(admittance_in[: sensor + 1])
    ratio_up = np.empty_like(admittance_out[1:])
    admittance_out[0] = losses[0]
    for i in range(sensor):
        inverse = 1 / (chain.d[i] + chain.b[i] * admittance_out[i])
        admittance_out[i + 1] = (chain.c[i] + chain.a[i] * admittance_out[i]) * inverse
        ratio_up[i] = chain.scale[i] * inverse

    def field(source: int) -> ChainField:
        peak = 1 / (admittance_in[source] + admittance_out[source])[None]
        above = np.cumprod(np.concatenate([peak, ratio_up[:source][::-1]]), axis=0)[::-1]
        below = np.cumprod(np.concatenate([peak, ratio_down[source:]]), axis=0)
        rise = np.concatenate([above[:-1], below])
        up, down = -admittance_out[: source + 1] * above, admittance_in[source:] * below
        return ChainField(rise[:-1], rise[1:], np.concatenate([up[:-1], down[:-1]]), np.concatenate([up[1:], down[1:]]))

    forward = field(0)
    return forward, field(sensor) if sensor else forward
