"""Choosing the steps: by error control, or from a plan."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from femthermal.arrays import Array
from femthermal.case.spec import Spec
from femthermal.physics.resolution import Resolution, paces
from femthermal.physics.timescales import events_of, shortest_time
from femthermal.solve.memory import Memory
from femthermal.solve.steps import Step

_SAFETY, _MOST_GROWTH = 0.85, 2.5


def snapshot_times(spec: Spec) -> Array:
    snapshots = spec.output.snapshots
    if isinstance(snapshots, tuple):
        return np.minimum(snapshots, spec.end)
    return np.linspace(spec.end, 0, snapshots)[::-1]


@dataclass(frozen=True)
class Landmarks:
    """The times on which steps must end, the study's end among them."""

    stops: list[float]
    jumps: frozenset[float]
    snapshots: frozenset[float] = frozenset()
    """The stops, or 0, that stand for the times at which fields are saved."""

    @classmethod
    def of(cls, spec: Spec, resolution: Resolution) -> "Landmarks":
        events = events_of(spec, 0.2 * resolution.tolerance)
        firm = np.concatenate([[0], events.jumps, [spec.end]])
        others = np.unique(np.concatenate([events.bends, snapshot_times(spec)]))
        others = others[np.diff(others, prepend=0) > 1e-7 * others]
        after = np.clip(np.searchsorted(firm, others), 1, len(firm) - 1)
        others = others[np.minimum(others - firm[after - 1], firm[after] - others) > 1e-7 * others]
        times = np.union1d(firm, others)
        snapshots = frozenset(float(times[np.abs(times - time).argmin()]) for time in snapshot_times(spec))
        return cls(times[1:].tolist(), frozenset(firm[:-1].tolist()), snapshots)

    def nearest(self, time: float) -> float:
        place = bisect_right(self.stops, time)
        return min(self.stops[max(place - 1, 0) : place + 1], key=lambda stop: abs(stop - time))

    def toward(self, time: float, length: float, until: float = math.inf) -> float:
        """The end of a step of about this length, such that equal steps reach the next stop."""
        stop = min(self.stops[bisect_right(self.stops, time)], until)
        steps = math.ceil((stop - time) / length - 0.05)
        return stop if steps <= 1 else time + (stop - time) / steps


class Controller(ABC):
    needs_error = False

    def __init__(self, landmarks: Landmarks) -> None:
        self.landmarks = landmarks

    @abstractmethod
    def propose(self, time: float, until: float) -> Step: ...

    @abstractmethod
    def failed(self, step: Step) -> None:
        """Newton's method could not take this step."""

    def closes_in(self, step: Step) -> bool:
        """The step has passed an instant that is a result. Whether to try a shorter one."""
        return False

    @abstractmethod
    def accepts(self, step: Step, error: float, rise: float, overshoots: bool) -> bool:
        """`error` and the temperature `rise` are in kelvin. An `overshoot` breaks the maximum principle."""


class Adaptive(Controller):
    memory = Memory(shared={"length": "length", "least_rise": "least_rise", "bracket": "bracket"})
    needs_error = True

    def __init__(self, spec: Spec, resolution: Resolution, landmarks: Landmarks) -> None:
        super().__init__(landmarks)
        self.tolerance = resolution.tolerance
        self.longest = spec.end * min(0.25 * resolution.tolerance**0.5, 0.2)
        self.restart = 0.3 * resolution.tolerance**0.5 * shortest_time(spec)
        travels = paces(spec, resolution)
        changes = np.unique([0.0, *(time for pace in travels for time in (pace.start, pace.end))])
        self._pace_changes, self._paces = (changes * (1 - 1e-12)).tolist(), np.full(len(changes), np.inf)
        for pace in travels:
            during = slice(*np.searchsorted(changes, [pace.start, pace.end]))
            self._paces[during] = np.minimum(self._paces[during], pace.longest_step)
        self._nearest_paces = self._paces[np.maximum.accumulate(np.isfinite(self._paces) * np.arange(len(changes)))]
        long_rests = np.isinf(self._paces) & (np.diff(changes, append=np.inf) >= 30 * self._nearest_paces)
        self._rests = [landmarks.nearest(time) for time in changes[long_rests]]
        self.length, self.least_rise, self.wary = self.restart, 1e-7, False
        self.bracket = 0.0
        """A time by which an instant that is a result is known to have passed."""

    def pace_at(self, time: float, or_nearest: bool = False) -> float:
        """The longest step that the beams now travelling allow."""
        place = bisect_right(self._pace_changes, time) - 1
        return float(self._nearest_paces[place] if or_nearest else self._paces[place])

    def travel_ends(self, time: float) -> float:
        """When the beams next rest for more than a few steps."""
        return next((rest for rest in self._rests if rest > time), time)

    def propose(self, time: float, until: float) -> Step:
        length = min(self.length, self.longest, self.pace_at(time))
        if time < self.bracket:
            length = min(length, max((self.bracket - time) / 2, 0.2 * self.tolerance * time, 0.005 * self.restart))
        return Step(time, self.landmarks.toward(time, length, until))

    def failed(self, step: Step) -> None:
        self.length, self.wary = step.length / 4, True

    def closes_in(self, step: Step) -> bool:
        if step.length <= 0.25 * self.tolerance * step.end or step.length <= 0.01 * self.restart:
            return False
        self.length, self.bracket = step.length / 2, step.end
        return True

    def accepts(self, step: Step, error: float, rise: float, overshoots: bool) -> bool:
        # Just after a jump the field is self-similar: its relative error is the same for any step. So the
        # rise that the first trial saw stays the yardstick until the true rise overtakes it.
        self.least_rise = max(self.least_rise, rise if step.start in self.landmarks.jumps else 0.0)
        ratio = error / (self.tolerance * max(rise, self.least_rise))
        factor = _SAFETY / max(ratio, 1e-6) ** 0.5
        if ratio > 1.5 or overshoots:
            self.length, self.wary = step.length * max(min(factor, 0.5 if overshoots else 1), 0.1), True
            return False
        self.least_rise = max(0.7 * self.least_rise, 1e-7)
        grown = step.length * min(factor, 1.0 if self.wary else _MOST_GROWTH)
        # A step that was cut short to land on a stop says little about the next.
        self.length = max(grown, min(self.length, step.length * factor)) if factor > 1 else grown
        if step.end in self.landmarks.jumps:
            self.length = min(self.length, self.restart)
        self.wary = False
        return True


class Planned(Controller):
    """Follows given steps. It halves one that cannot be solved, and redoes one that overshoots by backward Euler."""

    memory = Memory(shared={"largest_error": "largest_error", "largest_rise": "largest_rise"})

    def __init__(self, steps: list[Step], landmarks: Landmarks, keep_bounds: bool) -> None:
        super().__init__(landmarks)
        self.pending, self.keep_bounds = steps[::-1], keep_bounds
        self.needs_error = keep_bounds
        self.largest_error = self.largest_rise = 0.0

    @classmethod
    def even(cls, length: float, landmarks: Landmarks) -> "Planned":
        times = [0.0]
        while times[-1] < landmarks.stops[-1]:
            times.append(landmarks.toward(times[-1], length))
        return cls([Step(*pair) for pair in pairwise(times)], landmarks, keep_bounds=True)

    def propose(self, time: float, until: float) -> Step:
        while self.pending[-1].end <= time:
            self.pending.pop()
        return replace(self.pending[-1], start=time)

    def failed(self, step: Step) -> None:
        self.pending.append(replace(step, end=(step.start + step.end) / 2))

    def accepts(self, step: Step, error: float, rise: float, overshoots: bool) -> bool:
        if overshoots and self.keep_bounds and step.scheme == "sdirk":
            self.pending[-1] = replace(step, scheme="euler")
            return False
        self.largest_error, self.largest_rise = max(self.largest_error, error), max(self.largest_rise, rise)
        return True
