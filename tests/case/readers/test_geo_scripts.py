"""A Gmsh script may describe a shape, and do nothing else."""

import pytest
from cases import run
from geometry.parts import BLOCK, assert_wall, meshed, own, script, stack, wall

from femthermal.errors import CaseError


@pytest.mark.parametrize(
    "line",
    [
        'SystemCall "touch FILE";',
        'NonBlockingSystemCall "touch FILE";',
        'System /* */ "touch FILE";',
        'x = 1e3SystemCall "touch FILE";',
        'Printf("x") > "FILE";',
        'Printf("x") >> "FILE";',
        'Save "FILE";',
        'CreateDir "FILE";',
        'Include "other.geo";',
        'Merge "other.geo";',
        'Merge StrCat("other", ".geo");',
        'Parse("x = 1;");',
        'General.LogFileName = "FILE";',
        'x() = ListFromFile("other.geo");',
        'Field[1] = ExternalProcess; Field[1].CommandLine = "touch FILE";',
        'Field[1] = Structured; Field[1].FileName = "FILE";',
        'x = GetEnv("HOME");',
        "Exit;",
    ],
)
def test_a_script_that_does_more_than_describe_a_shape_is_refused(tmp_path, line):
    witness = tmp_path / "witness"
    script(tmp_path, f'Printf("x") > "{witness}";\n', "other.geo")
    with pytest.raises(CaseError, match=r"part\.geo, line 3"):
        run(own(script(tmp_path, BLOCK + line.replace("FILE", str(witness)))))
    assert not witness.exists()


def test_scripts_beside_a_mesh_or_under_its_suffix_are_not_run(tmp_path):
    witness = tmp_path / "witness"
    file = meshed(tmp_path, stack())
    script(tmp_path, f'Printf("x") > "{witness}";\n', "part.msh.opt")
    assert_wall(run(wall(file)))
    for name in ("script.msh", "script.step"):
        with pytest.raises(CaseError, match="does not begin with"):
            run(own(script(tmp_path, f'Printf("x") > "{witness}";\n', name)))
    for name in ("script.brep", "script.igs"):
        script(tmp_path, f'Printf("x") > "{witness}";\n', name)
        with pytest.raises(CaseError):
            run(own(script(tmp_path, f'SetFactory("OpenCASCADE"); Merge "{name}";')))
    assert not witness.exists()
