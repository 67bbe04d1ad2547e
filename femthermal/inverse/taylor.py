"""The Taylor test: with an exact gradient, what is left of a change in the misfit falls as the step squared."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from mpi4py import MPI

from femthermal.arrays import Array
from femthermal.case.curves import Curve, Phases
from femthermal.case.keys import walk
from femthermal.case.schema.fitting import Measurement
from femthermal.case.spec import Key, ResolvedUnknown, Series, Spec, Target
from femthermal.case.unknowns import why_fixed
from femthermal.inverse.data import Data
from femthermal.inverse.fitting import first_progress
from femthermal.inverse.forward_models import create_forward_model
from femthermal.inverse.hyperparameters import Hyperparameters
from femthermal.inverse.optimisation import block_scales
from femthermal.inverse.problem import Evaluation, Problem
from femthermal.runtime.parallel import WORLD

# A kink, where a node starts to melt, spoils any span of steps that holds it; rounding spoils one that is too small.
# So spans of three steps are tried along one ladder of halvings, from its middle, until one lies clear of both.
_SPANS = [1e-3 * 2.0 ** (rung - np.arange(3)) for rung in (0, 1, 2, 3, 4, -1, -2, -3, -4, -5, -6, -7, -8)]
_ROUNDING = 1e-12  # of the misfit
_EVEN = 0.1  # how far from 2 the order of any one halving may lie in such a span
_MOST_POINTS = 3  # where a kink lies too close for any span, the test moves to another point


@dataclass(frozen=True)
class TaylorResult:
    key: str
    order: float
    """Of the remainder; infinite if it is lost in rounding, as for an unknown without effect."""
    difference_error: float
    """The adjoint's derivative against a central difference, relative."""
    tangent_error: float
    """Against the tangent's, relative."""
    has_effect: bool
    unevenness: float
    """The furthest that the order of one halving lies from 2."""

    @property
    def passed(self) -> bool:
        return self.tangent_error < 1e-6 and self.order > 1.8 and self.difference_error < 1e-3

    @property
    def is_clean(self) -> bool:
        return self.passed and self.unevenness < _EVEN

    @property
    def merit(self) -> tuple[bool, bool, float]:
        return self.passed, self.has_effect, -self.unevenness


def every_fittable(spec: Spec) -> list[ResolvedUnknown]:
    """Each number in the case that can be an unknown."""
    used = {body.material for body in spec.bodies.values()}
    used |= {part for name in list(used) for part in spec.materials[name].mixture or ()}
    return [
        ResolvedUnknown(".".join(found.key), found.key, found.quantity, found.quantity.bounds)
        for found in walk(spec)
        if found.quantity is not None
        and not isinstance(found.value, Curve | Phases)
        and not why_fixed(spec, found.key, found.quantity)
        and (found.key[0] != "materials" or found.key[1] in used)
    ]


def _with_stand_in_data(spec: Spec) -> Spec:
    """A case without measurements is compared with a part that stays at 0 degC."""
    if spec.series or spec.targets:
        return spec
    if spec.harmonic:
        sweeps = (
            Series("", n, spec.frequencies, 0 * spec.frequencies, 1.0, True, "", p)
            for n in spec.sensors
            for p in ("amplitude", "phase")
        )
        return replace(spec, series=tuple(sweeps), measurements={"": Measurement.model_construct()})
    if spec.transient and spec.sensors:
        times = spec.end * np.linspace(0.03, 1, 14)
        series = tuple(Series("", name, times, 273.15 + 0 * times, 1.0, True, "") for name in spec.sensors)
        return replace(spec, series=series, measurements={"": Measurement.model_construct()})
    results = [("sensors", name, "final_degC") for name in spec.sensors] or [
        ("bodies", name, "peak_degC") for name in spec.bodies
    ]
    return replace(spec, targets=tuple(Target(result[1], result, 0.0, 1.0) for result in results))


def taylor_test(spec: Spec, refinement: float = 0.5, world: MPI.Comm = WORLD) -> list[TaylorResult]:
    """For the case's unknowns, or else for every value that could be one; a little away from the first guess."""
    spec = _with_stand_in_data(replace(spec, resolved_unknowns=spec.resolved_unknowns or tuple(every_fittable(spec))))
    data = Data(spec)
    progress = first_progress(spec, data, world)
    parameters, x = progress.parameters, progress.x
    x[parameters.physical_count :] = 1.0
    hyperparameters, random = Hyperparameters.first(parameters, data), np.random.default_rng(0)

    def problem_at(start: Array) -> Problem:
        forward_model = create_forward_model(parameters.applied(start), data, refinement, world)
        return Problem(parameters, data, forward_model, np.zeros(len(data.values)), tolerance=1e-12)

    problem = problem_at(x)
    sizes, (low, high) = 30 * block_scales(problem.at(x), hyperparameters), parameters.bounds
    for block, part in parameters.parts():
        dimension = block.unknown.quantity.dimension
        natural = 1.0 if block.logarithmic else 10.0 if dimension.is_temperature else np.abs(x[part]).max()
        sizes[part] = natural or (0.1 if not dimension.si else sizes[part])
    sizes = np.minimum(sizes, high - low)
    inwards = np.where(x + 0.1 * sizes > high, -1.0, 1.0)
    results: dict[Key, TaylorResult] = {}
    doubtful = parameters.parts()
    for _ in range(_MOST_POINTS):
        point = x + inwards * sizes * random.uniform(0.01, 0.04, len(x))
        evaluation = (problem_at(point) if data.moves_steps else problem).at(point)
        directions = np.zeros((len(x), len(doubtful)))
        for column, (_, part) in enumerate(doubtful):
            directions[part, column] = sizes[part] * random.uniform(0.5, 1, part.stop - part.start)
        keys = [block.unknown.key for block, _ in doubtful]
        for key, result in zip(keys, _tested(evaluation, hyperparameters, keys, directions), strict=True):
            results[key] = max(results.get(key, result), result, key=lambda result: result.merit)
        doubtful = [(block, part) for block, part in doubtful if _is_doubtful(results[block.unknown.key])]
        if not doubtful:
            break
    return list(results.values())


def _is_doubtful(result: TaylorResult) -> bool:
    return not result.passed or (not result.is_clean and result.order < np.inf)


def _tested(
    evaluation: Evaluation, hyperparameters: Hyperparameters, keys: list[Key], directions: Array
) -> list[TaylorResult]:
    value, multipliers = (
        hyperparameters.chi_squared(evaluation.residual),
        2 * evaluation.residual / hyperparameters.row_noise**2,
    )

    def change_along(direction: Array) -> Callable[[float], float]:
        return cache(
            lambda step: (
                hyperparameters.chi_squared(evaluation.problem.at(evaluation.x + step * direction).residual) - value
            )
        )

    slopes = zip(
        evaluation.gradient(multipliers) @ directions, multipliers @ evaluation.tangent(directions), strict=True
    )
    return [
        _judged(".".join(key), change_along(direction), by_adjoint, by_tangent, _ROUNDING * value)
        for key, direction, (by_adjoint, by_tangent) in zip(keys, directions.T, slopes, strict=True)
    ]


def _judged(
    key: str, change: Callable[[float], float], slope: float, by_tangent: float, rounding: float
) -> TaylorResult:
    """By the span of steps over which the remainder falls most evenly. `change` is the misfit's, for a step."""
    attempts, lost_below = [], 0.0
    for steps in _SPANS:
        if steps[0] < lost_below:
            break
        remainders = np.array([abs(change(step) - step * slope) for step in steps])
        if remainders.min() > rounding:
            orders = -np.diff(np.log2(remainders))
        else:
            orders, lost_below = np.array([np.inf]), steps[0]
        central = (change(steps[-1]) - change(-steps[-1])) / (2 * steps[-1])
        scale = abs(slope) + 1e4 * rounding / steps[-1] + 1e-300
        errors = float(abs(central - slope) / scale), float(abs(by_tangent - slope) / scale)
        has_effect = bool(abs(change(steps[0])) > rounding)
        attempts.append(TaylorResult(key, float(orders.mean()), *errors, has_effect, float(np.abs(orders - 2).max())))
        if attempts[-1].is_clean:
            break
    return max(attempts, key=lambda result: result.merit)
