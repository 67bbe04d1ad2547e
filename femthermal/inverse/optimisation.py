"""What the optimisers share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from femthermal.arrays import Array
from femthermal.errors import SolveError
from femthermal.inverse.dense import Factorised
from femthermal.inverse.hyperparameters import Hyperparameters
from femthermal.inverse.problem import Evaluation, Problem

type Reason = Literal["converged", "reached the noise", "levelled off", "ran out of iterations"]
# Called after each iteration. It returns False when no more are allowed.
type Callback = Callable[[Evaluation], bool]
# What an optimiser keeps between iterations, so that it can carry on after a restart.
type OptimiserState = dict[str, Array]

AFFORDABLE = 2.5e10  # nanoseconds for one Jacobian, as `Study.column_cost` counts them


@dataclass(frozen=True)
class OptimiserResult:
    evaluation: Evaluation
    reason: Reason
    jacobian: Array | None = None
    """At the result or close to it, if the optimiser had one."""


def attempt(problem: Problem, x: Array) -> Evaluation | None:
    """None if these values are too wild to solve."""
    try:
        return problem.at(x)
    except SolveError:
        return None


def off_plateau(evaluation: Evaluation, hyperparameters: Hyperparameters) -> Evaluation:
    """A guess that melts a part right through gives its depth no slope, so look around for one that has."""
    problem = evaluation.problem
    scalars = [(block, part) for block, part in problem.parameters.parts() if not block.knots]
    if not scalars or evaluation.gradient(evaluation.residual)[: problem.parameters.physical_count].any():
        return evaluation
    for factor in (3, 1 / 3, 10, 0.1, 100, 0.01):
        for block, part in scalars:
            x = evaluation.x.copy()
            x[part] = block.fitted(factor * float(block.physical(x[part])[0]))
            candidate = attempt(problem, x)
            if candidate and hyperparameters.chi_squared(candidate.residual) < 0.99 * hyperparameters.chi_squared(
                evaluation.residual
            ):
                return candidate
    return evaluation


def jacobian_is_affordable(problem: Problem) -> bool:
    columns = min(problem.parameters.count, len(problem.data.values))
    return columns <= 20 or columns * problem.forward_model.column_cost / 2 <= AFFORDABLE


def linearised(evaluation: Evaluation, hyperparameters: Hyperparameters) -> Array:
    """The Jacobian; or if that costs too much, as much of it as smooth changes of the curves bring out."""
    problem = evaluation.problem
    if jacobian_is_affordable(problem):
        return evaluation.jacobian()
    rank = int(np.clip(AFFORDABLE / problem.forward_model.column_cost, 40, 400))
    prior, samples = (
        np.eye(problem.parameters.count),
        np.random.default_rng(0).standard_normal((problem.parameters.count, rank)),
    )
    for regulariser in hyperparameters.regularisers:
        stiffness = (regulariser.differences.T @ regulariser.differences).toarray()
        prior[regulariser.part, regulariser.part] = stiffness + 10 * np.eye(len(stiffness)) / len(stiffness)
    return evaluation.sketched_jacobian(
        Factorised(prior).samples(samples) * block_scales(evaluation, hyperparameters)[:, None],
        hyperparameters.row_noise,
    )


def few_rows(evaluation: Evaluation, hyperparameters: Hyperparameters) -> Array:
    """Random combinations of the Jacobian's rows over the noise. They keep its norms, roughly, for a few adjoints."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(evaluation.residual), 6)) / 6**0.5
    return evaluation.adjoint(signs / hyperparameters.row_noise[:, None]).T


def block_scales(evaluation: Evaluation, hyperparameters: Hyperparameters) -> Array:
    """For each unknown, the uniform change that moves the readings by about their noise."""
    parameters = evaluation.problem.parameters
    parts = [
        *parameters.slices,
        *(slice(n, n + 1) for n in range(parameters.physical_count, parameters.count)),
    ]
    member = np.zeros((parameters.count, len(parts)))
    for column, part in enumerate(parts):
        member[part, column] = 1
    effect = np.linalg.norm(evaluation.tangent(member) / hyperparameters.row_noise[:, None], axis=0)
    # An unknown has no effect yet if another one, which multiplies it, starts from zero.
    size = np.array([np.abs(evaluation.x[part]).max() or 1.0 for part in parts])
    return member @ np.where(effect * size > 1e-9, 1 / np.maximum(effect, 1e-300), 1e-3 * size)


def metric(evaluation: Evaluation, hyperparameters: Hyperparameters) -> Array:
    """Turns a gradient into a direction. Each curve's own mass matrix keeps iteration counts free of its knots."""
    parameters = evaluation.problem.parameters
    masses = np.concatenate([*(block.masses for block in parameters.blocks), np.ones(parameters.nuisance_parameters)])
    return block_scales(evaluation, hyperparameters) ** 2 / masses
