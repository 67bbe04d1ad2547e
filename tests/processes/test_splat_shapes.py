"""Described and traced outlines, and their meshes."""

import numpy as np
import pytest
from cases import ROOT, STEEL

import femthermal
from femthermal.case.case import spec_of
from femthermal.studies.discretisation import discretise

UM = 1e-6
FLAT = {"radius": "60 um", "thickness": "2 um"}
PEELED = np.array([[0, 0], [50, 0], [60, 2], [60, 4], [50, 2], [0, 2]], float)


def spec_with(shape):
    case = {
        "geometry": {"kind": "splat", "substrate": {"radius": "120 um", "thickness": "60 um"}, **shape},
        "bodies": {
            "splat": {"material": "steel", "initial_temperature": "900 degC"},
            "substrate": {"material": "steel"},
        },
        "materials": {"steel": STEEL},
        "contacts": {"bond": {"between": ["splat", "substrate"], "resistance": 1e-6}},
        "study": {"end": "10 us"},
        "numerics": {"accuracy": "draft"},
    }
    return spec_of(femthermal.Case(case))


def volume_and_contact_radius(shape):
    mesh = discretise(spec_with(shape), 1.0).mesh
    (joint,) = mesh.whole.joints.values()
    return mesh.volumes[:, 0].sum() / UM**3, np.sqrt(joint.surface.areas.sum() / np.pi) / UM


def outline(folder, points, header="r [um],height [um]"):
    np.savetxt(folder / "outline.csv", points, delimiter=",", header=header, comments="")
    return {"outline": folder / "outline.csv"}


def resampled(corners, spacing):
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    places = np.union1d(along, np.arange(0.1, along[-1], spacing))
    return np.column_stack([np.interp(places, along, column) for column in corners.T])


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


def test_an_exact_outline_keeps_a_gentle_lift(tmp_path):
    gentle = np.array([[0, 0], [50, 0], [60, 0.1], [60, 2.1], [50, 2], [0, 2]])
    assert spec_with(outline(tmp_path, resampled(gentle, 0.5))).geometry.contact_reach == pytest.approx(50 * UM)


def test_an_outline_may_have_other_columns_or_no_units(tmp_path):
    expected = (PEELED - [0, 2]) * UM
    swapped = outline(tmp_path, np.column_stack([range(6), PEELED[:, ::-1]]), "point,height [um],r [um]")
    assert spec_with(swapped).geometry.polygon == pytest.approx(expected)
    bare = {"outline": {"file": outline(tmp_path, PEELED, "")["outline"], "unit": "um"}}
    assert spec_with(bare).geometry.polygon == pytest.approx(expected)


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


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (PEELED[[0, 1, 3, 2, 4, 5]], "crosses itself"),
        ([[0, 0], [60, 2], [60, 0], [0, 2]], "crosses itself"),
        (PEELED + np.array([5, 0]), "reach the axis"),
        (PEELED - np.array([30, 0]), "negative r"),
        ([[0, 0], [60, 2], [0, 2]], "no flat underside"),
        (PEELED[:2], "enclose an area"),
    ],
)
def test_an_impossible_outline_says_why(tmp_path, points, message):
    with pytest.raises(femthermal.CaseError, match=f"geometry.outline: .*{message}"):
        spec_with(outline(tmp_path, points))


def test_the_contact_cannot_reach_under_a_traced_rim_that_has_peeled(tmp_path):
    with pytest.raises(femthermal.CaseError, match=r"geometry\.contact_radius"):
        spec_with(outline(tmp_path, PEELED) | {"contact_radius": "58 um"})
