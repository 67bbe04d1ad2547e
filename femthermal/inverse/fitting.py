"""A fit, pass by pass. Mesh, steps and knots are fixed within a pass of the optimiser, and adapted between passes.

The optimiser works on a coarse model, corrected by what a fine one predicts beyond it. So the answer is the fine
model's, at the price of one fine run in each pass.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from femthermal.arrays import Array
from femthermal.case.spec import Series, Spec
from femthermal.errors import CaseError
from femthermal.inverse import knots
from femthermal.inverse.conjugate_gradient import conjugate_gradient
from femthermal.inverse.data import Data
from femthermal.inverse.dense import Factorised
from femthermal.inverse.forward_models import ForwardModel, create_forward_model
from femthermal.inverse.hyperparameters import Hyperparameters
from femthermal.inverse.levenberg_marquardt import levenberg_marquardt
from femthermal.inverse.optimisation import OptimiserResult, few_rows, jacobian_is_affordable, linearised, off_plateau
from femthermal.inverse.parameters import Parameters
from femthermal.inverse.problem import Evaluation, Problem
from femthermal.inverse.progress import Progress
from femthermal.inverse.quasi_newton import quasi_newton
from femthermal.inverse.secants import with_secants
from femthermal.physics.model import Model
from femthermal.runtime.parallel import WORLD, largest
from femthermal.studies.discretisation import discretise
from femthermal.studies.simulation import Simulation

_OPTIMISERS = {
    "levenberg-marquardt": (levenberg_marquardt, 200),
    "quasi-newton": (quasi_newton, 3000),
    "conjugate-gradient": (conjugate_gradient, 1500),
}
_FREEZING_TIMES = ("freezing_starts_s", "freezing_ends_s", "solid_at_s")
_MOST_PASSES = 25
_MOST_WORK = 4e7  # nodes x steps of one fine run
_FINEST = 16
_NEGLIGIBLE = 3e-5  # of a record's range: a model is not refined beyond this, even for a record without noise
_ROUGH_TOLERANCE = 1e-4  # of Newton's method, where the optimiser stops at the noise or its Jacobian is only sketched


@dataclass(frozen=True)
class Fitted:
    progress: Progress
    evaluation: Evaluation
    hyperparameters: Hyperparameters
    jacobian: Array
    reason: str
    model_error: Array
    """What is left of the discretisation's error in each row, as far as refinement shows."""


def first_progress(spec: Spec, data: Data, world: MPI.Comm) -> Progress:
    reached = (0.0, 0.0)
    if any("temperature" in s.over and "temperature" not in s.ranges for s in spec.resolved_unknowns):
        simulation = Simulation(Model(spec, discretise(spec, 0.5, world))).run()
        measured = [s.values for s in spec.series if s.calibrated and not spec.measurements[s.measurement].rise]
        kelvin = np.concatenate([simulation.extremes.peak, simulation.extremes.lowest, *measured])
        reached = -largest(world, -kelvin.min()), largest(world, kelvin.max())
    blocks = [
        knots.first_block(spec, s, reached, spec.fit.method == "conjugate-gradient") for s in spec.resolved_unknowns
    ]
    parameters = Parameters(spec, tuple(blocks), tuple(data.nuisance_bounds))
    x = parameters.nearest(spec, np.zeros(data.nuisance_parameters))
    return Progress(parameters, x, x, Hyperparameters.first(parameters, data), spec.fit.method)


def require_data(spec: Spec) -> None:
    mistakes = []
    if not spec.resolved_unknowns:
        mistakes.append(
            'unknowns: there is nothing to fit. Add one, like [unknowns] power = { key = "sources.laser.power" }.'
        )
    if not spec.series and all(target.side for target in spec.targets):
        mistakes.append(
            "measurements: there is nothing to fit to. Add [measurements.NAME] with a `file`, or a `result`."
        )
    if mistakes:
        raise CaseError(*mistakes)


class Fitter:
    def __init__(
        self,
        spec: Spec,
        report: Callable[[Progress], None],
        saved: dict[str, Array] | None = None,
        world: MPI.Comm = WORLD,
    ) -> None:
        """`report` is called after each iteration."""
        require_data(spec)
        self.spec, self.data, self.report, self.world = spec, Data(spec), report, world
        self.progress = first_progress(spec, self.data, world)
        if saved is not None:
            self.progress.restore(saved)
        self.first_noise = self.data.per_row(np.array([column.first_noise for column in self.data.columns]))
        self.model_error = np.zeros(len(self.data.values))
        self._is_record = self.data.per_row(np.array([isinstance(c.source, Series) for c in self.data.columns]))
        self._work = np.inf
        self._coarse = 0.5 if spec.numerics.accuracy != "draft" else 0.75

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.progress.hyperparameters

    @property
    def _precision(self) -> float:
        """In chi-squared. The first pass has no correction yet, so it need only come near."""
        if not self.progress.passes and not self.hyperparameters.regularisers:
            return 10.0
        return 0.01 if self.progress.knots_settled else 0.3

    def run(self) -> Fitted:
        progress, moved_before = self.progress, np.inf
        while True:
            evaluation = self._begin_pass()
            before = evaluation.residual
            if progress.optimiser_state:
                evaluation = evaluation.problem.at(progress.x)
            elif not progress.passes and not self.spec.series:
                evaluation = off_plateau(evaluation, self.hyperparameters)
            optimum = self._descend(evaluation)
            progress.x, progress.passes = optimum.evaluation.x, progress.passes + 1
            progress.pass_start, progress.optimiser_state = progress.x, {}
            if optimum.reason == "ran out of iterations" or progress.passes >= _MOST_PASSES:
                break
            if self._stiffen_limits(optimum.evaluation.residual):
                continue
            if not progress.knots_settled and self._refine_knots(optimum):
                continue
            progress.knots_settled = True
            # The correction was computed for the values before this pass; it is stale if they moved far.
            moved = self.hyperparameters.chi_squared(optimum.evaluation.residual - before)
            allowed = (
                0.1
                if self._has_measured_results_only
                else 1 + 0.1 * len(before) * bool(self.hyperparameters.regularisers)
            )
            allowed += 0.02 * self.hyperparameters.chi_squared(before)
            # A result that has a kink at each node can send the passes of a design back and forth.
            stalled = not self.spec.series and progress.passes > 4 and moved > 0.7 * moved_before
            moved_before = moved
            if stalled or (progress.passes > 1 and moved < allowed and not self._refine_model(optimum)):
                break
        jacobian = (
            optimum.jacobian if optimum.jacobian is not None else linearised(optimum.evaluation, self.hyperparameters)
        )
        if self._has_measured_results_only:
            refinement = progress.refinement if self._work < 0.1 * _MOST_WORK else self._coarse
            jacobian = with_secants(jacobian, optimum.evaluation, refinement, self.world)
        if progress.method != "levenberg-marquardt":
            self.hyperparameters.choose(jacobian, optimum.evaluation.residual, progress.x)
        return Fitted(progress, optimum.evaluation, self.hyperparameters, jacobian, optimum.reason, self.model_error)

    @property
    def _is_scalars_from_results(self) -> bool:
        return not self.spec.series and not self.hyperparameters.regularisers

    @property
    def _has_measured_results_only(self) -> bool:
        """Scalars from a depth or a time. Fronts move in jerks, so the slope at one value says little."""
        return self._is_scalars_from_results and any(target.noise for target in self.spec.targets)

    @property
    def _needs_new_steps(self) -> bool:
        """Steps close in on a freezing time. Held for other values, they make a staircase of it."""
        return self._is_scalars_from_results and any(t.result[-1] in _FREEZING_TIMES for t in self.spec.targets)

    def _descend(self, evaluation: Evaluation) -> OptimiserResult:
        progress, (optimiser, _) = self.progress, _OPTIMISERS[self.progress.method]
        once = self._needs_new_steps and progress.passes > 0

        def carries_on(evaluation: Evaluation) -> bool:
            self._after_iteration(evaluation)
            return self._has_iterations_left and not once

        optimum = optimiser(evaluation, self.hyperparameters, carries_on, self._precision, progress.optimiser_state)
        is_cut_short = optimum.reason == "ran out of iterations" and self._has_iterations_left
        return replace(optimum, reason="converged") if is_cut_short else optimum

    def _begin_pass(self) -> Evaluation:
        progress, data = self.progress, self.data
        parameters, spec = progress.parameters, progress.parameters.applied(progress.pass_start)
        coarse = create_forward_model(spec, data, self._coarse, self.world)
        if not progress.passes:
            progress.pass_start[parameters.physical_count :] = data.best_nuisance_parameters(coarse.prediction)
        problem = Problem(parameters, data, coarse, np.zeros(len(data.values)))
        affordable = jacobian_is_affordable(problem)
        if progress.method == "auto":
            has_noise = all(series.noise for series in spec.series)
            large = "conjugate-gradient" if has_noise and spec.series else "quasi-newton"
            progress.method = "levenberg-marquardt" if affordable else large
        if self.hyperparameters.regularisers and (progress.method == "conjugate-gradient" or not affordable):
            problem.tolerance = _ROUGH_TOLERANCE
        evaluation = problem.at(progress.pass_start)
        if progress.passes:
            problem.correction = self._fine_prediction(spec, coarse) - data.predicted(
                evaluation.prediction, self._nuisance_parameters
            )
            evaluation.take_up_slack()
        return evaluation

    @property
    def _nuisance_parameters(self) -> Array:
        return self.progress.pass_start[self.progress.parameters.physical_count :]

    def _fine_prediction(self, spec: Spec, coarse: ForwardModel) -> Array:
        """Records get Richardson's extrapolation. Single results do not: the run that is written should meet them."""
        refinement, data = self.progress.refinement, self.data
        fine = create_forward_model(spec, data, refinement, self.world)
        self._work = fine.work
        ratio = refinement / self._coarse
        if refinement > 1:
            coarse, ratio = create_forward_model(spec, data, refinement / 2, self.world), 2.0
        fine_rows, coarse_rows = (
            data.predicted(forward_model.prediction, self._nuisance_parameters) for forward_model in (fine, coarse)
        )
        self._extrapolation = (fine_rows - coarse_rows) / (ratio**2 - 1)
        self.model_error = self._extrapolation * np.where(self._is_record, 0.3, 1.0)
        return fine_rows + self._extrapolation * self._is_record

    def _after_iteration(self, evaluation: Evaluation) -> None:
        progress = self.progress
        progress.x = evaluation.x
        progress.misfits.append(float(((evaluation.residual / self.first_noise) ** 2).sum()))
        self.report(progress)

    @property
    def _has_iterations_left(self) -> bool:
        return len(self.progress.misfits) < (self.spec.fit.iterations or _OPTIMISERS[self.progress.method][1])

    def _stiffen_limits(self, residual: Array) -> bool:
        """A limit is a stiff target, which one that is far out of reach still bends. Twice, it can be made stiffer."""
        noise = self.hyperparameters.noise
        bent = [
            place
            for place, column in enumerate(self.data.columns)
            if column in self.data.limits
            and abs(residual[column.rows.start]) > 10 * column.first_noise
            and noise[place] > 2e-3 * column.first_noise
        ]
        noise[bent] /= 30
        return bool(bent)

    def _refine_knots(self, optimum: OptimiserResult) -> bool:
        """Unless the last refinement gained no more than fitting the noise would."""
        progress, evaluation = self.progress, optimum.evaluation
        if not self.hyperparameters.regularisers or optimum.reason == "reached the noise":
            return False
        misfit, rows = float(((evaluation.residual / self.first_noise) ** 2).sum()), len(evaluation.residual)
        if misfit > progress.misfit_before_refining * (1 - min(1.5 * np.sqrt(2 / rows), 0.3)) and progress.passes > 2:
            return False
        progress.misfit_before_refining = misfit
        noise = self.hyperparameters.row_noise[:, None]
        jacobian = few_rows(evaluation, self.hyperparameters) if optimum.jacobian is None else optimum.jacobian / noise
        parameters = progress.parameters
        blocks = [knots.refined(self.spec, b, evaluation.x[part], jacobian[:, part]) for b, part in parameters.parts()]
        if sum(block.size for block in blocks) == parameters.physical_count:
            return False
        progress.parameters, progress.x = parameters.with_blocks(blocks, evaluation.x)
        progress.pass_start = progress.x
        progress.hyperparameters = Hyperparameters.first(progress.parameters, self.data, self.hyperparameters)
        return True

    def _refine_model(self, optimum: OptimiserResult) -> bool:
        """Until its error is small beside the noise, and moves no scalar by much of its standard error."""
        progress, data = self.progress, self.data
        if all(
            np.sqrt(np.mean(self._extrapolation[column.rows] ** 2)) < _NEGLIGIBLE * np.ptp(data.values[column.rows])
            for column in data.columns
        ):
            return False
        measured = data.per_row(
            np.array([isinstance(c.source, Series) or c.source.noise is not None for c in data.columns])
        )
        noise = self.hyperparameters.row_noise
        too_coarse = measured.any() and np.sqrt(np.mean((self._extrapolation / noise)[measured] ** 2)) > 0.35
        if not too_coarse and optimum.jacobian is not None:
            covariance = Factorised(self.hyperparameters.normal_matrix(optimum.jacobian)).inverse()
            shift = covariance @ (optimum.jacobian.T @ (self.model_error * measured / noise**2))
            scalars = [part.start for block, part in progress.parameters.parts() if not block.knots]
            too_coarse = bool((np.abs(shift) > 0.4 * np.sqrt(np.diag(covariance)))[scalars].any())
        growth = 2 ** (optimum.evaluation.problem.forward_model.dimension + 1)
        budget = _MOST_WORK / (10 if self.spec.numerics.accuracy == "draft" else 1)
        if not too_coarse or self._work * growth > budget or progress.refinement >= _FINEST:
            return False
        progress.refinement *= 2
        return True
