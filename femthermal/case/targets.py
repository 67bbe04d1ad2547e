"""Results as data, as targets to design for, and as limits."""

from collections.abc import Collection

import numpy as np

from femthermal import units
from femthermal.case.quantity import Quantity, with_key_context
from femthermal.case.results import resolve_result, result_dimension, result_value
from femthermal.case.schema.fitting import Limit, Measurement
from femthermal.case.spec import Spec, Target

_INSTANTS = 30  # chosen by judgement: the number of times within its `window` at which a result is compared


def target_of(spec: Spec, name: str, entry: Measurement, sensors: Collection[str]) -> Target:
    """Resolve a measurement that names a `result`. Raises ValueError, starting with the key to blame."""
    result = with_key_context("result", resolve_result, spec, entry.result, sensors)
    value, dimension = with_key_context("value", result_value, entry.value, result), result_dimension(result)
    if entry.noise is None:
        noise = None
    elif isinstance(entry.noise, str) and entry.noise.strip().endswith("%") and not dimension.is_temperature:
        noise = abs(value) * with_key_context("noise", Quantity(units.NUMBER, "positive").number, entry.noise)
    else:
        noise_dimension = units.TEMPERATURE_DIFFERENCE if dimension.is_temperature else dimension
        noise = with_key_context("noise", Quantity(noise_dimension, "positive").number, entry.noise)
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
    """Resolve a limit into one target for each side that it bounds."""
    result = with_key_context("result", resolve_result, spec, entry.result, sensors)
    return [
        Target(
            f"{name} {side}",
            result,
            with_key_context(side, result_value, getattr(entry, side), result),
            None,
            side=side,
        )
        for side in entry.given("at_most", "at_least")
    ]
