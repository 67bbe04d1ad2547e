"""A result at each instant, for a design that is to hold it along a track."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from femthermal.case.spec import Key
from femthermal.measure.extremes import hottest
from femthermal.measure.isotherms import IsothermLog
from femthermal.measure.quantity_of_interest import QuantityOfInterest
from femthermal.physics.model import Model
from femthermal.solve.checkpoint_fields import CheckpointFields
from femthermal.solve.integrator import TimeLevel
from femthermal.units import ZERO_CELSIUS


class ResultHistory:
    """One result at every time level. It has no checkpoint, because only fits use it, and they repeat whole studies."""

    checkpoint_fields = CheckpointFields()

    def __init__(self, model: Model, result: Key, isotherms: dict[str, IsothermLog]) -> None:
        self.model, self.result = model, result
        self.log = isotherms.get(result[1]) if result[0] == "isotherms" else None
        self.times: list[float] = []
        self.quantities: list[QuantityOfInterest] = []
        self._start = 0.0

    def observe(self, time_level: TimeLevel) -> None:
        mesh, qoi = self.model.mesh, self.log.sizes_at(time_level).get(self.result[2]) if self.log else None
        if qoi is None:
            bodies = self.log.bodies if self.log else [mesh.bodies.index(self.result[1])]
            qoi = hottest(mesh, bodies, time_level.state.temperature, time_level.index)
            self._start = self._start if self.times else qoi.value + ZERO_CELSIUS
            qoi = qoi.surrogate(self.log.kelvin, self._start) if self.log else qoi
        self.times.append(time_level.time)
        self.quantities.append(qoi)

    def at(self, time: float, prepared: Callable[[QuantityOfInterest], QuantityOfInterest]) -> QuantityOfInterest:
        """Interpolate linearly between the two time levels around a time, after applying `prepared` to each."""
        later = int(np.clip(np.searchsorted(self.times, time), 1, len(self.times) - 1))
        gap = self.times[later] - self.times[later - 1]
        pair = [prepared(qoi) for qoi in self.quantities[later - 1 : later + 1]]
        qoi = QuantityOfInterest.combining(lambda v: v[1] + (v[0] - v[1]) * (self.times[later] - time) / gap, pair)
        # If the steps move later, the same instant is read earlier between them.
        return replace(qoi, instants=((time, (pair[0].value - pair[1].value) / gap),))
