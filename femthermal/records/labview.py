"""LabVIEW measurement files (.lvm): a file header, then segments that each may have their own header."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from femthermal.records.cells import is_number, is_text
from femthermal.records.faults import Fault
from femthermal.records.grid import NumberedRow, build_grid
from femthermal.records.headings import Heading, parse_heading
from femthermal.records.layout import Layout
from femthermal.records.splitting import split_rows

_SIGNATURE = "LabVIEW Measurement"
_TIME_HEADING = "X_Value"
_X_UNITS = {"Time": "s", "Frequency": "Hz"}


def is_labview(lines: list[str]) -> bool:
    return lines[0].startswith(_SIGNATURE)


def read_labview(lines: list[str]) -> Layout:
    header = _Header()
    body = build_grid(header.data_rows(split_rows(lines, lines[0].removeprefix(_SIGNATURE)[:1] or "\t")))
    names = header.fields[_TIME_HEADING]
    time_columns = tuple(index for index, name in enumerate(names) if name == _TIME_HEADING)
    headings = tuple(header.heading(index) for index in range(len(names)))
    return Layout(headings, body, header.decimal(), time_columns)


@dataclass
class _Header:
    """The header lines met so far, whole, by their first cell."""

    fields: dict[str, list[str]] = field(default_factory=dict)

    def data_rows(self, rows: Iterator[NumberedRow]) -> Iterator[NumberedRow]:
        """Yield the rows of data, and take in the header lines between them.

        Where the file has no X column, each row gets its time from its segment's X0 and Delta_X.
        """
        count = 0
        started = False
        time_base: tuple[float, float] | None = None
        for line, row in rows:
            key = row[0].strip() if row else ""
            if not key[:1].isdigit() and is_text(key):
                self._note([cell.strip() for cell in row], line, started=started)
                if key == "X0":
                    count, time_base = 0, None
            elif _TIME_HEADING in self.fields and any(map(str.strip, row)):
                if not key and self._entry("X_Columns", 1) == "No":
                    time_base = time_base or (self._shared_number("X0", line), self._shared_number("Delta_X", line))
                    row[0] = f"{time_base[0] + count * time_base[1]:.15g}".replace(".", self.decimal() or ".")
                count += 1
                started = True
                yield line, row
        if not started:
            raise Fault("the LabVIEW file has no readings under an X_Value header.")

    def decimal(self) -> str | None:
        mark = self._entry("Decimal_Separator", 1)
        return mark if mark in (".", ",") else None

    def heading(self, index: int) -> Heading:
        name = self._entry(_TIME_HEADING, index)
        if name == _TIME_HEADING:
            return Heading(name, _X_UNITS.get(self._entry("X_Dimension", index + 1) or "Time"), name)
        return parse_heading(name, self._entry("Y_Unit_Label", index))

    def _note(self, row: list[str], line: int, *, started: bool) -> None:
        if started and row[0] in (_TIME_HEADING, "Y_Unit_Label") and row != self.fields.get(row[0]):
            raise Fault("this segment has other channels or units than the first. Split the file.", line)
        self.fields[row[0]] = row

    def _entry(self, key: str, index: int) -> str:
        return "".join(self.fields.get(key, [])[index : index + 1])

    def _shared_number(self, key: str, line: int) -> float:
        """Return the number that all channels have in a header line, and refuse the file if they differ."""
        cells = [cell.replace(",", ".") for cell in self.fields.get(key, [])[1:] if is_number(cell)]
        try:
            (number,) = set(map(float, cells))
        except ValueError:
            message = f"the file has no time column, and its channels share no {key}. Save it with X columns."
            raise Fault(message, line) from None
        return number
