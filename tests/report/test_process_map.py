"""The process map of a sweep, against the exact window."""

import numpy as np
from jobs.sweeps import FLUX, THICKNESS, exact, swept

from femthermal.report.process_map import process_map


def test_the_map_hatches_where_the_limit_is_kept():
    result, table = swept({FLUX: [5e4, 1e5, 2e5], THICKNESS: [0.02, 0.05, 0.09]})
    axis = process_map(result["sweep"], table).axes[0]
    (window,) = (drawn.get_paths()[0] for drawn in axis.collections if getattr(drawn, "hatches", None) == ["//"])
    for kilowatts, millimetres in np.random.default_rng(0).uniform((51, 21), (199, 89), (50, 2)):
        celsius = exact(1e3 * kilowatts, thickness=1e-3 * millimetres)
        assert abs(celsius - 500) < 10 or window.contains_point((kilowatts, millimetres)) == (celsius < 500)
