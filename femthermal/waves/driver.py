"""The driver of studies that take no time steps. It solves at all the frequencies or times that the results need."""

import time
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from femthermal.arrays import Array
from femthermal.case.schema.sources import Flash
from femthermal.case.spec import Spec
from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.measure.sensors import even_times
from femthermal.physics.schedule import Schedule
from femthermal.waves.elements import WaveElements
from femthermal.waves.normalised import Normalised

# The rows were chosen by judgement. Each is exact, so they only set how finely a history is tabulated.
_ROWS = 200  # evenly over a history, and as many again after each switch
_EARLIEST = 1e-4  # of the study's length: the first row after a switch
_LARGEST_LINEAR_RISE = 0.03  # of the absolute temperature: linearised radiation is then off by under 5 %

type WaveWriter = Callable[[float, Array], None]


class ResponseStudy:
    """A solved study of thermal waves, or a history by quadrupoles."""

    def __init__(
        self,
        spec: Spec,
        refinement: float,
        world: MPI.Comm,
        writer_for: Callable[[DistributedMesh], WaveWriter] | None = None,
    ) -> None:
        """Solve the study. If it has a mesh, the writer gets the frequency and the owned nodes' wave at snapshots."""
        self.spec, self.world, solver = spec, world, Normalised(spec, refinement, world)
        self.abscissae = spec.frequencies if spec.harmonic else _times(spec)
        """The frequencies in Hz, or the times in s."""
        self.unknowns = solver.part.unknowns
        self.discretisation = solver.part.discretisation if isinstance(solver.part, WaveElements) else None
        if isinstance(solver.part, WaveElements) and writer_for is not None:
            write, count = writer_for(solver.part.discretisation.mesh), spec.output.snapshots
            saved = np.linspace(0, len(self.abscissae) - 1, count if isinstance(count, int) else len(count)).round()
            solver.part.observer = lambda n, wave: write(float(self.abscissae[n]), wave) if n in saved else None
        started = time.perf_counter()
        self.response = solver.respond(spec, self.abscissae, [])
        self.seconds = time.perf_counter() - started
        self._solver_warnings = solver.part.warnings if isinstance(solver.part, WaveElements) else []

    def warnings(self) -> list[str]:
        spec, response = self.spec, self.response
        found = [*spec.case_warnings, *self._solver_warnings]
        if spec.harmonic and response.unresolved is not None:
            # A wave that has died away is accurate beside the one at the surface, not beside itself.
            found += [
                f"sensors.{name}: from {self.abscissae[unresolved].min():g} Hz the wave has all but died away there, "
                "so its amplitude and phase are not resolved."
                for name, unresolved in zip(spec.sensors, response.unresolved, strict=True)
                if unresolved.any()
            ]
        radiates = not spec.harmonic and any(entry.emissivity for entry in spec.boundaries.values())
        if radiates and np.abs(response.values).max(initial=0) > _LARGEST_LINEAR_RISE * response.initial:
            found.append(
                'Quadrupoles linearise radiation, which the rise here is too large for. Use study.method = "elements".'
            )
        return found


def _times(spec: Spec) -> Array:
    """List times that lie close together after each switch of the source, where the field changes fastest."""
    (source,) = spec.sources.values()
    if isinstance(source, Flash):
        switches = np.array([0.0, source.duration])
    else:
        switches = np.clip(Schedule.of(source, spec.end).switches, 0, spec.end)
    after = np.add.outer(switches, np.append(0, spec.end * np.geomspace(_EARLIEST, 1, _ROWS))).ravel()
    parts = [after[after < spec.end], np.linspace(0, spec.end, _ROWS + 1), *(s.abscissae for s in spec.series)]
    return np.unique(np.concatenate([*parts, even_times(spec) if spec.output.every else []]))
