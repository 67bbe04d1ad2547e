"""The hardness along an end-quenched bar, against a measurement."""

import runpy

import numpy as np
from cases import ROOT, shared_data


def test_the_end_quenched_bar_is_within_50_hv_of_its_measurement():
    _, millimetres, measured = np.loadtxt(shared_data("data/jominy_4140.csv"), delimiter=",", skiprows=1, unpack=True)
    jominy = runpy.run_path(str(ROOT / "validation" / "jominy.py"))
    computed = jominy["hardness_along_bar"](millimetres, jominy["QUENCH"], "draft")
    assert np.sqrt(np.mean((computed - measured) ** 2)) < 50
