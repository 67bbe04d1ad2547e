"""When a source or a boundary condition acts."""

from bisect import bisect_right

import numpy as np

from femthermal.arrays import Array
from femthermal.case.schema.base import Section


class Schedule:
    """Spans of time, each including its start but not its end."""

    def __init__(self, spans: Array) -> None:
        """`spans`, (span, start or end) in s, are in the order of their starts. Those that touch are merged."""
        self.switches: list[float] = []
        """The times at which it comes on and goes off, in turn."""
        for start, end in spans.tolist():
            if self.switches and start <= self.switches[-1] * (1 + 1e-13):
                self.switches[-1] = max(self.switches[-1], end)
            else:
                self.switches += [start, end]

    @classmethod
    def of(cls, entry: Section, study_end: float) -> "Schedule":
        """Read an entry's `on` and `pulses`, if it has them. In a study without time, everything acts always."""
        if not study_end:
            return cls(np.array([[-np.inf, np.inf]]))
        spans, pulses = np.array(getattr(entry, "on", None) or [(0.0, np.inf)]), getattr(entry, "pulses", None)
        if pulses is None:
            return cls(spans)
        trains = []
        for start, end in spans:
            first, last = np.ceil((np.array([max(start, 0), min(end, study_end)]) - start) * pulses.frequency)
            starts = start + np.arange(max(first - 1, 0), last) / pulses.frequency
            trains.append(np.stack([starts, np.minimum(starts + pulses.duration, end)], axis=1))
        spans = np.concatenate(trains)
        return cls(spans[np.argsort(spans[:, 0])])

    def acts(self, time: float) -> bool:
        return bisect_right(self.switches, time.real) % 2 == 1
