"""Lagrange interpolation between time levels."""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from femthermal.arrays import Array


def interpolation_matrix(times: Array, discontinuities: Collection[float], wanted: Array) -> sparse.csr_array:
    """Build the matrix of cubic Lagrange interpolation, (wanted time, time level).

    No stencil crosses a discontinuity in the forcing, so the degree is lower where too few levels lie between two.
    """
    wanted = np.clip(wanted, times[0], times[-1])
    segment_ends = np.unique([0, *np.flatnonzero(np.isin(times, list(discontinuities))), len(times) - 1])
    interval = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2)
    segment = np.searchsorted(segment_ends, interval, side="right") - 1
    low, high = segment_ends[segment], segment_ends[segment + 1]
    # The value at a jump is the one from before it, so only the first step after it may lean on that.
    low = low + (interval > low)
    high = np.where(interval == segment_ends[segment], interval + 1, high)
    columns = np.clip(interval - 1, low, np.maximum(high - 3, low))[:, None] + np.arange(4)
    used = columns <= high[:, None]
    columns = np.minimum(columns, high[:, None])
    at, weights = times[columns], used * 1.0
    for own in range(4):
        for other in set(range(4)) - {own}:
            both = used[:, own] & used[:, other]
            weights[both, own] *= (wanted - at[:, other])[both] / (at[:, own] - at[:, other])[both]
    starts = 4 * np.arange(len(wanted) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(wanted), len(times)))


def derivative_by_times(interpolation: sparse.csr_array, times: Array, values: Array) -> sparse.csr_array:
    """Differentiate the interpolated values by `times`: each level's weight, times minus the slope there."""
    columns, weights = interpolation.indices.reshape(-1, 4), interpolation.data.reshape(-1, 4)
    used = np.column_stack([np.ones(len(columns), bool), np.diff(columns, axis=1) > 0])
    gaps = times[columns][:, :, None] - times[columns][:, None, :]
    pairs = used[:, :, None] & used[:, None, :] & ~np.eye(4, dtype=bool)
    gaps = np.where(pairs, gaps, 1.0)
    products = gaps.prod(axis=2)
    rises = values[columns][:, None, :] - values[columns][:, :, None]
    slopes = (pairs * products[:, :, None] / products[:, None, :] * rises / gaps).sum(axis=2)
    return sparse.csr_array(
        ((-weights * slopes).ravel(), interpolation.indices, interpolation.indptr), interpolation.shape
    )
