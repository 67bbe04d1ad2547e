"""The settings by which a case says what a file leaves open."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    """The settings for reading one file. Each field is a key of the same name beside `file` in a case."""

    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    sheet: str | int | None = None  # a name, or a number from 1
    dates: str | None = None  # "day-first" or "month-first"
    header_line: int | None = None  # the line of the headings, from 1
    skip_lines: int | None = None  # the number of lines at the top that hold no data
