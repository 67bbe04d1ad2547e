"""What a gradient costs beside the forward run, and the memory that its history takes. Prints Markdown."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

import femthermal
from femthermal.arrays import Array
from femthermal.case.case import spec_of
from femthermal.inverse.data import Data
from femthermal.inverse.fitting import first_progress
from femthermal.inverse.forward_models import create_forward_model
from femthermal.inverse.problem import Problem
from femthermal.runtime.parallel import WORLD

STEPS, END = 100, 4.0
BUDGET = 3e6  # bytes
CONDUCTIVITY = {"over": "temperature", "units": ["degC", "W/(m K)"], "points": [[20, 53], [800, 27]]}
CASE: dict[str, Any] = {
    "format": 1,
    "geometry": {"kind": "cylinder", "radius": "50 mm", "layers": [{"name": "part", "thickness": "60 mm"}]},
    "bodies": {"part": {"material": "steel"}},
    "materials": {"steel": {"density": 7850, "specific_heat": 500, "conductivity": CONDUCTIVITY}},
    "sources": {"laser": {"kind": "beam", "power": 80, "absorptivity": 1, "radius": "1.5 mm"}},
    "boundaries": {"top": {"convection": 10, "emissivity": 0.7, "ambient": "20 degC"}},
    "study": {"end": END},
    "sensors": {"buried": {"depth": "0.5 mm"}},
    "measurements": {"seen": {"result": "sensors.buried.final_degC", "value": "300 degC", "noise": "1 K"}},
}


def problem_with(unknowns: int, steps: int, memory: float) -> tuple[Problem, Array]:
    curve = {"over": "time", "knots": unknowns} if unknowns > 1 else {}
    values = {
        "unknowns.power": {"key": "sources.laser.power", **curve},
        "numerics.time_step": END / steps,
        "fit.memory": memory,
    }
    spec = spec_of(femthermal.Case(CASE).with_values(values))
    data = Data(spec)
    progress = first_progress(spec, data, WORLD)
    forward_model = create_forward_model(progress.parameters.applied(progress.x), data, 1.0, WORLD)
    return Problem(progress.parameters, data, forward_model, np.zeros(len(data.values))), progress.x


def timed[T](work: Callable[[], T]) -> tuple[T, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def gradient_over_forward(problem: Problem, x: Array) -> float:
    evaluation, forward = timed(lambda: problem.at(x))
    return timed(lambda: evaluation.gradient(evaluation.residual))[1] / forward


def peak_bytes(steps: int, memory: float) -> int:
    """Of a forward run and its gradient."""
    problem, x = problem_with(1, steps, memory)
    tracemalloc.start()
    problem.at(x).gradient(np.ones(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    print("## The cost of a gradient\n")
    print(f"A beam on an axisymmetric steel cylinder, with k(T) and radiation, in {STEPS} steps. CPU time of the")
    print("gradient over that of the forward run before it; the median of three.\n")
    print("| History | Unknowns | Gradient / forward run |\n|---|---|---|")
    for history, memory in ("whole", 2e9), ("checkpoints", BUDGET):
        for unknowns in 1, STEPS + 1:
            problem, x = problem_with(unknowns, STEPS, memory)
            ratio = np.median([gradient_over_forward(problem, x) for _ in range(3)])
            print(f"| {history} | {unknowns} | {ratio:.2f} |")
    print("\nPeak memory of a forward run and its gradient, beyond that of a study of two steps.\n")
    print("| Steps | Whole history [MB] | `fit.memory` [MB] | Peak [MB] | Peak / budget |\n|---|---|---|---|---|")
    working = peak_bytes(2, 2e9)
    per_step = (peak_bytes(STEPS, 2e9) - working) / (STEPS - 2)
    for steps in STEPS, 10 * STEPS:
        peak = peak_bytes(steps, BUDGET) - working
        sizes = " | ".join(f"{size / 1e6:.1f}" for size in (steps * per_step, BUDGET, peak))
        print(f"| {steps} | {sizes} | {peak / BUDGET:.2f} |")


if __name__ == "__main__":
    main()
