"""The solver carries any internal variable through steps, tangents and adjoints, not only densification."""

import numpy as np
import pytest
from cases import coated, simulate
from scipy import sparse

import femthermal
from femthermal.case.case import spec_of
from femthermal.inverse.taylor import taylor_test
from femthermal.materials.tables import TEMPERATURE
from femthermal.physics.internal_variable import UpdateJacobians
from femthermal.physics.model import Model

LAG = 0.4  # s


class Ageing:
    """z follows T / 500 K with a lag, and the base conducts 1 + z times as well. It keeps part of its old value."""

    name = "aged"

    def __init__(self, model, system):
        self.nodes, self.edges = np.arange(model.mesh.num_owned), system.edges(list(model.tables.bodies[1].potentials))

    def initial(self):
        return np.zeros(len(self.nodes))

    def apply(self, z):
        self.edges.scale(1 + (z[self.edges.rows] + z[self.edges.columns]) / 2)

    def update(self, z, field, step_length):
        kept = np.exp(-step_length / LAG)
        return kept * z + (1 - kept) * field.quantity(TEMPERATURE) / 500

    def residual_jacobian(self, z):
        rows, columns = np.tile(self.edges.rows, 2), np.concatenate([self.edges.rows, self.edges.columns])
        return sparse.csr_array((np.tile(self.edges.outflow() / 2, 2), (rows, columns)), shape=(len(z), len(z)))

    def update_jacobians(self, z, field, step_length):
        kept, identity = np.exp(-step_length / LAG), sparse.eye_array(len(z), format="csr")
        return UpdateJacobians(kept * identity, (1 - kept) / 500 * identity, self.nodes, 0 * self.nodes + TEMPERATURE)


@pytest.fixture(autouse=True)
def with_ageing(monkeypatch):
    own = Model.internal_variables
    monkeypatch.setattr(Model, "internal_variables", lambda model, system: [*own(model, system), Ageing(model, system)])


def test_it_is_updated_once_for_each_accepted_step():
    values = {"sources": None, "boundaries": None, "bodies.base.initial_temperature": "20 degC"}
    aged = simulate(coated(), values, refinement=0.25).integrator.start.internal["aged"]
    assert aged == pytest.approx(293.15 / 500 * (1 - np.exp(-1 / LAG)))


def test_two_variables_at_once_have_exact_derivatives():
    keys = ("sources.heater.flux", "materials.steel.specific_heat", "bodies.base.initial_temperature")
    powder = {"mixture": {"alloy": 1}, "porosity": 0.2, "gas_conductivity": 0.3, "densifies": True}
    values = {"materials.powder": powder, "bodies.coating.material": "powder"}
    values["unknowns"] = {f"u{number}": {"key": key} for number, key in enumerate(keys)}
    results = taylor_test(spec_of(femthermal.Case(coated()).with_values(values)), refinement=0.25)
    assert [(result.has_effect, result.passed) for result in results] == [(True, True)] * len(keys)
