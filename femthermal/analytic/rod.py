"""A long rod of concentric layers lit from the side, by thermal quadrupoles."""

import numpy as np
from numpy.typing import ArrayLike

from femthermal.analytic.bessel import BesselRatios, by_expansion, by_recurrence
from femthermal.analytic.layers import Layers, TransferFunction, laplace_points
from femthermal.analytic.quadrupoles import QuadrupoleChain, solve_chain
from femthermal.analytic.rod_modes import UNIFORM, Modes, parallel_light_modes
from femthermal.arrays import Array

# An insulated bore of this relative radius spares the core a formula of its own, and lets a sensor
# sit on the axis. It moves the response there by about as much, and any other by its square.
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

    The series is summed to 1e-6 of the response at the lit pole, so a response far smaller than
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
    """Return the fields of a TransferFunction. Arrays inside run over (layer, s, mode), and flows are r k dT/dr."""
    radius = layers.edges[-1]
    stack, parent = layers.cut(depth)
    radii = radius - stack.edges
    radii[-1] = min(_BORE * radius, radii[-2]) / 2
    k, c = stack.conductivity[:, None], stack.capacity[:, None]
    z = np.stack([radii[:-1], radii[1:]])[..., None] * np.sqrt(s * c / k)

    chain = _shell_quadrupoles(modes, z, k[..., None])
    forward, adjoint = solve_chain(chain, (loss * radius, 0.0), int(np.searchsorted(stack.edges, depth)))
    weights = radius * modes.weights
    value = adjoint.top[0] @ weights
    if not derivatives:
        return (value,)

    # With T and G the two fields, total = int (k grad T . grad G + s c T G) r dr, and Lommel's
    # integral gives stored = int s c T G r dr.
    angular_weights = weights * np.concatenate([modes.integer_orders, modes.high_orders]) ** 2
    outer, inner = forward.top * adjoint.top, forward.bottom * adjoint.bottom
    outer_flows = (forward.top_flow * adjoint.top_flow) @ weights
    inner_flows = (forward.bottom_flow * adjoint.bottom_flow) @ weights
    total = (forward.top_flow * adjoint.top - forward.bottom_flow * adjoint.bottom) @ weights
    rises = z[0] ** 2 * (outer @ weights) - z[1] ** 2 * (inner @ weights) + (outer - inner) @ angular_weights
    stored = (k * rises - (outer_flows - inner_flows) / k) / 2
    first_sublayers = np.searchsorted(parent, np.arange(len(layers.conductivity)))
    return (
        value,
        np.add.reduceat((stored - total) / k, first_sublayers).T,
        np.add.reduceat(-stored / c, first_sublayers).T,
        np.column_stack([-radius * outer[0] @ weights, np.zeros(len(s))]),
        (outer_flows / radii[:-1, None])[first_sublayers[1:]].T,
    )


def _shell_quadrupoles(modes: Modes, z: Array, k: Array) -> QuadrupoleChain:
    """Return the quadrupoles of T = A I_m(z) + B K_m(z), with z = r sqrt(s c / k) at each shell's faces."""
    ratios = by_recurrence(modes.integer_orders, z)
    if len(modes.high_orders):
        high = by_expansion(modes.high_orders, z)
        ratios = BesselRatios(
            np.concatenate([ratios.growing, high.growing], axis=-1),
            np.concatenate([ratios.decaying, high.decaying], axis=-1),
            np.concatenate([ratios.decay, high.decay], axis=-1),
        )
    (i_outer, i_inner), (k_outer, k_inner) = ratios.growing, ratios.decaying
    scale = ratios.decay * (i_outer - k_outer)
    # K(outer) I(inner) / (K(inner) I(outer)), with I eliminated by the Wronskian.
    round_trip = ratios.decay * scale / (i_inner - k_inner)
    return QuadrupoleChain(
        a=round_trip * i_inner - k_inner,
        b=(1 - round_trip) / k,
        c=k * (round_trip * i_inner * k_outer - i_outer * k_inner),
        d=i_outer - round_trip * k_outer,
        scale=scale,
    )
