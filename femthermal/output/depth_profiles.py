"""A conductivity that varies with depth is read as a hardened case, with a case depth and perhaps a hardness."""

from collections.abc import Callable
from typing import Any

import numpy as np

from femthermal.arrays import Array
from femthermal.case.curves import Sigmoid, Table, varies
from femthermal.case.spec import Spec
from femthermal.output.tables import Columns, file_name

_DEPTH_POINTS = 401  # rows of a profile, spaced quadratically; chosen by judgement to resolve a thin case
_ONE_SIGMA = (15.87, 84.13)  # percentiles one standard deviation either side of a normal distribution's mean


def depth_profiles(spec: Spec, sample: Callable[[], list[Spec]]) -> tuple[dict[str, Any], dict[str, Columns]]:
    """Return the summary's `profiles`, and their tables by file name.

    `sample` draws cases from a fit's posterior. If it gives any, they set the errors and the 95 % bands.
    """
    entries: dict[str, Any] = {}
    tables: dict[str, Columns] = {}
    graded = [name for name, material in spec.materials.items() if varies(material.conductivity, "depth")]
    samples = sample() if graded else []
    depths = spec.geometry.range_of("depth")[1] * np.linspace(0, 1, _DEPTH_POINTS) ** 2
    for name in graded:
        curves: list[Any] = [case.materials[name].conductivity for case in (spec, *samples)]
        values = np.array([curve({"depth": depths}) for curve in curves])
        case_depths = np.array([_case_depth(curve, depths, row) for curve, row in zip(curves, values, strict=True)])
        entries[name] = {"case_depth_m": case_depths[0]}
        if samples:
            entries[name]["case_depth_error_m"] = np.ptp(np.nanpercentile(case_depths, _ONE_SIGMA)) / 2
        table: dict[str, Array] = {"depth [m]": depths}
        quantities = {"conductivity": ("W/(m K)", values)}
        if calibration := spec.materials[name].hardness_calibration:
            quantities["hardness"] = "HV", np.interp(values, *np.transpose(calibration))
            entries[name]["surface_hardness_HV"] = quantities["hardness"][1][0, 0]
        for quantity, (unit, rows) in quantities.items():
            table[f"{quantity} [{unit}]"] = rows[0]
            if samples:
                table[f"{quantity} lower"], table[f"{quantity} upper"] = np.percentile(rows, [2.5, 97.5], axis=0)
        tables[f"tables/profile {file_name(name)}.csv"] = table
    return entries, tables


def _case_depth(curve: Any, depths: Array, values: Array) -> float:
    """Return the depth in m at which the conductivity is halfway from the surface's value to the core's.

    The core's value is the mean over the inner half. A uniform conductivity gives NaN.
    """
    if isinstance(curve, Sigmoid):
        return curve.midpoint
    if isinstance(curve, Table) and curve.is_stairs:  # each layer's value stands at its middle
        middles = (curve.knots[0][1:] + curve.knots[0][:-1])[np.diff(curve.knots[0]) > 0] / 2
        values = np.interp(depths, middles, curve({"depth": middles}))
    core = values[depths > depths[-1] / 2].mean()
    if abs(core - values[0]) < 1e-9 * core:
        return np.nan
    progress = (values - values[0]) / (core - values[0])
    first = int(np.argmax(progress >= 0.5))
    return float(np.interp(0.5, progress[first - 1 : first + 1], depths[first - 1 : first + 1]))
