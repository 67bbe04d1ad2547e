"""Records, read through the [measurements] of a case."""

import cases
import numpy as np
import openpyxl
import pytest

import femthermal
from femthermal.case.case import expanded, spec_of


def measured(path, end=10, **entry):
    data = cases.heated_slab(study={"end": end}, measurements={"log": {"file": path, **entry}})
    return spec_of(femthermal.Case(data))


def test_clock_times_count_from_the_start_and_gaps_are_counted(tmp_path):
    rows = [
        "Time;Surface (°C)",
        "23:59:57;20",
        "23:59:59;21,5",
        "00:00:00;OPEN",
        "00:00:01;",
        "00:00:03;30",
        "00:01:00;9",
    ]
    (tmp_path / "log.csv").write_text("\r\n".join(rows), encoding="cp1252")
    spec = measured(tmp_path / "log.csv", start="23:59:58", window=[0, 100], noise="0.5 degC")
    (series,) = spec.series
    assert (series.abscissae.tolist(), series.noise) == ([1, 5], 0.5)
    assert series.values == pytest.approx([294.65, 303.15])
    assert "2 gaps" in " ".join(spec.case_warnings)
    assert "1 readings after study.end" in " ".join(spec.case_warnings)


def test_a_workbook_is_a_record(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Trial 3"], ["t", "surface"], ["ms", "K"], [500, 300], [1500, 310.5]]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    (series,) = measured(tmp_path / "log.xlsx").series
    assert (series.abscissae.tolist(), series.values.tolist()) == ([0.5, 1.5], [300, 310.5])


def test_an_ambiguous_record_names_its_entry_file_and_remedy(tmp_path):
    (tmp_path / "log.csv").write_text("t [s],surface\n1,20\n2,21\n")
    with pytest.raises(femthermal.CaseError, match=r"measurements\.log: .*log\.csv.*units"):
        measured(tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("name", "entry", "rows", "first_kelvin"),
    [
        ("loggers/labview_with_comments.lvm", {"columns": {"surface": "Temperatura"}}, 9, 278.629238),
        ("loggers/campbell_toa5_hourly.dat", {"columns": {"surface": "AirT_C(42)"}}, 3, 299.44),
        ("loggers/ori_semicolon_decimal_comma.csv", {"columns": {"surface": "Temp"}}, 1570, 291.02),
        ("radiant/Black-Copper_q50_Temp.csv", {"columns": {"surface": "Temperature"}}, 101, 294.073237),
        ("flash/Operator_Training1_1_224.TXT", {"columns": {"surface": "Rise"}, "gain": "free"}, 1133, 0.08),
    ],
)
def test_real_files_serve_as_they_are(name, entry, rows, first_kelvin):
    (series,) = measured(cases.shared_data(f"data/{name}"), end=1e6, **entry).series
    assert (len(series.abscissae), series.values[0]) == (rows, pytest.approx(first_kelvin))


def test_written_sensors_read_back_as_a_record():
    data = cases.coated() | {"sensors": {"TC 1.5": {"depth": 0}, "Rückseite (x, y)": {"depth": "3 mm"}}}
    result = cases.run(data)
    spec = spec_of(femthermal.Case(data | {"measurements": {"log": {"file": result.folder / "sensors.csv"}}}))
    assert [series.sensor for series in spec.series] == list(data["sensors"])
    for series in spec.series:
        np.testing.assert_allclose(series.abscissae, result.sensors["time"])
        np.testing.assert_allclose(series.values - 273.15, result.sensors[series.sensor])


@pytest.mark.parametrize(
    ("content", "entry"),
    [
        ("Sample,surface [K]\n7,NaN\n8,300.5\n9,OPEN\n10,302\n", {}),
        ("Rate,2\nsurface [K]\nNaN\n300.5\n---\n302\n", {}),
        ("surface\nOPEN\n300,5\nNaN\n302\n", {"decimal": ",", "units": ["K"]}),
        ("NaN\n300.5\nNaN\n302\n", {"sensor": "surface", "units": ["s", "K"]}),
    ],
)
def test_interval_times_the_rows_and_a_gap_takes_its_turn(tmp_path, content, entry):
    (tmp_path / "log.csv").write_text(content)
    (series,) = measured(tmp_path / "log.csv", interval="500 ms", start="0.25 s", **entry).series
    assert (series.abscissae.tolist(), series.values.tolist()) == ([0.25, 1.25], [300.5, 302])


@pytest.mark.parametrize(
    ("content", "entry", "warning"),
    [
        ("t [s],surface [K]\n1,300\n1,301\n2,302\n", {}, "same time as the row before, first at line 3"),
        ("surface [K]\n300\n301\n\n303\n", {"interval": 1}, "line 4 holds no data"),
        ("t [s],surface [K]\n0,300\n1,301\n2,302\n", {"interval": 0.1}, "span 0.2 s, but by the file's own time 2 s"),
    ],
)
def test_doubtful_times_get_a_warning(tmp_path, content, entry, warning):
    (tmp_path / "log.csv").write_text(content)
    assert warning in " ".join(measured(tmp_path / "log.csv", **entry).case_warnings)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"interval": 1, "time": 1}, "not both"),
        ({"interval": 0}, "interval"),
        ({"interval": 1, "start": "10:00:00"}, "`start` in seconds"),
        ({"interval": 1}, "two columns or be a decimal mark"),
        ({"units": ["K"]}, "the time's unit"),
    ],
)
def test_a_doubtful_interval_is_refused(tmp_path, entry, message):
    (tmp_path / "log.csv").write_text("300,5\n301,5\n")
    with pytest.raises(femthermal.CaseError, match=message):
        measured(tmp_path / "log.csv", columns={"surface": 1}, **entry)


def test_the_keys_that_overrule_a_guess_survive_in_the_expanded_case(tmp_path):
    (tmp_path / "log.csv").write_text("7,8\n101,102\n1,1\n300,310\n301,311\n")
    keys = {"header_line": 2, "skip_lines": 3, "interval": "2 s", "columns": {"surface": "102"}, "units": ["K"]}
    data = cases.heated_slab(study={"end": 10}, measurements={"log": {"file": tmp_path / "log.csv", **keys}})
    (series,) = spec_of(femthermal.Case(expanded(femthermal.Case(data)))).series
    assert (series.abscissae.tolist(), series.values.tolist()) == ([0, 2], [310, 311])
