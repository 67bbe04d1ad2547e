"""Profiles and diffusivities from sweeps and flashes. The rod's records come from an independent solver."""

import numpy as np
import pytest
from cases import ROOT, shared_data
from scipy.optimize import brentq, least_squares

import femthermal

DEMO = ROOT / "demos" / "rod"
SWEEP = np.loadtxt(DEMO / "sweep.csv", delimiter=",", skiprows=1)
MIDPOINT = 0.6e-3
FREE = {"key": "materials.steel.conductivity", "over": "depth", "bounds": [5, 80]}


def fitted(values):
    return femthermal.fit(femthermal.load(DEMO / "rod.toml", values), quiet=True)


def with_phases(folder, phases):
    rows = np.column_stack([SWEEP[:, :2], phases])
    np.savetxt(folder / "sweep.csv", rows, delimiter=",", header="f [Hz],amplitude,phase [deg]", comments="")
    return {"measurements.sweep.file": folder / "sweep.csv"}


def says(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "values", [{"columns": {"amplitude": 2}}, {"columns": {"phase": 3}}, {"gain": "free"}], ids=str
)
def test_part_of_a_sweep_is_enough(values):
    result = fitted({f"measurements.sweep.{key}": value for key, value in values.items()})
    error = result["unknowns.midpoint.standard_error"]
    assert result["unknowns.midpoint.value"] == pytest.approx(MIDPOINT, abs=min(2 * error, 0.02 * MIDPOINT))
    assert result["profiles.steel.case_depth_error_m"] == pytest.approx(error, rel=0.2)
    assert says(result, "phase alone cannot show its sign") == ("phase" in values.get("columns", ()))


@pytest.mark.parametrize(
    ("unknown", "method"), [({"layers": 8}, "quadrupoles"), ({}, "quadrupoles"), ({"layers": 8}, "elements")], ids=str
)
def test_a_profile_of_no_given_shape_shows_case_depth_and_hardness(unknown, method):
    values = {"unknowns": {"k": FREE | unknown}, "materials.steel.conductivity": 50, "study.method": method}
    result = fitted(values | {"numerics.accuracy": "draft"})
    profile, table = result["profiles.steel"], result.table("profile steel")
    assert abs(profile["case_depth_m"] - MIDPOINT) < 2 * profile["case_depth_error_m"] < 0.25 * MIDPOINT
    conductivity = 50 - 20 / (1 + np.exp((table["depth"] - MIDPOINT) / 0.12e-3))
    hardness = np.interp(conductivity, [28, 50], [740, 250])
    assert profile["surface_hardness_HV"] == pytest.approx(hardness[0], abs=15)
    assert np.mean((table["hardness lower"] <= hardness) & (hardness <= table["hardness upper"])) > 0.7


@pytest.mark.parametrize(("sign", "turns"), [(1, 360), (-1, np.inf), (-1, 360)])
def test_a_phase_that_is_wrapped_or_of_the_opposite_sign_is_handled_and_named(tmp_path, sign, turns):
    phases = sign * SWEEP[:, 2]
    result = fitted(with_phases(tmp_path, phases + 360 * (np.arange(len(phases)) % 2) if turns == 360 else phases))
    assert result["unknowns.midpoint.value"] == pytest.approx(MIDPOINT, rel=0.01)
    assert says(result, "opposite sign convention") == (sign < 0)
    assert says(result, "wrapped") == (turns == 360)


def test_a_stated_sign_is_kept_but_named_if_it_is_wrong(tmp_path):
    right = fitted(with_phases(tmp_path, -SWEEP[:, 2]) | {"measurements.sweep.lags": "positive"})
    assert right["unknowns.midpoint.value"] == pytest.approx(MIDPOINT, rel=0.01)
    assert not right.warnings
    assert says(fitted({"measurements.sweep.lags": "positive"}), "likely cause of the poor fit is `lags`")


def test_written_sensors_are_read_back_as_a_sweep():
    absolute = {"study.reference": None, "sensors.aside": {"x": "1.8 mm", "depth": "0.6 mm"}}
    truth = absolute | {"measurements": None, "unknowns": None, "study.method": "elements"}
    truth |= {"study.frequencies": np.geomspace(0.1, 1000, 12), "materials.steel.conductivity.midpoint": "0.7 mm"}
    written = femthermal.run(femthermal.load(DEMO / "rod.toml", truth), quiet=True)
    result = fitted(absolute | {"measurements.sweep.file": written.folder / "sensors.csv"})
    assert result["unknowns.midpoint.value"] == pytest.approx(0.7e-3, rel=0.02)


def test_a_flash_on_a_rod_shows_the_midpoint():
    record = {"file": shared_data("acceptance/records/rod_a_flash.csv"), "columns": {"pole": "rise"}, "rise": True}
    flash = {"kind": "flash", "energy": "10 kJ/m^2", "surface": "surface", "direction": "-z"}
    result = fitted(
        {"measurements.sweep": record, "sources.light": flash, "study": {"end": 0.5, "method": "quadrupoles"}}
    )
    assert result["unknowns.midpoint.value"] == pytest.approx(MIDPOINT, rel=0.02)


def diffusivity_by_series(file, thickness):
    """A fit of the textbook series for the rear face of a slab with equal losses, after an instant pulse."""
    times, volts = np.loadtxt(file, skiprows=1, usecols=(0, 1), encoding="latin-1").T

    def residuals(x):
        diffusivity, biot, gain, offset = x
        roots = np.array(
            [brentq(lambda b, n: b - 2 * np.arctan(biot / b) - n * np.pi, 1e-9, 200, (n,)) for n in range(40)]
        )
        weights = (-1) ** np.arange(40) * 2 * roots**2 / (roots**2 + biot**2 + 2 * biot)
        rises = np.exp(-np.outer(times.clip(0.1) * 1e-9 * diffusivity / thickness**2, roots**2)) @ weights
        return gain * rises + offset - volts

    return 1e-6 * least_squares(residuals, [40, 0.05, 3, 0], bounds=([20, 1e-4, 0, -9], 99)).x[0]


@pytest.mark.parametrize(("shot", "method"), [(224, "quadrupoles"), (232, "elements")])
def test_a_linseis_shot_is_fitted_as_it_is(shot, method):
    record = {"file": shared_data(f"data/flash/Operator_Training1_1_{shot}.TXT"), "columns": {"rear": 2}}
    values = {
        "measurements.detector": record | {"rise": True, "gain": "free", "offset": "free"},
        "geometry.layers.disc.thickness": "2.034 mm",
        "sensors.rear.depth": "2.034 mm",
        "sources.pulse.duration": 0,
        "materials.sample.diffusivity": 20e-6,
        "study": {"end": 0.2, "method": method},
    }
    result = femthermal.fit(femthermal.load(ROOT / "demos" / "flash" / "flash.toml", values), quiet=True)
    assert result["unknowns.diffusivity.value"] == pytest.approx(
        diffusivity_by_series(record["file"], 2.034e-3), rel=0.002
    )
