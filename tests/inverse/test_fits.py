"""Fits find the truth behind exact solutions with noise added, by every method and from every kind of data."""

import numpy as np
import pytest
from cases import (
    CONDUCTIVITY,
    MELTING,
    STEEL,
    command,
    fit,
    heated_slab,
    plate,
    run,
    simulate,
    summary_in,
    synthetic_record,
)
from geometry.clads import PRESCRIBED, ROUND
from inverse.experiments import (
    CURVE,
    FLUX,
    NOISE,
    SCALARS,
    TIMES,
    assert_found,
    case_file,
    exact_rises,
    half_space,
    hump,
    write_record,
)
from solve.lumped_splat import ONSET, PLATEAU, RESISTANCE, lump

import femthermal

METHODS = ["levenberg-marquardt", "quasi-newton", "conjugate-gradient"]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_scalars(method, tmp_path):
    write_record(tmp_path / "record.csv", exact_rises())
    result = fit(half_space(noise="0.5 K"), SCALARS | {"fit.method": method}, tmp_path)
    assert_found(result, "flux", FLUX)
    assert_found(result, "conductivity", CONDUCTIVITY)
    assert result["fit.method"] == method
    assert result.warnings == []


@pytest.mark.parametrize("method", METHODS)
def test_each_method_stops_a_scalar_on_its_bound_and_says_so(method, tmp_path):
    write_record(tmp_path / "record.csv", exact_rises())
    values = SCALARS | {"fit.method": method, "unknowns.conductivity.bounds": [22, 100]}
    result = fit(half_space(noise="0.5 K"), values, tmp_path)
    assert result["unknowns.conductivity.value"] == pytest.approx(22)
    assert any("unknowns.conductivity sits on its lower bound" in warning for warning in result.warnings)


@pytest.mark.parametrize("noise", [{"noise": "0.5 K"}, {}], ids=["stated noise", "estimated noise"])
@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_curve_within_its_bounds(method, noise, tmp_path):
    write_record(tmp_path / "record.csv", exact_rises(history=hump))
    result = fit(half_space(**noise), CURVE | {"fit.method": method}, tmp_path)
    curve = result.curve("flux")
    early = curve["time"] < 9.5
    assert np.abs(curve["value"] - hump(curve["time"]))[early].max() < 0.04 * FLUX
    assert curve["value"].min() >= 0
    assert result["energy.input_J"] == pytest.approx(3.5 * FLUX, rel=0.01)
    assert result.summary["fit"]["records"]["log.near"]["noise"] == pytest.approx(NOISE, rel=0.3)


def test_a_free_gain_and_offset_are_found(tmp_path):
    write_record(tmp_path / "record.csv", exact_rises() * [[1.3], [0.8]] + [[4], [-2]], noise=0.1)
    values = {key: value for key, value in SCALARS.items() if "conductivity" in key}
    result = fit(half_space(gain="free", offset="free"), values, tmp_path)
    assert_found(result, "conductivity", CONDUCTIVITY, within=0.05)
    for name, truths in {"log.near": {"gain": 1.3, "offset": 4}, "log.far": {"gain": 0.8, "offset": -2}}.items():
        record = result.summary["fit"]["records"][name]
        for what, truth in truths.items():
            assert abs(record[what] - truth) < 3 * record[f"{what}_standard_error"] < 0.25 * abs(truth)


def test_several_records_each_get_their_own_times_and_noise(tmp_path):
    other_times = np.sort(np.random.default_rng(1).uniform(0.1, 10, 200))
    write_record(tmp_path / "record.csv", exact_rises()[:1], noise=2.0, names=["near"])
    write_record(tmp_path / "other.csv", exact_rises(other_times)[1:], other_times, noise=0.1, names=["far"])
    result = fit(half_space(), SCALARS | {"measurements.other": {"file": "other.csv"}}, tmp_path)
    assert_found(result, "flux", FLUX)
    assert_found(result, "conductivity", CONDUCTIVITY)
    noises = {name: record["noise"] for name, record in result.summary["fit"]["records"].items()}
    assert noises == pytest.approx({"log.near": 2.0, "other.far": 0.1}, rel=0.25)


@pytest.mark.parametrize("depth", ["bodies.part.melt_depth_m", "isotherms.pool.depth_m"])
def test_a_melt_depth_gives_the_flux_from_a_guess_at_which_nothing_melts(depth):
    data = heated_slab(materials={"steel": STEEL | {"melting": MELTING}}, numerics={"accuracy": "draft"})
    data["output"]["isotherms"] = {"pool": "1450 degC"}
    seen = run(data, {"sources.heater.flux": 5e6, "numerics.accuracy": "normal"})[depth]
    assert run(data)["bodies.part.peak_degC"] < 1400
    values = {
        "measurements.section": {"result": depth, "value": seen, "noise": 0.01 * seen},
        "unknowns.flux": {"key": "sources.heater.flux"},
    }
    assert_found(fit(data, values), "flux", 5e6)


def test_a_melt_depth_gives_the_flux_from_a_guess_that_melts_right_through():
    data = plate(thickness=5e-3) | {
        "sources": {"heater": {"kind": "flux", "flux": 3e6}},
        "materials": {"steel": STEEL | {"melting": MELTING}},
        "numerics": {"accuracy": "draft"},
    }
    depth = "bodies.part.melt_depth_m"
    seen = run(data, {"numerics.accuracy": "normal"})[depth]
    values = {
        "sources.heater.flux": 8.5e6,
        "measurements.section": {"result": depth, "value": seen, "noise": 0.01 * seen},
        "unknowns.flux": {"key": "sources.heater.flux"},
    }
    assert run(data, {"sources.heater.flux": 8.5e6})[depth] == pytest.approx(5e-3)
    assert_found(fit(data, values), "flux", 3e6)


def test_a_beams_speed_is_found(tmp_path):
    path = {"from": {"x": "2 mm"}, "to": {"x": "10 mm"}, "speed": 0.01}
    data = plate("track", 3e-3, length="12 mm") | {
        "sources": {"laser": {"kind": "beam", "power": 60, "absorptivity": 1, "radius": "1.5 mm", "path": path}},
        "sensors": {"first": {"x": "4 mm", "depth": "0.5 mm"}, "second": {"x": "8 mm", "depth": "0.5 mm"}},
        "study": {"end": 1.2},
        "numerics": {"accuracy": "draft"},
    }
    synthetic_record(tmp_path / "record.csv", data, np.linspace(0.02, 1.2, 60), noise=2.0)
    values = {
        "sources.laser.path.speed": 0.013,
        "measurements.log": {"file": "record.csv", "noise": "2 K"},
        "unknowns.speed": {"key": "sources.laser.path.speed"},
    }
    assert_found(fit(data, values, tmp_path), "speed", 0.01)


@pytest.mark.parametrize("noise", [{"noise": "0.1 K"}, {}], ids=["stated noise", "estimated noise"])
@pytest.mark.parametrize("unknowns", [SCALARS, CURVE], ids=["scalars", "curve"])
def test_a_record_without_noise_ends_in_few_iterations(unknowns, noise, tmp_path):
    history = hump if unknowns is CURVE else None
    write_record(tmp_path / "record.csv", exact_rises(history=history), noise=0)
    result = fit(half_space(**noise), unknowns, tmp_path)
    assert result["fit.iterations"] < 30
    assert result["energy.input_J"] == pytest.approx((3.5 if history else 10) * FLUX, rel=2e-3)
    assert not [warning for warning in result.warnings if "model misses" in warning]


def test_a_record_of_300_000_rows_is_used_in_full(tmp_path):
    times = np.linspace(0, 10, 300_000)
    write_record(tmp_path / "record.csv", exact_rises(times), times, noise=5.0)
    result = fit(half_space(), SCALARS, tmp_path)
    assert result["fit.points"] == 600_000
    assert result.summary["fit"]["records"]["log.near"]["noise"] == pytest.approx(5, rel=0.03)
    assert_found(result, "flux", FLUX, within=1e-3)
    assert_found(result, "conductivity", CONDUCTIVITY, within=2e-3)


@pytest.mark.parametrize("unknowns", [SCALARS, CURVE], ids=["scalars", "curve"])
def test_the_fitted_case_runs_again_and_gives_the_fits_temperatures(unknowns, tmp_path):
    write_record(tmp_path / "record.csv", exact_rises(history=hump if unknowns is CURVE else None))
    fitted = fit(half_space(), unknowns, tmp_path)
    again = femthermal.run(femthermal.load(fitted.folder / "fitted.toml"), quiet=True)
    table = fitted.table(fitted.summary["fit"]["records"]["log.near"]["table"])
    rerun = np.interp(TIMES, again.sensors["time"], again.sensors["near"])
    assert rerun == pytest.approx(table["fitted"], abs=2e-3 * np.ptp(rerun))


def test_running_out_of_iterations_exits_1_and_keeps_the_best_estimate(tmp_path):
    write_record(tmp_path / "record.csv", exact_rises())
    case = case_file(tmp_path, half_space(), SCALARS)
    done = command("fit", case, "--set", "fit.iterations=1", "--no-report", "--quiet")
    assert done.returncode == 1
    assert "fit.iterations" in done.stderr
    summary = summary_in(tmp_path / "case.out")
    assert summary["status"] != "complete"
    assert abs(summary["unknowns"]["flux"]["value"] - FLUX) < 0.4 * FLUX


def test_levelling_off_above_the_noise_exits_0_with_a_warning(tmp_path):
    write_record(tmp_path / "record.csv", exact_rises(history=hump))
    values = CURVE | {"fit.method": "conjugate-gradient", "unknowns.flux.knots": 12}
    case = case_file(tmp_path, half_space(noise="0.1 K"), values)
    done = command("fit", case, "--no-report", "--quiet")
    assert done.returncode == 0, done.stderr
    summary = summary_in(tmp_path / "case.out")
    assert summary["fit"]["stopped_because"] == "levelled off"
    assert any("against a stated noise of 0.1" in warning for warning in summary["warnings"])


def test_the_coupling_behind_a_melt_depth_comes_back():
    steel = {"conductivity": 30, "density": 7800, "specific_heat": 600, "melting": MELTING}
    values = PRESCRIBED | {"materials.steel": steel, "boundaries.top.temperature.points": [[0, 20], [100, 2200]]}
    values |= {"boundaries.top.on": [0, 200], "study.end": 230, "numerics.accuracy": "draft"}
    path = ("bodies", "substrate", "melt_depth_m")
    depth = simulate(ROUND, values, refinement=3).results[path].value
    assert 0.5e-3 < depth < 10e-3
    values |= {"measurements.section": {"result": ".".join(path), "value": depth}, "contacts.bond.resistance": 1e-3}
    result = fit(ROUND, values | {"unknowns.r": {"key": "contacts.bond.resistance"}})
    assert result["unknowns.r.value"] == pytest.approx(2e-4, rel=0.05)


def test_the_resistance_follows_from_a_freezing_time():
    measured = {"result": "sensors.top.freezing_ends_s", "value": 0.6 * (ONSET + PLATEAU), "noise": "0.5 us"}
    values = {"measurements.seen": measured, "unknowns.r": {"key": "contacts.bond.resistance"}, "study.end": 70e-6}
    assert fit(lump(), values)["unknowns.r.value"] == pytest.approx(0.6 * RESISTANCE, rel=0.02)
