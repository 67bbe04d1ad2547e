"""Finished results, and users' own files among them, survive whatever the next job does."""

import errno
import shutil
import signal
from pathlib import Path

import cases
import pytest

import femthermal


def run(folder, values=None, **options):
    case = femthermal.Case(cases.heated_slab()).with_values(values or {})
    return femthermal.run(case, folder, report=False, quiet=True, **options)


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and ".femthermal" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@pytest.fixture
def finished(tmp_path):
    return run(tmp_path / "case.out", {"output.snapshots": 3}).folder


@pytest.fixture
def case(tmp_path):
    return cases.write_case(tmp_path / "case.toml", cases.coated() | {"output": {"snapshots": 2}})


@pytest.mark.parametrize("resume", [False, True])
def test_finished_results_are_replaced_only_when_asked(finished, resume):
    before = contents(finished)
    with pytest.raises(femthermal.CaseError, match="--overwrite"):
        run(finished, resume=resume)
    assert contents(finished) == before


def test_overwriting_removes_our_stale_files_and_no_others(finished, tmp_path):
    own = {"notes.txt": b"mine", "fields/state.pvsm": b"mine too", "tables/extra.csv": b"1,2"}
    for name, content in own.items():
        (finished / name).write_bytes(content)
    run(finished, overwrite=True)
    after = contents(finished)
    assert {name: after.pop(name) for name in own} == own
    assert after.keys() == contents(run(tmp_path / "fresh").folder).keys()


@pytest.mark.parametrize("name", ["case.toml", "summary.json", "tables/surfaces.csv"])
def test_a_users_file_with_one_of_our_names_is_never_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises((femthermal.CaseError, femthermal.SolveError), match="did not write"):
        run(tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "mine"


def test_earlier_results_stay_whole_when_the_new_run_fails(finished):
    before = contents(finished)
    with pytest.raises(femthermal.SolveError):
        run(finished, {"sources.heater.flux": -1e8}, overwrite=True)
    with pytest.raises(femthermal.CaseError):
        run(finished, resume=True)
    assert contents(finished) == before


def test_a_full_disk_is_named_and_the_run_resumes_once_there_is_room(finished, case, started):
    before = contents(finished)
    with started("fill-the-disk=4000", "run", case, "--overwrite") as process:
        errors = process.communicate()[1]
    assert process.returncode == 1
    assert "cannot write" in errors
    assert "Free some space" in errors
    assert "Traceback" not in errors
    assert contents(finished) == before
    assert not list(finished.rglob("*partial"))
    assert "coating" in femthermal.run(femthermal.load(case), finished, resume=True, report=False)["bodies"]


def test_a_kill_while_results_are_replaced_is_made_good_by_the_next_job(finished, case, started):
    with started("die-while-publishing", "run", case, "--overwrite") as process:
        assert process.wait() == -signal.SIGKILL
    assert not (finished / "summary.json").exists(), "it would vouch for a mixture of two runs"
    with pytest.raises(femthermal.CaseError, match="holds finished results"):
        run(finished, resume=True)
    result = femthermal.Result(finished)
    assert result.field().n_points == result["solver.unknowns"]
    assert result.sensors["below"][-1] == pytest.approx(result["sensors.below.final_degC"])


def test_an_unwritable_folder_is_refused_before_any_work(finished, monkeypatch):
    # Permission bits do not stop root, so the refusal is put in by hand.
    before, real_open = contents(finished), Path.open

    def read_only(path, mode="r", *arguments, **options):
        if path.is_relative_to(finished) and mode[0] != "r":
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", read_only)
    with pytest.raises(femthermal.CaseError, match=r"Permission denied\. Choose another folder"):
        run(finished, overwrite=True)
    assert contents(finished) == before


def test_a_file_in_place_of_the_folder_is_refused(case):
    with pytest.raises(femthermal.CaseError, match="Choose another folder"):
        run(case)


def test_a_second_process_on_one_folder_is_refused(case, started):
    with started("wait-at-time=0.1", "run", case), pytest.raises(femthermal.CaseError, match="another femthermal"):
        run(case.with_suffix(".out"), overwrite=True)


def test_the_case_as_run_can_overwrite_its_own_folder(tmp_path):
    (tmp_path / "flux.csv").write_text("t [s],q [W/m^2]\n0,1e5\n10,2e5\n")
    first = run(tmp_path / "out", {"sources.heater.flux": {"over": "time", "file": tmp_path / "flux.csv"}})
    for _ in range(2):
        again = femthermal.run(femthermal.load(first.folder / "case.toml"), first.folder, overwrite=True, report=False)
        assert again["sensors"] == first["sensors"]


def empty(folder):
    """Do what `rm -r folder/*` does, which spares hidden files."""
    for path in folder.glob("[!.]*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


@pytest.mark.parametrize("name", ["sensors.csv", "case.toml", "tables/surfaces.csv"])
@pytest.mark.parametrize("stamped", [True, False])
def test_a_users_file_in_an_emptied_folder_is_not_taken_for_ours(finished, name, stamped):
    empty(finished)
    if not stamped:
        (finished / ".femthermal/stamps.json").unlink()
    (finished / name).parent.mkdir(exist_ok=True)
    (finished / name).write_text("mine")
    with pytest.raises(femthermal.CaseError, match=f"{name} that femthermal did not write"):
        run(finished, overwrite=True)
    assert contents(finished) == {name: b"mine"}
    (finished / name).unlink()
    assert run(finished).summary["status"] == "complete"


@pytest.mark.parametrize("again", [False, True])
def test_a_result_that_was_edited_without_changing_its_size_is_kept(finished, again):
    if again:
        run(finished, overwrite=True)
    table = finished / "sensors.csv"
    table.write_bytes(table.read_bytes()[::-1])
    before = contents(finished)
    with pytest.raises(femthermal.CaseError, match="was changed since"):
        run(finished, overwrite=True)
    assert contents(finished) == before


def test_an_edit_among_the_files_of_a_failed_run_is_kept(tmp_path):
    with pytest.raises(femthermal.SolveError):
        run(tmp_path, {"sources.heater.flux": -1e8})
    (tmp_path / "case.toml").write_text("mine")
    with pytest.raises(femthermal.CaseError, match="was changed since"):
        run(tmp_path)


def test_a_case_file_is_never_replaced_by_another_case(finished):
    before, case = contents(finished), femthermal.load(finished / "case.toml")
    with pytest.raises(femthermal.CaseError, match=r"case\.toml, which this job reads"):
        femthermal.run(case.with_values({"study.end": 1}), finished, overwrite=True, report=False)
    assert contents(finished) == before


def test_comments_in_the_case_as_run_survive_its_next_run(finished):
    path = finished / "case.toml"
    path.write_text(text := "# My note.\n" + path.read_text())
    femthermal.run(femthermal.load(path), finished, overwrite=True, report=False)
    assert path.read_text() == text


def test_an_earlier_result_that_the_case_reads_is_never_replaced(finished):
    before = contents(finished)
    wall = {"over": "time", "file": finished / "sensors.csv", "columns": [1, 2], "units": ["s", "degC"]}
    with pytest.raises(femthermal.CaseError, match=r"sensors\.csv, which this job reads"):
        run(finished, {"boundaries.bottom": {"temperature": wall}}, overwrite=True)
    assert contents(finished) == before
