"""The tables of a run that melts, against an exact field."""

import numpy as np
import openpyxl
import pytest
from cases import DIFFUSIVITY, plate
from scipy import special

import femthermal


def test_the_tables_of_a_melting_powder_follow_the_exact_field(tmp_path):
    """Without latent heat, a held surface gives an error function, whatever melts."""
    metals = {"low": 600, "high": 900}
    data = plate("track", 0.03, length=0.01) | {
        "boundaries": {"top": {"temperature": "1220 degC"}},
        "study": {"end": 4},
    }
    for name, liquidus in metals.items():
        melting = {"solidus": f"{liquidus - 50} degC", "liquidus": f"{liquidus} degC", "latent_heat": 0}
        data["materials"][name] = data["materials"]["steel"] | {"melting": melting}
    data["materials"]["steel"] = {"mixture": dict.fromkeys(metals, 1), "porosity": 0.2, "gas_conductivity": 20}
    data["output"] = {"snapshots": [1, 4], "profiles": ["2 mm"]}
    result = femthermal.run(femthermal.Case(data), tmp_path, quiet=True)

    def depth_of(celsius, time=4):
        return 2 * np.sqrt(DIFFUSIVITY / 0.8 * time) * special.erfcinv((celsius - 20) / 1200)

    part = result["bodies.part"]
    assert part["first_melting_depth_m"] == pytest.approx(depth_of(600), rel=0.01)
    assert part["complete_melting_depth_m"] == pytest.approx(depth_of(900), rel=0.01)
    assert part["shrinkage_m"] == pytest.approx(0.2 * depth_of(900), rel=0.01)
    assert part["final_thickness_m"] == pytest.approx(0.03 - part["shrinkage_m"])
    lines = result.table("melt_lines")
    for line, celsius in {"low solidus": 550, "low liquidus": 600, "high solidus": 850, "high liquidus": 900}.items():
        rows = np.array(lines["line"]) == f"part: {line}"
        assert set(lines["time"][rows]) == {1, 4}
        assert lines["depth"][rows] == pytest.approx(depth_of(celsius, lines["time"][rows]), rel=0.01)
    zones, profiles, surfaces = (result.table(name) for name in ("zones", "profiles", "surfaces"))
    late = zones["time"] > 0.5
    assert zones["part pool depth"][late] == pytest.approx(depth_of(550, zones["time"][late]), rel=0.01)
    assert depth_of(profiles["depth 2 mm"], profiles["time"]) == pytest.approx(2e-3, rel=0.02)
    assert surfaces["all of part mean"][-1] - 20 == pytest.approx(1200 * 0.01 / np.sqrt(np.pi) / 0.03, rel=0.01)
    sheet = openpyxl.load_workbook(tmp_path / "tables.xlsx")["melt_lines"]
    assert [cell.value for cell in sheet["E"][1:]] == pytest.approx(lines["depth"], rel=1e-5)
    assert (tmp_path / "pictures/cross_section.png").exists()
