"""The heat-kernel ansatz for solar cladding of Zervaki et al. (2023), Eq. 1 to 8, and its fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from femthermal.arrays import Array


@dataclass(frozen=True)
class FitSettings:
    """The bounds and thresholds of the fit, chosen by judgement. They decide what counts as determined."""

    lower: tuple[float, float] = (1e-3, 1e-10)
    """The lower bounds on x_l / x_s and on g."""
    upper: tuple[float, float] = (1.0, 100.0)
    starting_depths: tuple[float, ...] = (0.1, 0.5, 0.9)
    """The values of x_l / x_s from which the fit is restarted, each with the best g of a logarithmic scan."""
    least_noise: float = 1e-4
    """The least noise that is estimated from the residuals, as a fraction of the largest rise."""
    on_bound: float = 1e-3
    """A parameter whose logarithm is this near to a bound counts as lying on it."""
    least_sensitivity: float = 1e-8
    """A smaller sensitivity to a parameter's logarithm, as a fraction of the largest rise, counts as none."""
    largest_error: float = 0.5
    """A parameter is determined only if its relative standard error is below this."""


FIT = FitSettings()


@dataclass(frozen=True)
class HeatKernel:
    """The rise C(t) G(x, t) at a depth x under a layer (u), a coupling zone (d) and a substrate (s):

        G sqrt(4 pi D_u t) = exp(-x^2 / (4 D_u t)) + W exp(-(x - 2 x_l)^2 / (4 D_u t)),  x < x_l,
                           = (1 + W) exp(-(int_0^x dx / sqrt(D))^2 / (4 t)),            x >= x_l,

    with W = (e_u - e_d) / (e_u + e_d) and e = k / sqrt(D). The zone from x_l to x_s has g times the
    reference properties. C makes the surface follow its history until t_h, and then stays fixed.

    This is a curve to fit, not a solution: a varying C breaks the heat equation, the surface is not
    insulated while it cools, and the flux jumps at x_s. `as_printed` keeps the paper's sqrt(pi) for
    sqrt(4 pi) in Eq. 5 and 6, which doubles the rise from x_l inwards.
    """

    coupling_depth: float  # x_l, m
    layer_thickness: float  # x_s, m
    coupling: float  # g
    heating_time: float  # t_h, s
    layer_conductivity: float  # k_u, W/(m K)
    layer_diffusivity: float  # D_u, m^2/s
    substrate_conductivity: float  # k_d / g, W/(m K)
    substrate_diffusivity: float  # D_s, m^2/s
    reference_diffusivity: float | None = None  # D_d / g, m^2/s; the substrate's if None
    as_printed: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name not in ("coupling_depth", "as_printed") and value is not None and not value > 0:
                raise ValueError(f"{name} must be positive, not {value}.")
        if not 0 < self.coupling_depth <= self.layer_thickness:
            raise ValueError("coupling_depth must be positive, and at most layer_thickness.")

    def rise(self, depths: ArrayLike, times: ArrayLike, surface_times: ArrayLike, surface_rises: ArrayLike) -> Array:
        """Return the rise in K at depths (m) and times (s since heating began), broadcast together.

        The surface history is interpolated linearly, and held beyond its ends. Times <= 0 give 0.
        """
        x, t = np.broadcast_arrays(np.asarray(depths, dtype=float), np.asarray(times, dtype=float))
        history_times = np.asarray(surface_times, dtype=float)
        if (x < 0).any():
            raise ValueError("depths must not be negative.")
        if (np.diff(history_times) <= 0).any():
            raise ValueError("The times of the surface history must increase.")
        elapsed = np.where(t > 0, t, self.heating_time)
        heated = np.minimum(elapsed, self.heating_time)
        surface = np.interp(heated, history_times, np.asarray(surface_rises, dtype=float))
        return np.where(t > 0, surface * self._kernel(x, elapsed) / self._kernel(np.zeros(()), heated), 0.0)

    def _kernel(self, x: Array, t: Array) -> Array:
        """Return G sqrt(4 pi D_u)."""
        x_l, x_s = self.coupling_depth, self.layer_thickness
        root_u = math.sqrt(self.layer_diffusivity)
        root_d = math.sqrt(self.coupling * (self.reference_diffusivity or self.substrate_diffusivity))
        e_u, e_d = self.layer_conductivity / root_u, self.coupling * self.substrate_conductivity / root_d
        reflection = (e_u - e_d) / (e_u + e_d)
        path = (
            np.minimum(x, x_l) / root_u
            + (np.clip(x, x_l, x_s) - x_l) / root_d
            + np.maximum(x - x_s, 0) / math.sqrt(self.substrate_diffusivity)
        )
        direct = np.exp(-(path**2) / (4 * t))
        image = np.exp(-(((x - 2 * x_l) / root_u) ** 2) / (4 * t))
        transmission = (1 + reflection) * (2 if self.as_printed else 1)
        return np.where(x < x_l, direct + reflection * image, transmission * direct) / np.sqrt(t)


@dataclass(frozen=True)
class RiseHistory:
    """The history of the rise at one depth."""

    depth: float  # m
    times: Array  # s
    rises: Array  # K


@dataclass(frozen=True)
class FittedParameter:
    """A fitted parameter. It is not determined if it ends on a bound, or its error exceeds half of it."""

    value: float
    standard_error: float  # infinite if the records are insensitive to the parameter
    determined: bool


@dataclass(frozen=True)
class KernelFit:
    """The result of fitting the heat kernel to temperature histories."""

    model: HeatKernel  # with the fitted values
    coupling_depth: FittedParameter
    coupling: FittedParameter
    rms_residual: float  # K


def fit_heat_kernel(
    start: HeatKernel,
    records: Sequence[RiseHistory],
    surface_times: ArrayLike,
    surface_rises: ArrayLike,
    *,
    noise: float | None = None,
) -> KernelFit:
    """Fit x_l, from 1e-3 x_s to x_s, and g, from 1e-10 to 100, by least squares on the rises.

    The standard errors are linearised, for independent errors of `noise` K. Without it, the
    residuals give the noise, though never as less than 1e-4 of the largest rise.
    """
    if any(len(record.times) != len(record.rises) for record in records):
        raise ValueError("Each record needs as many times as rises.")
    if sum(len(record.times) for record in records) < (1 if noise else 3):
        raise ValueError("The fit needs at least three readings, or one and its noise.")
    depths = np.concatenate([np.full(len(record.times), record.depth) for record in records])
    times = np.concatenate([record.times for record in records])
    rises = np.concatenate([record.rises for record in records])

    def model(logs: Array) -> HeatKernel:
        depth = start.layer_thickness * math.exp(logs[0])
        return replace(start, coupling_depth=depth, coupling=math.exp(logs[1]))

    def residuals(logs: Array) -> Array:
        return model(logs).rise(depths, times, surface_times, surface_rises) - rises

    # The misfit has plateaus in g and a kink where x_l passes a sensor, so one start is not enough.
    lower, upper = np.log(FIT.lower), np.log(FIT.upper)
    starts = [np.clip(np.log([start.coupling_depth / start.layer_thickness, start.coupling]), lower, upper)]
    for fraction in FIT.starting_depths:
        row = [np.log([fraction, g]) for g in np.logspace(-9, 1, 21)]
        starts.append(min(row, key=lambda logs: float(np.sum(residuals(logs) ** 2))))
    fits = [least_squares(residuals, logs, jac="3-point", bounds=(lower, upper)) for logs in starts]
    best = min(fits, key=lambda fit: fit.cost)

    largest = np.abs(rises).max()
    sigma = noise or max(math.sqrt(2 * best.cost / (len(rises) - 2)), FIT.least_noise * largest)
    on_bound = np.minimum(best.x - lower, upper - best.x) < FIT.on_bound
    fitted = model(best.x)

    def estimate(index: int, value: float) -> FittedParameter:
        # Only the part of a parameter's effect that the other cannot imitate determines it.
        column, other = best.jac[:, index], best.jac[:, [1 - index]]
        distinct = float(np.linalg.norm(column - other @ np.linalg.lstsq(other, column, rcond=None)[0]))
        relative = sigma / distinct if distinct > FIT.least_sensitivity * largest else math.inf
        return FittedParameter(
            value, float(value * relative), bool(relative < FIT.largest_error and not on_bound[index])
        )

    return KernelFit(
        fitted,
        coupling_depth=estimate(0, fitted.coupling_depth),
        coupling=estimate(1, fitted.coupling),
        rms_residual=math.sqrt(2 * best.cost / len(rises)),
    )
