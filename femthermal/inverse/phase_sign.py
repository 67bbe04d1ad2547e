"""The check of a sweep's sign convention, so that a phase of the opposite sign is never fitted silently."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from femthermal.case.spec import Spec
from femthermal.inverse.calibration import DIAGNOSTICS
from femthermal.inverse.fitting import Fitted


def _misfit(fitted: Fitted) -> float:
    """Return chi-squared over the number of rows, by the noise that was stated or estimated before the fit."""
    data = fitted.hyperparameters.data
    return float(
        np.mean((fitted.evaluation.residual / data.per_row(np.array([c.first_noise for c in data.columns]))) ** 2)
    )


def _with_opposite_phase(spec: Spec, names: list[str]) -> Spec:
    series = (replace(s, values=-s.values) if s.part == "phase" and s.measurement in names else s for s in spec.series)
    return replace(spec, series=tuple(series))


def with_likelier_sign(spec: Spec, fitted: Fitted, fit: Callable[[Spec], Fitted]) -> tuple[Fitted, list[str]]:
    """Repeat a poor fit with the opposite phase, and return the likelier fit with its warnings.

    A sign that the user stated is kept.
    """
    phased = [series.measurement for series in spec.series if series.part == "phase"]
    unstated = [name for name in phased if spec.measurements[name].lags is None]
    names = unstated or phased
    keys = ", ".join(f"measurements.{name}" for name in names)
    if names and _misfit(fitted) > DIAGNOSTICS.poor_fit:
        other = fit(_with_opposite_phase(spec, names))
        comparison = f"misfit {_misfit(other):.3g} against {_misfit(fitted):.3g}"
        if _misfit(other) < DIAGNOSTICS.better_sign * _misfit(fitted) and unstated:
            return other, [
                f"{keys}: the phase fits only with the opposite sign convention, so lags were taken as positive "
                f'({comparison}). Confirm it with lags = "positive".'
            ]
        if _misfit(other) < DIAGNOSTICS.better_sign * _misfit(fitted):
            return fitted, [
                f"{keys}: the likely cause of the poor fit is `lags`. The phase fits far better with the opposite "
                f"sign convention ({comparison})."
            ]
        if len(names) > 1:
            return fitted, [f"{keys}: the fit is poor. Check that these share one sign convention, or state `lags`."]
    if unstated and spec.reference and not any(series.part == "amplitude" for series in spec.series):
        return fitted, [
            f"{keys}: a normalised phase alone cannot show its sign convention, and the opposite one gives a mirrored "
            'profile. Lags were taken as negative. State it with lags = "negative" or "positive".'
        ]
    return fitted, []
