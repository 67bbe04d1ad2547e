"""The content of summary.json."""

import math
import platform
from importlib import metadata
from typing import Any

from femthermal.case.spec import Spec
from femthermal.output.result import RESULTS_FORMAT
from femthermal.runtime.fenicsx import PETSc, dolfinx
from femthermal.studies.run_warnings import run_warnings
from femthermal.studies.simulation import Simulation


def heading(spec: Spec, status: str, warnings: list[str]) -> dict[str, Any]:
    """Return the keys that every summary begins with."""
    about = {"title": spec.title, "study": spec.study.kind, "model": spec.geometry.model}
    return {"format": RESULTS_FORMAT, "status": status, **about, "warnings": warnings}


def versions() -> dict[str, str]:
    return {
        "femthermal": metadata.version("femthermal"),
        "python": platform.python_version(),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
    }


def summarise(simulation: Simulation) -> dict[str, Any]:
    """Collect the numbers and warnings of a finished simulation. All ranks call this together."""
    model, newton = simulation.model, simulation.stepper.newton
    energy, sources = simulation.energy_balance.summary()
    summary = heading(model.spec, "complete", run_warnings(simulation, energy, sources))
    summary["solver"] = {
        "unknowns": model.mesh.node_count,
        "steps": len(simulation.integrator.steps),
        "iterations": newton.iterations,
        "linear_iterations": newton.linear.iterations,
        "ranks": model.discretisation.world.size,
        "mesh_is_split": model.mesh.comm.size > 1,
        "stepping_s": simulation.seconds,
    }
    if model.spec.transient and any(route.travels for route in model.problem.routes.values()):
        summary["solver"]["multirate_obstacles"] = model.problem.multirate_obstacles
    summary |= {"energy": energy, "sources": sources, "bodies": {}, "sensors": {}, "isotherms": {}}
    for (group, name, number), qoi in simulation.results.items():
        summary[group].setdefault(name, {})[number] = qoi.value if qoi and qoi.defined else None
    return summary


def plain(value: Any) -> Any:
    """Put Python's numbers in place of NumPy's, and None in place of those that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
