"""A powder disc on a block, and the heat-kernel model beside it."""

import numpy as np
import pytest
from cases import MELTING, fit, run, simulate

import femthermal
from femthermal.analytic.heat_kernel import HeatKernel

SLAB = {"kind": "slab", "layers": [{"name": "clad", "thickness": 1.5e-3}, {"name": "substrate", "thickness": 15e-3}]}
STAND_IN = {"over": "time", "units": ["s", "degC"], "points": [[0, 20], [100, 1800]]}
PRESCRIBED = {"sources": None, "boundaries.top": {"temperature": STAND_IN, "on": [0, 200]}, "study.end": 400}
FIGURE_9 = PRESCRIBED | {
    "geometry": SLAB,
    "sensors": {"surface": {"depth": 0}, "zone": {"depth": "1.3 mm"}, "deep": {"depth": "6.5 mm"}},
    "heat_kernel": {"coupling_depth": "1.05 mm", "coupling": 3e-5},
}


def clad(radius=17.5e-3, dimension=None, **block):
    geometry = {"kind": "clad", "clad": {"radius": radius, "thickness": 1.5e-3}}
    geometry |= {"substrate": {"thickness": 15e-3, **block}} | ({"dimension": dimension} if dimension else {})
    return {
        "geometry": geometry,
        "bodies": {"clad": {"material": "carbide"}, "substrate": {"material": "steel"}},
        "materials": {
            "carbide": {"conductivity": 5.64, "diffusivity": 1.306e-6},
            "steel": {"conductivity": 54, "diffusivity": 14.83e-6},
        },
        "contacts": {"bond": {"between": ["clad", "substrate"], "resistance": 2e-4}},
        "sources": {
            "sun": {"kind": "flux", "flux": 1.5e6, "penetration_depth": 3e-4, "transmitted": "absorbed", "on": [0, 20]}
        },
        "study": {"end": 20},
        "sensors": {
            "surface": {"depth": 0},
            "above": {"depth": 1.5e-3, "body": "clad"},
            "below": {"depth": 1.5e-3, "body": "substrate"},
        },
        "output": {"snapshots": 0},
    }


def round_clad(radius, block, dimension=2):
    case = clad(radius, dimension)
    case["geometry"]["substrate"]["radius"] = block
    return case


ROUND = round_clad(17.5e-3, 33.4e-3)


def finals(result):
    return [sensor["final_degC"] for sensor in result["sensors"].values()]


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_disc_as_wide_as_its_substrate_is_a_slab(dimension):
    by_laplace_inversion = [1144.04, 843.42, 575.35]
    assert finals(run(round_clad(17.5e-3, 17.5e-3, dimension))) == pytest.approx(by_laplace_inversion, rel=0.002)


def test_a_disc_on_a_square_block_is_one_on_a_round_block_of_the_same_area():
    square = run(clad(length=0.06, width=0.06), {"numerics.accuracy": "draft"})
    assert finals(square) == pytest.approx(finals(run(round_clad(17.5e-3, 0.06 / np.pi**0.5))), rel=0.01)


def test_the_powder_absorbs_in_depth_while_the_bare_steel_reflects():
    light, time = {"kind": "flux", "flux": 1e6}, 1e-3
    sources = {
        "powder": light | {"absorptivity": 0.9, "penetration_depth": 1e-3},
        "bare": light | {"absorptivity": 0.1, "surface": "substrate_top"},
    }
    sensors = {"middle": {"depth": 0.75e-3}, "bare": {"r": 25e-3, "depth": 1.5e-3}}
    result = run(round_clad(17.5e-3, 30e-3), {"sources": sources, "sensors": sensors, "study.end": time})
    in_powder = 0.9e6 / 1e-3 * np.exp(-0.75) * time * 1.306e-6 / 5.64
    on_steel = 2 * 0.1e6 / 54 * np.sqrt(14.83e-6 * time / np.pi)
    assert np.array(finals(result)) - 20 == pytest.approx([in_powder, on_steel], rel=0.01)
    assert result["energy.input_J"] == pytest.approx(np.pi * 1e6 * time * (0.8 * 17.5e-3**2 + 0.1 * 30e-3**2))


def test_the_coupling_behind_a_melt_depth_comes_back():
    steel = {"conductivity": 30, "density": 7800, "specific_heat": 600, "melting": MELTING}
    values = PRESCRIBED | {"materials.steel": steel, "boundaries.top.temperature.points": [[0, 20], [100, 2200]]}
    values |= {"boundaries.top.on": [0, 200], "study.end": 230, "numerics.accuracy": "draft"}
    path = ("bodies", "substrate", "melt_depth_m")
    depth = simulate(ROUND, values, refinement=3).results[path].value
    assert 0.5e-3 < depth < 10e-3
    values |= {"measurements.section": {"result": ".".join(path), "value": depth}, "contacts.bond.resistance": 1e-3}
    result = fit(ROUND, values | {"unknowns.r": {"key": "contacts.bond.resistance"}})
    assert result["unknowns.r.value"] == pytest.approx(2e-4, rel=0.05)


@pytest.mark.parametrize(
    ("case", "key"),
    [
        (clad(26e-3, length=0.07, width=0.05), "geometry.clad.radius"),
        (round_clad(0.02, 0.019), "geometry.clad.radius"),
        (clad(dimension=2, length=0.07, width=0.05), "geometry.dimension"),
        (clad(length=0.07), "geometry.substrate"),
    ],
)
def test_an_impossible_clad_names_its_key(case, key):
    with pytest.raises(femthermal.CaseError, match=key):
        femthermal.Case(case)


@pytest.mark.parametrize(("as_printed", "share"), [(True, 1), (False, 0.5)])
def test_a_case_gives_the_heat_kernel_of_the_paper(as_printed, share):
    result = run(ROUND, FIGURE_9 | {"heat_kernel.as_printed": as_printed})
    table = result.table("heat_kernel")
    assert np.interp([200, 400], table["time"], table["surface kernel"]) == pytest.approx([1800, 1280], abs=0.1)
    deep = np.interp([200, 400], table["time"], table["deep kernel"])
    assert deep == pytest.approx(20 + share * np.array([1783.3, 1783.5]), abs=0.1)
    assert any("not a solution" in warning for warning in result.warnings)


def test_the_heat_kernel_is_fitted_to_a_record_and_plotted(tmp_path):
    truth, times = HeatKernel(0.6e-3, 1.5e-3, 1e-4, 200, 5.64, 1.306e-6, 54, 14.83e-6), np.arange(5.0, 400, 5)
    rises = truth.rise([[1.3e-3], [6.5e-3]], times, [0, 100], [0, 1780])
    rows = np.column_stack([times, *(20 + rises + np.random.default_rng(0).normal(0, 1, rises.shape))])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="time [s],zone [degC],deep [degC]", comments="")
    values = FIGURE_9 | {"heat_kernel.fit": True, "measurements.log.file": "log.csv"}
    result = femthermal.run(femthermal.Case(ROUND, folder=tmp_path).with_values(values), tmp_path / "out", quiet=True)
    assert result["heat_kernel.coupling_depth_m"] == pytest.approx(0.6e-3, rel=0.02)
    assert result["heat_kernel.coupling"] == pytest.approx(1e-4, rel=0.02)
    assert (tmp_path / "out" / "pictures" / "heat_kernel.png").exists()


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"heat_kernel.coupling_depth": "2 mm"}, "heat_kernel.coupling_depth"),
        ({"boundaries.top.on": [[0, 50], [100, 200]]}, "heat_kernel: .* one span"),
        ({"heat_kernel.fit": True, "sensors": {"surface": {"depth": 0}}}, "heat_kernel.fit"),
    ],
)
def test_the_heat_kernel_refuses_what_it_cannot_model(values, key):
    with pytest.raises(femthermal.CaseError, match=key):
        femthermal.Case(ROUND).with_values(FIGURE_9).with_values(values)
