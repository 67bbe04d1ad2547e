"""The cells of an .xlsx sheet, as the text that a CSV file would hold."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from femthermal.records import limits
from femthermal.records.cells import is_number
from femthermal.records.dialect import Dialect
from femthermal.records.faults import Fault, listed
from femthermal.records.grid import Grid, NumberedRow, build_grid


def is_workbook(content: bytes) -> bool:
    """Tell whether a file is a zip archive, as an .xlsx workbook is."""
    return content.startswith(b"PK\x03\x04")


def read_workbook(content: bytes, dialect: Dialect) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.MAX_BYTES:
                raise Fault(f"the workbook unpacks to over the limit of {limits.MAX_BYTES // 10**6} MB.")
        with warnings.catch_warnings(action="ignore"):  # they concern styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return build_grid(_rows(_choose_sheet(book.worksheets, dialect.sheet), dialect.decimal or "."))
    except Fault:
        raise
    except Exception:  # the zip and XML layers raise many kinds
        raise Fault("this is not a readable .xlsx workbook. Save it again as .xlsx or CSV.") from None


def _choose_sheet(sheets: list[Any], wanted: str | int | None) -> Any:
    """Return the sheet with the wanted name or number, or else the only one that holds numbers."""
    if wanted is None:
        filled = [sheet for sheet in sheets if _holds_numbers(sheet)] or sheets[:1]
        if len(filled) > 1:
            titles = [sheet.title for sheet in filled]
            raise Fault(f'several sheets hold numbers: {listed(titles)}. Set one, as `sheet = "{titles[0]}"`.')
        return filled[0]
    for number, sheet in enumerate(sheets, 1):
        if wanted == number or str(wanted).strip().casefold() == sheet.title.strip().casefold():
            return sheet
    titles = [sheet.title for sheet in sheets]
    raise Fault(f"there is no sheet {wanted!r}. Set `sheet` to one of: {listed(titles)}.")


def _holds_numbers(sheet: Any) -> bool:
    return any(is_number(cell) for _, row in islice(_rows(sheet, "."), limits.HEAD_ROWS) for cell in row)


def _rows(sheet: Any, decimal: str) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # some writers declare too few rows
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > limits.MAX_ROWS:
            raise Fault(f"the sheet is over the limit of {limits.MAX_ROWS:,} rows.")
        yield line, [_as_text(value, decimal) for value in row]


def _as_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value)
        # With a fourth decimal, 1.234 cannot pass for thousands.
        return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
