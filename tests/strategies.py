"""Hypothesis strategies for materials, and settings that make their draws repeat."""

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def seeded(count):
    return settings(
        derandomize=True, database=None, deadline=None, max_examples=count, suppress_health_check=HealthCheck
    )


def magnitudes(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(lambda exponent: 10**exponent)


@st.composite
def property_values(draw, low, high, unit):
    if draw(st.booleans()):
        return draw(magnitudes(low, high))
    celsius = draw(st.lists(st.integers(0, 2500), min_size=1, max_size=4, unique=True))
    points = [[temperature, draw(magnitudes(low, high))] for temperature in sorted(celsius)]
    return {"over": "temperature", "units": ["degC", unit], "points": points}


@st.composite
def materials(draw):
    material = {
        "conductivity": draw(property_values(1, 400, "W/(m K)")),
        "density": draw(property_values(1e3, 2e4, "kg/m^3")),
        "specific_heat": draw(property_values(100, 2000, "J/(kg K)")),
    }
    if draw(st.booleans()):
        solidus, span = draw(st.integers(30, 2000)), draw(st.sampled_from([0, 1e-3, 1, 300]))
        ends = {"solidus": f"{solidus} degC", "liquidus": f"{solidus + span} degC"}
        material["melting"] = ends | {"latent_heat": draw(magnitudes(1e3, 1e6))}
        material["density"] = {"solid": material["density"], "liquid": draw(magnitudes(1e3, 2e4))}
    return material
