"""Curves as users write them."""

import cases
import numpy as np
import pytest

import femthermal
from femthermal.case.case import spec_of

OVER_T = {"over": "temperature", "units": ["degC", "W/cm K"]}


@pytest.mark.parametrize(
    "curve",
    [
        OVER_T | {"points": [[0, 0.5], [800, 0.3]]},
        OVER_T | {"points": [[800, 0.3], ["273.15 K", "50 W/mK"]]},
        OVER_T | {"formula": "0.5 - T/4000", "range": [0, 800]},
        {"over": "temperature", "file": "k.csv", "columns": ["T", 3]},
    ],
)
def test_each_form_of_curve_is_linear_inside_and_constant_beyond(curve, tmp_path):
    (tmp_path / "k.csv").write_text("T (°F);c;k [W/mK]\n32;1;50,0\n1472;1;30,0\n", encoding="cp1252")
    case = femthermal.Case(cases.heated_slab(), folder=tmp_path).with_values({"materials.steel.conductivity": curve})
    kelvin = np.array([-50, 0, 200, 800, 2000]) + 273.15
    assert spec_of(case).materials["steel"].conductivity({"temperature": kelvin}) == pytest.approx([50, 50, 45, 30, 30])


@pytest.mark.parametrize("time", [0.5, 2.0])
def test_a_table_over_two_arguments_is_bilinear(tmp_path, time):
    (tmp_path / "q.csv").write_text("r [m],t [s],q [W/m^2]\n0,0,0\n0,1,0\n1,0,0\n1,1,8\n")
    curve = {"over": ["radius", "time"], "file": "q.csv", "outside": "zero"}
    case = femthermal.Case(cases.heated_slab() | cases.plate("cylinder", radius=1), folder=tmp_path)
    flux = spec_of(case.with_values({"sources.heater.flux": curve})).sources["heater"].flux
    for times in (time, np.full(2, time)):
        assert flux({"radius": np.array([0.25, 1.5]), "time": times}) == pytest.approx([2 * time * (time < 1), 0])


def test_a_curve_file_is_read_by_its_units_and_its_gaps_are_counted(tmp_path):
    (tmp_path / "k.csv").write_text("K [W/(M K)],T [degC]\n50,0\nn/a,400\n30,800\n")
    curve = {"over": "temperature", "file": tmp_path / "k.csv"}
    spec = spec_of(femthermal.Case(cases.heated_slab()).with_values({"materials.steel.conductivity": curve}))
    assert spec.materials["steel"].conductivity({"temperature": 673.15}) == pytest.approx(40)
    assert "k.csv: 1 rows with a gap" in spec.case_warnings[0]


def test_a_sigmoid_follows_its_formula():
    sigmoid = {"over": "depth", "surface": 30, "core": 50, "midpoint": "0.6 mm", "width": "0.12 mm"}
    case = femthermal.Case(cases.heated_slab()).with_values({"materials.steel.conductivity": sigmoid})
    found = spec_of(case).materials["steel"].conductivity({"depth": np.array([6e-4, 7.2e-4])})
    assert found == pytest.approx([40, 50 - 20 / (1 + np.e)])


@pytest.mark.parametrize(
    ("curve", "remedy"),
    [
        (OVER_T | {"points": [[0, 1], [9, 1], [5, 1]]}, "falls at point 3"),
        (OVER_T | {"points": [[0, 1], [9, -1]]}, "point 2"),
        (OVER_T | {"formula": "1 - T/500", "range": [0, 800]}, "at 500 degC"),
        (OVER_T | {"formula": "t"}, "its variable is T"),
        (OVER_T | {"pionts": []}, "Did you mean 'points'"),
        ({"over": "temperature", "points": [[0, 1]]}, "needs its unit"),
        ({"over": "time", "points": [[0, 1]]}, "one of: temperature, depth"),
    ],
)
def test_wrong_curves_are_refused(curve, remedy):
    with pytest.raises(femthermal.CaseError, match=rf"materials\.steel\.conductivity: .*{remedy}"):
        femthermal.Case(cases.heated_slab()).with_values({"materials.steel.conductivity": curve})
