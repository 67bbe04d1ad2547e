"""Thermal waves and flashes: finite elements and quadrupoles check each other."""

import numpy as np
import pytest
from cases import ROOT, command, summary_in, write_case
from scipy.integrate import quad

import femthermal

QUADRUPOLES = {"study.method": "quadrupoles"}
WIDE = {"study.frequencies": np.geomspace(0.01, 1000, 11)}
LAYERS = [{"name": "upper", "thickness": 0.3e-3}, {"name": "lower", "thickness": 1e-3}]


def rod(values):
    return femthermal.load(ROOT / "demos" / "rod" / "linear.toml", values)


def two_layers(geometry=None, names=("upper", "lower"), top="top"):
    case = {
        "geometry": geometry or {"kind": "slab", "layers": LAYERS},
        "bodies": {names[0]: {"material": "coating"}, names[1]: {"material": "steel"}},
        "materials": {
            "coating": {"conductivity": 5, "heat_capacity": 3e6},
            "steel": {"conductivity": 50, "heat_capacity": 3.7e6},
        },
        "contacts": {"bond": {"between": list(names), "resistance": 1e-4}},
        "sources": {"light": {"kind": "flux", "flux": 1e4, "absorptivity": 0.7, "surface": top}},
        "boundaries": {
            "air": {"surfaces": [top, "bottom"], "convection": 300, "emissivity": 0.8, "ambient": "20 degC"}
        },
        "study": {"kind": "harmonic", "frequencies": [0.01, 1, 100]},
        "sensors": {"front": {"depth": 0}},
    }
    return femthermal.Case(case)


def waves(summary):
    return np.array(
        [np.multiply(s["amplitude"], np.exp(1j * np.radians(s["phase_deg"]))) for s in summary["sensors"].values()]
    )


def solved(case):
    return waves(femthermal.run(case, quiet=True).summary)


def assert_agree(one, other, percent=0.3, degrees=0.1):
    assert np.abs(one / other) == pytest.approx(1, abs=percent / 100)
    assert np.angle(one / other, deg=True) == pytest.approx(0, abs=degrees)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"study.reference": None, "sensors.aside": {"x": "0.6 mm", "depth": "0.2 mm"}},
        {"study.reference": None, "sensors.pole.spot": "0.56 mm"},
        {"study.reference": None, "boundaries.surface": {"convection": 2000, "ambient": "20 degC"}},
        {"study.reference": None, "sources.light.direction": None},
    ],
    ids=["normalised", "absolute", "spot", "loss", "lit all round"],
)
def test_the_methods_agree_on_a_rod(values):
    assert_agree(solved(rod(WIDE | values)), solved(rod(WIDE | values | QUADRUPOLES)))


def test_a_spot_reads_the_mean_of_the_cosine_law_when_the_wave_is_shallow():
    values = {"study.reference": None, "study.frequencies": [1e6], "sensors.spot": {"depth": 0, "spot": "0.8 mm"}}
    pole, spot = solved(rod(values | QUADRUPOLES))[:, 0]
    mean = quad(lambda x: np.sqrt((1 - x * x) * (0.64 - x * x)), -0.8, 0.8)[0] / (0.32 * np.pi)
    assert spot / pole == pytest.approx(mean, rel=1e-3)


def test_the_methods_agree_on_a_slab_with_a_contact_and_losses():
    case = two_layers().with_values(WIDE)
    assert_agree(solved(case), solved(case.with_values(QUADRUPOLES)))
    buried = {side: {"depth": 0.3e-3, "body": side} for side in ("upper", "lower")} | {"rear": {"depth": 1.3e-3}}
    case = case.with_values({"study.frequencies": [0.01, 1, 10], "sensors": buried})
    assert_agree(solved(case), solved(case.with_values(QUADRUPOLES)))


DISC, BASE = {"radius": 4e-3, "thickness": 0.3e-3}, {"radius": 4e-3, "thickness": 1e-3}
PARTS = {
    "track": ({"kind": "track", "layers": LAYERS, "length": 4e-3},),
    "track in 3D": ({"kind": "track", "layers": LAYERS, "length": 4e-3, "width": 4e-3},),
    "cylinder": ({"kind": "cylinder", "layers": LAYERS, "radius": 4e-3, "dimension": 2},),
    "cylinder in 3D": ({"kind": "cylinder", "layers": LAYERS, "radius": 4e-3, "dimension": 3},),
    "clad": ({"kind": "clad", "clad": DISC, "substrate": BASE}, ("clad", "substrate")),
}


@pytest.mark.parametrize("part", PARTS)
def test_a_part_that_is_lit_all_over_is_a_slab(part):
    case = two_layers(*PARTS[part]).with_values({"sensors.spot": {"depth": 0, "spot": "1 mm"}})
    assert_agree(solved(case), solved(two_layers().with_values(QUADRUPOLES)), percent=0.2)


def test_the_middle_of_a_wide_splat_is_a_slab():
    splat = two_layers({"kind": "splat", **DISC, "substrate": BASE}, ("splat", "substrate"), "splat_exposed")
    fast = {"study.frequencies": [10, 100]}
    assert_agree(solved(splat.with_values(fast)), solved(two_layers().with_values(fast | QUADRUPOLES)))


def test_a_direct_solver_takes_over_when_iterations_stall():
    hopeless = {"numerics.petsc": {"pc_type": "none", "ksp_max_it": 2}}
    assert_agree(solved(two_layers().with_values(hopeless)), solved(two_layers()), 1e-6, 1e-6)


def test_the_fields_hold_amplitude_and_phase():
    result = femthermal.run(two_layers(), quiet=True)
    field = result.field(1.0)
    top = field.points[:, 2].argmax() if np.ptp(field.points[:, 2]) else field["amplitude"].argmax()
    assert field["amplitude"][top] == pytest.approx(result["sensors.front.amplitude"][1], rel=1e-5)
    assert field["phase"][top] == pytest.approx(result["sensors.front.phase_deg"][1], rel=1e-5)


@pytest.mark.parametrize("values", [{}, QUADRUPOLES])
def test_a_sensor_that_the_wave_does_not_reach_is_named(values):
    case = rod({"study.frequencies": [1000], "sensors.axis": {"depth": "1 mm"}} | values)
    assert [warning.split(":")[0] for warning in femthermal.run(case, quiet=True).warnings] == ["sensors.axis"]


@pytest.mark.parametrize(
    "source",
    [
        {"kind": "flash", "energy": 2e3},
        {"kind": "flash", "energy": 2e3, "duration": 0.02},
        {"kind": "flux", "flux": 3e4, "on": [[0, 0.05], [0.1, 0.2]]},
    ],
)
def test_the_methods_agree_over_time(source):
    values = {"sources.light": source, "study": {"end": 0.5}, "output.every": 0.01, "sensors.rear": {"depth": 1.3e-3}}
    case = two_layers().with_values(values)
    elements, quadrupoles = (femthermal.run(case.with_values(v), quiet=True).sensors for v in ({}, QUADRUPOLES))
    for name in ("front", "rear"):
        rise = quadrupoles[name][1:] - 20
        assert elements[name][1:] - 20 == pytest.approx(rise, abs=0.003 * rise.max())


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"geometry": PARTS["track"][0]}, "study.method"),
        ({"sources.light.penetration_depth": "1 mm"}, "sources.light"),
        ({"boundaries.bottom.temperature": "20 degC", "boundaries.air": None}, "boundaries.bottom"),
    ],
)
def test_quadrupoles_refuse_what_they_cannot_model(values, key):
    with pytest.raises(femthermal.CaseError, match=key):
        two_layers().with_values(values | QUADRUPOLES)


@pytest.mark.ranks
def test_a_split_mesh_gives_the_same_waves_and_the_same_fit(tmp_path):
    truth = femthermal.run(two_layers().with_values(QUADRUPOLES), quiet=True)
    values = {
        "measurements.sweep": {"file": truth.folder / "sensors.csv", "noise": {"amplitude": "1 %", "phase": "1 deg"}},
        "unknowns.r.key": "contacts.bond.resistance",
        "contacts.bond.resistance": 3e-4,
        "sensors.front.spot": "1 mm",
        "numerics.distribute": True,
    }
    case = write_case(tmp_path / "case.toml", two_layers(*PARTS["cylinder"]).with_values(values).to_dict())
    done = command("fit", case, "--no-report", ranks=2)
    assert done.returncode == 0, done.stderr
    summary = summary_in(tmp_path / "case.out")
    assert summary["solver"]["mesh_is_split"]
    assert summary["unknowns"]["r"]["value"] == pytest.approx(1e-4, rel=0.005)
    assert_agree(waves(summary), waves(truth.summary))
