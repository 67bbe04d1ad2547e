"""What three runs, each finer than the last by one ratio, say about a number's error."""

from dataclasses import dataclass
from math import log


@dataclass(frozen=True)
class Extrapolation:
    extrapolated: float
    error: float
    """Of the extrapolated value."""
    order: float | None = None


def extrapolate(values: list[float], ratio: float, negligible: float) -> Extrapolation | None:
    """Richardson's, with the observed order held to the scheme's 2; None if the values do not converge.

    Changes under `negligible` need not be orderly.
    """
    first, second = values[1] - values[0], values[2] - values[1]
    gain = first / second if second else 0.0
    if gain > ratio**0.5:
        rest = second / (min(gain, ratio**2) - 1)
        # A last change that is smaller than the order allows is luck, so the one before it sets the error.
        error = max(abs(rest), abs(first) / (ratio**2 * (ratio**2 - 1)))
        return Extrapolation(values[2] + rest, error, log(gain) / log(ratio))
    if max(abs(first), abs(second)) <= negligible:
        return Extrapolation(values[2], max(abs(first), abs(second)))
    if abs(second) <= abs(first) / ratio:  # it swings about its limit
        return Extrapolation(values[2], max(abs(second), abs(first) / ratio**2))
    return None
