"""The files of a study without time steps: thermal waves, or the quadrupoles' history."""

from typing import Any

import numpy as np

from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.measure.sensors import even_times
from femthermal.output.folder import ResultFolder
from femthermal.output.summary import heading
from femthermal.output.tables import Columns
from femthermal.output.vtk_files import FieldFiles
from femthermal.units import ZERO_CELSIUS
from femthermal.waves.driver import ResponseStudy, WaveWriter


def wave_writer(folder: ResultFolder, mesh: DistributedMesh) -> WaveWriter:
    """Return a function that saves a wave's amplitude in K and its phase in degrees, for ParaView."""
    files = FieldFiles(folder, mesh)
    return lambda hertz, wave: files.write(hertz, {"amplitude": np.abs(wave), "phase": np.angle(wave, deg=True)})


def summarise_response(study: ResponseStudy) -> tuple[dict[str, Any], Columns]:
    """Return the content of summary.json and of sensors.csv."""
    spec, abscissae, response = study.spec, study.abscissae, study.response
    summary, by_sensor = (
        heading(spec, "complete", study.warnings()),
        dict(zip(spec.sensors, response.values, strict=True)),
    )
    sensors: dict[str, dict[str, Any]] = {}
    if spec.harmonic:
        summary["frequencies_Hz"], table = abscissae.tolist(), {"frequency [Hz]": abscissae}
        for name, wave in by_sensor.items():
            amplitude, phase = np.abs(wave), np.angle(wave, deg=True)
            sensors[name] = {"amplitude": amplitude.tolist(), "phase_deg": phase.tolist()}
            table |= {f"{name} amplitude": amplitude, f"{name} phase [deg]": phase}
    else:
        rows = np.isin(abscissae, even_times(spec)) if spec.output.every else slice(None)
        table = {"time [s]": abscissae[rows]}
        for name, rise in by_sensor.items():
            celsius = rise + response.initial - ZERO_CELSIUS
            sensors[name] = {
                "final_degC": celsius[-1],
                "peak_degC": celsius.max(),
                "peak_time_s": abscissae[celsius.argmax()],
            }
            table[f"{name} [degC]"] = celsius[rows]
    summary["solver"] = {
        "method": spec.study.method,
        "unknowns": study.unknowns,
        "steps": 0,
        "iterations": 0,
        "ranks": study.world.size,
        "mesh_is_split": study.discretisation is not None and study.discretisation.mesh.comm.size > 1,
        "stepping_s": study.seconds,
    }
    return summary | {"sensors": sensors}, table
