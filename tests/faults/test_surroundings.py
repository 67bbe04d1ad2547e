"""Launchers, caches, graphics, pipes and terminals that are not as they should be."""

import os
import pty
import re
import shutil
import subprocess
from contextlib import suppress

import cases
import pytest

import femthermal
from femthermal.runtime.compiling import cache_folder


@pytest.fixture
def case(tmp_path):
    return cases.write_case(tmp_path / "case.toml", cases.heated_slab())


def run_with(case, *arguments, **environment):
    return cases.command("run", case, "--no-report", *arguments, env=os.environ | environment)


@pytest.mark.parametrize(("rank", "messages"), [("0", 1), ("1", 0)])
def test_a_foreign_launcher_is_refused_with_one_message(case, rank, messages):
    done = run_with(case, OMPI_COMM_WORLD_SIZE="2", OMPI_COMM_WORLD_RANK=rank)
    assert (done.returncode, done.stderr.count("belongs to another MPI")) == (2, messages)
    assert not case.with_suffix(".out").exists()


@pytest.fixture
def cache(tmp_path):
    """A filled form cache of its own."""
    cases.run(cases.heated_slab())
    return shutil.copytree(cache_folder(), tmp_path / "cache")


def test_changing_numbers_compiles_nothing(case, cache):
    values = ["materials.steel.conductivity=31", "geometry.layers.part.thickness=7 mm", "sources.heater.flux=3e5"]
    values += ["boundaries.top={ convection = 12, emissivity = 0.3, ambient = '25 degC' }"]
    before = set(cache.iterdir())
    done = run_with(case, *(f"--set={value}" for value in values), FEMTHERMAL_CACHE=str(cache), CC="false")
    assert done.returncode == 0, done.stderr
    assert set(cache.iterdir()) == before


def test_what_a_killed_compiler_left_is_cleared(case, cache):
    for path in cache.glob("libffcx_*"):
        if path.suffix != ".c":
            path.unlink()
    assert list(cache.glob("libffcx_*.c"))
    done = run_with(case, FEMTHERMAL_CACHE=str(cache))
    assert done.returncode == 0, done.stderr


def test_an_unwritable_cache_gives_way_to_a_temporary_one(case, cache, tmp_path):
    # Nobody, not even root, can write below a file.
    cache.rename(tmp_path / f"femthermal-cache-{os.getuid()}")
    done = run_with(case, FEMTHERMAL_CACHE=str(case / "cache"), TMPDIR=str(tmp_path), CC="false")
    assert done.returncode == 0, done.stderr


def test_without_graphics_the_numbers_and_the_report_are_written(tmp_path, monkeypatch):
    (tmp_path / "pyvista.py").write_text("import os, signal\nos.kill(os.getpid(), signal.SIGKILL)")
    case = femthermal.Case(cases.heated_slab() | cases.plate("cylinder", 0.002, radius=0.002))
    cases.run(case.to_dict()).field()  # this process keeps the real PyVista; the one that draws gets the broken one
    monkeypatch.syspath_prepend(tmp_path)
    result = femthermal.run(case, tmp_path / "out", quiet=True)
    assert result["status"] == "complete"
    assert result["energy.input_J"] > 0
    assert any("no graphics" in warning for warning in result.warnings)
    assert "no graphics" in (result.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("flux", "status"), [("1e6", 0), ("much", 2)])
def test_a_closed_pipe_changes_neither_results_nor_exit_status(case, flux, status):
    reader, writer = os.pipe()
    os.close(reader)
    line = cases.command_line("run", case, "--no-report", "--set", f"sources.heater.flux={flux}")
    assert subprocess.run(line, stdout=writer, stderr=writer, check=False).returncode == status
    os.close(writer)
    assert status or cases.summary_in(case.with_suffix(".out"))["status"] == "complete"


def test_a_terminal_gets_a_progress_bar_and_its_cursor_back(case):
    screen, terminal = pty.openpty()
    line, shown = cases.command_line("run", case, "--no-report"), b""
    with subprocess.Popen(line, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert re.search(r"t = 10 s of 10 s.*100%.*left", shown.decode())
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


def test_a_failing_solve_says_when_where_and_what_to_try(case):
    done = run_with(case, "--quiet", "--set", "sources.heater.flux=-100 MW/m^2")
    assert done.returncode == 1
    assert re.fullmatch(
        r"femthermal: failed: at t = \S+ s .* in part, at depth = 0 mm .* check its sign.*\n", done.stderr
    )
    summary = cases.summary_in(case.with_suffix(".out"))
    assert summary["status"] == "failed"
    assert summary["error"] in done.stderr
