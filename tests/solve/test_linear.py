"""The user's PETSc options take effect, or the run says that they did not."""

import pytest
from cases import heated_slab, run

import femthermal

HARMONIC = {"study": {"kind": "harmonic", "frequencies": [1]}, "output": {}}


@pytest.mark.parametrize("study", [{}, HARMONIC], ids=["transient", "harmonic"])
def test_only_a_misspelt_option_is_warned_of(study):
    options = {"ksp_type": "gmres", "-pc_type": "ilu", "ksp_gmres_restart": 20, "pc_factor_levls": 1}
    (warning,) = run(heated_slab() | study, {"numerics.petsc": options}).warnings
    assert warning.startswith("numerics.petsc.pc_factor_levls has no effect")


def test_an_error_inside_petsc_is_a_message():
    options = {"pc_type": "none", "ksp_max_it": 1, "ksp_error_if_not_converged": True}
    with pytest.raises(femthermal.SolveError, match=r"PETSc's linear solver stopped: .*DIVERGED"):
        run(heated_slab(), {"numerics.petsc": options})
