"""A study's prediction of each row of the data."""

import numpy as np
from scipy import sparse

from femthermal.arrays import Array
from femthermal.case.results import result_dimension
from femthermal.case.spec import Series, Spec, Target
from femthermal.errors import SolveError
from femthermal.inverse.data import Column, Data, Prediction, target_scale
from femthermal.measure.interpolation import derivative_by_times, interpolation_matrix
from femthermal.measure.quantity_of_interest import QuantityOfInterest
from femthermal.solve.probes import Probe
from femthermal.studies.simulation import SensorSimulation, Simulation
from femthermal.units import LENGTH
from femthermal.waves.response import Response

# The fields of a `Prediction`, for one column of the data.
type Rows = tuple[Array, Array, sparse.csr_array, sparse.csr_array]


def _stacked(rows: list[Rows]) -> Prediction:
    levels, signals, level_weights, signal_weights = zip(*rows, strict=True)
    weights = (sparse.vstack(parts, format="csr") for parts in (level_weights, signal_weights))
    return Prediction(np.concatenate(levels), np.concatenate(signals), *weights)


def from_simulation(data: Data, simulation: SensorSimulation) -> tuple[Prediction, list[Probe]]:
    """Predict the data from a finished simulation, and list the probes that the prediction depends on.

    Its outputs are the values of those probes by time level, and then the readings of the simulation's clock.
    """
    times, log = np.array(simulation.sensors.times), simulation.sensors
    quantities = {c.name: _quantities_of(simulation, c.source) for c in data.columns if isinstance(c.source, Target)}
    wanted = [log.thermometers[c.source.sensor] for c in data.columns if isinstance(c.source, Series)]
    wanted += [sample.probe for group in quantities.values() for qoi in group for sample in qoi.samples]
    probes = {probe: index for index, probe in enumerate(dict.fromkeys(wanted))}
    width, clock = len(times) * len(probes), simulation.clock

    def on_outputs(
        by_level: sparse.csr_array, probe: Probe, timing: sparse.csr_array | None = None
    ) -> sparse.csr_array:
        """Turn derivatives by one probe's history, (row, time level), and by the clock into (row, output)."""
        outputs = by_level.indices * len(probes) + probes[probe]
        spread = sparse.csr_array((by_level.data, outputs, by_level.indptr), shape=(by_level.shape[0], width))
        return sparse.hstack(
            [spread, sparse.csr_array((by_level.shape[0], clock.size)) if timing is None else timing], format="csr"
        )

    def of_series(column: Column, series: Series) -> Rows:
        probe, ones, values = log.thermometers[series.sensor], data.ones[column.rows], log.trace(series.sensor).values
        at_start = sparse.csr_array((ones, (np.arange(len(ones)), np.zeros(len(ones), int))), (len(ones), len(times)))
        interpolation = interpolation_matrix(times, simulation.breakpoints.discontinuities, series.abscissae)
        rise, level = (column.averaging @ interpolation - at_start).tocsr(), at_start * float(not column.rise)
        timing = column.averaging @ derivative_by_times(interpolation, times, values) if data.moves_steps else None
        return level @ values, rise @ (values - values[0]), on_outputs(level, probe), on_outputs(rise, probe, timing)

    def of_quantities(group: list[QuantityOfInterest]) -> Rows:
        weights = sparse.lil_array((len(group), width + clock.size))
        for row, qoi in enumerate(group):
            for sample, weight in zip(qoi.samples, qoi.weights, strict=True):
                weights[row, sample.step * len(probes) + probes[sample.probe]] += weight
            for instant, weight in qoi.instants:
                for output, share in clock.weights(instant).items():
                    weights[row, width + output] += weight * share
        values = np.array([qoi.value for qoi in group])
        return values, 0 * values, weights.tocsr(), sparse.csr_array(weights.shape)

    rows = [
        of_series(c, c.source) if isinstance(c.source, Series) else of_quantities(quantities[c.name])
        for c in data.columns
    ]
    return _stacked(rows), list(probes)


def _quantities_of(simulation: SensorSimulation, target: Target) -> list[QuantityOfInterest]:
    """List the quantity of interest for each of a target's rows. A length that is absent gives its surrogate."""

    def usable(qoi: QuantityOfInterest | None) -> QuantityOfInterest:
        if qoi is None:
            raise SolveError(
                f"{target.key}: {'.'.join(target.result)} has no value with these unknowns, so there is nothing to "
                "compare. Start from a first guess at which it happens within the study."
            )
        is_surrogate = not qoi.defined and result_dimension(target.result) is LENGTH
        return qoi.scaled(target_scale(simulation.model.spec, target)) if is_surrogate else qoi

    if not target.times:
        return [usable(simulation.results.get(target.result))]
    assert isinstance(simulation, Simulation)
    return [simulation.result_histories[target.result].at(time, usable) for time in target.times]


def response_abscissae(spec: Spec) -> Array:
    """Return the frequencies in Hz, or the times in s, at which a fit needs the response."""
    return (
        spec.frequencies if spec.harmonic else np.unique(np.concatenate([series.abscissae for series in spec.series]))
    )


def from_response(data: Data, spec: Spec, abscissae: Array, response: Response) -> tuple[Prediction, Array]:
    """Predict the data from a response, and return the Jacobian of its outputs too, (output, parameter).

    The outputs are each series' values and then the initial temperature.
    """
    jacobians: list[Array] = []
    rows, count = [], sum(len(series.abscissae) for series in spec.series) + 1
    for column, series in zip(data.columns, spec.series, strict=True):
        at = list(spec.sensors).index(series.sensor), np.searchsorted(abscissae, series.abscissae)
        values, changes = response.values[at], response.derivatives[at]
        if series.part == "amplitude":
            values, changes = np.log(np.abs(values)), (changes / values[:, None]).real
        elif series.part == "phase":
            ratio = values * np.exp(-1j * series.values)
            # Whole turns are taken out around the common offset, which the record may have by its own electronics.
            common = np.angle(np.mean(ratio / np.abs(ratio))) if column.offset is not None else 0.0
            values, changes = (
                series.values + common + np.angle(ratio * np.exp(-1j * common)),
                (changes / values[:, None]).imag,
            )
        first = sum(map(len, jacobians))
        jacobians.append(changes)
        level = data.ones[column.rows] * (not column.rise and not spec.harmonic)
        level_weights = sparse.csr_array(
            (level, (np.arange(len(level)), np.full(len(level), count - 1))), (len(level), count)
        )
        rows.append(
            (
                level * response.initial,
                column.averaging @ values,
                level_weights,
                column.averaging @ sparse.eye_array(len(values), count, k=first),
            )
        )
    initial = np.broadcast_to(response.initial_derivatives, (1, response.derivatives.shape[-1]))
    return _stacked(rows), np.concatenate([*jacobians, initial])
