"""Tables separated by spaces, where neither an empty cell nor the end of a heading is marked."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from femthermal.records.cells import is_clock_time, is_date
from femthermal.records.faults import Fault
from femthermal.records.grid import Grid, NumberedRow
from femthermal.records.headings import is_unit_cell

_WORD = re.compile(r"\S+")


def join_timestamps(rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    """Put a row's leading date, clock time and AM or PM back into one cell."""
    for line, row in rows:
        if len(row) > 1 and ":" in row[1] and is_date(row[0]) and is_clock_time(row[1]):
            row[:2] = [f"{row[0]} {row[1]}"]
        if len(row) > 1 and ":" in row[0] and row[1].upper() in ("AM", "PM"):
            row[:2] = [f"{row[0]} {row[1]}"]
        yield line, row


def regroup_words(words: list[str], line: str, widths: tuple[int, ...]) -> list[str]:
    """Return the words of a line as one cell per column, or none if their number shows that it is no header."""
    aligned = re.split(r"\s{2,}", line.lstrip("#%! ").strip())
    if len(aligned) > 1 and len(aligned) in widths and '"' not in line:
        return aligned
    words = words if words[0] else words[1:]
    if [word.casefold() for word in words[:2]] == ["date", "time"] and len(words) not in widths:
        words = [" ".join(words[:2]), *words[2:]]
    cells: list[str] = []
    for word in words:
        last = cells[-1] if cells else ""
        unfinished = last.count("[") + last.count("(") > last.count("]") + last.count(")")
        is_unit = word.startswith(("[", "(", "/", "°")) and not is_unit_cell(cells[0] if cells else "s")
        if unfinished or last.endswith("/") or is_unit:
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells if len(cells) in widths else []


def refuse_hidden_gaps(body: Grid, lines: list[str]) -> None:
    """Refuse a short row, unless the last columns have ended for good and the rest stay in place."""
    widest_to_come = np.maximum.accumulate(body.widths[::-1])[::-1]
    unclear = (body.widths < widest_to_come) & (body.widths > 1)
    for index in np.flatnonzero(np.diff(body.widths) < 0) + 1:
        before, short = (lines[body.lines[row] - 1] for row in (index - 1, index))
        before_words, words = (list(_WORD.finditer(line)) for line in (before, short))
        if "  " in short and len(words) < len(before_words):
            unclear[index] |= words[-1].end() > before_words[len(words)].start()
    if unclear.any():
        raise Fault(
            "a cell is missing, and spaces do not show which. Write NaN in its place, "
            "or separate the columns with tabs.",
            body.lines[unclear.argmax()],
        )
