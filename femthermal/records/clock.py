"""Clock times and dates are converted here to seconds since the start of heating."""

import math
from typing import NamedTuple

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.records.cells import TIMESTAMP, is_gap
from femthermal.records.dates import ORDERS, day_number
from femthermal.records.faults import Fault, quoted

_DAY = 86_400.0
_LONGEST_STEP_OVER_MIDNIGHT = _DAY / 2


class _Timestamp(NamedTuple):
    """A parsed cell. Its date stays text until the order of day and month is known."""

    date: str | None
    seconds: float  # since midnight
    zone: float | None  # seconds ahead of UTC


def elapsed_seconds(
    cells: list[str], lines: Indices, *, form: str | None, order: str | None, start: float | str | None
) -> Array:
    """Return the seconds since `start` for each cell, with NaN for gaps.

    `form` tells hh:mm from mm:ss, and `order` is that of day and month. `start` is a clock time or a date, or else
    seconds from the first row. `lines` holds each cell's line in the file, for messages.
    """
    rows = [row for row, cell in enumerate(cells) if cell[:1].isdigit() or not is_gap(cell)]
    form = (form or "").lower()
    first = _timestamp(cells[rows[0]], form, lines[rows[0]])
    dates: dict[str, int] = {}  # each distinct one, with its position among them
    date_lines, date_of_row, seconds = [], [], np.empty(len(rows))
    for position, row in enumerate(rows):
        timestamp = _timestamp(cells[row], form, lines[row])
        if (timestamp.date is None, timestamp.zone is None) != (first.date is None, first.zone is None):
            raise Fault(f"{quoted(cells[row])} is not written like {quoted(cells[rows[0]])}.", lines[row])
        seconds[position] = timestamp.seconds - (timestamp.zone or 0) + (first.zone or 0)
        if timestamp.date:
            if timestamp.date not in dates:
                dates[timestamp.date] = len(dates)
                date_lines.append(int(lines[row]))
            date_of_row.append(dates[timestamp.date])

    begin = _start_timestamp(start, form, first) if isinstance(start, str) else None
    start_dates = [begin.date] if begin and begin.date else []
    days = _day_offsets([*dates, *start_dates], [*date_lines, None], order)
    seconds += _DAY * (days[date_of_row] if dates else _midnights_passed(seconds))
    if begin is None:
        origin = seconds[0] + float(start or 0)
    elif begin.date:
        origin = begin.seconds + _DAY * days[-1]
    else:
        origin = _only_occurrence(begin.seconds, seconds)
    elapsed = np.full(len(cells), np.nan)
    elapsed[rows] = np.round(seconds - origin, 9)
    return elapsed


def has_fraction(cell: str) -> bool:
    """Tell whether a clock time lies between whole seconds."""
    return bool((match := TIMESTAMP.fullmatch(cell)) and (match["fraction"] or "")[1:].strip("0"))


def _timestamp(text: str, form: str, line: int | None) -> _Timestamp:
    if not (match := TIMESTAMP.fullmatch(text)):
        raise Fault(f"{quoted(text)} is not a clock time or a date.", line)
    date, first, second, third, fraction, half, zone = match.groups()
    if first is None:
        return _Timestamp(date, 0.0, None)
    if third is not None:
        hours, seconds = int(first), 60 * int(second) + int(third)
    elif not (date or half) and (fraction or (form.endswith("m:ss") and "h" not in form)):
        hours, seconds = 0, 60 * int(first) + int(second)
    elif (date or half or "h:m" in form) and not fraction:
        hours, seconds = int(first), 60 * int(second)
    else:
        message = f'{quoted(text)} may be hours or minutes. Set its entry in `units` to "hh:mm" or "mm:ss".'
        raise Fault(message, line)
    if (half and hours > 12) or (date and hours > 24):
        raise Fault(f"{quoted(text)} is not a time of day.", line)
    if half:
        hours = hours % 12 + (12 if half in "pP" else 0)
    part = float("." + fraction[1:]) if fraction else 0.0
    return _Timestamp(date, 3600 * hours + seconds + part, _zone_offset(zone) if zone else None)


def _zone_offset(zone: str) -> float:
    """Return the seconds by which a time zone, like "Z" or "+01:00", is ahead of UTC."""
    if zone.isalpha():
        return 0.0
    digits = zone[1:].replace(":", "")
    return (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0)) * (-1 if zone[0] == "-" else 1)


def _start_timestamp(start: str, form: str, first: _Timestamp) -> _Timestamp:
    """Parse `start`, and move it to the time zone of the record's first row."""
    try:
        timestamp = _timestamp(start.strip() or "?", form, None)
    except Fault:
        raise Fault(f'{quoted(start)} is no clear time. Write it like `start = "14:05:00"`.') from None
    if timestamp.date and not first.date:
        raise Fault("the record has no dates. Give `start` as a clock time alone.")
    if timestamp.zone is None:
        return timestamp
    if first.zone is None:
        raise Fault("the record has no time zone. Give `start` without one.")
    return _Timestamp(timestamp.date, timestamp.seconds - timestamp.zone + first.zone, first.zone)


def _day_offsets(dates: list[str], lines: list[int | None], order: str | None) -> Array:
    """Return the days from the first date to each. The order is asked for only if it changes them."""
    candidates = [[day_number(date, each) for date in dates] for each in ([order] if order else ORDERS)]
    valid = [np.array(days, dtype=float) for days in candidates if None not in days]
    if not valid:
        bad = max(days.index(None) for days in candidates)
        remedy = "Mend it, or set `dates`." if lines[bad] else "Correct `start`."
        raise Fault(f"{quoted(dates[bad])} is not a {order or 'valid'} date. {remedy}", lines[bad])
    offsets = [days - days[:1] for days in valid]
    differs = np.ptp(offsets, axis=0) > 0
    if differs.any():
        unclear = int(differs.argmax())
        raise Fault(
            f"{quoted(dates[unclear])} does not show which is the day and which the month. "
            'Set `dates = "day-first"` or `dates = "month-first"`.',
            lines[unclear],
        )
    return offsets[0]


def _midnights_passed(seconds: Array) -> Array:
    """Count the midnights before each row of a record without dates, from where its clock falls back."""
    step = np.diff(seconds, prepend=seconds[0])
    return np.cumsum((step > -_DAY) & (step + _DAY < _LONGEST_STEP_OVER_MIDNIGHT))


def _only_occurrence(time_of_day: float, seconds: Array) -> float:
    """Return when the clock showed that time, on the scale of `seconds`: during the record, or else nearest to it."""
    first, last = seconds[0], seconds[-1]
    after = time_of_day + _DAY * math.ceil((first - time_of_day) / _DAY)
    if after + _DAY <= last:
        raise Fault("the record passes that time on several days. Give `start` with its date, or in seconds.")
    return after if after - last <= first - (after - _DAY) else after - _DAY
