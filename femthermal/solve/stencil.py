"""The couplings of a model, merged into the arrays that the kernels loop over."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from femthermal.arrays import Array, Indices
from femthermal.geometry.node_sets import NodeSubset
from femthermal.physics.conduction import Coupling


def row_entries(starts: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """Return the entries of some rows of a compressed sparse layout, and how many each row has."""
    counts = starts[chosen + 1] - starts[chosen]
    return np.arange(counts.sum(), dtype=np.int32) + np.repeat(starts[chosen] - _starts(counts)[:-1], counts), counts


def _starts(counts: Array) -> Indices:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)


@dataclass
class Stencil:
    """The sum of all couplings, and the sparsity pattern of the Jacobian.

    Each column of `matrix` is a pair of a local node and a tabulated quantity, ordered by node. The matrix takes
    the values of those pairs to the heat rate that leaves each owned node. The Jacobian's columns are plain nodes.
    """

    matrix: sparse.csr_array
    column_start: Indices
    """Each local node's first column, (num_local + 1,)."""
    column_quantities: Indices
    own_entries: Indices
    """Each column's entry in its own node's row, or -1 at ghosts."""
    entry_nz: Indices
    """The Jacobian's nonzero that each entry of `matrix` adds to."""
    jacobian_start: Indices
    jacobian_columns: Indices
    """With `jacobian_start`, the Jacobian's pattern in compressed sparse rows."""
    diagonal_nz: Indices

    @classmethod
    def of(cls, couplings: list[Coupling], node_pairs: list[tuple[Indices, Indices]]) -> "Stencil":
        """Merge the couplings. `node_pairs` are further rows and columns for the Jacobian to hold."""
        rows, columns = couplings[0].matrix.shape
        quantities = sorted({coupling.quantity for coupling in couplings})
        used = np.zeros((columns, len(quantities)), bool)
        for coupling in couplings:
            used[coupling.matrix.indices, quantities.index(coupling.quantity)] = True
        column_nodes, which = np.nonzero(used)
        column_start, column_quantities = _starts(used.sum(axis=1)), np.array(quantities, np.int32)[which]
        parts = [_on_columns(coupling, column_nodes, column_quantities) for coupling in couplings]
        matrix = sum(parts[1:], parts[0])
        matrix.sort_indices()

        entry_rows, entry_nodes = np.repeat(np.arange(rows), np.diff(matrix.indptr)), column_nodes[matrix.indices]
        own, own_entries = np.flatnonzero(entry_rows == entry_nodes), np.full(len(column_nodes), -1, np.int32)
        own_entries[matrix.indices[own]] = own
        entry_keys = entry_rows * columns + entry_nodes
        keys = entry_keys[np.diff(entry_keys, prepend=-1) > 0]
        if node_pairs:
            keys = np.union1d(
                keys, np.concatenate([first.astype(np.int64) * columns + second for first, second in node_pairs])
            )
        entry_nz, jacobian_start, diagonal_nz = (
            np.searchsorted(keys, wanted).astype(np.int32)
            for wanted in (entry_keys, np.arange(rows + 1) * columns, np.arange(rows) * (columns + 1))
        )
        jacobian_columns = (keys % max(columns, 1)).astype(np.int32)
        return cls(
            matrix,
            column_start,
            column_quantities,
            own_entries,
            entry_nz,
            jacobian_start,
            jacobian_columns,
            diagonal_nz,
        )

    def within(self, subset: NodeSubset) -> "Stencil":
        """Return the stencil of some of the nodes, insulated from the others."""
        rows = subset.mesh_nodes[: subset.num_owned]
        pairs, column_counts = row_entries(self.column_start, subset.mesh_nodes)
        new_columns = np.full(len(self.column_quantities), -1, np.int32)
        new_columns[pairs] = np.arange(len(pairs), dtype=np.int32)
        entries, counts = row_entries(self.matrix.indptr, rows)
        columns = new_columns[self.matrix.indices[entries]]
        kept, row_starts = columns >= 0, _starts(counts)
        kept_before = _starts(kept)
        weights = self.matrix.data[entries[kept]]

        def new_entries(old: Indices, row: Indices) -> Indices:
            return kept_before[old - self.matrix.indptr[rows[row]] + row_starts[row]]

        owned_columns = int(column_counts[: subset.num_owned].sum())
        own_entries = np.full(len(pairs), -1, np.int32)
        own_entries[:owned_columns] = new_entries(
            self.own_entries[pairs[:owned_columns]],
            np.repeat(np.arange(subset.num_owned), column_counts[: subset.num_owned]),
        )
        # An edge that is cut leaves its row's own entry too.
        cut = np.flatnonzero(~kept)
        cut_rows = np.searchsorted(row_starts, cut, side="right") - 1
        own_columns = self.column_of(rows[cut_rows], self.column_quantities[self.matrix.indices[entries[cut]]])
        np.add.at(weights, own_entries[new_columns[own_columns]], self.matrix.data[entries[cut]])
        matrix = sparse.csr_array(
            (weights, columns[kept], kept_before[row_starts]), shape=(subset.num_owned, len(pairs))
        )

        nonzeros: tuple[Indices, ...]
        if self.one_to_one:
            nonzeros = (
                np.arange(len(weights), dtype=np.int32),
                matrix.indptr,
                matrix.indices,
                own_entries[: subset.num_owned],
            )
        else:
            old_nonzeros, nonzero_counts = row_entries(self.jacobian_start, rows)
            jacobian_columns, first_nonzeros = (
                subset.index_of(self.jacobian_columns[old_nonzeros]),
                _starts(nonzero_counts),
            )
            nonzeros_before, shift = _starts(jacobian_columns >= 0), first_nonzeros[:-1] - self.jacobian_start[rows]
            entry_nz = nonzeros_before[(self.entry_nz[entries] + np.repeat(shift, counts))[kept]]
            nonzeros = (
                entry_nz,
                nonzeros_before[first_nonzeros],
                jacobian_columns[jacobian_columns >= 0],
                nonzeros_before[self.diagonal_nz[rows] + shift],
            )
        return Stencil(matrix, _starts(column_counts), self.column_quantities[pairs], own_entries, *nonzeros)

    @cached_property
    def one_to_one(self) -> bool:
        """Whether every node has one column, so that the entries are the Jacobian's nonzeros, one for one."""
        return bool((np.diff(self.column_start) == 1).all()) and self.matrix.nnz == len(self.jacobian_columns)

    @cached_property
    def column_nodes(self) -> Indices:
        return np.repeat(np.arange(len(self.column_start) - 1), np.diff(self.column_start))

    @property
    def column_diagonal(self) -> Array:
        """Each column's weight in its own node's row, or 0 at ghosts."""
        return np.append(self.matrix.data, 0.0)[self.own_entries]

    def column_of(self, nodes: Indices, quantities: Indices) -> Indices:
        """Find the column of each pair of a node and a quantity. It must exist."""
        pairs = self.column_start[nodes]
        while (short := self.column_quantities[pairs] < quantities).any():
            pairs = pairs + short
        return pairs

    def on_columns(self, coupling: Coupling) -> sparse.csr_array:
        """Renumber a coupling's columns to those of the stencil."""
        return _on_columns(coupling, self.column_nodes, self.column_quantities)

    def nz_index(self, rows: Indices, columns: Indices) -> Indices:
        """Find the Jacobian's nonzero at each row and column. It must exist."""
        nonzeros = self.jacobian_start[rows]
        while (short := self.jacobian_columns[nonzeros] < columns).any():
            nonzeros = nonzeros + short
        return nonzeros

    @property
    def monotone(self) -> bool:
        """Whether it is an M-matrix, so that heat flows only from hot to cold. Most tetrahedra spoil that."""
        return int((self.matrix.data > 0).sum()) == int((self.column_diagonal > 0).sum())


def _on_columns(coupling: Coupling, column_nodes: Indices, column_quantities: Indices) -> sparse.csr_array:
    matrix, own = coupling.matrix, np.flatnonzero(column_quantities == coupling.quantity)
    pairs = np.zeros(matrix.shape[1], np.int32)
    pairs[column_nodes[own]] = own
    parts = matrix.data.copy(), pairs[matrix.indices], matrix.indptr.astype(np.int32)
    return sparse.csr_array(parts, shape=(matrix.shape[0], len(column_nodes)))
