"""Any case conserves energy and obeys the maximum principle."""

import cases
from hypothesis import given
from hypothesis import strategies as st
from strategies import magnitudes, materials, seeded


@seeded(15)
@given(st.data())
def test_any_small_case_conserves_energy_and_keeps_its_bounds(choices):
    draw, data = choices.draw, cases.coated()
    hot, cold, ambient = (draw(st.integers(0, 2200)) + offset for offset in (0.1, 0.4, 0.7))
    data["materials"] = {"alloy": draw(materials()), "steel": draw(materials())}
    for layer, celsius in zip(data["geometry"]["layers"], (hot, cold), strict=True):
        layer["thickness"] = draw(magnitudes(1e-5, 1e-2))
        data["bodies"][layer["name"]]["initial_temperature"] = f"{celsius} degC"
    data["contacts"]["bond"]["resistance"] = draw(magnitudes(1e-7, 1e-2))
    top = {"convection": draw(magnitudes(1, 1e5)), "emissivity": draw(st.floats(0, 1)), "ambient": f"{ambient} degC"}
    data |= {"sources": {}, "sensors": {}, "boundaries": {"top": top}, "study": {"end": draw(magnitudes(1e-3, 100))}}
    result = cases.run(data, {"numerics.accuracy": "draft"})
    low, high = min(hot, cold, ambient), max(hot, cold, ambient)
    assert result["energy.relative_error"] < 1e-5
    for body in result["bodies"].values():
        assert low - 1e-3 * (high - low) <= body["lowest_degC"] <= body["peak_degC"] <= high + 1e-3 * (high - low)
