"""The demos of hardening, and of a track that nears an edge, do what they promise."""

import numpy as np
import pytest
from cases import ROOT

import femthermal
from femthermal.metallurgy import Steel

DRAFT = {"numerics.accuracy": "draft"}


def demo(name):
    return femthermal.load(ROOT / "demos" / name, DRAFT)


def depths_between(result, start, end):
    zones = result.table("zones")
    return zones["pool depth"][(zones["time"] >= start) & (zones["time"] <= end)]


def test_hardening_reaches_most_of_the_heat_affected_zone():
    block = femthermal.run(demo("hardening/hardening.toml"), quiet=True)["bodies.block"]
    assert 0.75 < block["hardened_depth_m"] / block["heat_affected_depth_m"] < 1


def test_the_power_found_hardens_half_a_millimetre_slowly_enough_and_without_melting():
    result = femthermal.fit(demo("hardening/power.toml"), quiet=True)
    assert result["bodies.block.hardened_depth_m"] == pytest.approx(5e-4, rel=0.01)
    assert result["bodies.block.peak_degC"] < 1400
    ae3 = Steel({"C": 0.46, "Mn": 0.65, "Si": 0.25}).ae3 - 273.15
    assert np.ptp(result.sensors["time"][result.sensors["surface"] > ae3]) > 0.1


def test_the_pool_deepens_at_the_edge():
    result = femthermal.run(demo("edge/edge.toml"), quiet=True)
    assert result["isotherms.pool.depth_m"] > 1.2 * depths_between(result, 0.3, 0.45).max()


def test_the_schedule_holds_the_depth():
    result = femthermal.fit(demo("edge/schedule.toml"), quiet=True)
    assert depths_between(result, 0.15, 0.6) == pytest.approx(1.5e-4, rel=0.05)
