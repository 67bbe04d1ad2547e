"""A splat behind so poor a contact that it cools and freezes as one lump."""

from functools import cache

import numpy as np
from cases import run

RADIUS, HEIGHT, RESISTANCE = 20e-6, 2e-6, 1e-5
K, CAPACITY, LATENT, DROP = 200.0, 4e6, 2e9, 1000.0
# Behind a poor contact, on a substrate that stays cold, the splat is one lump.
RELAXATION = CAPACITY * HEIGHT * RESISTANCE
PLATEAU = LATENT * HEIGHT * RESISTANCE / DROP
ONSET = RELAXATION * np.log(1.2)


def lump():
    return {
        "geometry": {
            "kind": "splat",
            "radius": RADIUS,
            "thickness": HEIGHT,
            "substrate": {"radius": 2 * RADIUS, "thickness": 2 * RADIUS},
        },
        "bodies": {
            "splat": {"material": "metal", "initial_temperature": "1500 K"},
            "substrate": {"material": "sink", "initial_temperature": "300 K"},
        },
        "materials": {
            "metal": {
                "conductivity": {"solid": K, "liquid": K / 2},
                "density": 8000,
                "specific_heat": 500,
                "melting": {"temperature": "1300 K", "latent_heat": LATENT / 8000},
            },
            "sink": {"conductivity": 1e3, "heat_capacity": 1e11},
        },
        "contacts": {"bond": {"between": ["splat", "substrate"], "resistance": RESISTANCE}},
        "study": {"end": 140e-6},
        "sensors": {"top": {"r": 0, "depth": 0}},
        "output": {"snapshots": 0},
        "numerics": {"accuracy": "draft"},
    }


@cache
def frozen():
    """Run the lump until it is solid, once for all tests."""
    air = {"convection": 100, "emissivity": 0.2, "ambient": "300 K"}
    values = {"boundaries.splat_exposed": air, "output.snapshots": [25e-6, 35e-6, 45e-6, 140e-6]}
    return run(lump(), values | {"numerics.accuracy": "normal"})
