"""Evaporation cools a surface by the Hertz-Knudsen law."""

import numpy as np
import pytest
from cases import BOILING, heated_slab, run


def test_evaporation_carries_off_what_hertz_and_knudsen_say():
    kelvin, latent, molar, gas = 3200, 6e6, 0.056, 8.314462618
    pressure = 101325 * np.exp(latent * molar / gas * (1 / 3000 - 1 / kelvin))
    flux = 0.82 * latent * pressure * np.sqrt(molar / (2 * np.pi * gas * kelvin))
    values = {"sources.heater.flux": flux, "materials.steel.boiling": BOILING, "boundaries.top.evaporation": True}
    result = run(heated_slab(), values | {"geometry.layers.part.thickness": 1e-4, "study.end": 0.1})
    assert result["sensors.surface.final_degC"] + 273.15 == pytest.approx(kelvin, abs=0.1)
    assert not any("boiling" in warning for warning in result.warnings)
