"""A time that is split over columns is joined here: hours, minutes and seconds, and parts of a second."""

import re

import numpy as np

from femthermal.arrays import Array
from femthermal.records.faults import Fault, quoted
from femthermal.records.layout import Layout
from femthermal.records.numbers import read_numbers

_CLOCK_PARTS = ("h|hh|hrs?|hours?", "mm|mins?|minutes?", "s|ss|secs?|seconds?")
_DATE_PARTS = ("yyyy|years?", "months?", "dd|days?")
_SUBSECONDS = (
    ("ms|msecs?|millis|millitm|milli[ _-]?sec(?:ond)?s?", 1e-3),
    ("[uµμ]s|[uµμ]secs?|micros|micro[ _-]?sec(?:ond)?s?", 1e-6),
    ("ns|nsecs?|nanos|nano[ _-]?sec(?:ond)?s?", 1e-9),
)
_FRACTION = "(?:frac(?:tion(?:al)?)?|sub)[ _.-]?(?:of[ ]a[ ])?s(?:ec(?:ond)?s?)?|fraction"


def clock_columns(layout: Layout, decimal: str | None) -> tuple[int, ...]:
    """Return the indices of the columns of hours, minutes and seconds, or none unless they make up one clock."""
    columns = tuple(index for part in _CLOCK_PARTS for index in _named(layout, part)[:1])
    if len(columns) < len(_CLOCK_PARTS):
        return ()
    try:
        hours, minutes, seconds = (read_numbers(layout, index, decimal) for index in columns)
    except Fault:
        return ()
    # Otherwise each column holds the whole time, in its own unit.
    is_split = not ((hours % 1 > 0) | (minutes % 1 > 0) | (minutes >= 60) | (seconds >= 60)).any()
    return columns if is_split else ()


def joined_clock(layout: Layout, columns: tuple[int, ...], decimal: str | None) -> list[str]:
    """Return each row's clock time as one cell, with its date if the year, month and day have columns too."""
    date = [index for part in _DATE_PARTS for index in _named(layout, part)[:1]]
    form = "{:.0f}:{:02.0f}:{:012.9f}"
    if len(date) == len(_DATE_PARTS):
        form, columns = "{:04.0f}-{:02.0f}-{:02.0f} " + form, (*date, *columns)
    rows = np.column_stack([read_numbers(layout, index, decimal) for index in columns])
    if np.isnan(rows).any(axis=1).all():
        raise Fault("no row has all the parts of its date and time.", layout.body.lines[0])
    return ["" if np.isnan(row).any() else form.format(*row) for row in rows]


def subseconds(layout: Layout, index: int, whole: Array, decimal: str | None) -> Array:
    """Return the seconds that columns such as `ms` add to the whole seconds in column `index`, with shape (rows,)."""
    total = np.zeros(len(whole))
    if (np.round(whole - np.fmin.reduce(whole), 9) % 1 > 0).any():
        return total
    span = 1.0  # s, what the coarser columns leave open
    for pattern, unit in ((_FRACTION, 1.0), *_SUBSECONDS):
        for column in [column for column in _named(layout, pattern) if column != index][:1]:
            part = unit * read_numbers(layout, column, decimal)
            if _is_elapsed_time(part, whole + total, span):
                continue
            if (outside := (part < 0) | (part >= span)).any():
                name, row = layout.headings[column].name, int(outside.argmax())
                raise Fault(
                    f"{part[row] / unit:g} in column {quoted(name)} is no part of a second. "
                    "Mend it, or rename the column if it does not belong to the time.",
                    layout.body.lines[row],
                )
            total += part
            span = unit
    return total


def _is_elapsed_time(part: Array, coarse: Array, span: float) -> bool:
    """Tell whether a column counts on where a part of a second would start again, or is empty."""
    known = ~np.isnan(part + coarse)
    steps, ticks = np.diff(part[known]), np.diff(coarse[known]) > 0
    if not known.any():
        return True
    return bool((steps >= 0).all() and (part[known][-1] >= span or (ticks.any() and steps[~ticks].any())))


def _named(layout: Layout, pattern: str) -> list[int]:
    """Return the indices of the columns whose whole name, or else whose unit under no name, fits the pattern."""
    names = (heading.name or heading.unit or "" for heading in layout.headings)
    return [index for index, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)]
