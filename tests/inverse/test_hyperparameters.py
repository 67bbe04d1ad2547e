"""On a linear problem, MacKay's fixed point is the maximum of the marginal likelihood, as brute force finds it."""

from dataclasses import replace

import numpy as np
import pytest
from cases import heated_slab
from scipy import linalg

import femthermal
from femthermal.case.case import spec_of
from femthermal.case.schema.fitting import Measurement
from femthermal.case.spec import Series
from femthermal.inverse.data import Data
from femthermal.inverse.hyperparameters import Hyperparameters
from femthermal.inverse.parameters import ParameterBlock, Parameters

KNOTS, TIMES, NOISE = np.linspace(0, 1, 21), np.linspace(0, 1, 120), 0.05
BLUR = np.exp(-(((TIMES[:, None] - KNOTS) / 0.1) ** 2))
GRID_STEP = 0.01  # in the logarithms
WEIGHTS = np.exp(np.arange(-9, 3, GRID_STEP))


def synthetic_record(seed):
    return BLUR @ (1 + np.sin(7 * KNOTS)) + np.random.default_rng(seed).normal(0, NOISE, len(TIMES))


def first_hyperparameters(record, stated_noise, **sections):
    """The unknown is a curve over depth, whose prior is Gaussian. The blur takes the place of the case's physics."""
    unknowns = {"curve": {"key": "materials.steel.conductivity", "over": "depth"}}
    spec = replace(
        spec_of(femthermal.Case(heated_slab(unknowns=unknowns, **sections))),
        series=(Series("log", "surface", TIMES, record, stated_noise, True, ""),),
        measurements={"log": Measurement.model_construct()},
    )
    block = ParameterBlock(spec.resolved_unknowns[0], False, (KNOTS,))
    return Hyperparameters.first(Parameters(spec, (block,), ()), Data(spec))


def converged(hyperparameters, record):
    """Each call stops at a change of a few percent, so it is repeated, as a fit repeats it."""
    for _ in range(20):
        hyperparameters.choose(BLUR, -record, np.zeros(len(KNOTS)))
    return hyperparameters.regularisers[0].weight, hyperparameters.noise[0]


def most_likely(hyperparameters, record, noises):
    """Search a grid for the weight and the noise that maximise the Gaussian density of the record itself.

    The prior is flat for a constant curve, so only the part of the record that no constant can produce counts.
    That has the covariance noise^2 I + S / weight, where S is the prior's covariance seen through the blur.
    """
    differences = hyperparameters.regularisers[0].differences.toarray()
    contrasts = linalg.null_space(BLUR.sum(axis=1)[None])
    signal = contrasts.T @ BLUR @ linalg.pinv(differences, rtol=1e-10)
    eigenvalues, vectors = np.linalg.eigh(signal @ signal.T)
    variances = noises[:, None] ** 2 + eigenvalues / WEIGHTS[:, None, None]
    log_density = -(np.log(variances) + (vectors.T @ contrasts.T @ record) ** 2 / variances).sum(axis=2) / 2
    row, column = np.unravel_index(log_density.argmax(), log_density.shape)
    return WEIGHTS[row], noises[column]


@pytest.mark.parametrize("seed", range(3))
def test_the_weight_maximises_the_evidence_for_a_stated_noise(seed):
    record = synthetic_record(seed)
    hyperparameters = first_hyperparameters(record, NOISE)
    best, _ = most_likely(hyperparameters, record, np.array([NOISE]))
    weight, noise = converged(hyperparameters, record)
    assert weight == pytest.approx(best, rel=GRID_STEP)
    assert noise == NOISE


@pytest.mark.parametrize("seed", range(3))
def test_the_weight_and_an_unstated_noise_maximise_the_evidence_together(seed):
    record = synthetic_record(seed)
    hyperparameters = first_hyperparameters(record, None)
    best = most_likely(hyperparameters, record, NOISE * np.exp(np.arange(-0.3, 0.3, GRID_STEP)))
    assert converged(hyperparameters, record) == pytest.approx(best, rel=GRID_STEP)


@pytest.mark.parametrize("first_weight", [1e-8, 1e2])
def test_one_call_comes_close_from_a_weight_that_is_far_off(first_weight):
    record = synthetic_record(0)
    hyperparameters = first_hyperparameters(record, NOISE)
    hyperparameters.regularisers[0].weight = first_weight
    x = np.ones(len(KNOTS))
    hyperparameters.choose(BLUR, BLUR @ x - record, x)
    best, _ = most_likely(hyperparameters, record, np.array([NOISE]))
    assert hyperparameters.regularisers[0].weight == pytest.approx(best, rel=0.03)


def test_a_given_weight_is_kept_and_the_effective_parameters_are_the_trace_of_the_hat_matrix():
    record = synthetic_record(0)
    hyperparameters = first_hyperparameters(record, NOISE, fit={"regularisation": 0.02})
    assert converged(hyperparameters, record) == (0.02, NOISE)
    stacked = np.vstack([BLUR / NOISE, np.sqrt(0.02) * hyperparameters.regularisers[0].differences.toarray()])
    leverages = (np.linalg.qr(stacked)[0][: len(TIMES)] ** 2).sum(axis=1)
    assert hyperparameters.effective_parameters == pytest.approx(leverages.sum())
