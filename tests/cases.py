"""Small cases for tests, and ways to run them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import femthermal
from femthermal.case.case import spec_of
from femthermal.physics.model import Model
from femthermal.studies.discretisation import discretise
from femthermal.studies.simulation import Simulation

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
CONDUCTIVITY, DIFFUSIVITY = 20.0, 5e-6
STEEL = {"conductivity": CONDUCTIVITY, "density": 8000, "specific_heat": 500}
MELTING = {"solidus": "1400 degC", "liquidus": "1450 degC", "latent_heat": "270 kJ/kg"}
BOILING = {"temperature": "3000 K", "latent_heat": "6000 kJ/kg", "molar_mass": "56 g/mol"}


def shared_data(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is others' data, and is not beside this checkout")
    return path


def plate(kind="slab", thickness=0.05, **geometry):
    """The tables of one steel body, with no heating yet."""
    return {
        "format": 1,
        "geometry": {"kind": kind, "layers": [{"name": "part", "thickness": thickness}], **geometry},
        "bodies": {"part": {"material": "steel"}},
        "materials": {"steel": dict(STEEL)},
        "study": {"end": 10},
        "sensors": {"surface": {"depth": 0}},
        "output": {"snapshots": 1},
    }


def heated_slab(**sections):
    return plate() | {"sources": {"heater": {"kind": "flux", "flux": 1e6}}} | sections


def coated(kind="slab", **geometry):
    """A coating that melts, on steel, with contact resistance and losses: most terms at once."""
    return {
        "format": 1,
        "geometry": {
            "kind": kind,
            "layers": [{"name": "coating", "thickness": "1 mm"}, {"name": "base", "thickness": "2 mm"}],
            **geometry,
        },
        "bodies": {"coating": {"material": "alloy"}, "base": {"material": "steel", "initial_temperature": "80 degC"}},
        "materials": {
            "alloy": {
                "density": {"solid": 8000, "liquid": 7200},
                "specific_heat": {
                    "over": "temperature",
                    "units": ["degC", "J/(kg K)"],
                    "points": [[0, 450], [3000, 800]],
                },
                "conductivity": {"solid": 15, "liquid": 25},
                "melting": {"solidus": "600 degC", "liquidus": "700 degC", "latent_heat": "200 kJ/kg"},
            },
            "steel": dict(STEEL),
        },
        "contacts": {"bond": {"between": ["coating", "base"], "resistance": 1e-4}},
        "sources": {"heater": {"kind": "flux", "flux": 1e7, "absorptivity": 0.8, "on": [0, 0.6]}},
        "boundaries": {"top": {"convection": 500, "emissivity": 0.7, "ambient": "30 degC"}},
        "study": {"end": 1},
        "sensors": {"surface": {"depth": 0}, "below": {"depth": "1.5 mm"}},
        "output": {"snapshots": 1},
    }


def simulate(data, values=None, refinement=1.0, folder="."):
    spec = spec_of(femthermal.Case(data, folder=folder).with_values(values or {}))
    return Simulation(Model(spec, discretise(spec, refinement))).run()


def run(data, values=None, folder="."):
    return femthermal.run(femthermal.Case(data, folder=folder).with_values(values or {}), quiet=True)


def fit(data, values=None, folder="."):
    return femthermal.fit(femthermal.Case(data, folder=folder).with_values(values or {}), quiet=True)


def synthetic_record(path, data, times, noise, seed=0, values=None):
    """Writes the sensors of a run on a finer mesh, with other steps than a fit takes, plus noise."""
    simulation = simulate(data, values, refinement=2.7, folder=path.parent)
    columns = [simulation.temperatures(name, times) - 273.15 for name in data["sensors"]]
    noisy = np.array(columns) + np.random.default_rng(seed).normal(0, noise, np.shape(columns))
    header = ",".join(["time [s]", *(f"{name} [degC]" for name in data["sensors"])])
    np.savetxt(path, np.column_stack([times, *noisy]), delimiter=",", header=header, comments="")
    return path


def write_case(path, data):
    path.write_text(tomli_w.dumps(data), encoding="utf-8")
    return path


def command_line(*arguments, ranks=1):
    return [*([BIN / "mpiexec", "-n", str(ranks)] if ranks > 1 else []), BIN / "femthermal", *map(str, arguments)]


def command(*arguments, ranks=1, **options):
    """Runs the femthermal command. The time limit only turns a hang into a failure."""
    line = command_line(*arguments, ranks=ranks)
    return subprocess.run(
        line, capture_output=True, text=True, timeout=900, check=False, stdin=subprocess.DEVNULL, **options
    )


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def properties(substance, kelvin):
    return substance.properties(np.array(kelvin), substance.liquid_fractions(np.array(kelvin)))


def run_with(case, *arguments, **environment):
    """Run a case file from the command line, with more variables in its environment."""
    return command("run", case, "--no-report", *arguments, env=os.environ | environment)


CASE_TEXT = """format = 1
title = "Über 20 °C"
[geometry]
kind = "slab"
layers = [{ name = "part", thickness = "800 µm" }]
[bodies.part]
material = "steel"
initial_temperature = "25 °C"
[materials.steel]
conductivity = "20 W/mK"
heat_capacity = "4 J/cm³K"
[boundaries.top]
convection = "10 W/m²K"
ambient = "90 °C"
[study]
end = "1 min"
"""
