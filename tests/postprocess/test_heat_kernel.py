"""The heat-kernel model that a case can ask for beside its run."""

import numpy as np
import pytest
from cases import run
from geometry.clads import PRESCRIBED, ROUND

import femthermal
from femthermal.analytic.heat_kernel import HeatKernel

SLAB = {"kind": "slab", "layers": [{"name": "clad", "thickness": 1.5e-3}, {"name": "substrate", "thickness": 15e-3}]}
FIGURE_9 = PRESCRIBED | {
    "geometry": SLAB,
    "sensors": {"surface": {"depth": 0}, "zone": {"depth": "1.3 mm"}, "deep": {"depth": "6.5 mm"}},
    "heat_kernel": {"coupling_depth": "1.05 mm", "coupling": 3e-5},
}


@pytest.mark.parametrize(("as_printed", "share"), [(True, 1), (False, 0.5)])
def test_a_case_gives_the_heat_kernel_of_the_paper(as_printed, share):
    result = run(ROUND, FIGURE_9 | {"heat_kernel.as_printed": as_printed})
    table = result.table("heat_kernel")
    assert np.interp([200, 400], table["time"], table["surface kernel"]) == pytest.approx([1800, 1280], abs=0.1)
    deep = np.interp([200, 400], table["time"], table["deep kernel"])
    assert deep == pytest.approx(20 + share * np.array([1783.3, 1783.5]), abs=0.1)
    assert any("not a solution" in warning for warning in result.warnings)


def test_the_heat_kernel_is_fitted_to_a_record_and_plotted(tmp_path):
    truth, times = HeatKernel(0.6e-3, 1.5e-3, 1e-4, 200, 5.64, 1.306e-6, 54, 14.83e-6), np.arange(5.0, 400, 5)
    rises = truth.rise([[1.3e-3], [6.5e-3]], times, [0, 100], [0, 1780])
    rows = np.column_stack([times, *(20 + rises + np.random.default_rng(0).normal(0, 1, rises.shape))])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="time [s],zone [degC],deep [degC]", comments="")
    values = FIGURE_9 | {"heat_kernel.fit": True, "measurements.log.file": "log.csv"}
    result = femthermal.run(femthermal.Case(ROUND, folder=tmp_path).with_values(values), tmp_path / "out", quiet=True)
    assert result["heat_kernel.coupling_depth_m"] == pytest.approx(0.6e-3, rel=0.02)
    assert result["heat_kernel.coupling"] == pytest.approx(1e-4, rel=0.02)
    assert (tmp_path / "out" / "pictures" / "heat_kernel.png").exists()


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"heat_kernel.coupling_depth": "2 mm"}, "heat_kernel.coupling_depth"),
        ({"boundaries.top.on": [[0, 50], [100, 200]]}, "heat_kernel: .* one span"),
        ({"heat_kernel.fit": True, "sensors": {"surface": {"depth": 0}}}, "heat_kernel.fit"),
    ],
)
def test_the_heat_kernel_refuses_what_it_cannot_model(values, key):
    with pytest.raises(femthermal.CaseError, match=key):
        femthermal.Case(ROUND).with_values(FIGURE_9).with_values(values)
