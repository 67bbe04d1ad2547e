"""Plane layers heated on top, by thermal quadrupoles."""

import numpy as np
from numpy.typing import ArrayLike

from femthermal.analytic.layers import Layers, TransferFunction, laplace_points
from femthermal.analytic.quadrupoles import QuadrupoleChain, solve_chain
from femthermal.arrays import Array


def slab_response(
    layers: Layers,
    s: ArrayLike,
    *,
    losses: tuple[float, float] = (0.0, 0.0),
    resistances: ArrayLike | None = None,
    depth: float = 0.0,
    below: bool = False,
    derivatives: bool = False,
) -> TransferFunction:
    """Solve k T'' = s c T in each layer, under a unit flux into the top.

    The top and bottom lose h T, with `losses` in W/(m^2 K). Across each interface the temperature
    drops by R times the flux, with `resistances` in m^2 K/W. A sensor whose `depth` is that of an
    interface reads the upper side, or the deeper one if `below`.
    """
    points = laplace_points(s)
    count = len(layers.conductivity)
    given = np.zeros(count - 1) if resistances is None else np.asarray(resistances, dtype=float)
    if given.shape != (count - 1,):
        raise ValueError(f"resistances needs one value for each of the {count - 1} interfaces.")
    depth = layers.snap(depth)
    stack, parent = layers.cut(depth)
    interfaces = np.flatnonzero(np.diff(parent))
    contacts = np.zeros((len(parent) - 1, 1))
    contacts[interfaces, 0] = given

    k, c = stack.conductivity[:, None], stack.capacity[:, None]
    thickness = np.diff(stack.edges)[:, None]
    q = np.sqrt(points * c / k)
    sinh = -np.expm1(-2 * q * thickness) / 2  # times the scale, exp(-q thickness)
    chain = QuadrupoleChain(
        a=_interleave(1 - sinh, 1.0),
        b=_interleave(sinh / (k * q), contacts),
        c=_interleave(sinh * k * q, 0.0),
        d=_interleave(1 - sinh, 1.0),
        scale=_interleave(np.exp(-q * thickness), 1.0),
    )
    edge = int(np.searchsorted(stack.edges, depth))
    sensor = int(np.clip(2 * edge - (not below), 0, len(chain.a)))
    forward, adjoint = solve_chain(chain, losses, sensor)
    if not derivatives:
        return TransferFunction(adjoint.top[0])

    # With T and G the two fields, total = int (k T'G' + s c T G) dx and stored = int s c T G dx.
    # The difference of the two terms is constant through a layer.
    total = (forward.top_flow * adjoint.top - forward.bottom_flow * adjoint.bottom)[::2]
    flows = forward.top_flow * adjoint.top_flow
    stored = (total + thickness * (points * c * (forward.top * adjoint.top)[::2] - flows[::2] / k)) / 2
    first_sublayers = np.searchsorted(parent, np.arange(count))
    return TransferFunction(
        adjoint.top[0],
        by_conductivity=np.add.reduceat((stored - total) / k, first_sublayers).T,
        by_capacity=np.add.reduceat(-stored / c, first_sublayers).T,
        by_loss=-np.column_stack([forward.top[0] * adjoint.top[0], forward.bottom[-1] * adjoint.bottom[-1]]),
        by_resistance=flows[1::2][interfaces].T,
    )


def _interleave(of_layers: Array, of_contacts: Array | float) -> Array:
    """Return one coefficient of the chain, whose links are layers and contact resistances in turn."""
    links = np.empty((2 * len(of_layers) - 1, of_layers.shape[1]), dtype=complex)
    links[::2], links[1::2] = of_layers, of_contacts
    return links
