"""What keeps a free-form curve from following the noise: a penalty on its roughness."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from femthermal.arrays import Array
from femthermal.inverse.parameters import ParameterBlock

# Properties and profiles are smooth, so it is mostly their bending that counts, over this share of their range.
_BENDING_LENGTH = 0.3


@dataclass
class Regulariser:
    """weight x sum(leniency x (differences @ x)^2): with the arguments scaled to 0..1, the integral of slope^2.

    Sources may switch, so over time each difference has its own leniency, which falls where the data insist on
    a jump: their prior has the heavy tails of Student's t.
    """

    part: slice
    differences: sparse.csr_array
    weight: float | None
    irls_weights: Array
    may_jump: bool
    logarithmic: bool

    @classmethod
    def of(cls, block: ParameterBlock, part: slice, weight: float | None) -> "Regulariser":
        rows = []
        may_jump = block.unknown.over == ("time",)
        for axis, knots in enumerate(block.knots):
            gaps = np.diff(knots) / np.ptp(knots)
            slopes = sparse.diags_array([-1 / gaps, 1 / gaps], offsets=[0, 1], shape=(len(gaps), len(knots))).tocsr()
            along = [sparse.diags_array(np.sqrt(gaps)) @ slopes]
            if len(block.knots) == 1 and len(gaps) > 1:
                spans = (gaps[1:] + gaps[:-1]) / 2
                along.append(sparse.diags_array(_BENDING_LENGTH / np.sqrt(spans)) @ (slopes[1:] - slopes[:-1]))
            factors = [
                sparse.vstack(along) if other == axis else sparse.diags_array(np.sqrt(_lengths(block.knots[other])))
                for other in range(len(block.knots))
            ]
            rows.append(reduce(sparse.kron, factors))
        differences = sparse.vstack(rows, format="csr")
        return cls(part, differences, weight, np.ones(differences.shape[0]), may_jump, block.logarithmic)

    def matrix(self) -> sparse.csr_array:
        return (self.weight or 0.0) * (self.differences.T @ sparse.diags_array(self.irls_weights) @ self.differences)


def _lengths(knots: Array) -> Array:
    return np.gradient(knots) * np.r_[0.5, np.ones(len(knots) - 2), 0.5] / np.ptp(knots)


def penalty_matrix(regularisers: list[Regulariser], count: int) -> sparse.csr_array:
    """Q, such that the penalty is x Q x."""
    total = sparse.csr_array((count, count))
    for regulariser in regularisers:
        block = regulariser.matrix().tocoo()
        start = regulariser.part.start
        total = total + sparse.csr_array((block.data, (block.row + start, block.col + start)), shape=(count, count))
    return total
