"""The highest and lowest that each node and body has been."""

from functools import cached_property

import numpy as np

from femthermal.arrays import Array, Indices, Mask
from femthermal.case.units import ZERO_CELSIUS
from femthermal.geometry.space import Space
from femthermal.measure.reading import Reading, Sample
from femthermal.parallel import largest
from femthermal.solve.balance import Balance
from femthermal.solve.marching import Frame
from femthermal.solve.memory import Memory
from femthermal.solve.probes import Probe
from femthermal.solve.state import State


class Extremes:
    """Over owned nodes and ghosts. A steady study's initial field is only a guess, and does not count."""

    memory = Memory(
        nodal={
            "peak_enthalpy": "peak_enthalpy",
            "peak": "peak",
            "lowest": "lowest",
            "peak_step": "peak_step",
            "lowest_step": "lowest_step",
        }
    )

    def __init__(self, balance: Balance) -> None:
        self.balance, self.space = balance, balance.space
        size = self.space.size
        self.peak_enthalpy, self.peak, self.lowest = np.full((3, size), [[-np.inf], [-np.inf], [np.inf]])
        self.peak_step, self.lowest_step = np.zeros((2, size), int)

    def observe(self, frame: Frame) -> None:
        if frame.taken is None and not self.balance.model.spec.transient:
            return
        state, changed = frame.state, frame.changed

        def where(condition: Mask) -> Indices:
            return np.flatnonzero(condition) if frame.nodes is None else frame.nodes[condition]

        higher = where(state.enthalpy[changed] > self.peak_enthalpy[changed])
        self.peak_step[higher], self.peak_enthalpy[higher] = frame.index, state.enthalpy[higher]
        self.peak[higher] = state.temperature[higher]
        lower = where(state.temperature[changed] < self.lowest[changed])
        self.lowest_step[lower], self.lowest[lower] = frame.index, state.temperature[lower]

    @cached_property
    def envelope(self) -> State:
        """Every node at its own peak. For after the last step."""
        state = State(self.balance.model, self.balance.stencil)
        state.set(self.peak_enthalpy[: self.space.owned])
        return state

    def readings(self, body: int) -> dict[str, Reading]:
        return {
            "peak_degC": hottest(self.space, [body], self.peak, self.peak_step),
            "lowest_degC": hottest(self.space, [body], self.lowest, self.lowest_step, sign=-1),
        }


def hottest(space: Space, bodies: list[int], kelvin: Array, steps: Indices | int, sign: int = 1) -> Reading:
    """In degC, over all ranks; with a negative `sign`, the coldest. `steps`: when each node was read."""
    nodes, local = np.flatnonzero(space.volumes[: space.owned, bodies].any(axis=1)), (-np.inf, 0, 0)
    if len(nodes):
        node = nodes[(sign * kelvin[nodes]).argmax()]
        local = (
            sign * float(kelvin[node]),
            int(space.numbers[node]),
            steps if isinstance(steps, int) else int(steps[node]),
        )
    value, number, step = largest(space.comm, local)
    return Reading(sign * value - ZERO_CELSIUS, (Sample(Probe((number,)), step, sign * value),), (1.0,))
