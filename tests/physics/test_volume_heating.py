"""Uniform heating of a body, against closed forms."""

import numpy as np
import pytest
from cases import CONDUCTIVITY, DIFFUSIVITY, command, fit, plate, run, summary_in, write_case
from scipy.special import erfc

import femthermal

CAPACITY = CONDUCTIVITY / DIFFUSIVITY
COOLED = {"temperature": "20 degC"}


def heated(data, **source):
    return data | {"sources": {"current": {"kind": "volume", "body": "part", **source}}}


def two_layers(kind="slab", **geometry):
    """The lower layer is heated, and the sensor lies between the two."""
    layers = [{"name": "cover", "thickness": 0.05}, {"name": "part", "thickness": 0.05}]
    return plate(kind, layers=layers, **geometry) | {
        "bodies": {"cover": {"material": "steel"}, "part": {"material": "steel"}},
        "sensors": {"interface": {"depth": 0.05}, "above": {"depth": 0.047}},
    }


@pytest.mark.parametrize(
    ("part", "volume"),
    [
        (plate("cylinder", 0.01, radius=0.02), np.pi * 0.02**2 * 0.01),
        (plate("track", 0.01, length=0.03, width=0.02), 6e-6),
        (plate("track", 0.01, length=0.03, width=0.02, symmetric=True), 6e-6),
    ],
    ids=["axisymmetric", "3d", "symmetric half"],
)
def test_watts_warm_an_insulated_part_by_their_energy(part, volume):
    result = run(heated(part, power="200 W", on=["1 s", "4 s"]))
    assert result["sources.current.absorbed_J"] == pytest.approx(600)
    assert result["sensors.surface.final_degC"] == pytest.approx(20 + 600 / (CAPACITY * volume), rel=1e-3)
    assert not result.warnings


def test_a_ramp_and_pulses_deliver_their_integral():
    ramp = {"over": "time", "units": ["s", "MW/m^3"], "points": [[0, 0], [10, 10]]}
    result = run(heated(plate(), power_density=ramp, pulses={"frequency": "0.2 Hz", "duration": "1 s"}))
    assert result["sensors.surface.final_degC"] == pytest.approx(20 + (0.5e6 + 5.5e6) / CAPACITY)


def test_a_cooled_wire_has_the_parabola_of_the_textbook():
    wire = plate("cylinder", 0.01, radius=0.004) | {
        "boundaries": {"side": {"convection": 5000, "ambient": "20 degC"}},
        "study": {"kind": "steady"},
        "output": {},
    }
    rise = 1e8 * (0.004 / (2 * 5000) + 0.004**2 / (4 * CONDUCTIVITY))
    assert run(heated(wire, power_density=1e8))["sensors.surface.final_degC"] - 20 == pytest.approx(rise, rel=2e-3)


def half_space_share(distance, time):
    """4 i2erfc(distance / (2 sqrt(a t))): Carslaw and Jaeger's factor for a half space that generates heat."""
    u = distance / (2 * np.sqrt(DIFFUSIVITY * time))
    return (1 + 2 * u * u) * erfc(u) - 2 * u * np.exp(-u * u) / np.sqrt(np.pi)


def test_it_heats_its_own_body_alone():
    result, free_rise = run(heated(two_layers(), power_density=1e8)), 1e8 * 10 / CAPACITY
    for name, distance in ("interface", 0), ("above", 0.003):
        expected = 20 + free_rise / 2 * half_space_share(distance, 10)
        assert result[f"sensors.{name}.final_degC"] == pytest.approx(expected, abs=2e-3 * free_rise)


def test_a_cooled_face_gets_the_cells_that_it_needs():
    data = plate() | {"boundaries": {"top": COOLED}, "sensors": {"near": {"depth": 0.002}}}
    free_rise = 1e8 * 10 / CAPACITY
    expected = 20 + free_rise * (1 - half_space_share(0.002, 10))
    assert run(heated(data, power_density=1e8))["sensors.near.final_degC"] == pytest.approx(
        expected, abs=2e-3 * free_rise
    )


def test_a_modulated_source_gives_a_wave_that_lags_by_a_quarter_turn():
    data = plate() | {"study": {"kind": "harmonic", "frequencies": ["2 Hz"]}}
    wave = run(heated(data, power_density=1e8))["sensors.surface"]
    assert wave["amplitude"] == pytest.approx([1e8 / (4 * np.pi * CAPACITY)])
    assert wave["phase_deg"] == pytest.approx([-90])


def test_a_fit_finds_the_power_for_a_temperature():
    values = {
        "measurements.wanted": {"result": "sensors.surface.final_degC", "value": "120 degC"},
        "unknowns.power": {"key": "sources.current.power"},
    }
    found = fit(heated(plate("cylinder", 0.01, radius=0.02), power="100 W"), values)["unknowns.power.value"]
    assert found == pytest.approx(100 * CAPACITY * np.pi * 0.02**2 * 0.01 / 10, rel=1e-3)


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ({}, "give either"),
        ({"power": 1, "power_density": 1}, "give either"),
        ({"power": "200 W"}, r"sources\.current\.power: .* no volume"),
        ({"power_density": "1 W/m^2"}, r"sources\.current\.power_density"),
        ({"power_density": 1, "body": "prat"}, "no body named 'prat'"),
        ({"power_density": 1, "surface": "top"}, "surface: unknown key"),
    ],
)
def test_mistakes_are_named(source, complaint):
    with pytest.raises(femthermal.CaseError, match=complaint):
        femthermal.Case(heated(plate(), **source))


def test_a_part_without_a_top_needs_no_surface():
    rod = plate() | {"geometry": {"kind": "rod", "radius": 0.005}, "bodies": {"rod": {"material": "steel"}}}
    result = run(heated(rod, power_density=1e8, body="rod"))
    assert result["bodies.rod.peak_degC"] == pytest.approx(20 + 1e9 / CAPACITY, rel=1e-3)


@pytest.mark.ranks
def test_watts_are_shared_over_a_split_mesh(tmp_path):
    data = heated(two_layers("cylinder", radius=0.02), power="200 W") | {"numerics": {"distribute": True}}
    done = command("run", write_case(tmp_path / "case.toml", data), "-o", tmp_path / "out", "--no-report", ranks=2)
    assert done.returncode == 0, done.stderr
    summary = summary_in(tmp_path / "out")
    assert summary["solver"]["mesh_is_split"]
    assert summary["energy"]["stored_J"] == pytest.approx(2000)
