"""The powder of the remelting demo has the conductivity and the enthalpy of its constituents together."""

import tomllib

import pytest
from cases import ROOT, plate, properties, run

import femthermal
from femthermal.case.case import spec_of
from femthermal.materials.substance import Substance

REMELT = ROOT / "demos/remelt/remelt.toml"


def test_the_mixture_has_the_conductivity_of_the_papers_rule():
    substance = Substance.of(spec_of(femthermal.load(REMELT)), "coating")
    assert properties(substance, [300.0, 2500.0]).conductivity == pytest.approx([9.9586, 10.0778], rel=1e-5)


@pytest.mark.parametrize(("celsius", "enthalpy"), [(1442, 4.7931e9), (1907, 8.0817e9), (3000, 1.28610e10)])
def test_the_mixture_takes_its_enthalpy_to_reach_a_temperature(celsius, enthalpy):
    data = plate(thickness=1e-4) | {"boundaries": {"top": {"temperature": f"{celsius} degC"}}}
    data |= {
        "materials": tomllib.loads(REMELT.read_text("utf-8"))["materials"],
        "bodies": {"part": {"material": "powder"}},
    }
    assert run(data, {"numerics.accuracy": "draft"})["energy.stored_J"] == pytest.approx(1e-4 * enthalpy, rel=1e-4)
