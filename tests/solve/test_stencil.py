"""The merged couplings, against dense matrices."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse

from femthermal.geometry.node_sets import NodeSet, NodeSubset
from femthermal.physics.conduction import Coupling
from femthermal.solve.stencil import Stencil

NODES = 7


class Serial(NodeSet):
    def owned_index(self, input_indices):
        return input_indices


def laplacian(edges):
    matrix = np.zeros((NODES, NODES))
    for i, j, conductance in edges:
        matrix[[i, j, i, j], [i, j, j, i]] += conductance * np.array([1, 1, -1, -1])
    return matrix


# Two bodies that share node 3, each with its own potential; and one body alone.
TWO = {2: [(0, 1, 1.0), (1, 2, 2.0), (2, 3, 3.0)], 5: [(3, 4, 4.0), (4, 5, 5.0), (5, 6, 6.0), (3, 6, 0.5)]}
ONE = {2: [*TWO[2], *TWO[5]]}
VALUES = np.random.default_rng(0).uniform(size=(6, NODES))


def stencil_of(bodies, pairs=()):
    return Stencil.of([Coupling(sparse.csr_array(laplacian(edges)), q) for q, edges in bodies.items()], list(pairs))


@pytest.mark.parametrize("bodies", [ONE, TWO], ids=["one body", "two bodies"])
@pytest.mark.parametrize("chosen", [range(NODES), (1, 2, 3, 4, 6)], ids=["all", "some"])
def test_it_conducts_along_the_edges_between_its_own_nodes(bodies, chosen):
    nodes = np.array(chosen)
    stencil = stencil_of(bodies).within(NodeSubset(Serial(MPI.COMM_SELF, NODES, np.zeros(0, int)), nodes))
    matrices = {q: laplacian([e for e in edges if {e[0], e[1]} <= set(chosen)]) for q, edges in bodies.items()}
    outflow = stencil.matrix @ VALUES[stencil.column_quantities, nodes[stencil.column_nodes]]
    assert outflow == pytest.approx(sum(matrix @ VALUES[q] for q, matrix in matrices.items())[nodes])

    nonzeros = np.bincount(stencil.entry_nz, stencil.matrix.data, len(stencil.jacobian_columns))
    jacobian = sparse.csr_array((nonzeros, stencil.jacobian_columns, stencil.jacobian_start)).toarray()
    assert jacobian == pytest.approx(sum(matrices.values())[np.ix_(nodes, nodes)])
    assert nonzeros[stencil.diagonal_nz] == pytest.approx(np.diag(jacobian))


def test_the_jacobian_has_room_for_the_pairs_of_a_contact():
    rows, columns = np.array([0, 6]), np.array([6, 0])
    stencil = stencil_of(ONE, [(rows, columns)])
    nonzeros = stencil.nz_index(rows, columns)
    assert stencil.jacobian_columns[nonzeros].tolist() == [6, 0]
    assert (np.searchsorted(stencil.jacobian_start, nonzeros, side="right") - 1).tolist() == [0, 6]
    assert not stencil.one_to_one


def test_a_negative_conductance_is_not_monotone():
    assert stencil_of(TWO).monotone
    assert not stencil_of({2: [*ONE[2], (0, 2, -0.1)]}).monotone
