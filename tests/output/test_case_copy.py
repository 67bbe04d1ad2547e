"""The case that a run saves gives the same numbers without the original's files."""

import shutil

import pytest
from geometry.parts import assert_wall, script, step_file, wall

import femthermal


@pytest.mark.parametrize("name", ["transient", "steady", "harmonic", "quadrupoles", "track", "moving-frame", "fit"])
def test_the_case_as_run_gives_the_same_numbers_without_its_original(examples, with_files, tmp_path, name):
    job, original = femthermal.fit if name == "fit" else femthermal.run, with_files(tmp_path / "original")
    first = job(femthermal.Case(examples[0][name], folder=original), tmp_path / "out", report=False, quiet=True)
    shutil.rmtree(original)
    again = job(femthermal.load(first.folder / "case.toml"), quiet=True)
    assert (again.folder / "sensors.csv").read_text() == (first.folder / "sensors.csv").read_text()
    assert {**again.summary, "solver": 0} == {**first.summary, "solver": 0}


def test_the_saved_case_of_a_script_that_loads_a_shape_runs_again(tmp_path):
    (tmp_path / "cad").mkdir()
    shape = step_file(tmp_path / "cad")
    text = 'SetFactory("OpenCASCADE");\nMerge "cad/blocks.step";\nCoherence;\n'
    text += 'Physical Volume("upper") = {1};\nPhysical Volume("lower") = {2};\n'
    femthermal.run(femthermal.Case(wall(script(tmp_path, text))), tmp_path / "out", report=False, quiet=True)
    shape.unlink()
    (tmp_path / "part.geo").unlink()
    assert_wall(femthermal.run(femthermal.load(tmp_path / "out/case.toml"), quiet=True))
