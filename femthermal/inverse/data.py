"""What a fit compares with: the rows of records and single results, and the model's prediction of each."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from femthermal.arrays import Array
from femthermal.case.results import result_dimension
from femthermal.case.spec import Series, Spec, Target
from femthermal.units import LENGTH

# Longer records are averaged in runs of rows, and so is the model: that loses next to nothing.
_MOST_ROWS = 10_000
# As shares of their size: the noise of a target that gives none; and how firmly, and how far inside, a limit is kept.
_TARGET_NOISE, _LIMIT_NOISE, _LIMIT_MARGIN = 2e-3, 1e-4, 2e-3
_OUTLYING = 5.5  # medians, which are 3.7 standard deviations of normal noise


def scatter(times: Array, values: Array) -> float:
    """A record's noise, from how far each reading lies off the cubic through its four neighbours."""
    times, first = np.unique(times, return_index=True)
    values, floor = values[first], 1e-5 * max(float(np.ptp(values)), 1e-3)
    if len(times) < 7:
        return 1e3 * floor
    t, y = (np.lib.stride_tricks.sliding_window_view(a, 5) for a in (times, values))
    weights = 1 / np.prod((t[:, :, None] - t[:, None, :]) / np.ptp(t, axis=1)[:, None, None] + np.eye(5), axis=2)
    off = np.abs((weights * y).sum(axis=1)) / np.linalg.norm(weights, axis=1)
    # A logger that rounds coarsely repeats its readings, and leaves the median at zero.
    rounding = np.diff(np.unique(values)).min(initial=np.ptp(values)) / 12**0.5
    is_coarse = len(np.unique(values)) < len(values) / 2
    # The median is safe from the signal's corners, but scatters widely; so it only says which readings to count.
    ordinary = off[off <= _OUTLYING * np.median(off)]
    return max(float(np.sqrt(np.mean(ordinary**2))), float(rounding) * is_coarse, floor)


@dataclass(frozen=True, eq=False)
class Column:
    """The rows that one series or one target has in the residual."""

    name: str
    source: Series | Target
    rows: slice
    averaging: sparse.csr_array | None
    first_noise: float
    gain: int | None = None
    offset: int | None = None
    """Places among the detectors' parameters."""
    rise: bool = False


@dataclass(frozen=True)
class Prediction:
    """Before gains and offsets. Each row is `levels` + gain x `signals`, and both are linear in the study's outputs."""

    levels: Array
    signals: Array
    level_weights: sparse.csr_array
    signal_weights: sparse.csr_array
    """Their derivatives by those outputs."""


class Data:
    """Each limit has an offset, its slack, which is bounded on one side and costs nothing."""

    def __init__(self, spec: Spec, most_rows: float = _MOST_ROWS) -> None:
        self.columns: list[Column] = []
        self.nuisance_bounds: list[tuple[float, float]] = []
        values, ones = [], []
        for series in spec.series:
            entry, averaging = spec.measurements[series.measurement], _averaging(len(series.abscissae), most_rows)
            averaging = averaging if series.trust is None else averaging @ sparse.diags_array(series.trust)
            # A factor on an amplitude is an offset of its logarithm.
            free = {
                "temperature": (entry.gain, entry.offset),
                "amplitude": ("", entry.gain),
                "phase": ("", entry.offset),
            }
            gain, offset = (
                self._nuisance_parameter(-np.inf, np.inf) if setting == "free" else None
                for setting in free[series.part]
            )
            name = f"{series.measurement}.{series.sensor if series.part == 'temperature' else series.part}"
            smooth = (
                (series.abscissae, series.values)
                if series.part == "temperature"
                else (np.log(series.abscissae), np.unwrap(series.values))
            )
            noise, rise = series.noise or scatter(*smooth), entry.rise or not series.calibrated
            self.columns.append(
                Column(name, series, self._rows(averaging.shape[0]), averaging, noise, gain, offset, rise)
            )
            values.append(averaging @ series.values)
            ones.append(averaging @ np.ones(len(series.abscissae)))
        for target in spec.targets:
            size, count = size_of_target(spec, target), len(target.times) or 1
            sign = {"at_most": 1, "at_least": -1}.get(target.side, 0)
            slack = self._nuisance_parameter(*sorted((0.0, sign * np.inf))) if sign else None
            noise = target.noise or size * (_LIMIT_NOISE if sign else _TARGET_NOISE * count**0.5)
            self.columns.append(Column(target.name, target, self._rows(count), None, noise, offset=slack))
            values.append(np.full(count, target.value - sign * _LIMIT_MARGIN * size))
            ones.append(np.ones(count))
        self.values, self.ones = np.concatenate(values), np.concatenate(ones)
        self.limits = [column for column in self.columns if isinstance(column.source, Target) and column.source.side]
        self.sensors_only = all(target.result[0] == "sensors" for target in spec.targets)
        self.moves_steps = any("path" in unknown.key[2:3] for unknown in spec.resolved_unknowns)

    def _rows(self, count: int) -> slice:
        start = self.columns[-1].rows.stop if self.columns else 0
        return slice(start, start + count)

    def _nuisance_parameter(self, low: float, high: float) -> int:
        self.nuisance_bounds.append((low, high))
        return self.nuisance_parameters - 1

    @property
    def nuisance_parameters(self) -> int:
        return len(self.nuisance_bounds)

    def per_row(self, by_column: Array) -> Array:
        return np.repeat(by_column, [column.rows.stop - column.rows.start for column in self.columns])

    def gains(self, nuisance_parameters: Array) -> Array:
        return self.per_row(np.array([1.0 if c.gain is None else nuisance_parameters[c.gain] for c in self.columns]))

    def by_nuisance_parameters(self, prediction: Prediction) -> Array:
        """The derivative of the predicted rows by the gains and offsets."""
        columns = np.zeros((len(self.values), self.nuisance_parameters))
        for column in self.columns:
            for place, slope in (column.gain, prediction.signals), (column.offset, self.ones):
                if place is not None:
                    columns[column.rows, place] = slope[column.rows]
        return columns

    def predicted(self, prediction: Prediction, nuisance_parameters: Array) -> Array:
        offsets = self.per_row(
            np.array([0.0 if c.offset is None else nuisance_parameters[c.offset] for c in self.columns])
        )
        return prediction.levels + self.gains(nuisance_parameters) * prediction.signals + offsets * self.ones

    def best_nuisance_parameters(self, prediction: Prediction) -> Array:
        if not self.nuisance_parameters:
            return np.zeros(0)
        columns, zero = self.by_nuisance_parameters(prediction), np.zeros(self.nuisance_parameters)
        sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        best = np.linalg.lstsq(columns / sizes, self.values - self.predicted(prediction, zero))[0] / sizes
        for column in self.columns:
            if column.gain is not None and not 0 < abs(best[column.gain]) < 1e30:
                best[column.gain] = 1.0
        return np.clip(best, *np.transpose(self.nuisance_bounds))


def _averaging(count: int, most_rows: float) -> sparse.csr_array:
    """Sums over runs of rows, divided by the root of their length so that the noise stays what it is."""
    runs = np.arange(count) // max(int(np.ceil(count / most_rows)), 1)
    return sparse.csr_array((np.bincount(runs)[runs] ** -0.5, (runs, np.arange(count))))


def size_of_target(spec: Spec, target: Target) -> float:
    """What its misses are measured against."""
    if result_dimension(target.result).is_temperature:
        return max(abs(target.value - 20), 10.0)
    return abs(target.value) or (
        1e-2 * spec.geometry.size if result_dimension(target.result) is LENGTH else 1e-2 * spec.end or 1.0
    )
