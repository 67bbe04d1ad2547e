"""A steady wall to sweep, whose top is at 20 degC + flux (1 / convection + thickness / conductivity)."""

import numpy as np
from cases import CONDUCTIVITY, STEEL, heated_slab

import femthermal
from femthermal.jobs.job import Options
from femthermal.jobs.sweeping import sweep
from femthermal.output.tables import read_csv

FLUX, COOLING, THICKNESS = "sources.heater.flux", "boundaries.bottom.convection", "geometry.layers.part.thickness"
TOP = "sensors.surface.final_degC"
WALL = heated_slab(
    study={"kind": "steady"},
    output={},
    boundaries={"bottom": {"convection": 1000, "ambient": "20 degC"}},
    materials={"steel": STEEL, "copper": STEEL | {"conductivity": 400}},
    limits={"cool": {"result": TOP, "at_most": "500 degC"}},
)


def exact(flux, convection=1000, thickness=0.05, conductivity=CONDUCTIVITY):
    return 20 + np.asarray(flux) * (1 / np.asarray(convection) + np.asarray(thickness) / conductivity)


def swept(varied, mapped=(), report=False):
    result = sweep(femthermal.Case(WALL), varied, list(mapped), Options(report=report, quiet=True))
    return result, read_csv(result.folder / "sweep.csv")
