"""A long rod of concentric layers lit from the side, by thermal quadrupoles."""

import numpy as np
from numpy.typing import ArrayLike

from femthermal.analytic.bessel import Shells, by_expansion, by_recurrence
from femthermal.analytic.layers import Layers, TransferFunction, laplace_points
from femthermal.analytic.quadrupoles import QuadrupoleChain, solve_chain
from femthermal.analytic.rod_modes import UNIFORM, Modes, parallel_light_modes
from femthermal.arrays import Array

# An insulated bore of this relative radius spares the core a formula of its own, and lets a sensor
# sit on the axis. It moves a reading there by about as much, and any other by its square.
_BORE = 1e-9
# Layers x modes x values of s solved at once, to bound the memory.
_BATCH = 50_000


def rod_response(
    layers: Layers,
    s: ArrayLike,
    *,
    loss: float = 0.0,
    angle: float = 0.0,
    depth: float = 0.0,
    parallel: bool = True,
    spot: float = 0.0,
    derivatives: bool = False,
) -> TransferFunction:
    """Solve div(k grad T) = s c T in the cross-section, with k dT/dr + loss T = flux at the surface.

    The flux is max(cos phi, 0) W/m^2 for `parallel` light, and otherwise 1 all round; `loss` is in
    W/(m^2 K). The sensor is at `angle` rad from the lit pole and `depth` m under the surface. With
    `spot` > 0 it averages the surface seen along its normal in a circle of that radius, in m; any
    part of the circle that misses the rod is left out.

    The series is summed to 1e-6 of the response at the lit pole, so a reading far smaller than
    that, as in the shadow at high frequency, has no meaningful phase. The layers are in perfect
    contact: by_resistance is the derivative at zero resistance.
    """
    points = laplace_points(s)
    radius = layers.edges[-1]
    depth = min(layers.snap(depth), radius * (1 - _BORE))
    if not spot >= 0 or (spot > 0 and depth > 0):
        raise ValueError("spot must be positive for a detector that views the surface, and otherwise 0.")
    modes = UNIFORM
    if parallel:
        slowness = (layers.capacity / layers.conductivity).max()
        modes = parallel_light_modes(float(angle), spot / radius, radius * np.sqrt(points * slowness))

    batches = 1 + len(points) * len(modes.weights) * len(layers.conductivity) // _BATCH
    parts = [
        _sum_modes(layers, batch, modes, loss, depth, derivatives)
        for batch in np.array_split(points, max(1, min(batches, len(points))))
    ]
    return TransferFunction(*(np.concatenate(pieces) for pieces in zip(*parts, strict=True)))


def _sum_modes(
    layers: Layers, s: Array, modes: Modes, loss: float, depth: float, derivatives: bool
) -> tuple[Array, ...]:
    """The fields of a Response. Arrays run over (layer, s, mode), and flows are r k dT/dr."""
    radius = layers.edges[-1]
    stack, parent = layers.cut(depth)
    radii = radius - stack.edges
    radii[-1] = min(_BORE * radius, radii[-2]) / 2
    k, c = stack.conductivity[:, None], stack.capacity[:, None]
    z = np.stack([radii[:-1], radii[1:]])[..., None] * np.sqrt(s * c / k)

    chain = _links(modes, z, k[..., None])
    heated, sensed = solve_chain(chain, (loss * radius, 0.0), int(np.searchsorted(stack.edges, depth)))
    weights = radius * modes.weights
    value = sensed.top[0] @ weights
    if not derivatives:
        return (value,)

    # With T and G the two fields, total = int (k grad T . grad G + s c T G) r dr, and Lommel's
    # integral gives stored = int s c T G r dr.
    turning = weights * np.concatenate([modes.whole, modes.high]) ** 2
    outer, inner = heated.top * sensed.top, heated.bottom * sensed.bottom
    outer_flows = (heated.top_flow * sensed.top_flow) @ weights
    inner_flows = (heated.bottom_flow * sensed.bottom_flow) @ weights
    total = (heated.top_flow * sensed.top - heated.bottom_flow * sensed.bottom) @ weights
    rises = z[0] ** 2 * (outer @ weights) - z[1] ** 2 * (inner @ weights) + (outer - inner) @ turning
    stored = (k * rises - (outer_flows - inner_flows) / k) / 2
    firsts = np.searchsorted(parent, np.arange(len(layers.conductivity)))
    return (
        value,
        np.add.reduceat((stored - total) / k, firsts).T,
        np.add.reduceat(-stored / c, firsts).T,
        np.column_stack([-radius * outer[0] @ weights, np.zeros(len(s))]),
        (outer_flows / radii[:-1, None])[firsts[1:]].T,
    )


def _links(modes: Modes, z: Array, k: Array) -> QuadrupoleChain:
    """The quadrupoles of T = A I_m(z) + B K_m(z), with z = r sqrt(s c / k) at each shell's faces."""
    shells = by_recurrence(modes.whole, z)
    if len(modes.high):
        high = by_expansion(modes.high, z)
        shells = Shells(
            np.concatenate([shells.growing, high.growing], axis=-1),
            np.concatenate([shells.decaying, high.decaying], axis=-1),
            np.concatenate([shells.decay, high.decay], axis=-1),
        )
    (i_outer, i_inner), (k_outer, k_inner) = shells.growing, shells.decaying
    scale = shells.decay * (i_outer - k_outer)
    # K(outer) I(inner) / (K(inner) I(outer)), with I eliminated by the Wronskian.
    echo = shells.decay * scale / (i_inner - k_inner)
    return QuadrupoleChain(
        a=echo * i_inner - k_inner,
        b=(1 - echo) / k,
        c=k * (echo * i_inner * k_outer - i_outer * k_inner),
        d=i_outer - echo * k_outer,
        scale=scale,
    )
