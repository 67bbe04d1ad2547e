"""Numbers as a reader sees them."""

import pytest

from femthermal.report.numbers import shown


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1.5e-4, "m"), "0.15 mm"),
        ((3.21e-5, "m"), "32.1 µm"),
        ((0.6, "m"), "600 mm"),
        ((0.3, "s"), "0.3 s"),
        ((7.3e-6, "s"), "7.3 µs"),
        ((-3e-13, "degC"), "0 °C"),
        ((9999.7, "degC"), "10000 °C"),
        ((1234.567, "W", 12.3), "1.235 ± 0.012 kW"),
        ((1.906e-6, "m^2 K/W", 3e-8), "(1.906 ± 0.030)e-6 m² K/W"),
        ((None, "m"), "–"),
    ],
)
def test_units_and_digits(arguments, text):
    assert shown(*arguments) == text
