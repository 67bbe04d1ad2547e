"""Results as data, as targets to design for, and as limits."""

from collections.abc import Collection

import numpy as np

from femthermal import units
from femthermal.case.quantity import Quantity, under
from femthermal.case.results import resolve_result, result_dimension, result_value
from femthermal.case.schema.fitting import Limit, Measurement
from femthermal.case.spec import Spec, Target

_INSTANTS = 30  # at which a result that is to be held is compared


def target_of(spec: Spec, name: str, entry: Measurement, sensors: Collection[str]) -> Target:
    result = under("result", resolve_result, spec, entry.result, sensors)
    value, dimension = under("value", result_value, entry.value, result), result_dimension(result)
    if entry.noise is None:
        noise = None
    elif isinstance(entry.noise, str) and entry.noise.strip().endswith("%") and not dimension.is_temperature:
        noise = abs(value) * under("noise", Quantity(units.NUMBER, "positive").number, entry.noise)
    else:
        spread = units.TEMPERATURE_DIFFERENCE if dimension.is_temperature else dimension
        noise = under("noise", Quantity(spread, "positive").number, entry.noise)
    if entry.window is None:
        return Target(name, result, value, noise)
    if not spec.transient or not (result[0] == "isotherms" or result[::2] == ("bodies", "peak_degC")):
        raise ValueError(
            "window: only an isotherm's size or a body's peak can be held over time, in a transient study."
        )
    if entry.window[0] < 0 or entry.window[1] > spec.end * (1 + 1e-9):
        raise ValueError("window: it must lie within the study.")
    return Target(name, result, value, noise, tuple(np.linspace(*entry.window, _INSTANTS).tolist()))


def limits_of(spec: Spec, name: str, entry: Limit, sensors: Collection[str]) -> list[Target]:
    result = under("result", resolve_result, spec, entry.result, sensors)
    return [
        Target(f"{name} {side}", result, under(side, result_value, getattr(entry, side), result), None, side=side)
        for side in entry.given("at_most", "at_least")
    ]
