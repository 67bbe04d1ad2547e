"""The history at each sensor."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from femthermal.arrays import Array
from femthermal.measure.reading import Reading
from femthermal.measure.streaming import Stream
from femthermal.measure.traces import Trace
from femthermal.parallel import total
from femthermal.solve.marching import Frame
from femthermal.solve.memory import Memory
from femthermal.solve.model import Model
from femthermal.solve.probes import ProbeSet, sensor_probes


class SensorLog:
    memory = Memory(shared={"times": "times"}, summed={"rows": "rows"})

    def __init__(self, model: Model, jumps: Collection[float]) -> None:
        self.model, self.jumps = model, jumps
        self.thermometers, self.melt_probes = sensor_probes(model)
        self._probes = [*self.thermometers.values(), *self.melt_probes.values()]
        self._set = ProbeSet(model.space, self._probes)
        self.times: list[float] = []
        self.rows: list[Array] = []

    def observe(self, frame: Frame) -> None:
        self.times.append(frame.time)
        self.rows.append(self._set.read(frame.state))
        self._state = frame.state

    @cached_property
    def _traces(self) -> list[Trace]:
        """The thermometers', then the melt probes'."""
        if self.model.spec.moving_frame:
            stream = Stream(self.model, self._state)
            starts = [self.model.spec.sensors[name].xyz[0] for name in (*self.thermometers, *self.melt_probes)]
            return [stream.trace(probe, x) for probe, x in zip(self._probes, starts, strict=True)]
        table, times = total(self.model.space.comm, np.array(self.rows)), np.array(self.times)
        return [Trace.of_probe(probe, times, row, self.jumps) for probe, row in zip(self._probes, table.T, strict=True)]

    def trace(self, name: str) -> Trace:
        """Of its temperature. The first call is made by all ranks together, after the last step."""
        return self._traces[list(self.thermometers).index(name)]

    def readings(self, name: str) -> dict[str, Reading | None]:
        spec, trace = self.model.spec, self.trace(name)
        final = trace.celsius_at(Stream.duration(spec) if spec.moving_frame else spec.end)
        timeless: dict[str, Reading | None] = dict.fromkeys(
            ("peak_time_s", "freezing_starts_s", "freezing_ends_s", "t85_s")
        )
        found = {"final_degC": final, "peak_degC": final, **timeless}
        if spec.study.kind != "steady":
            found["peak_degC"], found["peak_time_s"] = trace.peak()
            found["t85_s"] = trace.t85()
            if name in self.melt_probes:
                melt = self._traces[len(self.thermometers) + list(self.melt_probes).index(name)]
                found["freezing_starts_s"], found["freezing_ends_s"] = melt.falling(1.0), melt.falling(0.0)
        return found
