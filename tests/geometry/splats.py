"""A splat of any shape, and files with its outline."""

import numpy as np
from cases import STEEL

import femthermal
from femthermal.case.case import spec_of

UM = 1e-6
PEELED = np.array([[0, 0], [50, 0], [60, 2], [60, 4], [50, 2], [0, 2]], float)


def spec_with(shape):
    case = {
        "geometry": {"kind": "splat", "substrate": {"radius": "120 um", "thickness": "60 um"}, **shape},
        "bodies": {
            "splat": {"material": "steel", "initial_temperature": "900 degC"},
            "substrate": {"material": "steel"},
        },
        "materials": {"steel": STEEL},
        "contacts": {"bond": {"between": ["splat", "substrate"], "resistance": 1e-6}},
        "study": {"end": "10 us"},
        "numerics": {"accuracy": "draft"},
    }
    return spec_of(femthermal.Case(case))


def outline(folder, points, header="r [um],height [um]"):
    np.savetxt(folder / "outline.csv", points, delimiter=",", header=header, comments="")
    return {"outline": folder / "outline.csv"}


def resampled(corners, spacing):
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    places = np.union1d(along, np.arange(0.1, along[-1], spacing))
    return np.column_stack([np.interp(places, along, column) for column in corners.T])
