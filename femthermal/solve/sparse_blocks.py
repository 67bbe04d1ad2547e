"""The two forms that derivatives by the parameters take. Both are cheap to apply, and never formed in full."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from femthermal.arrays import Array, Indices


@dataclass(frozen=True)
class Triplets:
    """A sparse matrix in coordinate form, with a column for each parameter. Repeated entries add up."""

    rows: Indices
    parameters: Indices
    values: Array

    @classmethod
    def joined(cls, parts: list["Triplets"]) -> "Triplets":
        """Return the sum of several matrices."""
        if len(parts) == 1:
            return parts[0]
        empty = np.zeros(0, int)
        columns = ([empty, *(getattr(part, name) for part in parts)] for name in ("rows", "parameters", "values"))
        return cls(*map(np.concatenate, columns))

    def times(self, directions: Array, rows: int) -> Array:
        """Multiply it by a block, (parameter, direction)."""
        return _scattered(self.rows, self.values, directions, self.parameters, rows)

    def transposed_times(self, multipliers: Array, parameters: int) -> Array:
        """Multiply its transpose by a block, (row, column)."""
        return _scattered(self.parameters, self.values, multipliers, self.rows, parameters)


def _scattered(targets: Indices, weights: Array, source: Array, sources: Indices, count: int) -> Array:
    if source.shape[1] == 1:
        return np.bincount(targets, weights * source[sources, 0], count)[:, None] * 1.0
    return sparse.coo_array((weights * 1.0, (targets, sources)), shape=(count, len(source))).tocsr() @ source


@dataclass(frozen=True)
class MatrixProduct:
    """A product of matrices by the chain rule, whose columns stand for the parameters `columns`."""

    factors: tuple[Any, ...]
    columns: Indices

    def times(self, directions: Array) -> Array:
        """Multiply it by its own rows of a block, (parameter, direction)."""
        block = directions[self.columns]
        for factor in self.factors[::-1]:
            block = factor @ block
        return block

    def transposed_times(self, multipliers: Array) -> Array:
        """Multiply its transpose by a block. The result has a row for each of its `columns`."""
        for factor in self.factors:
            multipliers = factor.T @ multipliers
        return multipliers
