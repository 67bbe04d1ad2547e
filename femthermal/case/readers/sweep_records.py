"""The reader of measured frequency sweeps: frequency, with amplitude, phase or both."""

from collections.abc import Collection

import numpy as np

from femthermal import units
from femthermal.arrays import Array
from femthermal.case.quantity import Quantity, with_key_context
from femthermal.case.schema.fitting import Measurement
from femthermal.case.spec import Series
from femthermal.case.spelling import suggestion
from femthermal.errors import CaseError
from femthermal.records import RecordTable

_PARTS = ("amplitude", "phase")
_HEADINGS = {
    "frequency": ("frequency", "freq", "f"),
    "amplitude": ("amplitude", "amp", "magnitude"),
    "phase": ("phase",),
}


def read_sweep(
    name: str, entry: Measurement, table: RecordTable, sensors: Collection[str], case_warnings: list[str]
) -> list[Series]:
    """Read a sweep into one series for its amplitude and one for its phase, as far as it has them.

    Amplitudes become their logarithms, and phases radians, with lags negative.
    """
    sensor = entry.sensor or (next(iter(sensors)) if len(sensors) == 1 else None)
    if sensor not in sensors or sensor is None:
        raise ValueError(f"sensor: a sweep names the sensor that it was measured at. {suggestion(sensor, sensors)}")
    if entry.interval is not None:
        raise ValueError("interval: a sweep has frequencies, not times. Remove it.")
    case_warnings += [f"measurements.{name}: {warning}" for warning in table.warnings]
    for key, given in ("columns", entry.columns), ("noise", entry.noise):
        allowed = _HEADINGS if key == "columns" else _PARTS
        if given is not None and (not isinstance(given, dict) or given.keys() - set(allowed)):
            raise ValueError(f"{key}: for a sweep, this is a table with the keys {', '.join(allowed)}.")
    columns = {part: _column(table, entry, part, sensor) for part in _HEADINGS}
    if columns["frequency"] is None or (columns["amplitude"] is None and columns["phase"] is None):
        raise ValueError(
            f"columns: {table.path.name} needs a column of frequency, and one of amplitude or phase. "
            "Say which they are, like columns = { frequency = 1, amplitude = 2, phase = 3 }."
        )
    used = [part for part in _HEADINGS if columns[part] is not None]
    if entry.units is not None and len(entry.units) != len(used):
        raise ValueError(f'units: give one for each of {", ".join(used)}; "1" for an amplitude without a unit.')
    given_units = dict(zip(used, entry.units or (), strict=False))
    frequencies = table.values(columns["frequency"], units.FREQUENCY, given_units.get("frequency"))
    if (frequencies <= 0).any():
        raise CaseError(
            f"{table.path.name}, line {table.lines[np.argmax(frequencies <= 0)]}: a frequency must be above zero."
        )
    series = []
    for part in used[1:]:
        column, label = columns[part], f"measurements.{name}, {part}"
        assert column is not None
        values = (
            _log_amplitudes(table, column, given_units.get(part))
            if part == "amplitude"
            else _phases(table, column, given_units.get(part), entry)
        )
        rows = np.flatnonzero(np.isfinite(values + frequencies))
        if not len(rows):
            raise CaseError(f"{table.path.name} has no reading of the {part}.")
        if len(rows) < len(values):
            case_warnings.append(f"{label}: {len(values) - len(rows):,} gaps are left out.")
        rows = rows[np.argsort(frequencies[rows], kind="stable")]
        if part == "phase" and (
            np.abs(np.diff(values[rows])).max(initial=0) > np.pi or np.abs(values[rows]).max() > np.pi
        ):
            case_warnings.append(
                f"{label}: it is wrapped, or off by whole turns. Phases are compared modulo 360 degrees."
            )
        noise, weights = with_key_context("noise", _noise, (entry.noise or {}).get(part), part, values[rows])
        shown = np.exp(values[rows]) if part == "amplitude" else np.degrees(values[rows])
        description = (
            f"{table.path.name}, column {column + 1} {table.headings[column]!r}: {len(rows):,} of {len(values):,} "
            f"rows, {frequencies[rows[0]]:g} to {frequencies[rows[-1]]:g} Hz, "
            f"{part} {shown.min():.5g} to {shown.max():.5g}{' deg' * (part == 'phase')}"
        )
        series.append(Series(name, sensor, frequencies[rows], values[rows], noise, True, description, part, weights))
    return series


def _column(table: RecordTable, entry: Measurement, part: str, sensor: str) -> int | None:
    """Return the index of the column of frequency, amplitude or phase, or None if it is absent or not asked for."""
    given = entry.columns or {}
    if part in given:
        return table.find(given[part])
    if part != "frequency" and given.keys() & set(_PARTS):
        return None
    return next(
        (table.find(heading) for heading in (f"{sensor} {part}", *_HEADINGS[part]) if table.matches(heading)), None
    )


def _log_amplitudes(table: RecordTable, column: int, unit: str | None) -> Array:
    is_kelvin = units.measures(table.units[column] or unit, units.TEMPERATURE_DIFFERENCE)
    values = (
        table.values(column, units.TEMPERATURE_DIFFERENCE, unit) if is_kelvin else table.values(column, units.NUMBER)
    )
    if (values <= 0).any():
        raise CaseError(
            f"{table.path.name}, line {table.lines[np.argmax(values <= 0)]}: an amplitude must be above zero."
        )
    return np.log(values)


def _phases(table: RecordTable, column: int, unit: str | None, entry: Measurement) -> Array:
    return table.values(column, units.ANGLE, unit) * (-1 if entry.lags == "positive" else 1)


def _noise(raw: object, part: str, values: Array) -> tuple[float | None, Array | None]:
    """Return the standard deviation of the phase or the log amplitude, and each row's weight where they differ.

    They differ for an amplitude whose noise is not a percentage.
    """
    if raw is None:
        return None, None
    if part == "phase":
        if not isinstance(raw, str):
            raise ValueError(f'the phase\'s noise needs its unit, like "{raw} deg".')
        return Quantity(units.ANGLE, "positive").number(raw), None
    if isinstance(raw, str) and raw.strip().endswith("%"):
        return Quantity(units.NUMBER, "positive").number(raw), None
    typical = np.exp(values).mean()
    return Quantity(units.TEMPERATURE_DIFFERENCE, "positive").number(raw) / typical, np.exp(values) / typical
