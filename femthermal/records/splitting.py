"""Lines are split into cells here, by the separator that suits them best."""

import csv
import re
from collections.abc import Iterator

from femthermal.records.cells import is_number, is_value
from femthermal.records.faults import Fault
from femthermal.records.grid import NumberedRow

SPACES = " "

_DECLARATION = re.compile(r'"?sep=([,;|\t])"?[,;\t ]*', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
_SAMPLE_LINES = 100
_SAMPLE_LENGTH = 2_000
_CLOSING_LINES = 3


def declared_separator(first_line: str) -> str | None:
    """Return the separator that a first line like `sep=;` declares."""
    return declared[1] if (declared := _DECLARATION.fullmatch(first_line)) else None


def find_separator(lines: list[str], decimal: str | None) -> str:
    """Return the separator that leaves most digits in well-formed cells; on a tie, the least ambiguous."""
    filled = [line for line in lines if line and not line.isspace()]
    # An odd stride does not fall into step with rows that alternate.
    sample = [line[:_SAMPLE_LENGTH] for line in filled[:: len(filled) // _SAMPLE_LINES | 1]]
    numeric = [line.strip() for line in sample if line.lstrip(" +-")[:1].isdigit()]
    if decimal == "," and numeric and all(map(is_number, numeric)):
        return ";"  # one column, whose commas are decimal marks
    if closing := _closing_separator(filled[-_CLOSING_LINES:]):
        return closing
    digits = {mark: [_digits_in_values(line, mark) for line in sample] for mark in ("\t", ";", "|", ",", SPACES)}
    rows = {mark: sum(map(bool, counts)) for mark, counts in digits.items()}
    if 2 * max(rows["\t"], rows[";"], rows["|"]) > rows[SPACES]:
        del digits[SPACES]  # it would also split the numbers out of remarks
    return max(digits, key=lambda mark: sum(digits[mark]))


def _closing_separator(lines: list[str]) -> str | None:
    """Return the separator that parts a file's last lines into values alone. A long preamble cannot outvote it."""
    if len(lines) < _CLOSING_LINES or any(is_value(line.strip()) for line in lines):
        return None
    # Commas among spaces may be decimal marks.
    for mark in "\t;|" if any(" " in line.strip() for line in lines) else "\t;|,":
        if all(is_value(cell.strip()) for line in lines for cell in line[:_SAMPLE_LENGTH].split(mark)):
            return mark
    return None


def split_rows(lines: list[str], separator: str) -> Iterator[NumberedRow]:
    """Yield the number of each line, from 1, with its cells."""
    number, plain = 0, None if separator == SPACES else separator
    while number < len(lines):
        line = lines[number]
        number += 1
        if '"' not in line:
            yield number, line.split(plain)
        elif plain and _heading_continues(lines, number, separator):
            yield number, _split_quoted(f"{line} {lines[number]}", separator, number)
            number += 1
        else:
            yield number, _split_quoted(line, separator, number)


def _heading_continues(lines: list[str], number: int, separator: str) -> bool:
    """Tell whether a quoted cell has a line break. Rows of numbers are never joined, so a stray quote loses none."""
    if lines[number - 1].count('"') % 2 == 0 or number == len(lines) or '"' not in lines[number]:
        return False
    return not is_value(lines[number].split(separator)[0].strip('" '))


def _split_quoted(line: str, separator: str, number: int | None = None) -> list[str]:
    if separator == SPACES:
        return [inside or bare for inside, bare in _SPACED_CELL.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise Fault(f"the row cannot be split into cells: {error}.", number) from None


def _digits_in_values(line: str, separator: str) -> int:
    cells = _split_quoted(line.rstrip(), separator)
    if len(cells) < 2:
        return 0
    return sum(sum(map(str.isdigit, cell)) for cell in cells if is_value(cell.strip()))
