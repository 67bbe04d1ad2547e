"""A negative control: the Taylor test must fail when a derivative is spoiled on purpose, and pass when it is not."""

import subprocess
import sys
from dataclasses import replace

import pytest
from cases import coated, write_case

import femthermal
from femthermal.case.case import spec_of
from femthermal.inverse.taylor import taylor_test
from femthermal.physics.densification import Densification
from femthermal.physics.terms.convection_radiation import ConvectionRadiationBC
from femthermal.physics.terms.surface_heating import FluxHeating
from femthermal.solve.sensitivity import Sensitivity

FLUX, RESISTANCE = "sources.heater.flux", "contacts.bond.resistance"
# The cooling is strong, so that its slope matters. The study is short, because a failing test repeats it often.
SLAB = coated() | {
    "study": {"end": 0.4},
    "numerics": {"accuracy": "draft"},
    "boundaries": {"top": {"convection": 5e3, "emissivity": 0.7, "ambient": "30 degC"}},
    "unknowns": {"flux": {"key": FLUX}, "resistance": {"key": RESISTANCE}},
}
POWDER = SLAB | {
    "materials": SLAB["materials"]
    | {"powder": {"mixture": {"alloy": 1}, "porosity": 0.2, "gas_conductivity": 0.3, "densifies": True}},
    "bodies": SLAB["bodies"] | {"coating": {"material": "powder"}},
    "unknowns": {"flux": {"key": FLUX}},
}
NOT_ANALYTIC = """
from femthermal.physics.terms.surface_heating import FluxHeating
FluxHeating.strength = property(lambda self: abs(self.entry.flux))
"""


def results_of(data):
    return {result.key: result for result in taylor_test(spec_of(femthermal.Case(data)), refinement=0.25)}


def spoil(monkeypatch, owner, name, change):
    """Pass what a method returns through `change`."""
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: change(original(*arguments)))


def assert_fails_against_the_misfit(result):
    """The tangent shares the fault, so only the misfit itself can show it."""
    assert not result.passed
    assert result.tangent_error < 1e-8
    assert result.difference_error > 1e-3


@pytest.mark.parametrize("data", [SLAB, POWDER], ids=["slab", "powder"])
def test_unspoiled_derivatives_pass(data):
    results = results_of(data)
    assert len(results) == len(data["unknowns"])
    for result in results.values():
        assert result.passed, result
        assert result.has_effect, result


def test_a_load_that_is_not_analytic_fails_for_its_own_value_alone(monkeypatch):
    """abs() leaves a positive load as it is, but drops the complex step."""
    spoil(monkeypatch, FluxHeating, "load", lambda load: replace(load, values=abs(load.values)))
    results = results_of(SLAB)
    assert_fails_against_the_misfit(results[FLUX])
    assert results[RESISTANCE].passed


def test_a_slope_by_temperature_that_is_off_by_a_percent_fails(monkeypatch):
    """Newton's method still converges to the right field, so no forward test would notice."""
    spoil(monkeypatch, ConvectionRadiationBC, "load", lambda load: replace(load, slope=1.01 * load.slope))
    for result in results_of(SLAB).values():
        assert_fails_against_the_misfit(result)


def test_an_adjoint_that_does_not_transpose_fails_against_the_tangent(monkeypatch):
    solve = Sensitivity._solve
    monkeypatch.setattr(Sensitivity, "_solve", lambda self, solver, right, **_: solve(self, solver, right))
    for result in results_of(SLAB).values():
        assert not result.passed
        assert result.tangent_error > 1e-3


def test_a_missing_jacobian_of_an_internal_variable_fails(monkeypatch):
    spoil(monkeypatch, Densification, "residual_jacobian", lambda jacobian: 0 * jacobian)
    assert_fails_against_the_misfit(results_of(POWDER)[FLUX])


def checked(tmp_path, prelude):
    """Run `femthermal check --gradient` after some Python, and return the process and each unknown's verdict."""
    script = f"{prelude}\nfrom femthermal.cli.main import main\nmain()"
    line = [
        sys.executable,
        "-c",
        script,
        "check",
        write_case(tmp_path / "case.toml", SLAB),
        "--gradient",
        "--no-report",
    ]
    done = subprocess.run(line, capture_output=True, text=True, timeout=900, check=False, cwd=tmp_path)
    rows = [row.split() for row in done.stdout.partition("Taylor test")[2].splitlines()]
    return done, {row[0]: row[-1] for row in rows if row and row[0] in (FLUX, RESISTANCE)}


def test_the_command_passes_unspoiled_derivatives(tmp_path):
    done, verdicts = checked(tmp_path, "")
    assert done.returncode == 0, done.stderr
    assert verdicts == {FLUX: "ok", RESISTANCE: "ok"}


def test_the_command_names_the_spoiled_derivative_and_fails(tmp_path):
    done, verdicts = checked(tmp_path, NOT_ANALYTIC)
    assert done.returncode == 1
    assert verdicts == {FLUX: "WRONG", RESISTANCE: "ok"}
    assert f"the Taylor test failed for {FLUX}." in done.stderr
