"""The way in to the package, for a table of any supported kind."""

from dataclasses import replace
from pathlib import Path

from femthermal.records.decoding import decode_lines, read_bytes
from femthermal.records.dialect import Dialect
from femthermal.records.faults import Fault, with_file_context
from femthermal.records.grid import build_grid
from femthermal.records.labview import is_labview, read_labview
from femthermal.records.layout import Layout, find_layout
from femthermal.records.spaced import join_timestamps, refuse_hidden_gaps
from femthermal.records.splitting import SPACES, find_separator, split_rows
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
        content = read_bytes(path)
        if is_workbook(content):
            return RecordTable(path, find_layout(read_workbook(content, dialect)), dialect)
        return RecordTable(path, _text_layout(decode_lines(content, dialect.encoding)), dialect)


def _text_layout(lines: list[str]) -> Layout:
    if is_labview(lines):
        return read_labview(lines)
    separator = find_separator(lines)
    rows = split_rows(lines, separator)
    if separator != SPACES:
        return replace(find_layout(build_grid(rows)), semicolons=separator == ";")
    layout = find_layout(build_grid(join_timestamps(rows)), spaced_lines=lines)
    refuse_hidden_gaps(layout.body, lines)
    return layout
