"""Units, formulas, curves and keys, as users write them."""

import cases
import numpy as np
import pytest

import femthermal
from femthermal import units
from femthermal.case.case import spec_of
from femthermal.case.formula import MAX_LENGTH, MAX_NESTING, parse_formula
from femthermal.case.keys import parse_value

SPELLINGS = [
    (units.CONDUCTIVITY, 1, "W/mK; W/m K; W/m/K; W/m.K; W/m·K; W/m-K; W/m°C; W/(mK); W m-1 K-1; Wm-1K-1; W·m⁻¹·K⁻¹"),
    (units.CONDUCTIVITY, 1.730735, "BTU/(hr ft °F); Btu/hr-ft-F"),
    (units.CONDUCTANCE, 1, "W/m²K; W/m2K; W/m^2K; W/(m²·K); W/m2 °C; Wm-2K-1; W/m**2/K"),
    (units.RESISTANCE, 1, "m²K/W; m2K/W; K m2/W; Km2/W; m^2*K/W"),
    (units.SPECIFIC_HEAT, 1000, "kJ/kgK; J/gK; kJ/kg°C; kJ/(kg C); kJkg-1K-1"),
    (units.LENGTH, 1e-6, "µm; μm; um; micron"),
    (units.DENSITY, 1000, "g/cc; g/cm³; gcm-3"),
    (units.SPEED, 1 / 60, "m/min"),
    (units.FREQUENCY, 1 / (2 * np.pi), "rad/s"),
    (units.FREQUENCY, 1 / 60, "rpm"),
    (units.NUMBER, 0.01, "%"),
    (units.TEMPERATURE, 274.15, "°C; ºC; ℃; C; oC; degC; deg C; ° C"),
    (units.TEMPERATURE, 255.927778, "°F; degF"),
    (units.TEMPERATURE_DIFFERENCE, 1, "degC; °C; K"),
    (units.TEMPERATURE_DIFFERENCE, 1e-3, "mK"),
]


@pytest.mark.parametrize(("dimension", "si", "spellings"), SPELLINGS)
def test_units_are_read_as_engineers_write_them(dimension, si, spellings):
    found = {unit: units.parse_quantity(f"1 {unit}", dimension) for unit in spellings.split("; ")}
    assert found == pytest.approx(dict.fromkeys(found, si), rel=1e-6)


@pytest.mark.parametrize(
    ("raw", "dimension", "remedy"),
    [
        (20, units.TEMPERATURE, "needs its unit"),
        ("-300 degC", units.TEMPERATURE, "absolute zero"),
        ("1,5 mm", units.LENGTH, "decimal point"),
        ("1 000 W", units.POWER, "900 W"),
        ("3 W", units.LENGTH, "not a unit of length"),
        ("30 deg", units.NUMBER, "not a unit of plain number"),
        ("1 m^9^9^9", units.LENGTH, "not known"),
        ("1e999 m", units.LENGTH, "finite"),
        (True, units.LENGTH, "1.5 mm"),
    ],
)
def test_doubtful_quantities_are_refused(raw, dimension, remedy):
    with pytest.raises(ValueError, match=remedy):
        units.parse_quantity(raw, dimension)


@pytest.mark.parametrize(
    ("text", "at_two"),
    [("-T^2 + 2^3^2", 508), ("max(T, 1, 3) * sin(pi/2)", 3), ("5 if 1 < T <= 2 else 7", 5), ("1/T − ln(e)", -0.5)],
)
def test_formulas_are_arithmetic(text, at_two):
    assert parse_formula(text, "T")(2) == pytest.approx(at_two)


@pytest.mark.parametrize(
    "text",
    [
        "open('marker', 'w')",
        "__import__('pathlib').Path('marker').touch()",
        "T.real",
        "[x for x in (1, 2)]",
        "(lambda: 1)()",
        "'a' * 9",
        "(" * 900 + "T" + ")" * 900,
        "-" * (MAX_NESTING + 1) + "T",
        "1." + "0" * MAX_LENGTH,
    ],
    ids=lambda text: text[:12],
)
def test_a_formula_runs_no_code_and_has_limits(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="formula"):
        parse_formula(text, "T")
    assert not list(tmp_path.iterdir())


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


def test_keys_reach_entries_of_lists_names_with_dots_and_library_materials():
    case = femthermal.Case(cases.coated() | {"sensors": {"TC1": {}, "TC1.5": {}}}).with_values(
        {
            "geometry.layers.base.thickness": "4 mm",
            "sensors.TC1.5.depth": "1.5 mm",
            'sensors."TC2.5".depth': "2.5 mm",
            "bodies.base.material": "copper",
            "materials.copper.conductivity": 350,
            "contacts.bond": None,
        }
    )
    spec = spec_of(case)
    assert spec.geometry.layers[1].thickness == 4e-3
    assert {name: s.depth for name, s in spec.sensors.items()} == {"TC1": None, "TC1.5": 1.5e-3, "TC2.5": 2.5e-3}
    assert (spec.material_of("base").conductivity, spec.material_of("base").stores_heat) == (350, True)
    assert not spec.contacts


@pytest.mark.parametrize(
    ("text", "value"),
    [("900 W", "900 W"), ("1e3", 1000), ("true", True), ('[0, "1 s"]', [0, "1 s"]), ("1\nb=2", "1\nb=2")],
)
def test_a_set_value_is_toml_or_else_a_string(text, value):
    assert parse_value(text) == value
