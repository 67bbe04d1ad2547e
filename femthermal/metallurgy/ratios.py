"""Ratios of phase fractions, which may be zero."""

import numpy as np

from femthermal.arrays import Array

TRACE = 1e-12  # a smaller fraction is rounding error


def safe_ratio(part: Array, whole: Array) -> Array:
    """Return part / whole, and 0 where the whole is no more than a trace."""
    present = whole.real > TRACE
    return np.where(present, part, 0.0) / np.where(present, whole, 1.0)
