"""The heat-kernel model of Zervaki et al., beside a finite-element study of the same two layers."""

from dataclasses import replace
from typing import Any

import numpy as np

from femthermal.case.curves import evaluate
from femthermal.errors import SolveError
from femthermal.postprocess.addition import Addition
from femthermal.studies.simulation import Simulation
from femthermal.units import ZERO_CELSIUS

# Both were chosen by judgement.
_SURFACE_SAMPLES = 2001  # of the surface's temperature, which the kernel is convolved with
_ROWS = 401  # of the table, and of the elements' histories where the model is fitted to those


def beside_heat_kernel(simulation: Simulation) -> Addition | None:
    """Evaluate or fit the model, if the case has [heat_kernel]. Properties are those at the initial temperature."""
    spec = simulation.model.spec
    settings, centre = spec.heat_kernel, {"depth": 0.0, "radius": 0.0, "x": 0.0, "y": 0.0}
    if settings is None:
        return None
    from femthermal.analytic.heat_kernel import (  # SciPy's optimisers load slowly
        HeatKernel,
        RiseHistory,
        fit_heat_kernel,
    )

    top = next(b for b in spec.boundaries.values() if b.temperature is not None and "top" in b.surfaces)
    upper = spec.geometry.body_names[0]
    start = float(evaluate(spec.bodies[upper].initial_temperature, centre))
    heating = min(top.on[-1][1], spec.end) if top.on else spec.end
    surface_times = np.linspace(0, heating, _SURFACE_SAMPLES)
    surface = np.broadcast_to(evaluate(top.temperature, {**centre, "time": surface_times}) - start, surface_times.shape)  # type: ignore[arg-type]
    properties = [float(v[0]) for s in simulation.model.substances for v in s.typical(np.array([start]), np.zeros(1))]
    thickness = spec.geometry.thickness_of(upper) or 0.0
    arguments: list[Any] = [settings.coupling_depth, thickness, settings.coupling, heating, *properties]
    kernel = replace(
        HeatKernel(*arguments), reference_diffusivity=settings.reference_diffusivity, as_printed=settings.as_printed
    )

    times, depths = np.linspace(0, spec.end, _ROWS), {name: -sensor.xyz[2] for name, sensor in spec.sensors.items()}
    entry: dict[str, Any] = {"as_printed": settings.as_printed}
    warnings = ["The heat-kernel model is a curve to fit, not a solution of the heat equation. Trust the elements."]
    if settings.fit:
        records = [
            RiseHistory(
                depths[s.sensor],
                s.abscissae[s.abscissae > 0],
                s.values[s.abscissae > 0] - start * (not spec.measurements[s.measurement].rise),
            )
            for s in spec.series
            if s.calibrated and depths[s.sensor] > 0
        ]
        entry["fitted_to"] = "records" if records else "elements"
        records = records or [
            RiseHistory(d, times[1:], simulation.temperatures(n, times[1:]) - start) for n, d in depths.items() if d > 0
        ]
        try:
            found = fit_heat_kernel(kernel, records, surface_times, surface)
        except ValueError as error:
            raise SolveError(f"heat_kernel.fit: {error}") from None
        kernel = found.model
        entry |= {
            "coupling_depth_error_m": found.coupling_depth.standard_error,
            "coupling_error": found.coupling.standard_error,
        }
        entry["rms_residual_K"] = found.rms_residual
        if not (found.coupling.determined and found.coupling_depth.determined):
            warnings.append("heat_kernel: these histories do not determine both its coupling_depth and its coupling.")
    table: dict[str, Any] = {"time [s]": times}
    for name, depth in depths.items():
        table[f"{name} elements [degC]"] = simulation.temperatures(name, times) - ZERO_CELSIUS
        table[f"{name} kernel [degC]"] = start - ZERO_CELSIUS + kernel.rise(depth, times, surface_times, surface)
    entry = {"coupling_depth_m": kernel.coupling_depth, "coupling": kernel.coupling, **entry}
    return Addition({"heat_kernel": entry}, {"heat_kernel": table}, warnings)
