"""A column of text is converted to floats here: decimal marks, thousands, gaps and loggers' sentinels."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from femthermal.arrays import Array, Mask
from femthermal.records.cells import is_gap, is_number
from femthermal.records.faults import Fault, quoted
from femthermal.records.layout import Layout

_AMBIGUOUS = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = {mark: re.compile(rf"[-+\deE{mark}]*", re.ASCII) for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'’ \u00a0\u202f]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_RESPELLED = str.maketrans("−–dD", "--ee")
_CHUNK = 256
_SAMPLE_CELLS = 20_000
_SET_DECIMAL = 'Set `decimal = ","` or `decimal = "."`.'

_OVERLOAD = 1e30  # SCPI instruments write 9.9e37, and others the largest float
_NEAR_SENTINEL = 0.1  # chosen by judgement: a code counts as data if a reading comes within this share of it
_SENTINELS = (
    *(-999, -999.9, -999.99, -999.25, -3276.8, 3276.7, -32768, -32767, 32767, 65535),
    *(sign * size for sign in (-1, 1) for size in (6999, 7999, 8888, 9999, 9999.9, 9999.99, 99999, 999999)),
)


def read_numbers(layout: Layout, index: int, decimal: str | None) -> Array:
    """Return a column's numbers as written, with shape (rows,) and NaN for gaps."""
    body = layout.body
    cells = body.column(index)
    mark = decimal or _decimal_mark(cells, layout)
    numbers = np.empty(len(cells))
    for start in range(0, len(cells), _CHUNK):
        rows = slice(start, start + _CHUNK)
        numbers[rows] = _plain_numbers(cells[rows], mark) or [
            _number(cell, mark, line) for cell, line in zip(cells[rows], body.lines[rows], strict=True)
        ]
    numbers[np.abs(numbers) >= _OVERLOAD] = np.nan
    return numbers


def find_sentinels(numbers: Array) -> Mask:
    """Mark loggers' codes such as -9999, unless a real reading comes close to them: a flux may well pass 9999."""
    suspects = np.isin(numbers, _SENTINELS)
    readings = numbers[~suspects & ~np.isnan(numbers)]
    for code in np.unique(numbers[suspects]):
        if (np.abs(readings / code - 1) < _NEAR_SENTINEL).any():
            suspects[numbers == code] = False
    return suspects


def _plain_numbers(cells: list[str], mark: str) -> list[float] | None:
    """Convert cells quickly if all are plain numbers, and otherwise return None."""
    if not _PLAIN[mark].fullmatch("".join(cells)):
        return None
    try:
        return list(map(float, cells if mark == "." else (cell.replace(",", ".") for cell in cells)))
    except ValueError:
        return None


def _number(cell: str, mark: str, line: int) -> float:
    text = cell.translate(_RESPELLED)
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{mark}]", "", text)
    if plain := _plain_numbers([text], mark):
        return plain[0]
    if is_gap(cell):
        return math.nan
    if is_number(cell):
        raise Fault(f"{quoted(cell)} does not fit the decimal mark {mark!r}. Mend it, or set `decimal`.", line)
    raise Fault(f"{quoted(cell)} is not a number. If there was no reading, leave it empty or write NaN.", line)


def _decimal_mark(cells: list[str], layout: Layout) -> str:
    """Find a column's decimal mark from its own numbers. If all are ambiguous, the other columns must agree."""
    if mark := next(_evident_marks(cells), None):
        return mark
    unclear = [row for row, cell in enumerate(cells) if _AMBIGUOUS.fullmatch(cell)]
    if not unclear:
        return "."
    used = {cells[row][-4] for row in unclear}
    body = layout.body
    sample = body.sample(max(1, _SAMPLE_CELLS // int(body.widths.max())))
    elsewhere = set(_evident_marks(cell for row in range(len(sample)) for cell in sample.row(row)))
    presumed = set() if layout.semicolons else {"."}
    if len(used) == 1 and used == (elsewhere or presumed):
        return used.pop()
    message = f"{quoted(cells[unclear[0]])} may have a decimal mark or a thousands separator. {_SET_DECIMAL}"
    raise Fault(message, body.lines[unclear[0]])


def _evident_marks(cells: Iterable[str]) -> Iterator[str]:
    """Yield the decimal mark of each number that can be read in only one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _AMBIGUOUS.fullmatch(cell) and is_number(cell):
            last, other = ".," if cell.rfind(".") > cell.rfind(",") else ",."
            yield last if cell.count(last) == 1 else other
