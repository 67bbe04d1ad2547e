"""The dimensionless groups of a splat that freezes as one lump."""

import numpy as np
import pytest
from solve.lumped_splat import (
    CAPACITY,
    HEIGHT,
    LATENT,
    ONSET,
    PLATEAU,
    RADIUS,
    RELAXATION,
    RESISTANCE,
    K,
    frozen,
)


def test_the_groups_have_the_values_of_their_definitions():
    freezing, cooling = ONSET + PLATEAU, ONSET + PLATEAU + RELAXATION * np.log(np.e / 1.2)
    fourier, radiation = K / CAPACITY * cooling / RADIUS**2, 4 * 0.2 * 5.670e-8 * 300**3
    expected = {
        "cooling_time_s": cooling,
        "freezing_time_s": freezing,
        "contact_time_s": RESISTANCE**2 * 1e14,
        "pi_1": fourier,
        "pi_2": 100,
        "pi_3": fourier * 100 * RADIUS / K,
        "pi_4": fourier * radiation * RADIUS / K,
        "pi_5": 100 * RADIUS / K,
        "pi_6": radiation * RADIUS / K,
        "pi_7": 20,
        "pi_8": K / 2 * 200 * freezing / (LATENT * RADIUS**2),
        "biot": (100 + 0.2 * 5.670e-8 * 1300**3) * HEIGHT / K,
        "contact": HEIGHT / (RESISTANCE * K),
        "stefan": 2,
        "heat_load": freezing / (RESISTANCE**2 * 1e14),
    }
    assert {name: frozen()["groups"][name] for name in expected} == pytest.approx(expected, rel=0.02)
    assert frozen()["groups.explanation"].startswith("The contact controls the cooling")
