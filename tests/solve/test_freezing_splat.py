"""A freezing splat, against the limits in which it has an exact solution."""

import numpy as np
import pytest
from cases import run
from scipy.optimize import brentq
from scipy.special import erf
from solve.lumped_splat import (
    CAPACITY,
    HEIGHT,
    LATENT,
    ONSET,
    PLATEAU,
    RADIUS,
    RELAXATION,
    K,
    frozen,
    lump,
)


def test_the_front_rises_at_the_pace_that_the_contact_allows():
    lines = frozen().table("melt_lines")
    for time in (25e-6, 35e-6, 45e-6):
        depths = lines["depth"][np.isclose(lines["time"], time, atol=1e-9)]
        assert np.median(depths) == pytest.approx(HEIGHT * (1 - (time - ONSET) / PLATEAU), abs=0.06 * HEIGHT)


@pytest.mark.parametrize(
    ("values", "allowed"),
    [
        ({"numerics.time_step": 1e-7}, 0.03),
        ({"materials.metal.melting": {"solidus": "1290 K", "liquidus": "1310 K", "latent_heat": LATENT / 8000}}, 0.005),
    ],
    ids=["melting point", "melting range"],
)
def test_triangles_freeze_as_rectangles_do(values, allowed):
    """The steps are fixed at a sharp melting point, where rounding moves adaptive ones, and the result by 1 %."""
    overhang = {"geometry.contact_radius": 0.8 * RADIUS, "contacts.bond.resistance": 1e-6, "study.end": 12e-6}
    flat, lifted = (run(lump(), values | overhang | {"geometry.lift": lift}) for lift in (0, 1e-3 * HEIGHT))
    for result in ("sensors.top.freezing_ends_s", "bodies.splat.solid_at_s"):
        assert lifted[result] == pytest.approx(flat[result], rel=allowed)
    assert "The outer 4 um" in lifted["groups.explanation"]


@pytest.mark.parametrize(
    ("curve", "mean_conductance"),
    [
        ({"over": "radius", "units": ["um", "m^2 K/W"], "formula": "1e-5 * (1 + (r/20)^2)"}, np.log(2)),
        ({"over": "time", "units": ["us", "m^2 K/W"], "points": [[0, 1e-5], [140, 3e-5]]}, np.log(3) / 2),
    ],
)
def test_a_resistance_may_vary(curve, mean_conductance):
    solid = {"materials.metal": {"conductivity": 100 * K, "heat_capacity": CAPACITY}}
    excess = run(lump(), solid | {"contacts.bond.resistance": curve})["sensors.top.final_degC"] + 273.15 - 300
    assert excess == pytest.approx(1200 * np.exp(-mean_conductance * 140e-6 / RELAXATION), rel=0.02)


def test_a_hot_splat_remelts_its_substrate_as_neumann_says():
    """Both bodies are deep for this long. The substrate starts at its melting point, so only its melt conducts."""
    diffusivity, time, stefan = K / 2 / CAPACITY, 8e-9, CAPACITY * 1000 / LATENT
    values = {
        "bodies.splat.initial_temperature": "2300 K",
        "bodies.substrate": {"material": "metal", "initial_temperature": "1299.9 K"},
        "contacts": None,
        "study.end": time,
    }
    root = brentq(lambda x: np.sqrt(np.pi) * x * np.exp(x * x) * (1 + erf(x)) - stefan, 0, 2)
    result = run(lump(), values)
    assert result["bodies.substrate.melt_depth_m"] == pytest.approx(2 * root * np.sqrt(diffusivity * time), rel=0.05)
    assert result["groups.explanation"].startswith("Conduction")
