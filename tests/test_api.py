"""femthermal from Python."""

from concurrent.futures import ThreadPoolExecutor

import cases
import numpy as np
import pytest

import femthermal


def surface_rise(flux, time):
    return 2 * flux / cases.CONDUCTIVITY * np.sqrt(cases.DIFFUSIVITY * time / np.pi)


def test_the_public_names_are_these():
    def public(thing):
        return {name for name in dir(thing) if not name.startswith("_")}

    assert public(femthermal) == {"Case", "CaseError", "Result", "SolveError", "fit", "load", "run"}
    assert public(femthermal.Case(cases.heated_slab())) == {"to_dict", "with_values"}
    members = {"curve", "field", "field_times", "folder", "sensors", "summary", "table", "warnings"}
    assert public(cases.run(cases.heated_slab())) == members


def test_a_case_takes_numpy_values_and_never_changes():
    data = cases.heated_slab()
    case = femthermal.Case(data)
    points = np.array([[0.0, 1], [10, 2]])
    changed = case.with_values({"sources.heater.flux": {"over": "time", "points": points}, "study.end": np.int64(5)})
    data["study"]["end"] = case.to_dict()["study"]["end"] = case["study"]["end"] = points[0, 1] = 99
    assert (case["study.end"], changed["study.end"]) == (10, 5)
    assert changed["sources.heater.flux.points"] == [[0, 1], [10, 2]]
    with pytest.raises(KeyError, match="Did you mean 'heater'"):
        case["sources.haeter"]
    with pytest.raises(TypeError, match=r"femthermal\.load"):
        femthermal.run("case.toml")


def test_results_are_arrays_and_meshes():
    result = cases.run(cases.heated_slab(), {"output.snapshots": [4, 10], "output.every": 2})
    times = result.sensors["time"]
    assert times.tolist() == [0, 2, 4, 6, 8, 10]
    assert result.sensors["surface"] - 20 == pytest.approx(surface_rise(1e6, times), rel=2e-3)
    assert result.field_times.tolist() == [4, 10]
    assert result.field(4)["temperature"].max() - 20 == pytest.approx(surface_rise(1e6, 4), rel=2e-3)
    with pytest.raises(ValueError, match=r"output\.snapshots"):
        result.field(5)
    with pytest.raises(KeyError, match="surfaces"):
        result.table("absent")


def test_a_result_never_shows_the_files_of_a_later_run(tmp_path):
    case = femthermal.Case(cases.heated_slab())
    first = femthermal.run(case, tmp_path, report=False)
    femthermal.run(case.with_values({"study.end": 1}), tmp_path, overwrite=True, report=False)
    with pytest.raises(femthermal.CaseError, match="overwritten"):
        first.table("surfaces")


def test_runs_from_several_threads_leave_each_other_alone():
    fluxes = np.array([1e5, 2e5, 3e5])
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda q: cases.run(cases.heated_slab(), {"sources.heater.flux": q}), fluxes))
    rises = [result["sensors.surface.final_degC"] - 20 for result in results]
    assert rises == pytest.approx(surface_rise(fluxes, 10), rel=2e-3)


def ramp(x, y, z, t, rate):
    return rate * t + 0 * x


def test_a_custom_source_is_run_and_fitted(tmp_path):
    source = {"kind": "custom", "function": ramp, "size": "5 mm", "parameters": {"rate": 1e5}}
    data, times = cases.plate() | {"sources": {"own": source}}, np.linspace(1, 10, 10)
    exact = 20 + 2 / 3 * surface_rise(1e5 * times, times)
    assert cases.run(data)["sensors.surface.final_degC"] == pytest.approx(exact[-1], rel=2e-3)
    np.savetxt(tmp_path / "log.csv", np.column_stack([times, exact]), header="t[s] surface[degC]", comments="")
    data["measurements"] = {"log": {"file": "log.csv", "noise": 1}}
    data["unknowns"] = {"rate": {"key": "sources.own.parameters.rate"}}
    result = cases.fit(data, {"sources.own.parameters.rate": 3e4}, tmp_path)
    assert result["unknowns.rate.value"] == pytest.approx(1e5, rel=2e-3)
