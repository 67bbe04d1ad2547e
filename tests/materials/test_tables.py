"""The size of the material tables."""

import cases
import pytest

import femthermal
from femthermal.case.case import spec_of
from femthermal.materials.substance import Substance
from femthermal.materials.tables import _knots


def reaching(last):
    table = {"over": "temperature", "units": ["degC", "W/(m K)"], "points": [[0, 14], [1400, 30], [last, 30]]}
    return {"materials.steel.conductivity": table}


@pytest.mark.parametrize("last", [1e6, 1e9, 1e12])
def test_a_point_near_infinity_costs_few_segments_and_changes_nothing(last):
    spec = spec_of(femthermal.Case(cases.heated_slab()).with_values(reaching(last)))
    assert len(_knots([Substance.of(spec, "part")])[0]) < 1000
    far, near = (cases.run(cases.heated_slab(), reaching(end))["bodies.part.peak_degC"] for end in (last, 3000))
    assert far == pytest.approx(near, rel=1e-5)
