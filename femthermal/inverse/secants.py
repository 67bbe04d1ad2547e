"""Central differences over a few percent, for results whose exact derivative follows a front from node to node.

The enthalpy method holds each melting node at the melting point until its latent heat is in, and the whole field feels
that. So the exact slope of a depth or of a freezing time can be several times off the converged one.
"""

from contextlib import suppress

import numpy as np
from mpi4py import MPI

from femthermal.arrays import Array
from femthermal.errors import CaseError, SolveError
from femthermal.inverse.forward_models import create_forward_model
from femthermal.inverse.parameters import Parameters
from femthermal.inverse.problem import Problem

_SPAN = 0.05  # of each unknown, to either side; chosen by judgement, it spans a cell or more in the clad demos


def spans(parameters: Parameters, x: Array) -> Array:
    """Return how far the secants reach to either side of each entry of `x`. It is 0 for nuisance parameters."""
    found = np.zeros(len(x))
    for block, part in parameters.parts():
        found[part] = _SPAN * (1.0 if block.logarithmic else np.abs(x[part]))
    return found


def with_secants(jacobian: Array, problem: Problem, x: Array, refinement: float, world: MPI.Comm) -> Array:
    """Return the Jacobian, (row, parameter), with the unknowns' columns from runs that choose their own steps."""
    parameters, data, jacobian = problem.parameters, problem.data, jacobian.copy()
    for column, change in enumerate(np.diag(spans(parameters, x))):
        if not change.any():
            continue
        ends = [np.clip(x + sign * change, *parameters.bounds) for sign in (-1, 1)]
        # Values to one side may be impossible; the exact slope then stands.
        with suppress(CaseError, SolveError):
            models = [create_forward_model(parameters.applied(end), data, refinement, world) for end in ends]
            low, high = (data.predicted(model.prediction, x[parameters.physical_count :]) for model in models)
            jacobian[:, column] = (high - low) / (ends[1] - ends[0])[column]
    return jacobian
