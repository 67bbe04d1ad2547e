"""The dense solvers, against exact solutions and SciPy's bounded-variable least squares."""

import numpy as np
import pytest
from scipy import linalg, optimize

from femthermal.inverse.dense import Factorised, bounded_minimum


def least_squares_step(design, data, low, high):
    return bounded_minimum(design.T @ design, -design.T @ data, low, high)


def excess_misfit(design, data, step, low, high):
    """The chi-squared of a step beyond that of SciPy's, and the number of bounds that are active in SciPy's."""
    best = optimize.lsq_linear(design, data, (low, high), method="bvls", tol=1e-14, max_iter=10_000)
    assert best.success
    return ((design @ step - data) ** 2).sum() - 2 * best.cost, np.count_nonzero(best.active_mask)


def test_a_diagonal_problem_has_the_clipped_solution():
    curvatures, free_minimum = np.array([1e-6, 1.0, 4.0, 1e8]), np.array([3e4, -5.0, 0.5, -2.0])
    low, high = np.array([-np.inf, -1, -1, 0]), np.array([1e4, np.inf, 1, 1])
    step = bounded_minimum(np.diag(curvatures), -curvatures * free_minimum, low, high)
    assert step == pytest.approx([1e4, -1, 0.5, 0])


def test_a_coupled_variable_makes_up_for_one_on_its_bound():
    """The free minimum is (2, -1). With the first variable at 1, the second is best at -1/2."""
    matrix = np.array([[2.0, 1.0], [1.0, 2.0]])
    step = bounded_minimum(matrix, -matrix @ [2, -1], np.full(2, -np.inf), np.array([1, np.inf]))
    assert step == pytest.approx([1, -0.5])


def test_no_step_is_taken_from_a_corner_that_is_the_minimum():
    assert not bounded_minimum(np.eye(2) + 0.5, np.array([1.0, 2.0]), np.zeros(2), np.ones(2)).any()


@pytest.mark.parametrize("seed", range(10))
def test_random_problems_in_very_different_units_match_bvls(seed):
    random = np.random.default_rng(seed)
    design = random.normal(size=(60, 25)) + 2 * random.normal(size=(60, 1))
    data, units = design @ random.normal(0, 10, 25), 10.0 ** random.uniform(-8, 8, 25)
    low, high = -random.choice([0, 3, np.inf], 25), random.choice([1, 8, np.inf], 25)
    step = least_squares_step(design / units, data, low * units, high * units)
    assert ((low * units <= step) & (step <= high * units)).all()
    excess, active = excess_misfit(design, data, step / units, low, high)
    assert active >= 3
    assert abs(excess) < 0.01  # the finest precision that a fit asks for


@pytest.mark.parametrize("weight", [1.0, 1e-2, 1e-4])
def test_an_ill_posed_deconvolution_with_many_active_bounds_matches_bvls(weight):
    """A pulse of flux that cannot be negative, from synthetic temperatures below the surface of a half space."""
    count = 80
    lags = (np.arange(count) + 0.5) / count
    response = linalg.toeplitz(np.exp(-0.05 / lags) / np.sqrt(lags), np.zeros(count))
    record = response @ (10.0 * (np.abs(lags - 0.3) < 0.1)) + np.random.default_rng(0).normal(size=count)
    design = np.vstack([response, np.sqrt(weight) * np.diff(np.eye(count), axis=0)])
    data, low, high = np.append(record, np.zeros(count - 1)), np.zeros(count), np.full(count, np.inf)
    step = least_squares_step(design, data, low, high)
    assert step.min() >= 0
    excess, active = excess_misfit(design, data, step, low, high)
    assert active > count / 4
    assert abs(excess) < 0.01


def test_the_factorisation_is_accurate_whatever_the_units():
    """The matrix of second differences has the inverse min(i, j) (n + 1 - max(i, j)) / (n + 1)."""
    i, units = np.arange(1, 7), np.logspace(-12, 12, 6)
    exact = np.minimum.outer(i, i) * (7 - np.maximum.outer(i, i)) / 7 / np.outer(units, units)
    factorised = Factorised(linalg.toeplitz([2, -1, 0, 0, 0, 0]) * np.outer(units, units))
    samples = factorised.samples(np.eye(6))
    np.testing.assert_allclose(factorised.inverse(), exact, rtol=1e-10)
    np.testing.assert_allclose(factorised.solve(units), exact @ units, rtol=1e-10)
    np.testing.assert_allclose(samples @ samples.T, exact, rtol=1e-10)


def test_an_unknown_without_effect_gets_a_huge_variance_and_leaves_the_others_alone():
    variances = np.diag(Factorised(np.diag([4.0, 0.0])).inverse())
    assert variances[0] == pytest.approx(0.25)
    assert 1e50 < variances[1] < np.inf


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(linalg.LinAlgError, match="not positive definite"):
        Factorised(np.array([[1.0, 2.0], [2.0, 1.0]]))
