"""One stage: its Jacobian against differences, and Newton's method against SciPy's."""

import numpy as np
import pytest
from cases import coated, heated_slab
from scipy import optimize, sparse

import femthermal
from femthermal.case.case import spec_of
from femthermal.physics.model import Model
from femthermal.solve.newton import Newton, NewtonFailure, NewtonSettings
from femthermal.solve.stage_system import StageSystem
from femthermal.solve.steps import Stage
from femthermal.studies.discretisation import discretise

STAGE = Stage(0.5, 1 / 0.5)


def newton_for(data, tolerance, iterations=50):
    spec = spec_of(femthermal.Case(data))
    model = Model(spec, discretise(spec, 0.05))
    settings = NewtonSettings(tolerance, iterations, model.problem.linear_method)
    return Newton(StageSystem.of(model), settings), model.initial_enthalpy()


def residual(system, start, enthalpy):
    system.begin(STAGE, start, start, enthalpy)
    system.assemble()
    return system.residual.copy()


def test_the_jacobian_is_the_derivative_of_the_residual():
    newton, start = newton_for(coated(), 1e-8)
    system, random = newton.system, np.random.default_rng(0)
    enthalpy, direction = random.uniform(1e9, 6e9, len(start)), random.uniform(-1e3, 1e3, len(start))
    difference = (residual(system, start, enthalpy + direction) - residual(system, start, enthalpy - direction)) / 2
    residual(system, start, enthalpy)
    jacobian = sparse.csr_array((system.jacobian, system.stencil.jacobian_columns, system.stencil.jacobian_start))
    assert jacobian @ direction == pytest.approx(difference, abs=1e-6 * np.abs(difference).max())


def test_one_long_step_through_melting_finds_the_root():
    newton, start = newton_for(coated(), 1e-12)
    enthalpy = newton.solve(STAGE, start, start, start)
    assert newton.system.state.temperature.max() > 273.15 + 700
    root = optimize.least_squares(lambda h: residual(newton.system, start, 1e9 * h) / 1e6, 1.02e-9 * enthalpy)
    assert enthalpy == pytest.approx(1e9 * root.x, abs=1e-6 * enthalpy.max())


def test_energy_is_conserved_however_loose_the_tolerance():
    conductivity = {"over": "temperature", "units": ["degC", "W/(m K)"], "points": [[0, 10], [500, 90]]}
    newton, start = newton_for(
        heated_slab(materials={"steel": {"conductivity": conductivity, "heat_capacity": 4e6}}), 0.05
    )
    enthalpy = newton.solve(STAGE, start, start, start)
    assert newton.system.volume @ (enthalpy - start) == pytest.approx(1e6 * 0.5, rel=1e-12)


def test_running_out_of_iterations_is_a_failure():
    newton, start = newton_for(coated(), 1e-12, iterations=2)
    with pytest.raises(NewtonFailure, match="did not converge in 2 iterations"):
        newton.solve(STAGE, start, start, start)
