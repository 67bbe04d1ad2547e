"""Slopes over a few percent, for results that a front's jerks from node to node make a staircase of."""

from contextlib import suppress

import numpy as np
from mpi4py import MPI

from femthermal.arrays import Array
from femthermal.errors import CaseError, SolveError
from femthermal.inverse.forward_models import create_forward_model
from femthermal.inverse.problem import Evaluation

_SPAN = 0.05


def with_secants(jacobian: Array, evaluation: Evaluation, refinement: float, world: MPI.Comm) -> Array:
    """Replaces the columns of scalar unknowns, by runs to either side that choose their own steps."""
    parameters, data, x, jacobian = (
        evaluation.problem.parameters,
        evaluation.problem.data,
        evaluation.x,
        jacobian.copy(),
    )
    for block, part in parameters.parts():
        change = np.zeros(len(x))
        change[part] = _SPAN * (1.0 if block.logarithmic else x[part])
        if not change.any():
            continue
        ends = [np.clip(x + sign * change, *parameters.bounds) for sign in (-1, 1)]
        # Values to one side may be impossible; the exact slope then stands.
        with suppress(CaseError, SolveError):
            studies = [create_forward_model(parameters.applied(end), data, refinement, world) for end in ends]
            low, high = (
                data.predicted(forward_model.prediction, x[parameters.physical_count :]) for forward_model in studies
            )
            jacobian[:, part.start] = (high - low) / (ends[1] - ends[0])[part.start]
    return jacobian
