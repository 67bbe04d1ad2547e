"""A file's cells as text, before anything is known of their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from femthermal.arrays import Array, Indices, Mask
from femthermal.records import limits
from femthermal.records.faults import Fault

type NumberedRow = tuple[int, list[str]]

_TEXT = np.dtypes.StringDType()
_CELLS_PER_BATCH = 100_000


@dataclass(frozen=True)
class Grid:
    """A ragged table of text. Rows lie end to end in `cells`, so that one wide row costs the others nothing.

    For each row, `starts` holds the index of its first cell, `widths` its number of cells and `lines` its line in the
    file.
    """

    cells: Array
    starts: Indices
    widths: Indices
    lines: Indices

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> list[str]:
        return self.cells[self.starts[index] : self.starts[index] + self.widths[index]].tolist()

    def column(self, index: int) -> list[str]:
        """Return one cell of each row, which is empty where the row is too short."""
        cells = self.cells[self.starts + np.minimum(index, self.widths - 1)]
        cells[self.widths <= index] = ""
        return cells.tolist()

    def select(self, rows: slice | Mask) -> "Grid":
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def sample(self, count: int) -> "Grid":
        """Return about `count` rows, spread over the whole."""
        return self.select(slice(None, None, max(1, len(self) // count)))


def build_grid(rows: Iterable[NumberedRow]) -> Grid:
    """Collect rows into a grid, without empty rows, the empty cells that end a row, and the spaces around cells."""
    batches: list[Array] = []
    batch: list[str] = []
    widths: list[int] = []
    lines: list[int] = []
    for line, row in rows:
        while row and not row[-1].strip():
            row.pop()
        if not row:
            continue
        if len(row) > limits.MAX_COLUMNS:
            raise Fault(f"the row is over the limit of {limits.MAX_COLUMNS:,} columns.", line)
        batch += row
        widths.append(len(row))
        lines.append(line)
        if len(batch) >= _CELLS_PER_BATCH:
            batches.append(_packed(batch))
            batch = []
            if sum(map(len, batches)) > limits.MAX_CELLS:
                raise Fault(f"the table is over the limit of {limits.MAX_CELLS:,} cells. Thin it out.", line)
    if not lines:
        raise Fault("the file is empty.")
    counts = np.array(widths)
    cells = np.concatenate([*batches, _packed(batch)])
    return Grid(cells, np.cumsum(counts) - counts, counts, np.array(lines))


def _packed(cells: list[str]) -> Array:
    return np.array(list(map(str.strip, cells)), dtype=_TEXT)
