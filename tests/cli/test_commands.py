"""The commands that only read and print."""

import cases
from cases import CASE_TEXT, command

from femthermal.case.material_library import library_names


def test_the_materials_command_lists_the_library():
    listed = command("materials").stdout
    assert all(name in listed for name in library_names())
    assert "powder layer" in listed


def test_check_prints_what_it_read(tmp_path):
    (tmp_path / "log.csv").write_text("t [ms];TC (°F)\n0;77\n500;OPEN\n2000;212\n", encoding="utf-8")
    (tmp_path / "k.csv").write_text("T [K],k [W/cm K]\n273.15,0.2\n1073.15,0.3\n")
    text = CASE_TEXT.replace('"20 W/mK"', '{ over = "temperature", file = "k.csv" }')
    text += '[sensors]\nTC = {}\n[measurements.log]\nfile = "log.csv"\n'
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    done = cases.command("check", tmp_path / "case.toml", "--no-report")
    assert done.returncode == 0, done.stderr
    assert "log.csv, column 2 'TC' in °F: 2 of 3 rows, 0 to 2 s, 25 to 100 degC" in done.stdout
    assert "2 points over temperature (0 °C to 800 °C), from 20 W/(m K) to 30 W/(m K)" in done.stdout
    assert "boundaries.top.convection = 10 W/(m² K)" in done.stdout
    assert "1 gaps" in done.stderr
