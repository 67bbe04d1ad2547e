"""The demos of fits find the truth behind their synthetic records."""

import runpy
import sys

import numpy as np
import pytest
from cases import ROOT

import femthermal


def fitted(name, values=None):
    case = femthermal.load(ROOT / "demos" / name).with_values({"numerics.accuracy": "draft"} | (values or {}))
    return femthermal.fit(case, quiet=True)


def test_flux_finds_the_power_and_the_spot():
    result = fitted("flux/flux.toml")
    power = result.curve("power")
    assert np.interp([1.5, 5], power["time"], power["value"]) == pytest.approx([80, 0], abs=1.5)
    assert result["unknowns.radius.value"] == pytest.approx(1.5e-3, rel=0.02)


def test_any_shape_finds_the_energy():
    """A short window, and a generous noise at which to stop, keep it quick."""
    values = {
        "study.end": "4 s",
        "measurements.thermocouples.window": ["0 s", "4 s"],
        "measurements.thermocouples.noise": "2 K",
    }
    assert fitted("flux/any_shape.toml", values)["energy.input_J"] == pytest.approx(240, rel=0.03)


def test_quench_finds_its_boiling_curve_within_10_percent():
    curve = fitted("quench/quench.toml").curve("h")
    truth = 400 + 3600 * np.exp(-(((curve["temperature"] - 450) / 130) ** 2))
    assert curve["temperature"][0] < 200 < 849 < curve["temperature"][-1]
    assert curve["value"] == pytest.approx(truth, rel=0.1)


def test_spot_finds_where_the_heat_went_in():
    result = fitted("spot/spot.toml")
    flux = result.curve("flux")
    centre = [np.average(flux[axis], weights=flux["value"]) for axis in "xy"]
    assert centre == pytest.approx([2e-3, -1e-3], abs=2e-4)
    assert result["energy.input_J"] == pytest.approx(150, rel=0.02)
    assert any("peak temperature can be far off" in warning for warning in result.warnings)


@pytest.mark.parametrize(("demo", "file"), [("quench", "thermocouple.csv"), ("spot", "thermocouples.csv")])
def test_the_scripts_make_the_shipped_records(demo, file, tmp_path, monkeypatch):
    folder = ROOT / "demos" / demo
    monkeypatch.setattr(sys, "argv", ["make_record.py", "--accuracy", "draft", "-o", str(tmp_path)])
    runpy.run_path(str(folder / "make_record.py"))
    made, shipped = (np.loadtxt(place / file, delimiter=",", skiprows=1) for place in (tmp_path, folder))
    assert made == pytest.approx(shipped, abs=0.1 * np.ptp(shipped[:, 1:]))
