"""Described and traced outlines, and their meshes."""

import numpy as np
import pytest
from cases import ROOT
from geometry.splats import PEELED, UM, outline, resampled, spec_with

import femthermal
from femthermal.studies.discretisation import discretise

FLAT = {"radius": "60 um", "thickness": "2 um"}


def volume_and_contact_radius(shape):
    mesh = discretise(spec_with(shape), 1.0).mesh
    (joint,) = mesh.whole.joints.values()
    return mesh.volumes[:, 0].sum() / UM**3, np.sqrt(joint.surface.areas.sum() / np.pi) / UM


def over_radius(**curve):
    return {"thickness": {"over": "radius", "units": ["um", "um"], **curve}}


@pytest.mark.parametrize(
    ("shape", "share", "contact"),
    [
        ({}, 1, 60),
        ({"contact_radius": "45 um"}, 1, 45),
        ({"contact_radius": "45 um", "lift": "3 um"}, 1, 45),
        (over_radius(points=[[0, 2], [60, 0]]), 1 / 3, 60),
        (over_radius(formula="2*(1 - (r/60)^2)"), 1 / 2, 60),
        (over_radius(formula="2*sqrt(1 - (r/60)^2)") | {"contact_radius": "30 um"}, 2 / 3, 30),
        (over_radius(points=[[0, 1], [60, 4]]) | {"contact_radius": "50 um", "lift": "1 um"}, 3 / 2, 50),
    ],
)
def test_a_described_splat_has_its_volume_and_its_contact(shape, share, contact):
    volume, touching = volume_and_contact_radius(FLAT | shape)
    assert volume == pytest.approx(share * np.pi * 60**2 * 2, rel=0.005)
    assert touching == pytest.approx(contact)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_outline_gives_the_same_splat_from_any_start_and_in_either_order(tmp_path, order, seed):
    points = resampled(np.concatenate([PEELED, PEELED[:1]]), 0.9)[:-1]
    points = np.roll(points + np.random.default_rng(seed).normal(0, 0.03, points.shape), 31 * seed, axis=0)
    volume, touching = volume_and_contact_radius(outline(tmp_path, points[::order] + np.array([0, 17])))
    assert volume == pytest.approx(np.pi * 60**2 * 2, rel=0.01)
    assert touching == pytest.approx(50, abs=0.6)


def test_the_example_outline_touches_out_to_where_it_peels():
    _, touching = volume_and_contact_radius({"outline": ROOT / "meshes" / "splat-outline.csv"})
    assert touching == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"contact_radius": "61 um"}, "geometry.contact_radius"),
        ({"lift": "1 um"}, "geometry.lift"),
        ({"radius": "121 um"}, "geometry.substrate.radius"),
        ({"thickness": 0}, "geometry.thickness"),
        (over_radius(points=[[0, 2], [30, 0], [60, 2]]), "geometry.thickness"),
        (over_radius(formula="2 - r/20"), "geometry.thickness"),
    ],
)
def test_an_impossible_splat_names_its_key(shape, message):
    with pytest.raises(femthermal.CaseError, match=message):
        spec_with(FLAT | shape)


def test_the_contact_cannot_reach_under_a_traced_rim_that_has_peeled(tmp_path):
    with pytest.raises(femthermal.CaseError, match=r"geometry\.contact_radius"):
        spec_with(outline(tmp_path, PEELED) | {"contact_radius": "58 um"})
