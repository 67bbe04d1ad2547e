from dataclasses import replace

import numpy as np
import pytest

from femthermal.analytic.heat_kernel import HeatKernel, RiseHistory, fit_heat_kernel

SURFACE = ([0, 100, 200], [0, 1780, 1780])
FIG_9 = HeatKernel(1.05e-3, 1.5e-3, 3e-5, 200, 5.64, 1.306e-6, 54, 1.483e-5)
FIG_10 = replace(FIG_9, coupling_depth=0.15e-3, coupling=2.5e-4)
FIG_12 = HeatKernel(2.4e-3, 3e-3, 3e-5, 200, 15, 1.612e-5, 54, 1.483e-5)
FIG_13 = replace(FIG_12, coupling_depth=0.375e-3, reference_diffusivity=4.6e-4)
TIMES = np.linspace(2, 600, 150)


@pytest.mark.parametrize(
    ("model", "time", "celsius"),
    [
        (FIG_9, 200, [1800.0, 3583.6, 1941.0, 1803.3]),
        (FIG_9, 400, [1280.0, 2541.2, 1871.1, 1803.5]),
        (FIG_10, 200, [1800.0, 3580.1, 1931.8, 1794.5]),
        (FIG_12, 200, [1800.0, 3581.5, 1261.4, 1147.3]),
        (FIG_13, 400, [1278.7, 2537.3, 1857.7, 1790.1]),
    ],
)
def test_transcription_and_its_mending(model, time, celsius):
    depths = [0, model.coupling_depth, model.layer_thickness, model.layer_thickness + 5e-3]
    printed = replace(model, as_printed=True).rise(depths, time, *SURFACE)
    assert 20 + printed == pytest.approx(celsius, abs=0.05)
    assert model.rise(depths, time, *SURFACE) == pytest.approx(printed * [1, 0.5, 0.5, 0.5])


def test_the_surface_follows_its_history_from_zero():
    assert FIG_9.rise(0, [-1, 0, 50, 150], *SURFACE) == pytest.approx([0, 0, 890, 1780])


def test_the_mended_rise_is_continuous_at_the_coupling_depth():
    above, at = FIG_9.rise([1.05e-3 - 1e-12, 1.05e-3], 30, *SURFACE)
    assert above == pytest.approx(at, rel=1e-8)


def fit(depths, noise):
    scatter = np.random.default_rng(1).normal(0, noise, (len(depths), len(TIMES)))
    records = [
        RiseHistory(depth, TIMES, FIG_9.rise(depth, TIMES, *SURFACE) + errors)
        for depth, errors in zip(depths, scatter, strict=True)
    ]
    return fit_heat_kernel(replace(FIG_9, coupling_depth=0.3e-3, coupling=1.0), records, *SURFACE)


def test_two_depths_determine_both_parameters():
    result = fit([1.2e-3, 4e-3], 3.0)
    for estimate, truth in [(result.coupling_depth, 1.05e-3), (result.coupling, 3e-5)]:
        assert estimate.determined
        assert abs(estimate.value - truth) < 3 * estimate.standard_error < 0.05 * truth
    assert result.rms_residual == pytest.approx(3.0, rel=0.15)


def test_one_noisy_record_in_the_substrate_cannot_part_them():
    result = fit([4e-3], 10.0)
    assert not result.coupling.determined
    assert not result.coupling_depth.determined


def test_the_heated_surface_tells_nothing():
    result = fit_heat_kernel(FIG_9, [RiseHistory(0.0, TIMES[:20], 17.8 * TIMES[:20])], *SURFACE)
    assert result.coupling.standard_error == result.coupling_depth.standard_error == np.inf


def test_a_coupling_depth_below_the_layer_is_refused():
    with pytest.raises(ValueError, match="coupling_depth"):
        replace(FIG_9, coupling_depth=2e-3)
