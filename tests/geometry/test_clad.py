"""A powder disc on a block, against the limits in which it is simpler."""

import numpy as np
import pytest
from cases import run
from geometry.clads import clad, round_clad

import femthermal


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
