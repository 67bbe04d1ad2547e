"""Each demo of a moving beam runs, at draft accuracy."""

import numpy as np
import pytest
from cases import ROOT
from PIL import Image

import femthermal

STRIP = 0.32856 * 1200 / (np.pi * 1e-3) * 2  # W/m: the centre line of the top-hat


def demo(name, values=None, output=None):
    case = femthermal.load(ROOT / f"demos/{name}.toml").with_values({"numerics.accuracy": "draft", **(values or {})})
    return femthermal.run(case, output, quiet=True)


@pytest.mark.parametrize(("name", "depth"), [("remelt", 1.194e-3), ("polynomial", 1.209e-3)])
def test_remelting_reaches_the_depth_of_an_independent_solver(name, depth):
    result = demo(f"remelt/{name}", {"study.end": "2.4 s"})
    assert result["bodies.coating.first_melting_depth_m"] == pytest.approx(depth, rel=0.05)
    assert any("boiling point" in warning for warning in result.warnings)


def test_three_passes_bring_three_times_the_energy_and_do_not_run_far_past_boiling():
    result = demo("remelt/passes")
    assert result["energy.input_J"] == pytest.approx(3 * STRIP * 18 / 12.5, rel=1e-3)
    assert result["bodies.coating.peak_degC"] < 2900


def test_the_track_has_the_pool_of_its_moving_frame():
    transient, steady = demo("track/track"), demo("track/track", {"study.kind": "moving-frame"})
    assert transient["isotherms.pool"] == pytest.approx(steady["isotherms.pool"], rel=0.1)


def test_the_tracks_of_the_raster_overlap():
    result = demo("raster/raster")
    assert result["energy.input_J"] == pytest.approx(0.35 * 130 * 4 * 0.8e-3 / 0.5, rel=1e-4)
    assert result.field()["melt_count"].max() == 2


def test_the_shaft_takes_the_whole_beam():
    assert demo("shaft/shaft")["energy.input_J"] == pytest.approx(0.6 * 620 * 0.7, rel=1e-3)


def test_the_gear_tooth_hardens_and_is_drawn(tmp_path):
    result = demo("shaft/gear_tooth", {"output.snapshots": 4}, tmp_path)
    assert result["bodies.tooth.hardened_depth_m"] > 1e-4
    for name in ("part.png", "field.png", "cross_section.png", "hardness.png", "animation.gif"):
        assert np.array(Image.open(tmp_path / "pictures" / name).convert("L")).std() > 10


@pytest.mark.parametrize("name", ["shaft.geo", "gear_tooth.geo"])
def test_the_demo_holds_the_starting_points(name):
    assert (ROOT / "demos/shaft" / name).read_bytes() == (ROOT / "meshes" / name).read_bytes()
