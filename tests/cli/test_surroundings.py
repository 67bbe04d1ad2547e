"""Launchers, pipes and terminals that are not as they should be."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import cases
import pytest
from cases import run_with


@pytest.mark.parametrize(("rank", "messages"), [("0", 1), ("1", 0)])
def test_a_foreign_launcher_is_refused_with_one_message(slab_file, rank, messages):
    done = run_with(slab_file, OMPI_COMM_WORLD_SIZE="2", OMPI_COMM_WORLD_RANK=rank)
    assert (done.returncode, done.stderr.count("belongs to another MPI")) == (2, messages)
    assert not slab_file.with_suffix(".out").exists()


@pytest.mark.parametrize(("flux", "status"), [("1e6", 0), ("much", 2)])
def test_a_closed_pipe_changes_neither_results_nor_exit_status(slab_file, flux, status):
    reader, writer = os.pipe()
    os.close(reader)
    line = cases.command_line("run", slab_file, "--no-report", "--set", f"sources.heater.flux={flux}")
    assert subprocess.run(line, stdout=writer, stderr=writer, check=False).returncode == status
    os.close(writer)
    assert status or cases.summary_in(slab_file.with_suffix(".out"))["status"] == "complete"


def test_a_terminal_gets_a_progress_bar_and_its_cursor_back(slab_file):
    screen, terminal = pty.openpty()
    line, shown = cases.command_line("run", slab_file, "--no-report"), b""
    with subprocess.Popen(line, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert re.search(r"t = 10 s of 10 s.*100%.*left", shown.decode())
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


def test_a_failing_solve_says_when_where_and_what_to_try(slab_file):
    done = run_with(slab_file, "--quiet", "--set", "sources.heater.flux=-100 MW/m^2")
    assert done.returncode == 1
    assert re.fullmatch(
        r"femthermal: failed: at t = \S+ s .* in part, at depth = 0 mm .* check its sign.*\n", done.stderr
    )
    summary = cases.summary_in(slab_file.with_suffix(".out"))
    assert summary["status"] == "failed"
    assert summary["error"] in done.stderr


def test_each_task_of_a_slurm_step_is_told_how_to_run_alone(slab_file):
    done = run_with(slab_file, SLURM_STEP_NUM_TASKS="4", SLURM_PROCID="3")
    assert done.returncode == 2
    assert "env -u SLURM_STEP_NUM_TASKS" in done.stderr
    assert "Numbers:" in run_with(slab_file, SLURM_PROCID="3").stdout


@pytest.mark.parametrize("package", ["mpi4py", "dolfinx"])
@pytest.mark.parametrize("command", ["run", "doctor"])
def test_an_installation_without_fenicsx_says_what_to_do(slab_file, package, command):
    hide = f"import sys; sys.modules[{package!r}] = None; from femthermal.cli.main import main; main()"
    line = [sys.executable, "-c", hide, command, *([slab_file] if command == "run" else [])]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "environment.yml" in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
