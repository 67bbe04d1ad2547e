"""The powder of the remelting demo, against the mixing rules of Yachikov et al. (2024) written out here."""

import tomllib

import numpy as np
import pytest
from cases import ROOT, plate, properties, run
from scipy.integrate import quad

import femthermal
from femthermal.case.case import spec_of
from femthermal.materials.substance import Substance

REMELT = ROOT / "demos/remelt/remelt.toml"
MATERIALS = tomllib.loads(REMELT.read_text("utf-8"))["materials"]
METALS = [MATERIALS[name] for name in ("nickel", "chromium", "iron")]  # in equal masses
POROSITY, GAS_CONDUCTIVITY = 0.26, 0.056
SOLIDUS, LIQUIDUS, KILOJOULES_PER_KG = (
    np.array([float(metal["melting"][key].split()[0]) for metal in METALS])
    for key in ("solidus", "liquidus", "latent_heat")
)


def of_each_metal(name, celsius):
    """Return a property that is linear in temperature while a metal melts, and constant on either side."""
    return np.array(
        [
            np.interp(celsius, interval, [metal[name]["solid"], metal[name]["liquid"]])
            for metal, *interval in zip(METALS, SOLIDUS, LIQUIDUS, strict=True)
        ]
    )


@pytest.mark.parametrize(
    "celsius", [20.0, 1447.0, 1700.0, 2200.0], ids=["solid", "nickel melts", "two liquid", "liquid"]
)
def test_the_mixture_has_the_conductivity_of_the_papers_rule(celsius):
    """The rule is k = k_metal^(1 - P) k_gas^P, with the metals weighted by volume."""
    metal = np.average(of_each_metal("conductivity", celsius), weights=1 / of_each_metal("density", celsius))
    found = properties(Substance.of(spec_of(femthermal.load(REMELT)), "coating"), [celsius + 273.15]).conductivity
    assert found == pytest.approx(metal ** (1 - POROSITY) * GAS_CONDUCTIVITY**POROSITY, rel=1e-10)


@pytest.mark.parametrize("celsius", [1442, 1907, 3000])
def test_the_mixture_takes_its_enthalpy_to_reach_a_temperature(celsius):
    """The rule is dH/dT = (1 - P) mean(rho) mean(c + L dg/dT), with g the liquid fraction of each metal."""

    def capacity(at):
        latent = 1e3 * KILOJOULES_PER_KG / (LIQUIDUS - SOLIDUS) * ((at > SOLIDUS) & (at < LIQUIDUS))
        return (
            (1 - POROSITY) * of_each_metal("density", at).mean() * (of_each_metal("specific_heat", at) + latent).mean()
        )

    enthalpy, _ = quad(capacity, 20, celsius, points=[*SOLIDUS, *LIQUIDUS])
    data = plate(thickness=1e-4) | {"boundaries": {"top": {"temperature": f"{celsius} degC"}}}
    data |= {"materials": MATERIALS, "bodies": {"part": {"material": "powder"}}}
    assert run(data, {"numerics.accuracy": "draft"})["energy.stored_J"] == pytest.approx(1e-4 * enthalpy, rel=1e-5)
