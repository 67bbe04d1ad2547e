"""Error bars mean what they say."""

import numpy as np
import pytest
from cases import CONDUCTIVITY, fit
from inverse.experiments import CURVE, FLUX, NOISE, SCALARS, TIMES, exact_rises, half_space, hump, write_record

import femthermal
from femthermal.case.case import spec_of
from femthermal.inverse import optimisation
from femthermal.inverse.estimate import NORMAL_95, Estimate
from femthermal.inverse.fitting import Fitter

DRAWS = 200


@pytest.mark.parametrize("noise", [{"noise": "0.5 K"}, {}], ids=["stated noise", "estimated noise"])
def test_intervals_of_scalars_cover_the_truth_90_to_99_times_in_100(noise, tmp_path):
    """Each draw is a whole fit from a wrong guess. Quadrupoles make it quick."""
    values, hits = SCALARS | {"study.method": "quadrupoles"}, []
    for seed in range(DRAWS):
        write_record(tmp_path / "record.csv", exact_rises(), seed=seed)
        spec = spec_of(femthermal.Case(half_space(**noise), folder=tmp_path).with_values(values))
        estimate = Estimate.of(Fitter(spec, lambda _: None).run())
        hits.append(
            [
                abs(block.value(estimate.x[part]) - truth) < NORMAL_95 * estimate.standard_error(block, part)
                for (block, part), truth in zip(
                    estimate.fitted.progress.parameters.parts(), (FLUX, CONDUCTIVITY), strict=True
                )
            ]
        )
    for coverage in np.mean(hits, axis=0):
        assert 0.90 <= coverage <= 0.99


def test_standard_errors_and_correlation_are_those_of_the_exact_solution(tmp_path):
    write_record(tmp_path / "record.csv", exact_rises())
    result = fit(half_space(noise="0.5 K"), SCALARS, tmp_path)
    # At a fixed heat capacity, a conductivity s times as large gives the rise of s times the time, over s.
    step = 1e-6
    by_conductivity = (exact_rises(TIMES * (1 + step)) / (1 + step) - exact_rises()) / (step * CONDUCTIVITY)
    jacobian = np.column_stack([exact_rises().ravel() / FLUX, by_conductivity.ravel()]) / NOISE
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    errors = np.sqrt(np.diag(covariance))
    found = [result[f"unknowns.{name}.standard_error"] for name in ("flux", "conductivity")]
    assert found == pytest.approx(errors, rel=0.1)
    assert result["fit.correlations.flux.conductivity"] == pytest.approx(covariance[0, 1] / errors.prod(), abs=0.03)


def test_the_band_of_a_curve_holds_the_truth_and_is_narrow(tmp_path):
    inside, widths = [], []
    for seed in range(6):
        write_record(tmp_path / "record.csv", exact_rises(history=hump), seed=seed)
        curve = fit(half_space(noise="0.5 K"), CURVE, tmp_path).curve("flux")
        truth, heating = hump(curve["time"]), (curve["time"] > 0) & (curve["time"] < 7)
        inside += list(((curve["lower"] <= truth) & (truth <= curve["upper"]))[heating])
        widths += list((curve["upper"] - curve["lower"])[heating])
    assert np.mean(inside) >= 0.9
    assert np.median(widths) < 0.1 * FLUX


@pytest.mark.parametrize("noise", [{"noise": "0.5 K"}, {}], ids=["stated noise", "estimated noise"])
def test_a_jacobian_of_low_rank_gives_the_curve_and_band_of_the_whole_one(noise, tmp_path, monkeypatch):
    write_record(tmp_path / "record.csv", exact_rises(history=hump))
    values = CURVE | {"unknowns.flux.knots": 51}
    whole = fit(half_space(**noise), values, tmp_path).curve("flux")
    monkeypatch.setattr(optimisation, "AFFORDABLE", 0.0)
    result = fit(half_space(**noise), values, tmp_path)
    sketched, heating = result.curve("flux"), slice(5, 30)
    assert result["fit.method"] == ("conjugate-gradient" if noise else "quasi-newton")
    assert sketched["value"][heating] == pytest.approx(hump(sketched["time"])[heating], abs=0.04 * FLUX)
    widths = [(curve["upper"] - curve["lower"])[heating] for curve in (sketched, whole)]
    assert widths[0] == pytest.approx(widths[1], rel=0.2)
