"""Long steps away from a beam give what short steps everywhere give, for less work."""

import numpy as np
import pytest
from cases import MELTING, coated, command, plate, summary_in, write_case

import femthermal
from femthermal.case.case import spec_of
from femthermal.physics.model import Model
from femthermal.solve.stepper import Stepper
from femthermal.studies.discretisation import discretise
from femthermal.studies.kinds import study_of
from femthermal.studies.simulation import Simulation


def strip(length):
    """A coating with contact resistance that melts under a fast beam."""
    path = {"from": {"x": 1e-3}, "to": {"x": length - 1e-3}, "speed": 0.05}
    data = coated("track", length=length) | {
        "sources": {"laser": {"kind": "beam", "power": 25, "absorptivity": 1, "radius": 4e-4, "path": path}},
        "study": {"end": length / 0.05},
        "sensors": {"early": {"x": 3e-3}, "buried": {"x": 5e-3, "depth": 1.5e-3}},
        "output": {"snapshots": 1, "isotherms": {"warm": "450 degC"}},
    }
    return femthermal.Case(data).with_values({"bodies.base.initial_temperature": "20 degC"})


def raster():
    path = {
        "from": {"x": 5e-4, "y": -2e-4},
        "to": {"x": 3.5e-3, "y": -2e-4},
        "speed": 0.8,
        "tracks": 3,
        "hatch": 2e-4,
        "pause": 4e-4,
    }
    data = plate("track", 4e-4, length=4e-3, width=1.6e-3) | {
        "sources": {"laser": {"kind": "beam", "power": 110, "absorptivity": 1, "radius": 1.5e-4, "path": path}},
        "boundaries": {"bottom": {"temperature": "20 degC"}},
        "study": {"end": 0.014},
        "sensors": {"early": {"x": 1e-3, "depth": 5e-5}},
        "numerics": {"accuracy": "draft"},
    }
    return femthermal.Case(data).with_values({"materials.steel.melting": MELTING})


def solved(case, locally, refinement=1.0, part=None):
    spec = spec_of(case)
    simulation = Simulation(Model(spec, discretise(spec, refinement, part=part)))
    assert simulation.integrator.multirate is not None
    if not locally:
        simulation.integrator.multirate = None
    return simulation.run()


@pytest.mark.parametrize("case", [strip(0.04), raster()], ids=["strip", "raster"])
def test_it_agrees_with_one_step_for_all_nodes(case):
    local, uniform = solved(case, True), solved(case, False)
    rise = uniform.extremes.peak.max() - 293.15
    times = np.linspace(0, local.model.spec.end, 400)
    allowed = 2e-3 * rise * local.model.discretisation.resolution.coarseness**2
    assert np.abs(local.stepper.state.temperature - uniform.stepper.state.temperature).max() < allowed
    for name in local.model.spec.sensors:
        assert np.abs(local.temperatures(name, times) - uniform.temperatures(name, times)).max() < 3 * allowed
    body = local.model.mesh.bodies[0]
    depths = [simulation.results["bodies", body, "melt_depth_m"] for simulation in (local, uniform)]
    assert depths[0].defined
    assert depths[0].value == pytest.approx(depths[1].value, rel=0.01)
    energy, sources = local.energy_balance.summary()
    assert energy["relative_error"] < 1e-6
    assert energy["lost_J"] == pytest.approx(uniform.energy_balance.summary()[0]["lost_J"], rel=0.02)
    assert sources["laser"] == pytest.approx(uniform.energy_balance.summary()[1]["laser"], rel=1e-3, abs=1e-6)
    assert local.integrator.bounds.violation < 1e-4 * rise


def test_peak_temperatures_converge_at_second_order_in_the_windows_steps(monkeypatch):
    """The mesh stays, and the reference takes far shorter steps with all nodes together.

    The windows' margins do not grow with the refinement, so the order ends at an error of about 0.1 % of the rise.
    """
    path = {"from": {"x": 1e-3}, "to": {"x": 29e-3}, "speed": 0.05}
    data = plate("track", 2e-3, length=0.03) | {
        "sources": {"laser": {"kind": "beam", "power": 10, "absorptivity": 1, "radius": 6e-4, "path": path}},
        "study": {"end": 0.56},
        "sensors": {},
        "numerics": {"accuracy": "draft"},
    }
    case = femthermal.Case(data)
    study = study_of(spec_of(case))
    part = study.mesh(study.sizing(study.resolution(0.7)))
    reference = solved(case, False, 20, part)
    surface, errors, steps = reference.model.mesh.points[:, 2] == 0, [], []
    windowed, take = [], Stepper.take

    def counted(stepper, *arguments):
        windowed.append(stepper.system.nodes.num_local < len(surface) / 2)
        return take(stepper, *arguments)

    monkeypatch.setattr(Stepper, "take", counted)
    for refinement in (1.5, 2.5, 4):
        simulation = solved(case, True, refinement, part)
        errors.append(np.sqrt(np.mean((simulation.extremes.peak - reference.extremes.peak)[surface] ** 2)))
        steps.append(len(simulation.integrator.steps))
        assert sum(windowed) > 0.8 * steps[-1], "most steps should be taken in windows"
        windowed.clear()
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.2)


def test_work_grows_in_proportion_to_the_length_of_a_track(monkeypatch):
    """The work is the nodes of every step that is tried. With one step for all nodes, it grows about as the square."""
    lengths, work, single_rate_work, take = (0.02, 0.12), [], [], Stepper.take

    def counted(stepper, *arguments):
        work[-1] += stepper.system.nodes.num_local
        return take(stepper, *arguments)

    monkeypatch.setattr(Stepper, "take", counted)
    for length in lengths:
        work.append(0)
        simulation = solved(strip(length).with_values({"numerics.accuracy": "draft"}), True)
        single_rate_work.append(len(simulation.integrator.steps) * simulation.model.mesh.num_local)
    exponents = np.polyfit(np.log(lengths), np.log([work, single_rate_work]).T, 1)[0]
    assert exponents[0] == pytest.approx(1, abs=0.12)
    assert exponents[1] == pytest.approx(2, abs=0.25)


@pytest.mark.ranks
def test_it_gives_the_same_on_a_split_mesh(tmp_path):
    case = strip(0.02).with_values({"numerics": {"accuracy": "draft", "distribute": True}})
    summaries = []
    for ranks in (1, 2):
        done = command(
            "run",
            write_case(tmp_path / "case.toml", case.to_dict()),
            "-o",
            tmp_path / str(ranks),
            "--no-report",
            ranks=ranks,
        )
        assert done.returncode == 0, done.stderr
        summaries.append(summary_in(tmp_path / str(ranks)))
    assert summaries[1]["solver"]["mesh_is_split"]
    assert summaries[1]["energy"]["relative_error"] < 1e-6
    for group, name, number in (
        ("sensors", "buried", "final_degC"),
        ("isotherms", "warm", "depth_m"),
        ("isotherms", "warm", "length_m"),
    ):
        assert summaries[1][group][name][number] == pytest.approx(summaries[0][group][name][number], rel=2e-3)
