"""Richardson extrapolation from three runs, each finer than the last by one ratio."""

from dataclasses import dataclass
from math import log


@dataclass(frozen=True)
class Extrapolation:
    """The estimate of a number's limit under refinement."""

    extrapolated: float
    error: float
    """The estimated error of the extrapolated value."""
    order: float | None = None
    """The observed order of convergence, if the values converge monotonically."""


def extrapolate(values: list[float], ratio: float, negligible: float) -> Extrapolation | None:
    """Extrapolate with the observed order, capped at the scheme's 2. Return None if the values do not converge.

    The values run from coarse to fine. Changes under `negligible` need not be orderly.
    """
    first, second = values[1] - values[0], values[2] - values[1]
    reduction = first / second if second else 0.0
    if reduction > ratio**0.5:
        remainder = second / (min(reduction, ratio**2) - 1)
        # A last change that is smaller than the order allows is luck, so the one before it sets the error.
        error = max(abs(remainder), abs(first) / (ratio**2 * (ratio**2 - 1)))
        return Extrapolation(values[2] + remainder, error, log(reduction) / log(ratio))
    if max(abs(first), abs(second)) <= negligible:
        return Extrapolation(values[2], max(abs(first), abs(second)))
    if abs(second) <= abs(first) / ratio:  # it swings about its limit
        return Extrapolation(values[2], max(abs(second), abs(first) / ratio**2))
    return None
