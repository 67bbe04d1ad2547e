"""A part file is read the same whatever was read before it, and however its mesh is numbered or partitioned."""

import pytest
from cases import run
from geometry.parts import BLOCK, assert_wall, meshed, script, stack, step_file, wall

from femthermal.case.readers.part_files import inspect_part, opened
from femthermal.errors import CaseError
from femthermal.runtime.gmsh_session import gmsh_model


@pytest.mark.parametrize("setting", ["", 'Geometry.OCCTargetUnit = "";'])
def test_the_unit_of_one_script_does_not_reach_the_next(tmp_path, setting):
    merge = f'Merge "{step_file(tmp_path).name}";'
    in_metres = inspect_part(script(tmp_path, 'Geometry.OCCTargetUnit = "M";' + merge))
    assert in_metres.box[1, 0] == pytest.approx(4e-3, abs=1e-6)
    assert inspect_part(script(tmp_path, setting + merge)).box[1, 0] == pytest.approx(4, abs=1e-6)


@pytest.mark.parametrize(
    "earlier",
    ["Point(1) = {0, 0, 0}; PolarSphere(1) = {1, 1};", "x = unknown; Mesh.MeshSizeMax = 7; Point(1) = {0,0,9};"],
)
def test_the_parser_keeps_nothing_of_an_earlier_script(tmp_path, earlier):
    with pytest.raises(CaseError, match=r"no volume|line 1: Unknown variable 'unknown'"):
        inspect_part(script(tmp_path, earlier))
    assert inspect_part(script(tmp_path, stack())).box.ravel() == pytest.approx([0, 0, -3, 4, 4, 0])


def test_a_random_shape_is_the_same_at_each_reading(tmp_path):
    file = script(tmp_path, BLOCK.replace("1.2", "1 + Rand(1)"))
    assert inspect_part(file).box[1, 0] == inspect_part(file).box[1, 0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_script_may_be_saved_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "part.geo").write_text("// 1200 µm\n" + BLOCK, encoding=encoding, newline="\r\n")
    assert inspect_part(tmp_path / "part.geo").box[1, 0] == pytest.approx(1.2, abs=1e-6)


@pytest.mark.parametrize(("version", "ghosts"), [(2.2, 0), (4.1, 0), (4.1, 1)])
def test_a_partitioned_mesh_is_joined(tmp_path, version, ghosts):
    file = meshed(tmp_path, stack())
    with gmsh_model() as gmsh:
        gmsh.open(str(file))
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", ghosts)
        gmsh.model.mesh.partition(3)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.write(str(file))
    assert_wall(run(wall(file)))


@pytest.mark.parametrize("ghosts", [0, 1])
def test_one_file_of_a_mesh_that_was_saved_in_several_is_refused(tmp_path, ghosts):
    file = meshed(tmp_path, stack())
    with gmsh_model() as gmsh:
        gmsh.open(str(file))
        gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", ghosts)
        gmsh.model.mesh.partition(3)
        gmsh.write(str(file))
    with pytest.raises(CaseError, match="1 of 3 partitions"):
        inspect_part(tmp_path / "part_2.msh")


@pytest.mark.parametrize(("version", "order"), [(2.2, 1), (4.1, 1), (4.1, 2)])
def test_node_tags_may_begin_anywhere(tmp_path, version, order):
    file = meshed(tmp_path, stack(), order=order)
    with gmsh_model() as gmsh:
        gmsh.open(str(file))
        tags = gmsh.model.mesh.getNodes()[0]
        gmsh.model.mesh.renumberNodes(tags, 900_000_000 + 3 * tags)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.write(str(file))
    with opened(file) as gmsh:
        gmsh.model.mesh.refine()
        assert gmsh.model.mesh.getNodes()[0].max() < 20 * len(tags)
    assert_wall(run(wall(file)))
