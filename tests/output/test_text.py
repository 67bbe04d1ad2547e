"""Users' names and values stay what they are in every file that is written."""

import csv
import tomllib

import cases
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femthermal
from femthermal.output.toml_text import toml_text

LEAVES = st.text(max_size=150) | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False)
KEYS = st.text(max_size=5) | st.sampled_from(["geometry", "sources"])
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=12)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.dictionaries(KEYS, VALUES, max_size=4))
def test_tables_survive_being_written_as_toml(data):
    assert tomllib.loads(toml_text(data)) == data


def test_names_and_titles_stay_text(tmp_path):
    names = ["=1+1", "<b>bold</b>", "../../up", r"$\frac{$", 'a,"b"', "time", "_first"]
    data = cases.heated_slab(title="<script>1</script> $x^$", sensors={name: {} for name in names})
    data["output"] = {"snapshots": 0, "isotherms": dict.fromkeys(names, "50 degC")}
    (tmp_path / "log.csv").write_text("t [s],T [degC]\n1,83\n4,146\n9,209\n")
    data["measurements"] = {"../../log": {"file": "log.csv", "columns": {"../../up": 2}, "noise": 1}}
    data["unknowns"] = {"../../$q^$": {"key": "sources.heater.flux", "over": "time", "knots": 2}}
    folder = tmp_path / "a/b/out"
    case = femthermal.Case(data | {"numerics": {"accuracy": "draft"}}, folder=tmp_path)
    result = femthermal.fit(case, folder, quiet=True)

    assert {path for path in tmp_path.rglob("*") if path.is_file() and folder not in path.parents} == {
        tmp_path / "log.csv"
    }
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>1" not in page
    assert "<b>bold" not in page
    assert "&lt;b&gt;bold" in page
    with (folder / "sensors.csv").open(encoding="utf-8") as stream:
        assert next(csv.reader(stream))[1:3] == ["'=1+1 [degC]", "<b>bold</b> [degC]"]
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    assert book["sensors"]["B1"].value == "=1+1 [degC]"
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert list(result.sensors) == ["time", *names[:5], "time [degC]", "_first"]
    assert result.sensors["time"][-1] == 10
    assert result.curve("../../$q^$")["value"] == pytest.approx(5e5, rel=0.05)
