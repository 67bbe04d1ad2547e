"""Levenberg-Marquardt with bounds. SciPy's cannot choose the weights anew at each Jacobian, which this needs."""

import numpy as np

from femthermal.arrays import Array
from femthermal.inverse.dense import bounded_minimum
from femthermal.inverse.hyperparameters import Hyperparameters
from femthermal.inverse.optimisation import Callback, OptimiserResult, OptimiserState, attempt, linearised
from femthermal.inverse.problem import Evaluation

_LONGEST_LOG_STEP = 1.5


def levenberg_marquardt(
    evaluation: Evaluation,
    hyperparameters: Hyperparameters,
    callback: Callback,
    precision: float,
    optimiser_state: OptimiserState,
) -> OptimiserResult:
    """Stops when the objective could fall by less than `precision`."""
    parameters, damping = evaluation.problem.parameters, float(optimiser_state.get("damping", 0.0))
    low, high = parameters.bounds
    reach = np.full(parameters.count, np.inf)
    for block, part in parameters.parts():
        reach[part] = _LONGEST_LOG_STEP if block.logarithmic else np.inf
    jacobian: Array | None = None
    while True:
        fresh = jacobian is None
        if jacobian is None:
            jacobian = linearised(evaluation, hyperparameters)
            hyperparameters.choose(jacobian, evaluation.residual, evaluation.x)
            matrix = hyperparameters.normal_matrix(jacobian)
        x, value = evaluation.x, hyperparameters.objective(evaluation.residual, evaluation.x)
        gradient = jacobian.T @ (evaluation.residual / hyperparameters.row_noise**2) + hyperparameters.penalty() @ x
        for retry in range(12):
            damped = matrix + np.diag(damping * np.diag(matrix)) if damping else matrix
            step = bounded_minimum(damped, gradient, np.maximum(low - x, -reach), np.minimum(high - x, reach))
            expected = -(2 * gradient + matrix @ step) @ step
            if value < precision or (expected < precision * (1 + 1e-3 * value) and (retry or not damping)):
                return OptimiserResult(evaluation, "converged", jacobian)
            candidate = attempt(evaluation.problem, np.clip(x + step, low, high))
            gain = (
                (value - hyperparameters.objective(candidate.residual, candidate.x)) / max(expected, 1e-300)
                if candidate
                else -1.0
            )
            if gain > 0.01 or not fresh:
                break
            damping = max(10 * damping, 1e-4)
        else:
            return OptimiserResult(evaluation, "levelled off", jacobian)
        if candidate is None or gain <= 0.01:
            jacobian = None
            continue
        damping = 0.0 if damping < 1e-3 and gain > 0.5 else damping / 8 if gain > 0.5 else max(2 * damping, 1e-5)
        # Where the step did just what was predicted, the same Jacobian will do for the next.
        surprise = hyperparameters.chi_squared(candidate.residual - evaluation.residual - jacobian @ step)
        if surprise > 1e-3 * hyperparameters.chi_squared(jacobian @ step) or surprise > 0.05 * len(evaluation.residual):
            jacobian = None
        evaluation, optimiser_state["damping"] = candidate, np.array(damping)
        if not callback(evaluation):
            return OptimiserResult(evaluation, "ran out of iterations", jacobian)
