"""Dotted keys and their values, as `--set` takes them."""

import cases
import pytest

import femthermal
from femthermal.case.case import spec_of
from femthermal.case.keys import parse_value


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
