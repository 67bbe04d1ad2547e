"""Beams deliver their exact energy, in the right shape and place."""

import numpy as np
import pytest
from cases import plate, run, shared_data
from scipy import special

from femthermal.errors import CaseError

MM = 1e-3
CAPACITY = 4e6
# Each profile's keys, and the mean of u and the variances of u and v, in mm.
PROFILES = {
    "gaussian": ({"radius": MM}, (0, 1 / 4, 1 / 4)),
    "top-hat": ({"radius": MM}, (0, 1 / 4, 1 / 4)),
    "super-gaussian": ({"radius": MM, "order": 4}, (0, *[1 / np.sqrt(8 * np.pi)] * 2)),
    "ring": ({"radius": 0.5 * MM, "ring_radius": MM}, (0, *[(1 + 3 / 16) / 2] * 2)),
    "rectangle": ({"length": 3 * MM, "width": MM}, (0, 9 / 12, 1 / 12)),
    "goldak": (
        {"front": 0.8 * MM, "rear": 1.6 * MM, "half_width": MM, "depth": 0.3 * MM},
        (-0.8 / np.sqrt(3 * np.pi), (0.8**3 + 1.6**3) / (6 * 2.4) - 0.64 / (3 * np.pi), 1 / 6),
    ),
}
ROUND = ("gaussian", "top-hat", "super-gaussian", "ring")


def lit(geometry, **beam):
    """A part that hardly conducts, so that its heat stays where it fell."""
    data = geometry | {"study": {"end": 1}, "numerics": {"accuracy": "draft", "time_step": 0.25}, "sensors": {}}
    data["sources"] = {"laser": {"kind": "beam", "power": 1, "absorptivity": 1, **beam}}
    data["materials"]["steel"]["conductivity"] = 1e-4
    return data


def block(**beam):
    data = lit(plate("track", 2 * MM, length=10 * MM, width=10 * MM), **beam)
    data["numerics"]["mesh_size"] = 0.2 * MM
    return data


def shaped(folder, text, **beam):
    (folder / "part.geo").write_text(f'SetFactory("OpenCASCADE");\n{text}\n', encoding="utf-8")
    data = lit(plate() | {"geometry": {"kind": "file", "file": str(folder / "part.geo"), "unit": "mm"}}, **beam)
    data["numerics"]["mesh_size"] = 0.3 * MM
    return data


def heat(result):
    """The places of the nodes in mm, and the joules that each holds."""
    mesh = result.field().compute_cell_sizes()
    cells = mesh.cell_connectivity.reshape(mesh.n_cells, -1)
    volumes = np.bincount(cells.ravel(), np.repeat(np.abs(mesh["Volume"]) / cells.shape[1], cells.shape[1]))
    return np.array(mesh.points) / MM, CAPACITY * volumes * (mesh["temperature"] - 20)


def moments(result):
    points, joules = heat(result)
    mean = np.average(points, axis=0, weights=joules)
    return mean, np.average((points - mean) ** 2, axis=0, weights=joules)


def misses(result):
    return any("misses the surface" in warning for warning in result.warnings)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("heading", ["x", "y"])
def test_a_profile_has_its_energy_shape_and_orientation(profile, heading):
    keys, (ahead, along, across) = PROFILES[profile]
    path = {"from": {"x": 5 * MM}, "to": {"x": 5 * MM, heading: 5 * MM * (heading == "x") + 1e-7}, "speed": 1e-7}
    result = run(block(profile=profile, path=path, **keys))
    mean, variance = moments(result)
    order = [0, 1] if heading == "x" else [1, 0]
    assert result["energy.stored_J"] == pytest.approx(1, rel=1e-4)
    assert (mean[:2] - [5, 0])[order] == pytest.approx([ahead, 0], abs=0.02)
    assert variance[order] == pytest.approx([along, across], abs=0.03)


@pytest.mark.parametrize("profile", PROFILES)
def test_cells_far_larger_than_the_beam_catch_all_of_it(profile):
    keys = {key: value if key == "order" else value / 20 for key, value in PROFILES[profile][0].items()}
    result = run(block(profile=profile, position={"x": 4.3 * MM, "y": 0.4 * MM}, **keys), {"numerics.mesh_size": MM})
    assert result["energy.input_J"] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("profile", ROUND)
def test_round_profiles_around_an_axis(profile):
    keys, (_, variance, _) = PROFILES[profile]
    result = run(lit(plate("cylinder", MM, radius=5 * MM, dimension=2), profile=profile, **keys))
    mesh = result.field()
    top = np.flatnonzero(mesh.points[:, 2] == 0)
    top = top[np.argsort(mesh.points[top, 0])]
    r, rise = mesh.points[top, 0] / MM, mesh["temperature"][top] - 20
    assert result["energy.input_J"] == pytest.approx(1, rel=1e-6)
    assert np.trapezoid(rise * r**3, r) / np.trapezoid(rise * r, r) == pytest.approx(2 * variance, rel=0.03)


@pytest.mark.parametrize(
    ("profile", "per_metre"),
    [
        ("gaussian", np.sqrt(2 / np.pi) / MM),
        ("top-hat", 2 / (np.pi * MM)),
        ("rectangle", 1 / MM),
        ("goldak", np.sqrt(3 / np.pi) / MM),
    ],
)
def test_in_two_dimensions_a_beam_is_its_centre_line(profile, per_metre):
    result = run(lit(plate("track", 2 * MM, length=10 * MM), profile=profile, **PROFILES[profile][0]))
    assert result["energy.input_J"] == pytest.approx(per_metre, rel=1e-4)


@pytest.mark.parametrize("matrix", [False, True])
def test_a_measured_map_lands_the_right_way_round(tmp_path, matrix):
    """Three parts in the pixel ahead and to the left, one in that behind and to the right."""
    text = "0,3\n1,0\n" if matrix else "I,y [mm],x [mm]\n1,-0.5,-0.5\n0,0.5,-0.5\n0,-0.5,0.5\n3,0.5,0.5\n"
    (tmp_path / "map.csv").write_text(text, encoding="utf-8")
    result = run(block(profile="map", map={"file": "map.csv"} | ({"pixel": MM} if matrix else {})), folder=tmp_path)
    assert result["energy.input_J"] == pytest.approx(1, rel=1e-6)
    assert moments(result)[0][:2] == pytest.approx([5.25, 0.25], abs=0.02)


@pytest.mark.parametrize(
    ("profile", "landed"),
    [("gaussian", special.ndtr(1)), ("top-hat", 2 / 3 + np.sqrt(3) / (4 * np.pi)), ("rectangle", 2 / 3)],
)
def test_spill_over_an_edge_is_reported_and_not_rescaled(profile, landed):
    result = run(block(profile=profile, position={"x": 0.5 * MM}, **PROFILES[profile][0]))
    assert result["energy.input_J"] == pytest.approx(landed, rel=1e-4)
    assert result["sources.laser.missed_J"] == pytest.approx(1 - landed, rel=1e-3)
    assert misses(result)


def test_slanted_light_lands_stretched_where_its_axis_meets_the_surface():
    result = run(block(radius=0.7 * MM, position={"x": 3 * MM, "z": 2 * MM}, direction=[1, 0, -1]))
    mean, variance = moments(result)
    assert result["energy.input_J"] == pytest.approx(1, rel=1e-5)
    assert mean[:2] == pytest.approx([5, 0], abs=0.01)
    assert variance[:2] == pytest.approx([2 * 0.35**2, 0.35**2], rel=0.05)


def test_a_beam_wider_than_a_shaft_gives_it_what_its_outline_catches(tmp_path):
    text = "Cylinder(1) = {-4, 0, -3, 8, 0, 0, 1};"
    result = run(shaped(tmp_path, text, radius=1.5 * MM, position={"x": 0}, surface="all"))
    assert result["energy.input_J"] == pytest.approx(special.erf(np.sqrt(2) / 1.5), rel=0.01)
    assert misses(result)


@pytest.mark.parametrize("profile", ["gaussian", "top-hat"])
def test_an_overhang_shades_what_lies_under_it(tmp_path, profile):
    text = "Box(1) = {-3, -3, -1, 6, 6, 1}; Box(2) = {0.37, -3, 1, 2.63, 6, 1}; Box(3) = {2.5, -3, 0, 0.5, 6, 1};"
    text += "BooleanUnion{Volume{1}; Delete;}{Volume{2, 3}; Delete;}"
    result = run(shaped(tmp_path, text, profile=profile, radius=MM, position={"x": 0.37 * MM}, surface="all"))
    points, joules = heat(result)
    assert result["energy.input_J"] == pytest.approx(1, abs=1e-3)
    assert joules[points[:, 2] > 0.5].sum() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("direction", [[0, 0, -1], [1, 0.5, -2]])
@pytest.mark.parametrize(
    ("keys", "mean_depth"),
    [({"radius": MM, "penetration_depth": 0.6 * MM}, 0.6), (PROFILES["goldak"][0] | {"depth": MM}, 0.3257)],
)
def test_heat_below_the_surface_of_tetrahedra(tmp_path, keys, mean_depth, direction):
    profile = "goldak" if "depth" in keys else "gaussian"
    data = shaped(tmp_path, "Box(1) = {-8, -8, -7, 16, 16, 7};", profile=profile, direction=direction, **keys)
    result = run(data)
    assert result["energy.input_J"] == pytest.approx(1, rel=1e-4)
    assert -moments(result)[0][2] == pytest.approx(mean_depth * -direction[2] / np.linalg.norm(direction), rel=0.06)


def test_light_that_passes_through_a_foil_is_reported(tmp_path):
    result = run(shaped(tmp_path, "Box(1) = {-4, -4, -1, 8, 8, 1};", radius=MM, penetration_depth=MM))
    assert result["energy.input_J"] == pytest.approx(1 - np.exp(-1), rel=1e-4)
    assert misses(result)


def test_pulses_curves_and_several_beams_add_up():
    data = lit(plate("cylinder", MM, radius=5 * MM, dimension=2), radius=MM, pulses={"frequency": 4, "duration": 0.1})
    ramp = {"over": "time", "units": ["s", "W"], "points": [[0, 0], [1, 6]]}
    fading = {"over": "time", "units": ["s", "1"], "points": [[0, 1], [1, 0]]}
    widening = {"over": "time", "units": ["s", "mm"], "points": [[0, 0.5], [1, 1]]}
    data["sources"]["second"] = {"kind": "beam", "radius": widening, "power": ramp, "absorptivity": fading}
    data["numerics"] = {}
    result = run(data)
    assert result["sources.laser.emitted_J"] == pytest.approx(0.4, rel=1e-9)
    assert result["energy.input_J"] == pytest.approx(0.4 + 1, rel=2e-3)


def test_dwells_jumps_and_legs_without_length_or_time():
    moves = [
        {"dwell": 0},
        {"to": {"x": 3 * MM}},
        {"dwell": 0.2},
        {"to": {"x": 7 * MM}, "dwell": 0},
        {"to": {"x": 6 * MM}, "level": 2},
        {"dwell": 0.1, "level": 0},
    ]
    result = run(block(radius=0.7 * MM, path={"from": {"x": 3 * MM}, "speed": 0.01, "moves": moves}))
    assert result["energy.input_J"] == pytest.approx(0.4, rel=1e-6)
    assert moments(result)[0][0] == pytest.approx((3 + 6.5) / 2, abs=0.01)


@pytest.mark.parametrize(("hatch", "pattern"), [(MM, "zigzag"), (-MM, "one-way"), (0, "zigzag")])
def test_a_raster_covers_its_tracks(hatch, pattern):
    path = {"from": {"x": 4 * MM}, "to": {"x": 6 * MM}, "speed": 0.01, "tracks": 3, "pause": 0.1}
    data = block(radius=MM, path=path | {"hatch": hatch, "pattern": pattern})
    result = run(data, {"numerics.time_step": 0.02, "numerics.mesh_size": 0.4 * MM})
    mean, variance = moments(result)
    assert result["energy.input_J"] == pytest.approx(0.6, rel=1e-6)
    assert mean[:2] == pytest.approx([5, hatch / MM], abs=0.01)
    assert variance[:2] == pytest.approx([1 / 4 + 1 / 3, 1 / 4 + 2 / 3 * (hatch / MM) ** 2], rel=0.06)


def test_zero_speed_is_refused():
    with pytest.raises(CaseError, match=r"path\.speed"):
        run(block(radius=MM, path={"from": {"x": 4 * MM}, "to": {"x": 6 * MM}, "speed": 0}))


@pytest.mark.parametrize(
    ("name", "dialect", "unit", "header"),
    [
        ("3dthesis_path", "3dthesis", MM, 1),
        ("adamantine_bare_plate_L_scan_path", "adamantine", 1, 3),
        ("adamantine_scan_path_layers", "adamantine", 1, 3),
        ("additivefoam_myna_layer", "additivefoam", 1, 1),
    ],
)
def test_real_scan_files_deliver_their_energy(name, dialect, unit, header):
    file = shared_data(f"data/scanpaths/{name}.txt")
    rows = np.loadtxt(file, skiprows=header)[:20]
    points = unit * rows[:, 1:4]
    lengths = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
    times = np.where(rows[:, 0] == 1, rows[:, 5], lengths / np.maximum(rows[:, 5], 1e-30))
    x, y, _ = 0.02 * np.array([1, 0, 0]) - points.mean(axis=0)
    path = {"file": str(file), "dialect": dialect, "offset": {"x": x, "y": y}}
    data = lit(plate("track", 2 * MM, length=0.04, width=0.04), radius=2 * MM, path=path)
    if dialect == "additivefoam":
        del data["sources"]["laser"]["power"]
    values = {"study.end": times.sum(), "numerics.time_step": times.sum() / 10, "numerics.mesh_size": 2 * MM}
    assert run(data, values)["energy.input_J"] == pytest.approx(times @ rows[:, 4], rel=1e-6)
