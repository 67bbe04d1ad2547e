"""The way in to the package, for a table of any supported kind."""

from dataclasses import replace
from pathlib import Path

from femthermal.records.decoding import decode_lines, read_bytes
from femthermal.records.dialect import Dialect
from femthermal.records.faults import Fault, with_file_context
from femthermal.records.grid import Grid, build_grid
from femthermal.records.labview import is_labview, read_labview
from femthermal.records.layout import Layout, find_layout
from femthermal.records.spaced import join_timestamps, refuse_hidden_gaps
from femthermal.records.splitting import SPACES, declared_separator, find_separator, split_rows
from femthermal.records.table import RecordTable
from femthermal.records.workbook import is_workbook, read_workbook

_DEFAULT_DIALECT = Dialect()


def read_table(path: Path, dialect: Dialect = _DEFAULT_DIALECT) -> RecordTable:
    """Read a text, LabVIEW or .xlsx table. The content decides the kind, and every fault is a `CaseError`."""
    with with_file_context(path):
        if dialect.decimal not in (None, ".", ","):
            raise Fault(f'`decimal` must be "." or ",", not {dialect.decimal!r}.')
        if dialect.dates not in (None, "day-first", "month-first"):
            raise Fault(f'`dates` must be "day-first" or "month-first", not {dialect.dates!r}.')
        for key, count, least in ("header_line", dialect.header_line, 1), ("skip_lines", dialect.skip_lines, 0):
            if count is not None and (type(count) is not int or count < least):
                raise Fault(f"`{key}` must be a whole number from {least}, not {count!r}.")
        content = read_bytes(path)
        if is_workbook(content):
            return RecordTable(path, _sheet_layout(read_workbook(content, dialect), dialect), dialect)
        return RecordTable(path, _text_layout(decode_lines(content, dialect.encoding), dialect), dialect)


def _skipped_lines(dialect: Dialect, last_line: int) -> int:
    """Return the number of lines at the top that hold no data, which includes a header that the case names."""
    skipped = max(dialect.skip_lines or 0, dialect.header_line or 0)
    if skipped and skipped >= last_line:
        key = "header_line" if skipped == dialect.header_line else "skip_lines"
        raise Fault(f"`{key}` leaves no data, as the file ends at line {last_line}.")
    return skipped


def _sheet_layout(grid: Grid, dialect: Dialect) -> Layout:
    kept = (grid.lines > _skipped_lines(dialect, grid.lines[-1])) | (grid.lines == dialect.header_line)
    return find_layout(grid.select(kept), dialect.header_line)


def _text_layout(lines: list[str], dialect: Dialect) -> Layout:
    if is_labview(lines):
        if dialect.header_line or dialect.skip_lines:
            raise Fault("a LabVIEW file marks its own header. Remove `header_line` and `skip_lines`.")
        return read_labview(lines)
    last_line = next((number for number in range(len(lines), 0, -1) if lines[number - 1].strip()), 0)
    declared = declared_separator(lines[0])
    # Skipped lines are emptied, so that the others keep their numbers.
    for index in range(_skipped_lines(dialect, last_line)):
        if index + 1 != dialect.header_line:
            lines[index] = ""
    separator = declared or find_separator(lines, dialect.decimal)
    rows = split_rows(lines, separator)
    if separator != SPACES:
        layout = find_layout(build_grid(rows), dialect.header_line)
        return replace(layout, semicolons=separator == ";", commas=separator == ",")
    layout = find_layout(build_grid(join_timestamps(rows)), dialect.header_line, spaced_lines=lines)
    refuse_hidden_gaps(layout.body, lines)
    return layout
