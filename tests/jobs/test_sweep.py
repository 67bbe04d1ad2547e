"""`sweep` on a steady wall, against its exact temperature."""

import signal
import subprocess
import time

import numpy as np
import pytest
from cases import CONDUCTIVITY, command, command_line, summary_in, write_case
from jobs.sweeps import COOLING, FLUX, THICKNESS, TOP, WALL, exact, swept

from femthermal.errors import CaseError, SolveError
from femthermal.output.tables import read_csv
from femthermal.report.headline import answer


def test_one_axis_with_units_and_the_usable_points():
    result, table = swept({FLUX: ["50 kW/m^2", "0.1 MW/m^2", "200 kW/m^2"]}, report=True)
    assert table[TOP] == pytest.approx(exact([5e4, 1e5, 2e5]))
    assert list(table["usable"]) == [1, 1, 0]
    assert answer(result)[0].rows[1][1:3] == ["100 kW/m²", "370 °C"]
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert page.index("The process map") < page.index("370 °C")


def test_three_axes_are_in_the_order_given():
    result, table = swept({FLUX: [5e4, 1e5], COOLING: [500, 2000], THICKNESS: ["1 cm", "2 cm"]}, report=True)
    keys = [table[heading] for heading in result["sweep.keys"]]
    assert len(set(zip(*keys, strict=True))) == 8
    assert table[TOP] == pytest.approx(exact(*keys))


def test_names_can_be_values():
    _, table = swept({"bodies.part.material": ["steel", "copper"], FLUX: [5e4, 1e5]}, report=True)
    assert list(table["bodies.part.material"]) == ["steel", "steel", "copper", "copper"]
    assert table[TOP] == pytest.approx(exact([5e4, 1e5] * 2, conductivity=np.repeat([CONDUCTIVITY, 400], 2)))


def test_a_failed_point_does_not_end_the_rest():
    result, table = swept({COOLING: [500, -1, 2000], FLUX: [5e4, 1e5]}, report=True)
    assert list(table["status"]) == ["complete"] * 2 + ["failed"] * 2 + ["complete"] * 2
    assert table[TOP][-1] == pytest.approx(exact(1e5, 2000))
    assert f"{COOLING} = -1" in result.warnings[0]


def test_a_sweep_without_any_good_point_fails():
    with pytest.raises((CaseError, SolveError), match="convection"):
        swept({COOLING: [-1, -2]})


def test_misspelt_names_get_a_suggestion():
    with pytest.raises(CaseError, match="'flux'"):
        swept({"sources.heater.flx": [1, 2]})
    assert TOP in swept({FLUX: [1, 2]}, ["sensors.surface.final_deg"])[0].warnings[0]


@pytest.mark.ranks
def test_ranks_share_the_points(tmp_path):
    case = write_case(tmp_path / "wall.toml", WALL)
    done = command("sweep", case, "--vary", f"{FLUX}=1e4,2e4,3e4", "--no-report", ranks=2)
    assert done.returncode == 0, done.stderr
    assert read_csv(tmp_path / "wall.out" / "sweep.csv")[TOP] == pytest.approx(exact([1e4, 2e4, 3e4]))


def test_a_killed_sweep_resumes_without_running_its_points_again(tmp_path):
    fluxes, folder = 1000 * np.arange(1, 31), tmp_path / "wall.out"
    case = write_case(tmp_path / "wall.toml", WALL)
    arguments = "sweep", case, "--vary", f"{FLUX}={','.join(map(str, fluxes))}", "--no-report", "--quiet"
    first = folder / ".femthermal" / "checkpoint" / "point 0.json"
    with subprocess.Popen(command_line(*arguments)) as process:
        while process.poll() is None and not first.with_stem("point 1").exists():
            time.sleep(0.002)
        process.send_signal(signal.SIGKILL)
    assert summary_in(folder)["status"] == "unfinished"
    first.write_text(first.read_text().replace('"message": ""', '"message": "from before"'))
    done = command(*arguments, "--resume")
    assert done.returncode == 0, done.stderr
    table = read_csv(folder / "sweep.csv")
    assert table[TOP] == pytest.approx(exact(fluxes))
    assert table["message"][0] == "from before"
