"""Tables of results, as CSV files and as one workbook."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from femthermal.output.writing import atomically

type Columns = Mapping[str, Sequence[Any] | np.ndarray]

_SHEET_ROWS = 1_048_575  # Excel's limit, less the row of headings


def file_name(name: str) -> str:
    """Turn a user's name into one harmless file name, by percent-encoding and shortening it."""
    safe = re.sub(r"[^\w .+-]|^[. ]", lambda match: quote(match[0], safe="").replace(".", "%2E"), name)
    return safe.encode()[:200].decode(errors="ignore") or "%00"


def _cell(value: Any) -> str:
    """Format a CSV cell. A text that a spreadsheet would take for a formula gets an apostrophe, which keeps it text."""
    if isinstance(value, str):
        return (
            f"'{value}"
            if value[:1] in tuple("=+-@\t\r") and not re.match(r"[-+]?[\d.]+( [\w/^() ]*)?$", value)
            else value
        )
    return "" if value is None or math.isnan(value) else f"{value + 0:.12g}"


def write_csv(path: Path, columns: Columns) -> None:
    with atomically(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        cells = (
            map(_cell, column.tolist() if isinstance(column, np.ndarray) else column) for column in columns.values()
        )
        writer.writerows(zip(*cells, strict=True))


def read_csv(path: Path) -> dict[str, np.ndarray]:
    """Read a file that `write_csv` wrote into columns by heading. A column is numeric if all its cells are."""
    with path.open(newline="", encoding="utf-8") as stream:
        headings, *rows = csv.reader(stream)
    columns = {}
    for index, heading in enumerate(headings):
        cells = [re.sub(r"^'(?=[=+@\t\r-])", "", row[index]) for row in rows]
        try:
            values = np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            values = np.array(cells)
        columns[re.sub(r"^'(?=[=+@\t\r-])", "", heading)] = values
    return columns


def write_workbook(path: Path, tables: Mapping[str, Columns]) -> None:
    """Write an Excel workbook with one sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if math.isnan(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"
        return text

    book = Workbook(write_only=True)
    for name, columns in tables.items():
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]']", " ", name)[:31])
        sheet.append([cell(sheet, heading) for heading in columns])
        for row in zip(*(np.asarray(column)[:_SHEET_ROWS].tolist() for column in columns.values()), strict=True):
            sheet.append([cell(sheet, value) for value in row])
    with atomically(path, "wb") as stream:
        book.save(stream)
