"""The partition of a layered mesh among the ranks."""

import numpy as np

from femthermal.arrays import Indices
from femthermal.geometry.part import PartMesh

# Both were chosen by judgement. The speed on several ranks depends on them.
MOST_STRIPS = 16  # ranks; more are left to DOLFINx's graph partitioner
_THINNEST_STRIP = 4  # cells


def strips(part: PartMesh, ranks: int, busy_length: float) -> Indices:
    """Return the rank of each cell, in upright strips across x.

    Strips leave each column of thin cells whole, so iterations do not grow with the ranks. Where only `busy_length`,
    in m, around a moving beam is at work at a time, they are narrow and dealt out in turn.
    """
    x = part.points[:, 0 if part.cell.dimension > 1 else 2][part.cells].mean(axis=1)
    order = np.argsort(x, kind="stable")
    count = ranks
    if np.isfinite(busy_length):
        widths = np.ptp(part.points[:, 0][part.cells], axis=1)
        strip = max(busy_length / ranks, _THINNEST_STRIP * float(np.median(widths)))
        count *= max(int(np.ptp(x) / strip / ranks), 1)
    # Cuts fall between whole layers of cells, unless there are too few of those.
    layers = np.flatnonzero(np.diff(x[order]) > 1e-9 * np.ptp(x)) + 1
    cuts = np.arange(1, count) * len(x) // count
    if len(layers) >= 2 * count:
        cuts = layers[np.minimum(np.searchsorted(layers, cuts), len(layers) - 1)]
    owners = np.empty(len(x), np.int32)
    owners[order] = np.searchsorted(cuts, np.arange(len(x)), side="right") % ranks
    return owners
