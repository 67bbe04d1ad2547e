import subprocess
import sys

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from femthermal.errors import CaseError
from femthermal.records import limits, read_table
from femthermal.units import NUMBER, TEMPERATURE

PLAIN = "t [s],TC [°C]\n0,20.5\n1.5,30\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\n") + "\x1a",
        "t [s];TC [°C]\n0;20,5\n1,5;30",
        "sep=;\nt [s];TC [°C]\n0;20,5\n1,5;30",
        "t [s]\tTC [°C]\tnote\n0\t20,5\trun 12345 of 67890\n1,5\t30\n",
        "  t [s]   TC [°C]\n  0   20,5\n  1,5  30\n",
        "# t / s  TC / °C\n0 20.5\n1.5 30\n",
        "t TC\n[s] [°C]\n0 20.5\n1.5 30\n",
        '"t [s]","TC\n[°C]"\n"0","20,5"\n"1,5","30"\n',
        " T (s) , tc (°C) ,,\n\n,,,\n0 , 20.5,,\n\n1.5, 30\n",
        "Run 7, steel\nRate,10\nDate,2024-01-05\n\nt,TC\ns,degC\n0,20.5\n1.5,30\n",
        "2024-01-05,12:00:00\nt [s],TC [°C]\n0,20.5\n1.5,30\n",
        "rate,gain\n10,2\nt [s],TC [°C],note\n0,20.5,a\n1.5,30,b\n",
        "t [s],TC [°C]\n-----,-----\n0,20.5\n# door opened, 5\n1.5,30\nMean,25.25\nEnd\n",
        "t [s],TC [°C]\n0,20.5\nt [s],TC [°C]\n1.5,30\n",
        "t [s],TC [°C]\n# heater off, door shut\n0,20.5\n1.5,30\n",
        "t [s],TC [°C]\n0,20.5\nPaused\n1.5,30\n",
        "t [s]   back face [K]   TC [°C]\n0   1   20.5\n1.5   2   30\n",
        "t,TC,n,m\ns,°C,counts,counts\n0,20.5,1,1\n1.5,30,2,2\n",
        "t [s],TC [°C]\nAvg,Smp\n0,20.5\n1.5,30\n",
        "t,TC\ns,°C\nAvg,Smp\n0,20.5\n1.5,30\n",
        "t_in_ms\tTC_in_K\n0\t293.65\n1500\t303.15\n",
        "time_s,TC °F\n0,68.9\n1.5,86\n",
        "run,t [s],TC [DEGC]\nA,0,20.5\nA,1.5,30\n",
    ],
)
def test_every_form_gives_the_same_record(read, content):
    table = read(content)
    assert table.times(table.find_time()).tolist() == [0, 1.5]
    assert table.values(table.find("TC"), TEMPERATURE) == pytest.approx([293.65, 303.15])


def test_lines_count_as_an_editor_does(read):
    assert read("Title\n\nt,T\n0,1\n\n1,2\n").lines.tolist() == [4, 6]


@pytest.mark.parametrize("top", ["", "Steel sample on the left\n", "474.2\n"])
def test_a_table_needs_no_header(read, top):
    table = read(top + "0.0 20\n0.5 21\n")
    assert (table.headings, table.units) == (("", ""), (None, None))
    assert table.values(table.find(2), NUMBER).tolist() == [20, 21]


def test_short_rows_end_in_gaps(read):
    assert_array_equal(read("t,a,b\n0,1\n1,,3\n2\n3,4,5\n").values(2, NUMBER), [nan, 3, nan, 5])


def test_headings_may_be_numbers(read):
    table = read("time,1,2\n0,20,21\n1,22,23\n")
    assert table.headings == ("time", "1", "2")
    assert table.lines.tolist() == [2, 3]


@pytest.mark.parametrize(("first", "last", "line"), [("0x", "2", 2), ("about 0", "2", 2), ("0", "about 2", 4)])
def test_a_slip_in_an_outer_row_does_not_make_it_header_or_footer(read, first, last, line):
    with pytest.raises(CaseError, match=f"line {line}: .* is not a number"):
        read(f"t [s],a [K]\n{first},20\n1,21\n{last},22\n").times(0)


def test_a_gap_in_the_first_row_does_not_make_it_the_header(read):
    assert_array_equal(read("t [s],a,note\nNaN,20,start\n1,21,ok\n").times(0), [nan, 1])


def test_a_second_table_is_not_read_as_more_of_the_first(read):
    with pytest.raises(CaseError, match="line 4: 'b' is not a number"):
        read("t,a\n0,1\n1,2\nx,b\n2,3\n3,4\n").values(1, NUMBER)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,T\n0,5,20,1\n1,5,21,3\n", "line 2: the row has 4 cells, but the header has 2"),
        ("t a b\n0 1 2\n1  3\n2 4 5\n", "line 3: a cell is missing"),
        ("t   a   b\n0   1   2\n1       3\n2       5\n", "line 3: a cell is missing"),
        ("", "log.csv: the file is empty"),
        (" \n,,\n", "log.csv: (the file is empty|no row of numbers)"),
        ("t,T\n", "no row of numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "binary file"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
    ],
)
def test_unreadable_content_is_refused(read, content, message):
    with pytest.raises(CaseError, match=message):
        read(content)


def test_missing_files_and_folders_are_refused(tmp_path):
    with pytest.raises(CaseError, match=r"absent\.csv: there is no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(CaseError, match="not a file"):
        read_table(tmp_path)


def test_encoding_names_another_code_page(read):
    content = "čas,střed\n0,1\n".encode("cp1250")
    with pytest.raises(CaseError, match="set `encoding`"):
        read(content).find("střed")
    assert read(content, encoding="cp1250").find("střed") == 1


@pytest.mark.parametrize("key", ["encoding", "decimal", "dates"])
def test_a_wrong_setting_is_named(read, key):
    with pytest.raises(CaseError, match=f"`{key}"):
        read(PLAIN, **{key: "nonsense"})


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS", "MAX_LINE_LENGTH"])
def test_limits_are_enforced(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(CaseError, match="over the limit"):
        read("1,2,3\n" * 40_000)


def test_importing_loads_no_heavy_library():
    script = "import sys, femthermal.records; print({'pandas', 'openpyxl', 'pint'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
