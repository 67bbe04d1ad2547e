"""The chord method, which ends a fit of scalars to results at a front on the very run that will be written.

Such a result ripples as the front passes nodes, and differently for each mesh and sequence of steps. A coarse model
cannot predict the ripple, and an optimiser that follows exact slopes can stop in it. Gauss-Newton steps with a
Jacobian of secants do not see it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from femthermal.arrays import Array
from femthermal.errors import SolveError
from femthermal.inverse.calibration import DAMPING
from femthermal.inverse.dense import bounded_minimum
from femthermal.inverse.hyperparameters import Hyperparameters
from femthermal.inverse.prediction import from_simulation
from femthermal.inverse.problem import Evaluation
from femthermal.inverse.secants import spans
from femthermal.physics.model import Model
from femthermal.studies.discretisation import discretise
from femthermal.studies.simulation import Simulation


@dataclass(frozen=True)
class _Relaxation:
    """Chosen by judgement, and tried on both clad demos and on the splat's freezing time, from many first guesses."""

    after_reversal: float = 0.5
    otherwise: float = 1.4
    largest: float = 3.0
    """The factor on the step shrinks when the direction turns round, and else grows up to this."""
    runs: int = 16
    valid_spans: float = 2.0
    """The secants are taken again once an unknown has moved by so many of their spans."""


_RELAXATION = _Relaxation()


class Iterate(NamedTuple):
    """A parameter vector, with the written run's residual, (row,), and the secants near it, (row, parameter)."""

    x: Array
    residual: Array
    jacobian: Array


def chord_method(
    start: Evaluation,
    hyperparameters: Hyperparameters,
    secants: Callable[[Array], Array],
    precision: float,
    refinement: float,
    world: MPI.Comm,
) -> Iterate:
    """Return the best iterate, once chi-squared could fall by less than `precision` or the runs are used up."""
    parameters, data = start.problem.parameters, start.problem.data
    uncorrected = replace(start.problem, correction=np.zeros(len(data.values)))
    low, high = parameters.bounds
    longest = np.full(parameters.count, np.inf)
    for block, part in parameters.parts():
        longest[part] = DAMPING.longest_log_step if block.logarithmic else np.inf

    def written(x: Array) -> tuple[Array, Array]:
        """Run the case with its snapshots, on which steps end. Return `x` with its slack taken up, and the residual."""
        spec = parameters.applied(x)
        prediction = from_simulation(data, Simulation(Model(spec, discretise(spec, refinement, world))).run())[0]
        evaluation = replace(start, problem=uncorrected, x=x.copy(), prediction=prediction)
        evaluation.take_up_slack()
        return evaluation.x, evaluation.residual

    iterates = [Iterate(*written(start.x), secants(start.x))]
    centre, previous, factor = start.x, np.zeros(parameters.count), 1.0
    for _ in range(_RELAXATION.runs):
        x, residual, jacobian = iterates[-1]
        if (np.abs(x - centre) > _RELAXATION.valid_spans * spans(parameters, x))[: parameters.physical_count].any():
            centre, jacobian = x, secants(x)
        matrix, gradient = (
            hyperparameters.normal_matrix(jacobian),
            jacobian.T @ (residual / hyperparameters.row_noise**2),
        )
        step = bounded_minimum(matrix, gradient, np.maximum(low - x, -longest), np.minimum(high - x, longest))
        if -(2 * gradient + matrix @ step) @ step < precision:
            break
        if turn := step @ matrix @ previous:
            factor = min(
                factor * (_RELAXATION.after_reversal if turn < 0 else _RELAXATION.otherwise), _RELAXATION.largest
            )
        try:
            moved = np.clip(x + np.clip(factor * step, -longest, longest), low, high)
            iterates.append(Iterate(*written(moved), jacobian))
            previous = step
        except SolveError:
            iterates[-1], previous = Iterate(x, residual, jacobian), -step
    return min(iterates, key=lambda iterate: hyperparameters.chi_squared(iterate.residual))
