"""A column's unit is settled here between the file and the case."""

import math

from femthermal.records.faults import Fault
from femthermal.records.headings import Heading, looks_like_unit
from femthermal.units import Dimension, Scale, unit_scale

_CASELESS = {
    **dict.fromkeys(("c", "°c", "degc", "celsius"), "degC"),
    **dict.fromkeys(("f", "°f", "degf", "fahrenheit"), "degF"),
    **dict.fromkeys(("k", "degk", "kelvin"), "K"),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "milliseconds"), "ms"),
    **dict.fromkeys(("min", "minutes"), "min"),
    **dict.fromkeys(("h", "hours"), "h"),
    "hz": "Hz",
    "deg": "deg",
}


def column_scale(heading: Heading, label: str, dimension: Dimension, case_unit: str | None, unit_key: str) -> Scale:
    """Return a column's conversion to SI. The file and the case must agree, unless the file's unit is unreadable.

    In messages, `label` names the column, and `unit_key` the key of the case that gives `case_unit`.
    """
    scales: dict[str, Scale] = {}
    for unit in filter(None, (heading.unit, heading.second_unit)):
        try:
            scales[unit] = _scale(unit, dimension)
        except ValueError as error:
            if looks_like_unit(unit):
                raise Fault(
                    f"{label}: {error} Choose another column, or mend the file; `{unit_key}` cannot overrule it."
                ) from None
    if case_unit:
        try:
            scales[case_unit] = unit_scale(case_unit, dimension)
        except ValueError as error:
            raise Fault(f"`{unit_key}` for {label}: {error}") from None
    if not scales:
        found = f"the unknown unit {heading.unit!r}" if heading.unit else "no unit"
        example = dimension.example.strip('"').partition(" ")[2]
        raise Fault(f'{label} has {found}. Give it in `{unit_key}`, such as "{example}".')
    (first_unit, scale), *others = scales.items()
    for unit, other in others:
        if not (math.isclose(scale.factor, other.factor) and math.isclose(scale.offset, other.offset)):
            source = f"`{unit_key}`" if unit == case_unit else "its heading"
            raise Fault(f"{label} is in {first_unit!r}, but {source} says {unit!r}. Correct one of them.")
    return scale


def _scale(unit: str, dimension: Dimension) -> Scale:
    try:
        return unit_scale(unit, dimension)
    except ValueError:
        # Letter case tells mW from MW, but cannot matter in these.
        if respelled := _CASELESS.get("".join(unit.split()).casefold()):
            return unit_scale(respelled, dimension)
        raise
