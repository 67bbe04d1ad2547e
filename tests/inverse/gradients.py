"""The gradient of a case's misfit at its first guess. As a script, it prints that for a case file."""

import json
import sys

import numpy as np

import femthermal
from femthermal.case.case import spec_of
from femthermal.inverse.data import Data
from femthermal.inverse.fitting import first_progress
from femthermal.inverse.forward_models import create_forward_model
from femthermal.inverse.problem import Problem
from femthermal.runtime.parallel import WORLD


def first_guess(case):
    """The problem on a coarse mesh, solved tightly, and the vector of its unknowns."""
    spec = spec_of(case)
    data = Data(spec)
    progress = first_progress(spec, data, WORLD)
    forward_model = create_forward_model(progress.parameters.applied(progress.x), data, 0.25, WORLD)
    return Problem(progress.parameters, data, forward_model, np.zeros(len(data.values)), tolerance=1e-11), progress.x


def derivatives(problem, x):
    """By the adjoint and by the tangent."""
    evaluation = problem.at(x)
    return np.append(evaluation.gradient(evaluation.residual) * x, evaluation.residual @ evaluation.tangent(x[:, None]))


if __name__ == "__main__":
    problem, x = first_guess(femthermal.load(sys.argv[1]))
    found = {
        "derivatives": derivatives(problem, x).tolist(),
        "ranks": problem.forward_model.discretisation.mesh.comm.size,
    }
    if WORLD.rank == 0:
        print(json.dumps(found))
