"""`converge`: a run, and the error of each of its headline numbers, from the same case on other meshes and steps."""

import math
from typing import Any

import numpy as np

from femthermal.case.case import Case
from femthermal.case.spec import Spec
from femthermal.jobs.headline_numbers import Numbers, flattened, summary_of
from femthermal.jobs.job import Job, Options
from femthermal.jobs.running import add_depth_profiles, written_study
from femthermal.measure.richardson import extrapolate
from femthermal.output.result import Result
from femthermal.output.summary import plain
from femthermal.physics.terms.surface_heating import FlashHeating
from femthermal.runtime.parallel import on_root
from femthermal.studies.kinds import study_of

# In nodes x steps: the finest run may take this much, or else a coarser sequence is used.
_MOST_WORK = 3e7
_STEP_OVERHEAD = 5000  # what a step costs on no mesh at all, in nodes
_STEPS_PER_SOLVE = 30  # what a steady state or a frequency costs
# As shares of a number's scale: changes that need not be orderly; and what tolerances and tables leave in any run.
_NEGLIGIBLE, _LEAST_ERROR = 2e-3, 1e-5
_NEGLIGIBLE_SIZE = 2e-2  # a size is read between nodes, so it jitters with where they fall
_ESTIMATES = ("value_error", "extrapolated", "error", "order")
# In a steady study these only restate the input, and without one they are rounding errors.
_BALANCING = ("energy.lost_W", "energy.stored_W")


def _refinements(spec: Spec, solver: dict[str, Any]) -> list[float]:
    """Three in one ratio, among them that of `run`."""

    def work(refinement: float) -> float:
        solves = _STEPS_PER_SOLVE * max(len(spec.frequencies), 1)
        steps = solver["steps"] * refinement if solver["steps"] > 1 else solves
        return (solver["unknowns"] * refinement**spec.geometry.dimensions + _STEP_OVERHEAD) * steps

    cannot_coarsen = str(getattr(spec.geometry, "file", "")).lower().endswith(".msh")
    if cannot_coarsen or work(4) <= _MOST_WORK:
        return [1.0, 2.0, 4.0]
    return [0.5, 1.0, 2.0] if work(2) <= _MOST_WORK else [1 / 1.5, 1.0, 1.5]


def _summary_at(job: Job, refinement: float) -> dict[str, Any]:
    """From the checkpoint, if a job that was stopped got this far."""
    name = f"refinement {refinement:.3g}"
    job.bar.update(name)
    if saved := on_root(job.world, lambda: job.checkpoints.part(name)):
        return saved
    summary = plain(summary_of(job.spec, refinement, job.world))
    on_root(job.world, lambda: job.checkpoints.save_part(name, summary))
    return summary


def converge(case: Case, options: Options) -> Result:
    job = Job(case, "converge", options)
    with job.under_way():
        written = written_study(job, job.spec, 1.0, saves=False)
        add_depth_profiles(written, job.spec)
        summary = written.summary
        refinements = _refinements(job.spec, summary["solver"])
        levels = [summary if refinement == 1 else _summary_at(job, refinement) for refinement in refinements]
        ratio, unbounded = refinements[1] / refinements[0], _unbounded(job.spec, summary)
        numbers = _errors([flattened(level) for level in levels], flattened(summary), ratio, unbounded)
        sizes = [
            {"refinement": refinement, "unknowns": level["solver"]["unknowns"], "steps": level["solver"]["steps"]}
            for refinement, level in zip(refinements, levels, strict=True)
        ]
        summary["convergence"] = {"levels": sizes, "numbers": numbers}
        if unsettled := [path for path, entry in numbers.items() if not entry["converged"]]:
            warning = f"These numbers have not converged, and cannot be trusted: {', '.join(unsettled)}."
            summary["warnings"].insert(0, warning)
        columns = {key: np.array([entry[key] for entry in numbers.values()], float) for key in ("value", *_ESTIMATES)}
        return job.finish(summary, written.tables | {"tables/convergence.csv": {"number": list(numbers), **columns}})


def _unbounded(spec: Spec, summary: dict[str, Any]) -> set[str]:
    """The peaks under an instant flash. They would converge, but to those of the short pulse that stands in for it."""
    flashes = [term for term in study_of(spec).terms if isinstance(term, FlashHeating)]
    pulses = [flash.duration for flash in flashes if not flash.entry.duration and not flash.entry.in_depth]
    if not pulses:
        return set()
    bodies, sensors = summary.get("bodies", {}), summary.get("sensors", {})
    hottest = sorted(bodies, key=lambda name: bodies[name]["peak_degC"])[-1:]
    lit = [name for name, numbers in sensors.items() if 0 < (numbers.get("peak_time_s") or 0) < 2 * max(pulses)]
    return {f"bodies.{name}.peak_degC" for name in hottest} | {f"sensors.{name}.peak_degC" for name in lit}


def _errors(levels: list[Numbers], own: Numbers, ratio: float, unbounded: set[str]) -> dict[str, dict[str, Any]]:
    """`value` is what `run` gives, and `value_error` how far off that may be."""
    found: dict[str, dict[str, Any]] = {}
    bounded = {path: value for path, value in own.items() if path not in unbounded}
    for path, value in own.items():
        values = [number for level in levels if (number := level.get(path)) is not None]
        if not values or path in _BALANCING:
            continue
        found[path] = {"value": value, **dict.fromkeys(_ESTIMATES), "converged": False}
        if value is None or len(values) < len(levels) or path in unbounded:
            continue
        scale = _scale(path, bounded)
        negligible = scale * (_NEGLIGIBLE_SIZE if path.endswith("_m") else _NEGLIGIBLE)
        if limit := extrapolate(values, ratio, negligible):
            error = max(limit.error, _LEAST_ERROR * scale * (max(values) > min(values)))
            found[path] |= vars(limit) | {"error": error, "converged": True}
            found[path]["value_error"] = abs(value - limit.extrapolated) + error
    return found


def _scale(path: str, numbers: Numbers) -> float:
    """Temperatures are judged by their spread, energies by the largest, phases by a radian, the rest by their size."""
    unit = path.rpartition("_")[2]
    alike = [value for other, value in numbers.items() if other.endswith(f"_{unit}") and value is not None]
    if unit == "degC":
        return max(alike) - min(alike) + 1e-6
    if unit in ("J", "W"):
        return max(map(abs, alike))
    return math.degrees(1) if unit == "deg" else abs(numbers[path] or 0.0)
