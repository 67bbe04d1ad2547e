"""The enthalpy of any material, against a quadrature."""

import cases
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import magnitudes, materials, seeded


@seeded(25)
@given(materials(), st.integers(0, 3000), magnitudes(1e-3, 500))
def test_the_enthalpy_of_any_material_inverts(material, celsius, rise):
    """A thin insulated foil ends at the temperature whose enthalpy, integrated here by brute force, it was given."""
    celsius += 0.25  # clear of a melting point, at which the temperature alone does not fix the enthalpy
    data = cases.plate(thickness=1e-4) | {"materials": {"steel": material}, "numerics": {"accuracy": "draft"}}
    data["bodies"]["part"]["initial_temperature"] = f"{celsius} degC"
    energy = 1e-4 * enthalpy_between(material, celsius, celsius + rise)
    data["sources"] = {"heater": {"kind": "flux", "flux": energy, "on": [0, 1]}}
    data["study"]["end"] = 20
    found = cases.simulate(data).temperatures("surface", np.array([0.0, 20.0])) - 273.15
    assert found[0] == pytest.approx(celsius, abs=1e-6)
    assert found[1] - celsius == pytest.approx(rise, rel=2e-3)


def enthalpy_between(material, low, high):
    def value(written, celsius):
        return np.interp(celsius, *np.transpose(written["points"])) if isinstance(written, dict) else written

    melting, edges = material.get("melting"), np.linspace(low, high, 20001)
    liquid, latent_heat, densities = 0 * edges, 0, {"solid": material["density"], "liquid": 0}
    if melting:
        solidus, liquidus = (float(melting[end].split()[0]) for end in ("solidus", "liquidus"))
        interval = np.linspace(solidus, liquidus + 1e-9, 2001)
        edges = np.union1d(edges, interval.clip(low, high))
        liquid = np.interp(edges, interval[[0, -1]], [0, 1])
        latent_heat, densities = melting["latent_heat"], material["density"]
    middles, share = (edges[1:] + edges[:-1]) / 2, (liquid[1:] + liquid[:-1]) / 2
    density = (1 - share) * value(densities["solid"], middles) + share * densities["liquid"]
    return (
        density * (value(material["specific_heat"], middles) * np.diff(edges) + latent_heat * np.diff(liquid))
    ).sum()
