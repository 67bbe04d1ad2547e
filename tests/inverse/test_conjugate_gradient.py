"""Conjugate gradients keep their search direction across a restart."""

from dataclasses import replace

import numpy as np
from cases import heated_slab

import femthermal
from femthermal.case.case import spec_of
from femthermal.case.schema.fitting import Measurement
from femthermal.case.spec import Series
from femthermal.inverse.conjugate_gradient import conjugate_gradient
from femthermal.inverse.data import Data
from femthermal.inverse.fitting import first_progress
from femthermal.inverse.forward_models import create_forward_model
from femthermal.inverse.problem import Problem
from femthermal.runtime.parallel import WORLD


def test_a_restart_from_the_saved_state_takes_the_same_steps():
    times = np.linspace(0.5, 10, 20)
    spec = replace(
        spec_of(femthermal.Case(heated_slab(unknowns={"flux": {"key": "sources.heater.flux", "over": "time"}}))),
        series=(Series("log", "surface", times, 300 + 200 * np.sin(times / 5), 0.01, True, ""),),
        measurements={"log": Measurement.model_construct()},
    )
    data = Data(spec)
    progress = first_progress(spec, data, WORLD)
    forward_model = create_forward_model(progress.parameters.applied(progress.x), data, 0.25, WORLD)
    problem = Problem(progress.parameters, data, forward_model, np.zeros(len(times)))

    def iterated(x, count, state):
        carries_on = iter([True] * (count - 1) + [False])
        result = conjugate_gradient(problem.at(x), progress.hyperparameters, lambda _: next(carries_on), 0.01, state)
        assert result.reason == "ran out of iterations"
        return result.evaluation.x

    state = {}
    halfway = iterated(progress.x, 2, state)
    np.testing.assert_allclose(iterated(halfway, 2, state), iterated(progress.x, 4, {}), rtol=1e-6)
    assert set(state) == {"scaling", "values", "way", "gradient"}  # the released keys of checkpoints
