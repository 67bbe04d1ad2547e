"""A table that has been read, and its columns in SI."""

import difflib
from pathlib import Path

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.records.clock import elapsed_seconds
from femthermal.records.dialect import Dialect
from femthermal.records.faults import Fault, listed, quoted, with_file_context
from femthermal.records.headings import folded
from femthermal.records.layout import Layout
from femthermal.records.numbers import find_sentinels, read_numbers
from femthermal.records.scales import column_scale
from femthermal.records.time_column import find_time_column, refuse_running_backwards, timestamp_cells
from femthermal.units import NUMBER, TIME, Dimension


class RecordTable:
    """A user's table. Columns are converted when asked for, so a fault in one that nobody uses does no harm."""

    def __init__(self, path: Path, layout: Layout, dialect: Dialect) -> None:
        self.path = path
        self.headings: tuple[str, ...] = tuple(heading.name for heading in layout.headings)
        self.units: tuple[str | None, ...] = tuple(heading.unit for heading in layout.headings)
        self.lines: Indices = layout.body.lines
        self.time_columns = layout.time_columns  # those that the file's format declares
        self._layout = layout
        self._decimal = layout.decimal or dialect.decimal
        self._dates = dialect.dates

    def find(self, column: str | int) -> int:
        """Return the index of the column with this heading, with or without its unit, or with this number from 1."""
        with with_file_context(self.path):
            if isinstance(column, int):
                if not 1 <= column <= len(self.headings):
                    raise Fault(f"there is no column {column}. They count from 1 to {len(self.headings)}.")
                return column - 1
            found = self._matching(column)
            if len(found) > 1:
                numbers = " and ".join(str(index + 1) for index in found)
                raise Fault(f"{quoted(column)} matches columns {numbers}. Give one's number in `columns` or `time`.")
            if not found:
                raise Fault(f"there is no column {quoted(column)}. {self._alternatives(column)}")
            return found[0]

    def matches(self, heading: str) -> bool:
        """Tell whether any column has this heading."""
        return bool(self._matching(heading))

    def find_time(self) -> int:
        """Return the index of the time column, for a case that names none."""
        with with_file_context(self.path):
            return find_time_column(self._layout, self._decimal)

    def values(self, index: int, dimension: Dimension, unit: str | None = None, *, unit_key: str = "units") -> Array:
        """Return a column in SI, with shape (rows,) and NaN for each gap or sentinel.

        `unit` is the case's, and `unit_key` the key that gives it, for messages. NUMBER gives the numbers as written.
        """
        with with_file_context(self.path):
            numbers = read_numbers(self._layout, index, self._decimal)
            numbers[find_sentinels(numbers)] = np.nan
            if dimension == NUMBER:
                return numbers
            values = self._in_si(numbers, index, dimension, unit, unit_key)
            if dimension.is_temperature and (values < 0).any():
                row = (values < 0).argmax()
                raise Fault(
                    f"{numbers[row]:g} in {self._label(index)} is below absolute zero. "
                    f"Check `{unit_key}`; if it marks a failed reading, write NaN instead.",
                    self.lines[row],
                )
            return values

    def times(self, index: int, unit: str | None = None, start: float | str | None = None) -> Array:
        """Return a column as seconds since `start`, with shape (rows,) and NaN where the cell is empty.

        `start` is seconds, a clock time or a date. Clock times and dates count from their first row.
        """
        with with_file_context(self.path):
            if cells := timestamp_cells(self._layout, index):
                form = unit if unit and ":" in unit else self.units[index]
                seconds = elapsed_seconds(cells, self.lines, form=form, order=self._dates, start=start)
            elif isinstance(start, str):
                raise Fault(f"{self._label(index)} holds numbers, not clock times. Give `start` in seconds.")
            else:
                numbers = read_numbers(self._layout, index, self._decimal)
                seconds = self._in_si(numbers, index, TIME, unit, "units") - (start or 0.0)
            refuse_running_backwards(seconds, self._layout)
            return seconds

    def _in_si(self, numbers: Array, index: int, dimension: Dimension, unit: str | None, unit_key: str) -> Array:
        return column_scale(self._layout.headings[index], self._label(index), dimension, unit, unit_key).to_si(numbers)

    def _label(self, index: int) -> str:
        return f"column {quoted(self.headings[index]) if self.headings[index] else index + 1}"

    def _matching(self, wanted: str) -> list[int]:
        spellings = [
            (each.name, each.written, f"{each.name} [{each.unit or ''}]", f"{each.name} ({each.unit or ''})")
            for each in self._layout.headings
        ]
        key = folded(wanted)
        found = [index for index, forms in enumerate(spellings) if key and key in map(folded, forms)]
        # Of all headings, only single letters mean something else in the other case: t and T.
        exact = [index for index in found if len(key) == 1 and wanted.strip() == self.headings[index]]
        return exact or found

    def _alternatives(self, wanted: str) -> str:
        """Return the remedy for a heading that matches no column."""
        names = {folded(name): name for name in self.headings if name}
        if not names:
            return f"No header was found, so give a number from 1 to {len(self.headings)}."
        close = difflib.get_close_matches(folded(wanted), names, n=1)
        guess = f"Did you mean {quoted(names[close[0]])}? " if close else ""
        garbled = "" if "".join(names).isascii() else " If these look garbled, set `encoding`."
        return f"{guess}The columns are: {listed(list(names.values()))}.{garbled}"


def time_beside(table: RecordTable, index: int) -> int | None:
    """Return the index of a column's own time column, or None unless the file gives each channel one."""
    if len(table.time_columns) < 2:
        return None
    return max((column for column in table.time_columns if column <= index), default=None)
