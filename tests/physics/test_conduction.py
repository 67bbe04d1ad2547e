"""Melting changes how a powder or a pool conducts."""

import pytest
from cases import CONDUCTIVITY, MELTING, heated_slab, plate, run


@pytest.mark.parametrize("densifies", [False, True])
def test_a_powder_that_has_melted_conducts_like_the_metal(densifies):
    data = heated_slab(boundaries={"bottom": {"temperature": "20 degC"}})
    data["materials"]["steel"] |= {
        "melting": MELTING,
        "porosity": 0.3,
        "gas_conductivity": 0.05,
        "densifies": densifies,
    }
    values = {"bodies.part.initial_temperature": "1500 degC", "geometry.layers.part.thickness": 1e-3}
    data["boundaries"]["bottom"]["on"] = [0.01, 20]
    result = run(data, values | {"sources.heater.flux": 1e5, "study.end": 20, "numerics.accuracy": "draft"})
    conductivity = CONDUCTIVITY if densifies else CONDUCTIVITY**0.7 * 0.05**0.3
    assert result["sensors.surface.final_degC"] - 20 == pytest.approx(100 / conductivity, rel=1e-3)


@pytest.mark.parametrize(("hot", "cold", "scale"), [("top", "bottom", 4), ("left", "right", 2), ("front", "back", 3)])
def test_a_melt_conducts_by_direction(hot, cold, scale):
    data = plate("track", 1e-3, length=1e-3, width=1e-3) | {"study": {"kind": "steady"}, "sensors": {}}
    data["materials"]["steel"] |= {"melting": MELTING, "melt_conductivity_scale": {"x": 2, "y": 3, "z": 4}}
    data["sources"] = {"heater": {"kind": "flux", "flux": 1e6, "surface": hot}}
    data["boundaries"] = {cold: {"temperature": "1500 degC"}}
    result = run(data, {"numerics.accuracy": "draft", "numerics.mesh_size": 3e-4})
    assert result["bodies.part.peak_degC"] - 1500 == pytest.approx(50 / scale, rel=1e-4)
