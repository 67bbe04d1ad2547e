"""The numbers in summary.json that a case can name, as data or as a target."""

from collections.abc import Collection

from femthermal import units
from femthermal.case.keys import split_first
from femthermal.case.spec import Key, Spec
from femthermal.case.spelling import suggestion
from femthermal.units import Dimension, parse_quantity, reported

_NUMBERS = {
    "bodies": (
        "peak_degC",
        "lowest_degC",
        "solid_at_s",
        "melt_depth_m",
        "first_melting_depth_m",
        "complete_melting_depth_m",
        "heat_affected_depth_m",
        "hardened_depth_m",
        "surface_hardness_HV",
    ),
    "sensors": (
        "final_degC",
        "peak_degC",
        "peak_time_s",
        "freezing_starts_s",
        "freezing_ends_s",
        "t85_s",
        "hardness_HV",
    ),
    "isotherms": ("depth_m", "width_m", "length_m"),
}
_DIMENSIONS = {"degC": units.TEMPERATURE, "s": units.TIME, "m": units.LENGTH, "HV": units.HARDNESS}


def resolve_result(spec: Spec, path: str, sensors: Collection[str]) -> Key:
    """Split a path in summary.json into its group, name and number.

    Raises ValueError, with the remedy, if the summary will hold no such number.
    """
    group, rest = split_first(path, _NUMBERS)
    if group not in _NUMBERS:
        raise ValueError(f"{path!r} is not a result that can be aimed at. {suggestion(group, _NUMBERS)}")
    named: dict[str, Collection[str]] = {
        "bodies": spec.bodies,
        "sensors": sensors,
        "isotherms": spec.output.isotherms,
    }
    name, number = split_first(rest, named[group])
    if name not in named[group]:
        raise ValueError(f"{group} has no {name!r}. {suggestion(name, named[group])}")
    if number not in _NUMBERS[group]:
        raise ValueError(f"{group}.{name} has no number {number!r}. {suggestion(number, _NUMBERS[group])}")
    if spec.harmonic or spec.by_quadrupoles:
        raise ValueError("thermal waves and quadrupoles are fitted to records, not to single results.")
    if spec.study.kind == "steady" and result_dimension((number,)) is units.TIME:
        raise ValueError(f"a {spec.study.kind} study has no {number}.")
    return group, name, number


def result_dimension(result: Key) -> Dimension:
    """Return a result's dimension, from the unit that its name ends with."""
    return _DIMENSIONS[result[-1].rpartition("_")[2]]


def result_value(raw: object, result: Key) -> float:
    """Parse a value for a result, into the unit that its name ends with."""
    dimension = result_dimension(result)
    return reported(parse_quantity(raw, dimension), dimension)
