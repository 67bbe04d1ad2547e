"""Units as users write them."""

import numpy as np
import pytest

from femthermal import units

SPELLINGS = [
    (
        units.CONDUCTIVITY,
        1,
        "W/mK; W/m K; W/m/K; W/m.K; W/m·K; W/m-K; W/m°C; W/mC; W/(mK); W m-1 K-1; Wm-1K-1; W·m⁻¹·K⁻¹",
    ),
    (units.CONDUCTIVITY, 1.730735, "BTU/(hr ft °F); Btu/hr-ft-F"),
    (units.CONDUCTANCE, 1, "W/m²K; W/m2K; W/m^2K; W/(m²·K); W/m2 °C; W/m2C; Wm-2K-1; W/m**2/K"),
    (units.RESISTANCE, 1, "m²K/W; m2K/W; K m2/W; Km2/W; m^2*K/W"),
    (units.SPECIFIC_HEAT, 1000, "kJ/kgK; J/gK; kJ/kg°C; kJ/(kg C); kJkg-1K-1; kJ/kgC; KJ/KgK; J/gC"),
    (units.POWER, 1000, "kW; KW; kw"),
    (units.FLUX, 1e7, "KW/cm2"),
    (units.FREQUENCY, 1000, "kHz; KHz; khz; KHZ"),
    (units.LENGTH, 25.4e-6, "mil; mils"),
    (units.LENGTH, 1e-6, "µm; μm; um; micron"),
    (units.DENSITY, 1000, "g/cc; g/cm³; gcm-3"),
    (units.SPEED, 1 / 60, "m/min"),
    (units.FREQUENCY, 1 / (2 * np.pi), "rad/s"),
    (units.FREQUENCY, 1 / 60, "rpm"),
    (units.NUMBER, 0.01, "%"),
    (units.TEMPERATURE, 274.15, "°C; ºC; ℃; C; oC; degC; deg C; ° C"),
    (units.TEMPERATURE, 255.927778, "°F; degF"),
    (units.TEMPERATURE_DIFFERENCE, 1, "degC; °C; K; delta_degC"),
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
        ("20 delta_degC", units.TEMPERATURE, "difference of temperatures"),
        ("300 delta_degF", units.TEMPERATURE, "difference of temperatures"),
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
