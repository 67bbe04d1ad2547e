"""A time step, and the stages that each scheme solves for it."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

GAMMA = 1 - math.sqrt(0.5)
# The second stage's base is the step's start, plus this much of the first stage's change.
CARRY = (1 - GAMMA) / GAMMA


class Stage(NamedTuple):
    """The implicit equations  shift volume (H - base) + conduction(H) = loads(time, T)."""

    time: float
    shift: float
    """1 / (gamma dt) in 1/s, as PETSc's TS calls it. It is 0 for a steady state."""


@dataclass(frozen=True)
class Step:
    """A step by Alexander's two-stage, L-stable SDIRK of second order, by backward Euler, or to the steady state."""

    start: float
    end: float
    scheme: Literal["sdirk", "euler", "steady"] = "sdirk"

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def stages(self) -> tuple[Stage, ...]:
        if self.scheme == "steady":
            return (Stage(0.0, 0.0),)
        # A step that ends on an event feels the forcing from before it.
        last = min(self.end - 1e-10 * self.length, self.end * (1 - 4e-16))
        if self.scheme == "euler":
            return (Stage(last, 1 / self.length),)
        shift = 1 / (GAMMA * self.length)
        return Stage(self.start + GAMMA * self.length, shift), Stage(last, shift)

    @property
    def weights(self) -> tuple[float, ...]:
        """The time for which each stage's loads act, in s. In a steady study it is 1, so energies become powers."""
        if self.scheme == "sdirk":
            return (1 - GAMMA) * self.length, GAMMA * self.length
        return (self.length if self.scheme == "euler" else 1.0,)


STEADY = Step(0.0, 0.0, "steady")
