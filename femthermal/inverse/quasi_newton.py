"""Bounded quasi-Newton: SciPy's L-BFGS-B on adjoint gradients."""

import numpy as np
from scipy import optimize

from femthermal.arrays import Array
from femthermal.inverse.hyperparameters import Hyperparameters
from femthermal.inverse.optimisation import (
    Callback,
    OptimiserResult,
    OptimiserState,
    Reason,
    attempt,
    linearised,
    metric,
)
from femthermal.inverse.problem import Evaluation

_PATIENCE = 10


def quasi_newton(
    evaluation: Evaluation,
    hyperparameters: Hyperparameters,
    callback: Callback,
    precision: float,
    optimiser_state: OptimiserState,
) -> OptimiserResult:
    """The weights are chosen once, at the start. Stops when several iterations together gain under `precision`."""
    problem, start = evaluation.problem, evaluation.x
    jacobian = linearised(evaluation, hyperparameters)
    if not optimiser_state:
        hyperparameters.choose(jacobian, evaluation.residual, evaluation.x)
    optimiser_state["weights chosen"] = np.array(True)
    penalty, noise = hyperparameters.penalty(), hyperparameters.row_noise
    curvature = np.diag(hyperparameters.normal_matrix(jacobian))
    scale = np.where(curvature > 0, np.maximum(curvature, 1e-300) ** -0.5, np.sqrt(metric(evaluation, hyperparameters)))
    # L-BFGS-B's first step has length 1, so that is made the distance that the misfit suggests.
    scale *= np.sqrt(max(hyperparameters.chi_squared(evaluation.residual) - len(noise), 1.0)) / 3
    best, values = evaluation, [hyperparameters.objective(evaluation.residual, start)]
    reason: Reason = "converged"

    def evaluate(scaled: Array) -> tuple[float, Array]:
        nonlocal best
        x = np.clip(start + scale * scaled, *problem.parameters.bounds)
        candidate = attempt(problem, x) if scaled.any() else evaluation
        if candidate is None:
            return 10 * values[0] + 1, np.zeros(len(x))
        value = hyperparameters.objective(candidate.residual, x)
        if value < hyperparameters.objective(best.residual, best.x):
            best = candidate
        return value, 2 * scale * (candidate.gradient(candidate.residual / noise**2) + penalty @ x)

    def after_iteration(intermediate_result: optimize.OptimizeResult) -> None:
        nonlocal reason
        values.append(intermediate_result.fun)
        allowed = callback(best)
        window = min(_PATIENCE, len(start) + 1)
        if len(values) > window and values[-1 - window] - values[-1] < precision * (1 + 1e-2 * values[-1]):
            raise StopIteration
        if not allowed:
            reason = "ran out of iterations"
            raise StopIteration

    bounds = optimize.Bounds(*((bound - start) / scale for bound in problem.parameters.bounds))
    options = {"maxcor": 60, "maxiter": 10**6, "maxfun": 10**6, "ftol": 1e-10, "gtol": 0}
    optimize.minimize(
        evaluate,
        0 * start,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=after_iteration,
        options=options,
    )
    return OptimiserResult(best, reason)
