"""A manufactured solution with k(T) in two bodies and a contact between them."""

from itertools import permutations

import numpy as np
import pytest

import femthermal
from femthermal.case.case import spec_of
from femthermal.geometry.cells import TETRAHEDRON
from femthermal.geometry.extrusion import box
from femthermal.geometry.layered import _labelled
from femthermal.geometry.sizing import MeshSizing
from femthermal.physics.loads import DiscreteTerm, NodalLoad
from femthermal.physics.model import Model
from femthermal.studies.discretisation import discretise
from femthermal.studies.simulation import SensorSimulation

RESISTANCE, CAPACITY, END = 0.4, 3.0, 1.0
SLOPES = (0.004, -0.001)  # k = 1 + slope (T - 300 K) in each body
STEP = 1e-4


def potential(body, kelvin):
    return (kelvin - 300) + SLOPES[body] * (kelvin - 300) ** 2 / 2


def exact(body, x, y, depth, t):
    """No flux through the outer surfaces. At depth 1 the flux is the jump over the resistance, from both sides."""
    wave = 40 * np.sin(2 * t) * (2 + np.cos(np.pi * x) * np.cos(np.pi * y))
    upper = 300 + wave * (1 + np.cos(np.pi * depth / 2))
    if body == 0:
        return upper
    at_contact = 300 + wave
    flux = (1 + SLOPES[0] * (at_contact - 300)) * wave * np.pi / 2
    below = at_contact - RESISTANCE * flux
    return below - flux / (1 + SLOPES[1] * (below - 300)) * np.sin(np.pi * (depth - 1) / 2) * 2 / np.pi


class Manufactured(DiscreteTerm):
    key, role = ("sources", "manufactured"), "input"

    def __init__(self, mesh):
        self.mesh = mesh

    def load(self, time, temperature):
        x, y, z = self.mesh.points.T
        watts = np.zeros(len(x))
        for body in (0, 1):

            def u(dx=0.0, dy=0.0, dz=0.0, body=body):
                return potential(body, exact(body, x + dx, y + dy, dz - z, time))

            def spread(x=x, body=body):
                """(1/r) dU/dr, which on the axis is d2U/dr2."""
                slope = (u(STEP) - u(-STEP)) / (2 * STEP)
                return np.where(x > 0, slope / np.maximum(x, 1e-30), (u(STEP) - 2 * u() + u(-STEP)) / STEP**2)

            laplacian = (u(STEP) + u(-STEP) + u(dz=STEP) + u(dz=-STEP) - 4 * u()) / STEP**2
            if y.any():
                laplacian += (u(dy=STEP) - 2 * u() + u(dy=-STEP)) / STEP**2
            rate = (exact(body, x, y, -z, time + STEP) - exact(body, x, y, -z, time - STEP)) / (2 * STEP)
            watts += self.mesh.volumes[:, body] * (CAPACITY * rate - laplacian - self.mesh.axisymmetric * spread())
        return NodalLoad(np.arange(len(x)), watts, {})


def meshed(kind, cells):
    """Return a graded mesh of two unit squares or cubes. In 3D its cells are also skewed, so none is a brick."""
    even = np.linspace(0, 1, cells + 1)
    graded = even + 0.1 * np.sin(np.pi * even)
    heights, sizing = np.concatenate([graded - 2, graded[1:] - 1]), MeshSizing(0.1, {}, {}, {}, np.inf)
    if kind in ("track", "cylinder"):
        return box([graded, heights], sizing)
    cell, points, vertices = box([graded, even, heights], sizing)
    if kind == "tetrahedra":
        # Kuhn's six tetrahedra each follow three edges from one corner of the brick to the opposite one.
        x, y, z = np.moveaxis(points[vertices], -1, 0)
        vertices = np.take_along_axis(vertices, np.lexsort((x, y, z)), axis=1)
        paths = [np.cumsum([0, *edges]) for edges in permutations([1, 2, 4])]
        cell, vertices = TETRAHEDRON, vertices[:, paths].reshape(-1, 4)
    return cell, points + 0.06 * np.sin(np.pi * points) * np.cos(np.pi * np.roll(points, 1, axis=1)), vertices


def solve(kind, cells, steps):
    def material(slope):
        formula = {
            "over": "temperature",
            "units": ["K", "W/(m K)"],
            "formula": f"1 + {slope}*(T - 300)",
            "range": [100, 900],
        }
        return {"heat_capacity": CAPACITY, "conductivity": formula}

    layers = [{"name": "upper", "thickness": 1}, {"name": "lower", "thickness": 1}]
    plans = {"track": {"kind": "track", "length": 1}, "cylinder": {"kind": "cylinder", "radius": 1}}
    case = femthermal.Case(
        {
            "geometry": {"layers": layers} | plans.get(kind, plans["track"] | {"width": 2, "symmetric": True}),
            "bodies": {name: {"material": name, "initial_temperature": "300 K"} for name in ("upper", "lower")},
            "materials": {"upper": material(SLOPES[0]), "lower": material(SLOPES[1])},
            "contacts": {"gap": {"between": ["upper", "lower"], "resistance": RESISTANCE}},
            "study": {"end": END},
            "output": {"snapshots": 1},
            "numerics": {"time_step": END / steps},
        }
    )
    spec = spec_of(case)
    part = _labelled(spec.geometry, meshed(kind, cells), {}).with_contacts([frozenset(("upper", "lower"))])
    model = Model(spec, discretise(spec, part=part))
    model.terms.append(Manufactured(model.mesh))
    simulation = SensorSimulation(model, tolerance=1e-11)
    simulation.integrator.controller.keep_bounds = False
    simulation.run()
    x, y, z = model.mesh.points.T
    truth = np.where(model.mesh.volumes[:, 0] > 0, exact(0, x, y, -z, END), exact(1, x, y, -z, END))
    return simulation.stepper.state.temperature, truth, model.volumes


def rms(error, volumes):
    return np.sqrt(np.average(error**2, weights=volumes))


def order(sizes, errors):
    return np.polyfit(np.log(1 / np.array(sizes)), np.log(errors), 1)[0]


@pytest.mark.parametrize("kind", ["track", "cylinder"])
def test_error_falls_at_second_order_in_space(kind):
    cells = [8, 16, 32]
    errors = [rms(found - truth, volumes) for found, truth, volumes in (solve(kind, n, 200) for n in cells)]
    assert order(cells, errors) == pytest.approx(2, abs=0.1)


def test_error_falls_at_second_order_in_time():
    steps = [16, 32, 64]
    converged, _, volumes = solve("track", 8, 1024)
    assert order(steps, [rms(solve("track", 8, n)[0] - converged, volumes) for n in steps]) == pytest.approx(2, abs=0.1)


def test_error_against_the_exact_solution_falls_at_second_order_in_both_together():
    sizes = [8, 16, 32]
    errors = [rms(found - truth, volumes) for found, truth, volumes in (solve("track", n, n) for n in sizes)]
    assert order(sizes, errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("kind", ["hexahedra", "tetrahedra"])
def test_error_falls_at_second_order_in_three_dimensions(kind):
    """Cells and steps shrink together, so an error of first order in either would show."""
    sizes = [6, 10, 16]
    errors = [rms(found - truth, volumes) for found, truth, volumes in (solve(kind, n, n) for n in sizes)]
    assert order(sizes, errors) == pytest.approx(2, abs=0.1)
