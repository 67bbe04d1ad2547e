"""Each demo of a splat, a clad, a rod or a flash runs, and gives the number that it promises."""

import runpy
import sys

import numpy as np
import pytest
from cases import ROOT

import femthermal

DEMOS = ROOT / "demos"


def draft(name, values=None):
    return femthermal.load(DEMOS / name, {"numerics.accuracy": "draft", "output.snapshots": 0} | (values or {}))


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Runs a script, and returns the last columns of its table."""

    def run(name, count):
        path = DEMOS / name
        monkeypatch.setattr(sys, "argv", [name, "--accuracy", "draft", "-o", str(tmp_path)])
        runpy.run_path(str(path), run_name="__main__")
        assert (tmp_path / f"{path.stem}.png").exists()
        return np.loadtxt(tmp_path / f"{path.stem}.csv", delimiter=",", skiprows=1, usecols=range(-count, 0)).T

    return run


@pytest.mark.parametrize(("resistance", "seconds"), [(1e-6, 3.987e-6), (1e-7, 0.5777e-6)])
def test_the_splat_freezes_when_an_independent_solver_says(resistance, seconds):
    """The times are those of a converged finite-volume solver. The demo's own resistance was tuned to the paper's."""
    values = {"contacts.bond.resistance": resistance, "study.end": 1.5 * seconds, "numerics.accuracy": "normal"}
    result = femthermal.run(draft("splat/splat.toml", values | {"measurements": None, "unknowns": None}), quiet=True)
    assert result["sensors.top.freezing_ends_s"] == pytest.approx(seconds, rel=0.01)


def test_the_pyrometer_shows_the_resistance():
    values = {"contacts.bond.resistance": 1.5e-6, "study.end": "12 us"}
    result = femthermal.fit(draft("splat/splat.toml", values), quiet=True)
    assert result["unknowns.resistance.value"] == pytest.approx(1.906e-6, rel=0.02)


def test_freezing_times_collapse(script):
    tau, on_curve = script("splat/collapse.py", 2)
    assert tau.max() > 1e4 * tau.min()
    assert np.median(np.abs(tau / on_curve - 1)) < 0.1


@pytest.mark.parametrize(("demo", "time"), [("clad-tic", 200), ("clad-cr3c2", 350)])
def test_the_treatment_deepens_with_time_through_the_measured_depth(script, demo, time):
    times, melted, affected = script(f"{demo}/treatment_depth.py", 3)
    assert np.interp(time, times, melted) == pytest.approx(1e-3, rel=0.05)
    assert (np.diff([melted, affected]) >= 0).all()
    assert (affected >= melted).all()


def test_the_rod_shows_its_case_depth():
    result = femthermal.fit(draft("rod/rod.toml"), quiet=True)
    assert result["profiles.steel.case_depth_m"] == pytest.approx(0.6e-3, rel=0.02)


def test_the_layer_study_gives_the_errors_of_an_independent_solver(script):
    """The reference has two decimals, so it is good to 0.005. Taking 400 layers as exact adds up to 0.0002."""
    study = runpy.run_path(str(DEMOS / "rod/layer_study.py"))
    case = femthermal.load(DEMOS / "rod/linear.toml", {"study.frequencies": study["FREQUENCIES"]})
    (amplitude, phase), *stacks = (
        study["sweep"](study["layered"](case, *stack)) for stack in [(400, True), *study["STACKS"].values()]
    )
    errors = np.transpose([(100 * np.abs(a / amplitude - 1).max(), np.abs(p - phase).max()) for a, p in stacks])
    assert errors == pytest.approx(np.array([[5.39, 3.59, 2.09, 0.78], [1.05, 0.73, 0.45, 0.22]]), abs=0.0052)
    assert script("rod/layer_study.py", 2) == pytest.approx(errors.round(2))


def test_the_flash_shows_its_diffusivity():
    result = femthermal.fit(draft("flash/flash.toml"), quiet=True)
    assert result["unknowns.diffusivity.value"] == pytest.approx(4e-6, rel=0.01)


def test_a_freezing_time_gives_the_resistance_and_its_error():
    """The splat freezes at 3.987 us with 1e-6 m^2 K/W, by finite volumes, and in proportion beyond that."""
    axis = {"result": "sensors.top.freezing_ends_s", "value": "7.3 us", "noise": "0.2 us"}
    values = {"measurements": {"axis": axis}, "contacts.bond.resistance": 1.5e-6, "study.end": "10 us"}
    found = femthermal.fit(draft("splat/splat.toml", values), quiet=True)["unknowns.resistance"]
    assert found["value"] == pytest.approx(1.906e-6, rel=0.02)
    assert found["standard_error"] == pytest.approx(0.2 * (1.906e-6 - 1e-6) / (7.3 - 3.987), rel=0.15)


@pytest.mark.parametrize("accuracy", ["draft", "normal"])
@pytest.mark.parametrize("demo", ["clad-tic", "clad-cr3c2"])
def test_a_clad_is_fitted_to_its_melt_depth(demo, accuracy):
    result = femthermal.fit(femthermal.load(DEMOS / demo / f"{demo}.toml", {"numerics.accuracy": accuracy}), quiet=True)
    assert result["bodies.substrate.melt_depth_m"] == pytest.approx(1e-3, rel=0.02)


def test_a_clads_coupling_and_its_error_do_not_hang_on_the_first_guess():
    """Exact slopes on the coarse model stop the optimiser at a depth of 7 mm from the smaller guess."""
    near, far = (
        femthermal.fit(draft("clad-tic/clad-tic.toml", {"contacts.coupling.resistance": guess}), quiet=True)
        for guess in (2e-4, 5e-6)
    )
    assert far["bodies.substrate.melt_depth_m"] == pytest.approx(1e-3, rel=0.02)
    assert far["unknowns.coupling.value"] == pytest.approx(near["unknowns.coupling.value"], rel=0.02)
    assert far["unknowns.coupling.standard_error"] == pytest.approx(near["unknowns.coupling.standard_error"], rel=0.3)
