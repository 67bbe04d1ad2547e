"""The tables of one simulation: sensors.csv, and those under tables/."""

import numpy as np

from femthermal.output.tables import Columns, file_name
from femthermal.studies.simulation import Simulation, TabulatedSimulation
from femthermal.units import ZERO_CELSIUS

_HISTORY_SPACING = 4  # every fourth point of a hardness profile gets its temperature history written


def sensor_table(simulation: Simulation) -> Columns:
    """Return the columns of sensors.csv."""
    times, celsius = simulation.sensors.table()
    return {"time [s]": times, **{f"{name} [degC]": values for name, values in celsius.items()}}


def further_tables(simulation: TabulatedSimulation) -> dict[str, Columns]:
    """Return the tables of profiles, surfaces, zones, melt lines and hardness, by their names."""
    monitors, all_times = simulation.tables, np.array(simulation.sensors.times)
    rows = slice(None) if simulation.model.spec.transient else slice(-1, None)
    time = {"time [s]": all_times[rows]}
    headings = [f"{name} {what} [degC]" for what in ("mean", "peak") for name in monitors.means.names]
    surfaces = dict(zip(headings, monitors.means.table(all_times)[:, rows] - ZERO_CELSIUS, strict=True))
    tables: dict[str, Columns] = {}
    if profiles := monitors.profiles:
        names = [f"depth {1e3 * depth:.6g} mm" for depth in profiles.depths]
        peaks = np.array(profiles.peaks)[rows].T - ZERO_CELSIUS
        surfaces |= {f"{name} peak [degC]": values for name, values in zip(names, peaks, strict=True)}
        times, x, *by_depth = np.reshape(profiles.snapshots, (-1, len(names) + 2)).T
        columns = {f"{name} [degC]": values - ZERO_CELSIUS for name, values in zip(names, by_depth, strict=True)}
        tables["profiles"] = {"time [s]": times, "x [m]": x, **columns}
    tables["surfaces"] = {**time, **surfaces}
    sizes = {
        f"{name} {what} [m]": values
        for name, log in monitors.zones.items()
        for what, values in zip(("length", "width", "depth"), np.array(log.sizes).T[1:], strict=True)
        if values.any()
    }
    if sizes:
        tables["zones"] = {**time, **sizes}
    if monitors.lines.rows:
        times, line, x, y, z = np.array(monitors.lines.rows).T
        labels = [monitors.lines.names[int(number)] for number in line]
        tables["melt_lines"] = {"time [s]": times, "line": labels, "x [m]": x, "y [m]": y, "depth [m]": 0.0 - z}
    return tables | _hardness_tables(simulation)


def _hardness_tables(simulation: Simulation) -> dict[str, Columns]:
    """Tabulate each steel body's hardness and phases against depth, and the histories behind them."""
    tables: dict[str, Columns] = {}
    for body, monitor in simulation.hardening.items():
        line, suffix = monitor.line, f" {file_name(body)}" * (len(simulation.hardening) > 1)
        fields = {
            name.replace("hardness", "hardness [HV]").removesuffix("_fraction"): v for name, v in line.fields.items()
        }
        tables[f"hardness{suffix}"] = {"depth [m]": line.depths, **fields}
        if line.traces:
            pairs = list(zip(line.depths, line.traces, strict=True))[::_HISTORY_SPACING]
            histories = {f"depth {1e3 * depth:.5g} mm [degC]": trace.values - ZERO_CELSIUS for depth, trace in pairs}
            tables[f"histories{suffix}"] = {"time [s]": line.traces[0].times, **histories}
    return tables
