"""Traced outlines of splats are read, or refused with the reason."""

import numpy as np
import pytest
from geometry.splats import PEELED, UM, outline, resampled, spec_with

import femthermal


def test_an_exact_outline_keeps_a_gentle_lift(tmp_path):
    gentle = np.array([[0, 0], [50, 0], [60, 0.1], [60, 2.1], [50, 2], [0, 2]])
    assert spec_with(outline(tmp_path, resampled(gentle, 0.5))).geometry.contact_reach == pytest.approx(50 * UM)


def test_an_outline_may_have_other_columns_or_no_units(tmp_path):
    expected = (PEELED - [0, 2]) * UM
    swapped = outline(tmp_path, np.column_stack([range(6), PEELED[:, ::-1]]), "point,height [um],r [um]")
    assert spec_with(swapped).geometry.polygon == pytest.approx(expected)
    bare = {"outline": {"file": outline(tmp_path, PEELED, "")["outline"], "unit": "um"}}
    assert spec_with(bare).geometry.polygon == pytest.approx(expected)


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
