"""Neither checkpoints nor ranks change a gradient, and repeating one takes no more memory."""

import gc
import json
import subprocess
import sys
import tracemalloc

import pytest
from cases import BIN, coated, command, summary_in
from inverse import gradients
from inverse.experiments import SCALARS, case_file, exact_rises, half_space, write_record
from inverse.gradients import derivatives, first_guess

import femthermal

POWDER = {"mixture": {"alloy": 1}, "porosity": 0.2, "gas_conductivity": 0.3, "densifies": True}
UNKNOWNS = {
    "measurements.seen": {"result": "sensors.below.final_degC", "value": "100 degC", "noise": "1 K"},
    "unknowns.flux": {"key": "sources.heater.flux", "over": "time", "knots": 5},
    "unknowns.resistance": {"key": "contacts.bond.resistance"},
    "unknowns.conductivity": {"key": "materials.steel.conductivity"},
}


def melting_case(values):
    return femthermal.Case(coated()).with_values(UNKNOWNS | values)


@pytest.mark.parametrize(("levels", "steps_held"), [(2, 24), (3, 15), (4, 12)])
@pytest.mark.parametrize("densifies", [False, True])
def test_gradients_from_checkpoints_equal_those_from_the_whole_history(levels, steps_held, densifies):
    values = {"numerics.time_step": 1 / 320}
    values |= {"materials.powder": POWDER, "bodies.coating.material": "powder"} if densifies else {}
    whole, x = first_guess(melting_case(values))
    memory = steps_held * 8 * (2 + densifies) * whole.forward_model.discretisation.mesh.num_local
    tight, _ = first_guess(melting_case(values | {"fit.memory": memory + 1}))
    assert tight.at(x).make_derivatives().sensitivity.trajectory.levels == levels
    assert derivatives(tight, x) == pytest.approx(derivatives(whole, x), rel=1e-7)


def test_a_budget_too_small_for_the_checkpoints_is_refused():
    problem, x = first_guess(melting_case({"fit.memory": 1000}))
    with pytest.raises(femthermal.CaseError, match=r"fit\.memory.*Allow at least"):
        problem.at(x)


def test_repeated_gradients_leave_nothing_behind():
    """Even without the collector of cycles, which runs rarely where a few objects hold large arrays."""
    problem, x = first_guess(melting_case({}))
    one_history = 16 * problem.forward_model.work
    derivatives(problem, x)
    gc.disable()
    tracemalloc.start()
    try:
        held = []
        for _ in range(4):
            derivatives(problem, x)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held[-1] - held[1] < one_history


@pytest.mark.ranks
def test_gradients_agree_on_1_and_2_ranks_with_a_split_mesh_and_contact(tmp_path):
    values = UNKNOWNS | {"numerics": {"distribute": True, "time_step": 0.01}}
    case = case_file(tmp_path, coated("cylinder", radius="2 mm"), values)
    line = [BIN / "mpiexec", "-n", "2", sys.executable, gradients.__file__, case]
    done = subprocess.run(line, capture_output=True, text=True, timeout=900, check=True, stdin=subprocess.DEVNULL)
    split = json.loads(done.stdout)
    assert split["ranks"] == 2
    assert split["derivatives"] == pytest.approx(derivatives(*first_guess(femthermal.load(case))), rel=1e-6)


@pytest.mark.ranks
@pytest.mark.parametrize("split", [True, False], ids=["split mesh", "shared columns"])
def test_a_fit_agrees_on_1_and_2_ranks(split, tmp_path):
    write_record(tmp_path / "record.csv", exact_rises(), noise=2.0)
    values = SCALARS | {
        "geometry.layers": [{"name": "part", "thickness": "2 mm"}, {"name": "base", "thickness": "48 mm"}],
        "bodies.base": {"material": "steel"},
        "contacts.bond": {"between": ["part", "base"], "resistance": 1e-7},
        "numerics": {"distribute": split, "accuracy": "draft"},
    }
    case = case_file(tmp_path, half_space(noise="2 K"), values)
    done = command("fit", case, "--no-report", "--quiet", ranks=2)
    assert done.returncode == 0, done.stderr
    alone = femthermal.fit(femthermal.load(case), quiet=True)
    for name, found in summary_in(tmp_path / "case.out")["unknowns"].items():
        expected = alone.summary["unknowns"][name]
        assert found["value"] == pytest.approx(expected["value"], abs=0.05 * expected["standard_error"])
        assert found["standard_error"] == pytest.approx(expected["standard_error"], rel=0.01)
