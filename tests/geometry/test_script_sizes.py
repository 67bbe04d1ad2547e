"""A script whose own cell size is too small for the memory is refused before it is meshed."""

import pytest
from cases import run
from geometry.parts import BLOCK, FLAT, assert_wall, own, script, stack, wall

from femthermal.errors import CaseError


@pytest.mark.parametrize(
    "setting",
    [
        "Mesh.MeshSizeMax = 1e-6;",
        "Mesh.MeshSizeFactor = 1e-6; Mesh 3;",
        "MeshSize{:} = 1e-10;",
        'Field[1] = MathEval; Field[1].F = "1e-6 * (1 + x)"; Background Field = 1;',
    ],
)
@pytest.mark.parametrize(("shape", "bodies"), [(BLOCK, ["part"]), (FLAT, ["upper", "lower"])], ids=["solid", "flat"])
def test_tiny_cells_are_refused(tmp_path, shape, bodies, setting):
    data = own(script(tmp_path, shape + setting), bodies, sources={"heater": {"kind": "flux", "flux": 1e5}})
    with pytest.raises(CaseError, match=r"give part\.geo at least .* nodes.*Mesh\.MeshSizeMax"):
        run(data)


def test_a_tiny_size_that_structured_cells_ignore_is_accepted(tmp_path):
    assert_wall(run(wall(script(tmp_path, stack("hexahedra") + "Mesh.MeshSizeMax = 1e-4;"))))


def test_a_field_that_is_tiny_only_at_one_corner_is_accepted(tmp_path):
    field = 'Field[1] = MathEval; Field[1].F = "1e-3 + Sqrt(x^2 + y^2 + z^2) / 2"; Background Field = 1;'
    assert_wall(run(wall(script(tmp_path, stack() + field))))
