"""Real processes are stopped by real signals, and then carry on."""

import json
import signal

import cases
import numpy as np
import pytest

import femthermal

EVERY_STEP = {"FEMTHERMAL_CHECKPOINT_SECONDS": "0"}


def remelted():
    """All that a run has to remember: melting, a contact, isotherms, a steel's hardness and profiles."""
    data = cases.coated("track", length="3 mm")
    data["materials"]["steel"]["composition"] = {"C": 0.45, "Mn": 0.65}
    data["materials"]["alloy"] |= {"porosity": 0.2, "gas_conductivity": 0.05, "densifies": True}
    data["contacts"]["bond"]["resistance"] = 1e-5
    path = {"from": {"x": "0.5 mm"}, "to": {"x": "2.5 mm"}, "speed": "5 mm/s"}
    data["sources"] = {
        "laser": {"kind": "beam", "profile": "gaussian", "power": 165, "radius": "1.5 mm", "absorptivity": 1}
        | {"path": path}
    }
    data["boundaries"]["bottom"] = {"convection": 1e5, "ambient": "20 degC"}
    return data | {
        "study": {"end": 1.5},
        "sensors": {"surface": {"x": "1.5 mm"}, "below": {"x": "1.5 mm", "depth": "1.1 mm"}},
        "output": {"snapshots": 6, "isotherms": {"hot": "500 degC"}, "profiles": [0, "0.5 mm"]},
        "numerics": {"accuracy": "draft", "mesh_size": "0.25 mm", "distribute": True},
    }


@pytest.fixture(scope="module")
def unbroken():
    result = cases.run(remelted())
    assert result["bodies.coating.solid_at_s"] > 0.45
    assert result["sensors.below.peak_degC"] > 850
    return result


@pytest.fixture
def case(tmp_path):
    return cases.write_case(tmp_path / "case.toml", remelted())


def resumed(case, values=None, job=femthermal.run):
    return job(femthermal.load(case, values), case.with_suffix(".out"), resume=True, report=False, quiet=True)


@pytest.mark.parametrize(("number", "time"), [(signal.SIGINT, 0.2), (signal.SIGTERM, 0.399), (signal.SIGKILL, 0.9)])
def test_a_stopped_run_resumes_to_the_unbroken_result(case, unbroken, started, assert_same, number, time):
    killed, folder = number == signal.SIGKILL, case.with_suffix(".out")
    with started(f"wait-at-time={time}", "run", case, **(EVERY_STEP if killed else {})) as process:
        process.send_signal(number)
        errors = process.communicate()[1]
    assert process.returncode == (-number if killed else 128 + number)
    assert killed or "Add --resume" in errors
    assert cases.summary_in(folder)["status"] == ("unfinished" if killed else "interrupted")
    first_field = (folder / "fields/00000.pvtu").stat().st_mtime_ns
    assert_same(resumed(case), unbroken, 1e-7)
    assert (folder / "fields/00000.pvtu").stat().st_mtime_ns == first_field, "it started afresh"
    assert not (folder / ".femthermal/checkpoint").exists()


@pytest.mark.ranks
@pytest.mark.parametrize(("number", "after"), [(signal.SIGINT, 1), (signal.SIGTERM, 3), (signal.SIGKILL, 1)])
def test_a_run_on_two_ranks_resumes_on_another_number(case, started, assert_same, number, after):
    # With error control, Newton's method stops at a share of the accuracy asked for, and ranks agree only that far.
    data, killed = remelted(), number == signal.SIGKILL
    data["numerics"]["time_step"] = 0.15
    cases.write_case(case, data)
    with started("wait-at-time=0.3", "run", case, ranks=2, **(EVERY_STEP if killed else {})) as process:
        process.send_signal(number)
        errors = process.communicate()[1]
    assert process.returncode != 0
    assert killed or errors.count("interrupted") == 1
    index = json.loads((case.with_suffix(".out") / ".femthermal/checkpoint/index.json").read_text())
    assert index["run"]["pieces"] == 2
    done = cases.command("run", case, "--resume", "--no-report", ranks=after)
    assert done.returncode == 0, done.stderr
    assert_same(femthermal.Result(case.with_suffix(".out")), cases.run(data), 1e-5)


def test_a_changed_case_or_a_damaged_checkpoint_is_refused(tmp_path, started):
    data = cases.heated_slab()
    data["sources"]["heater"]["flux"] = {"over": "time", "file": "flux.csv"}
    case, table = cases.write_case(tmp_path / "case.toml", data), "t [s],q [W/m^2]\n0,1e5\n10,2e5\n"
    (tmp_path / "flux.csv").write_text(table)
    with started("wait-at-time=1", "run", case) as process:
        process.terminate()
        process.wait()
    with pytest.raises(femthermal.CaseError, match="has changed"):
        resumed(case, {"materials.steel.density": 8001})
    (tmp_path / "flux.csv").write_text(table.replace("2e5", "3e5"))
    with pytest.raises(femthermal.CaseError, match="has changed"):
        resumed(case)
    (tmp_path / "flux.csv").write_text(table)
    archive = next(tmp_path.glob("case.out/.femthermal/checkpoint/*-common.npz"))
    whole = archive.read_bytes()
    archive.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(femthermal.CaseError, match="damaged"):
        resumed(case)
    archive.write_bytes(whole)
    assert resumed(case)["energy.input_J"] == pytest.approx(1.5e6, rel=1e-4)


def test_resume_in_an_empty_folder_starts_afresh(tmp_path):
    assert resumed(cases.write_case(tmp_path / "case.toml", cases.heated_slab()))["status"] == "complete"


@pytest.fixture
def fit_case(tmp_path):
    data = cases.heated_slab(numerics={"accuracy": "draft"})
    cases.synthetic_record(tmp_path / "log.csv", data, np.linspace(0.5, 10, 20), 2.0)
    data["materials"]["steel"]["conductivity"] = 200
    data["measurements"] = {"log": {"file": "log.csv", "noise": "2 K"}}
    data["unknowns"] = {"k": {"key": "materials.steel.conductivity", "bounds": [1, 500]}}
    return cases.write_case(tmp_path / "case.toml", data)


@pytest.mark.parametrize(
    ("number", "ranks"),
    [(signal.SIGINT, 1), (signal.SIGKILL, 1), pytest.param(signal.SIGTERM, 2, marks=pytest.mark.ranks)],
)
def test_a_stopped_fit_keeps_its_best_estimate_and_resumes(fit_case, started, number, ranks):
    with started("wait-at-iteration=3", "fit", fit_case, ranks=ranks) as process:
        process.send_signal(number)
        process.wait()
    so_far = femthermal.Result(fit_case.with_suffix(".out"))
    assert so_far["status"] == ("unfinished" if number == signal.SIGKILL else "interrupted")
    assert abs(so_far["unknowns.k.value"] - cases.CONDUCTIVITY) < 100
    assert femthermal.load(so_far.folder / "fitted.toml")["materials.steel.conductivity"] != 200
    with pytest.raises(femthermal.CaseError, match="has changed"):
        resumed(fit_case, job=femthermal.run)
    result, unbroken = resumed(fit_case, job=femthermal.fit), femthermal.fit(femthermal.load(fit_case), quiet=True)
    assert result["unknowns.k.value"] == pytest.approx(unbroken["unknowns.k.value"], rel=1e-6)
    assert result["fit.iterations"] == unbroken["fit.iterations"]


def test_a_fit_that_ran_out_of_iterations_resumes_with_more(fit_case):
    with pytest.raises(femthermal.SolveError, match=r"fit\.iterations"):
        resumed(fit_case, {"fit.iterations": 2}, femthermal.fit)
    assert cases.summary_in(fit_case.with_suffix(".out"))["status"] == "unconverged"
    result = resumed(fit_case, {"fit.iterations": 50}, femthermal.fit)
    assert result["unknowns.k.value"] == pytest.approx(cases.CONDUCTIVITY, rel=0.02)
