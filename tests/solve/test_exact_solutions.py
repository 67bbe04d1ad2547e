"""Default settings against closed forms, within what the manual promises."""

import numpy as np
import pytest
from cases import CONDUCTIVITY, DIFFUSIVITY, MELTING, STEEL, coated, heated_slab, plate, run, simulate
from scipy import optimize, special

from femthermal.analytic.eagar_tsai import moving_beam_rise


def half_space(depth, time, flux=1e6):
    length = np.sqrt(DIFFUSIVITY * np.maximum(time, 1e-30))
    u = depth / (2 * length)
    return 2 * flux * length / CONDUCTIVITY * (np.exp(-u * u) / np.sqrt(np.pi) - u * special.erfc(u))


@pytest.mark.parametrize(("accuracy", "allowed"), [("draft", 1e-2), ("normal", 2e-3), ("fine", 4e-4)])
def test_flux_switched_off_on_a_half_space(accuracy, allowed):
    data = heated_slab(sensors={"surface": {}, "inside": {"depth": "2 mm"}})
    rows = run(data, {"sources.heater.on": [0, 3], "numerics.accuracy": accuracy}).sensors
    times = np.linspace(0.02, 10, 500)
    for name, depth in ("surface", 0), ("inside", 2e-3):
        exact = half_space(depth, times) - half_space(depth, times - 3)
        assert np.abs(np.interp(times, rows["time"], rows[name]) - 20 - exact).max() < allowed * half_space(0, 3)


def test_a_rise_of_a_hundredth_of_a_kelvin_is_as_accurate_as_a_large_one():
    flux = 0.01 / half_space(0, 10, 1)
    assert run(heated_slab(), {"sources.heater.flux": flux})["sensors.surface.final_degC"] - 20 == pytest.approx(
        0.01, rel=2e-3
    )


@pytest.mark.parametrize("scale", [1e-4, 1e2])
def test_any_scale_of_length_works(scale):
    values = {
        "geometry.layers.part.thickness": 0.05 * scale,
        "study.end": 10 * scale**2,
        "sources.heater.flux": 1e6 / scale,
    }
    result = run(heated_slab(), values | {"sensors.inside.depth": 1e-3 * scale})
    assert result["sensors.inside.final_degC"] - 20 == pytest.approx(half_space(1e-3, 10), rel=2e-3)


def test_quench_by_convection():
    h, depth, time = 8000.0, 1e-3, 10.0
    data = plate() | {
        "boundaries": {"top": {"convection": h, "ambient": "20 degC"}},
        "sensors": {"inside": {"depth": depth}},
    }
    result = run(data, {"bodies.part.initial_temperature": "850 degC"})
    u, biot = depth / (2 * np.sqrt(DIFFUSIVITY * time)), h * np.sqrt(DIFFUSIVITY * time) / CONDUCTIVITY
    exact = 850 - 830 * (special.erfc(u) - np.exp(-u * u) * special.erfcx(u + biot))
    assert result["sensors.inside.final_degC"] == pytest.approx(exact, abs=2e-3 * 830)


def test_melting_at_one_temperature_follows_neumann():
    latent, wall, melt = 250e3, 900.0, 500.0
    data = plate() | {"boundaries": {"top": {"temperature": f"{wall} degC"}}}
    result = run(data, {"materials.steel.melting": {"temperature": f"{melt} degC", "latent_heat": latent}})

    def balance(root):
        liquid, solid = (wall - melt) / special.erf(root), (melt - 20) / special.erfc(root)
        return np.exp(-root * root) * (liquid - solid) - root * np.sqrt(np.pi) * latent / STEEL["specific_heat"]

    front = 2 * optimize.brentq(balance, 0.01, 2) * np.sqrt(DIFFUSIVITY * 10)
    assert result["bodies.part.melt_depth_m"] == pytest.approx(front, rel=2e-3)


def test_two_bodies_in_perfect_contact_meet_at_their_contact_temperature():
    data = coated() | {"contacts": {}, "sources": {}, "boundaries": {}, "sensors": {"joint": {"depth": "1 mm"}}}
    copper = {"conductivity": 400, "heat_capacity": 3.4e6}
    values = {"materials.alloy": copper, "bodies.coating.initial_temperature": "580 degC", "study.end": 5e-4}
    effusivities = np.sqrt([400 * 3.4e6, CONDUCTIVITY * 4e6])
    assert run(data, values)["sensors.joint.final_degC"] == pytest.approx(
        np.average([580, 80], weights=effusivities), abs=1.0
    )


def test_steady_jump_across_a_contact_is_flux_times_resistance():
    sensors = {side: {"depth": "1 mm", "body": side} for side in ("coating", "base")}
    data = coated() | {
        "study": {"kind": "steady"},
        "boundaries": {"bottom": {"temperature": "20 degC"}},
        "sensors": sensors,
    }
    result = run(data, {"sources.heater.flux": 1.25e4})
    assert result["sensors.coating.final_degC"] - result["sensors.base.final_degC"] == pytest.approx(1.0, rel=1e-6)
    assert result["sensors.base.final_degC"] == pytest.approx(20 + 1e4 * 2e-3 / CONDUCTIVITY, rel=1e-6)


def test_steady_radiation_from_a_cold_first_guess():
    data = heated_slab(study={"kind": "steady"}, boundaries={"top": {"emissivity": 0.5, "ambient": "0 K"}})
    assert run(data)["sensors.surface.final_degC"] + 273.15 == pytest.approx((2e6 / 5.670374419e-8) ** 0.25, rel=1e-6)


@pytest.mark.parametrize("transmitted", ["passed", "absorbed"])
def test_beer_lambert_in_the_steady_state(transmitted):
    data = coated() | {
        "study": {"kind": "steady"},
        "contacts": {},
        "boundaries": {"bottom": {"temperature": "20 degC"}},
    }
    source = {"kind": "flux", "flux": 1e6, "penetration_depth": 5e-4, "transmitted": transmitted}
    result = run(data, {"sources.heater": source, "materials.alloy": STEEL})
    in_coating = (1e-3 - 5e-4 * (1 - np.exp(-2))) / (1 if transmitted == "passed" else 1 - np.exp(-2))
    assert result["sensors.surface.final_degC"] - 20 == pytest.approx(
        1e6 * (2e-3 + in_coating) / CONDUCTIVITY, rel=2e-3
    )
    assert result["energy.input_W"] == pytest.approx(1e6, rel=1e-12)


@pytest.mark.parametrize(("dimension", "allowed"), [(2, 0.01), (3, 0.02)])
@pytest.mark.parametrize("profile", ["gaussian", "top-hat"])
def test_centre_of_a_fixed_beam(profile, dimension, allowed):
    radius, power, length = 1e-3, 50.0, np.sqrt(DIFFUSIVITY * 0.3)
    data = plate("cylinder", 0.008, radius=0.008, dimension=dimension) | {"study": {"end": 0.3}}
    result = run(data, {"sources.laser": {"kind": "beam", "profile": profile, "power": power, "radius": radius}})
    if profile == "gaussian":
        exact = power * 2**0.5 / (np.pi**1.5 * CONDUCTIVITY * radius) * np.arctan(8**0.5 * length / radius)
    else:
        exact = half_space(0, 0.3, power / (np.pi * radius**2)) - half_space(radius, 0.3, power / (np.pi * radius**2))
    assert result["sensors.surface.final_degC"] - 20 == pytest.approx(exact, rel=allowed)
    assert result["energy.input_J"] == pytest.approx(power * 0.3, rel=1e-9)
    assert result["bodies.part.lowest_degC"] > 20 - 0.01


def test_a_track_agrees_with_eagar_and_tsai_within_one_percent():
    beam = {
        "kind": "beam",
        "power": 40,
        "radius": 1e-4,
        "path": {"from": {"x": 3e-4}, "to": {"x": 1.5e-3}, "speed": 0.3},
    }
    data = plate("track", 6e-4, length=2e-3, width=1.2e-3, symmetric=True) | {
        "sources": {"laser": beam},
        "study": {"end": 4e-3},
    }
    result = run(data, {"output.isotherms.pool": "1400 degC", "numerics.accuracy": "fine"})

    def rise(x, y, depth):
        options = {"absorbed_power": 40, "radius": 1e-4, "speed": 0.3, "conductivity": CONDUCTIVITY, "capacity": 4e6}
        return moving_beam_rise(*np.broadcast_arrays(x, y, depth), time=4e-3, **options)

    along = np.linspace(-6e-4, 2e-4, 801)
    molten = along[rise(along, 0.0, 0.0) > 1380]
    assert result["bodies.part.peak_degC"] - 20 == pytest.approx(rise(along, 0.0, 0.0).max(), rel=0.01)
    assert result["isotherms.pool.length_m"] == pytest.approx(np.ptp(molten), rel=0.01)
    depth = optimize.brentq(lambda d: rise(along, 0.0, d).max() - 1380, 1e-6, 3e-4)
    half_width = optimize.brentq(lambda y: rise(along, y, 0.0).max() - 1380, 1e-6, 3e-4)
    assert result["isotherms.pool.depth_m"] == pytest.approx(depth, rel=0.01)
    assert result["isotherms.pool.width_m"] == pytest.approx(2 * half_width, rel=0.01)


@pytest.mark.parametrize(
    "melting", [MELTING, MELTING | {"liquidus": "1400.001 degC"}, {"temperature": "1400 degC", "latent_heat": 270e3}]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_one_step_across_the_whole_melting_range_takes_all_the_latent_heat(melting, sign):
    """The foil is so thin that the gradient across it adds only a millikelvin."""
    heat = 8000 * 1e-5 * (500 * 400 + 270e3)
    values = {
        "geometry.layers.part.thickness": 1e-5,
        "materials.steel.melting": melting,
        "bodies.part.initial_temperature": f"{1400 - sign * 200} degC",
        "sources.heater.flux": sign * heat / 10,
        "numerics.time_step": 10,
    }
    result = run(heated_slab(), values)
    assert result["solver.steps"] == 1
    assert result["sensors.surface.final_degC"] == pytest.approx(1400 + sign * 200, abs=0.01)
    assert result["energy.stored_J"] == pytest.approx(sign * heat, rel=1e-6)


@pytest.mark.parametrize(
    "geometry", [{"kind": "slab"}, {"kind": "track", "length": 4e-3}, {"kind": "cylinder", "radius": 2e-3}]
)
def test_energy_balances_with_every_kind_of_term(geometry):
    held = {"temperature": {"over": "time", "units": ["s", "degC"], "formula": "200 + 100*sin(9*t)"}, "on": [0.2, 0.8]}
    simulation = simulate(coated(**geometry), {"boundaries.bottom": held})
    energy, _ = simulation.energy_balance.summary()
    area = {"slab": 1, "track": 4e-3, "cylinder": np.pi * 4e-6}[geometry["kind"]]
    assert simulation.results["bodies", "coating", "melt_depth_m"].defined
    assert energy["input_J"] == pytest.approx(0.8 * 1e7 * 0.6 * area, rel=1e-9)
    assert abs(energy["input_J"] - energy["lost_J"] - energy["stored_J"]) < 1e-5 * energy["input_J"]


def test_a_narrow_pulse_in_a_formula_is_not_stepped_over():
    pulse = {"over": "time", "units": ["s", "W/m^2"], "formula": "1e6*exp(-((t - 7.3)/0.01)^2)"}
    assert run(heated_slab(), {"sources.heater.flux": pulse})["energy.input_J"] == pytest.approx(
        1e4 * np.sqrt(np.pi), rel=2e-3
    )


def test_pulse_train_adds_up_from_single_pulses():
    result = run(
        heated_slab(), {"sources.heater.pulses": {"frequency": 2, "duration": 0.1}, "sources.heater.on": [0.25, 3.3]}
    )
    starts = 0.25 + np.arange(7) / 2
    exact = (half_space(0, 10 - starts) - half_space(0, 10 - np.minimum(starts + 0.1, 3.3))).sum()
    assert result["energy.input_J"] == pytest.approx(1e6 * 0.65, rel=1e-9)
    assert result["sensors.surface.final_degC"] - 20 == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("start", [20, 1200])
def test_a_foil_that_is_heated_slowly_warms_as_one_lump(start):
    values = {"geometry.layers.part.thickness": 1e-6, "bodies.part.initial_temperature": f"{start} degC"}
    result = run(heated_slab(), values | {"sources.heater.flux": 0.4})
    assert result["sensors.surface.final_degC"] - start == pytest.approx(1.0, rel=2e-3)
