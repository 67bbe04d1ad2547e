"""The maximum principle: no temperature passes those that the case has supplied, unless a source drives it there."""

import numpy as np

from femthermal.arrays import Indices
from femthermal.parallel import largest
from femthermal.solve.balance import Balance
from femthermal.solve.memory import Memory

_SLACK = 2e-5  # of the temperature rise


class Bounds:
    memory = Memory(shared={"low": "low", "high": "high", "excess": "excess"})

    def __init__(self, balance: Balance) -> None:
        """From the initial state."""
        self.comm = balance.space.comm
        self.initial = balance.state.temperature.copy()
        self.low, self.high = float(self.initial.min(initial=np.inf)), float(self.initial.max(initial=-np.inf))
        self.excess = 0.0
        """The furthest that an accepted step has passed the bounds, K."""
        self.coldest = self.hottest = self._latest = 0.0
        self._monotone = not largest(self.comm, not balance.stencil.monotone)

    def examine(self, balance: Balance, nodes: Indices | None = None) -> tuple[float, bool]:
        """Of the state just solved: the temperature rise, and whether a shorter step should keep the bounds better.

        For a window's balance, `nodes` are its own in the whole part.
        """
        for term, flow in zip(balance.model.terms, balance.flows, strict=True):
            if flow is None or not len(flow.nodes) or term.account == "internal":
                continue
            if (supplied := term.surroundings(flow)) is not None:
                self.low, self.high = min(self.low, float(np.min(supplied))), max(self.high, float(np.max(supplied)))
            else:
                self.high = np.inf if flow.values.max() > 0 else self.high
                cools = term.account == "input" and flow.values.min() < -1e-9 * flow.values.max()
                self.low = -np.inf if cools else self.low
        temperature, initial = balance.state.temperature[: len(balance.kept)], self.initial[: len(balance.kept)]
        if nodes is not None:
            temperature, initial = temperature[balance.kept], self.initial[nodes[: len(balance.kept)][balance.kept]]
        coldest, hottest = temperature.min(initial=np.inf), temperature.max(initial=-np.inf)
        found = np.array([-self.low, self.high, -coldest, hottest, np.abs(temperature - initial).max(initial=0)])
        if self.comm.size > 1:
            found = np.max(self.comm.allgather(found), axis=0)
        self.low, self.high, self.coldest, self.hottest, rise = found * [-1, 1, -1, 1, 1]
        self._latest = max(self.low - self.coldest, self.hottest - self.high, 0.0)
        return rise, self._monotone and self._latest > self.excess + _SLACK * rise + 1e-9

    def accept(self) -> None:
        self.excess = max(self.excess, self._latest)
