"""The same two tracks, as each program writes them."""

import numpy as np
import pytest

from femthermal.case.readers.scan_paths import read_scan_file
from femthermal.case.schema.sources import BeamPath
from femthermal.errors import CaseError

FOAM = "Mode X Y Z Power Param\n1 0.001 0     0 0   0\n0 0.011 0     0 600 0.02\n0 0.011 0.003 0 600 0.02\n"
FILES = {
    "additivefoam": FOAM,
    "finch": FOAM.replace(" ", "\t"),
    "3dthesis": "Mode X(mm) Y(mm) Z(mm) Pmod Vel/Time\n1 1  0 0 0 1e-6\n0 11 0 0 1 0.02\n0 11 3 0 1 0.02\n",
    "adamantine": "Segments\n3\nMode x y z pmod param\n1 0.001 0 0 0 1e-6\n0 0.011 0 0 1 0.02\n0 0.011 0.003 0 1 0.02",
    "adamantine-events": (
        "0.000001, 0.001, 0, 0, 1\n0.500001, 0.011, 0, 0, 1\n0.650001, 0.011, 0.003, 0, 0\n1.0, 0.011, 0.003, 0, 0\n"
        "SCAN_PATH_END\n"
    ),
}


def lit_legs(folder, text, dialect, encoding="utf-8", warnings=None):
    (folder / "path.txt").write_bytes(text.encode(encoding))
    legs = read_scan_file(
        BeamPath.model_construct(file=folder / "path.txt", dialect=dialect), [] if warnings is None else warnings
    )
    return np.array([[*leg.start, *leg.end, leg.duration, leg.level] for leg in legs if leg.level])


def two_tracks(level):
    return np.array([[0.001, 0, 0, 0.011, 0, 0, 0.5, level], [0.011, 0, 0, 0.011, 0.003, 0, 0.15, level]])


@pytest.mark.parametrize("dialect", FILES)
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n")])
def test_all_dialects_give_the_same_legs(tmp_path, dialect, encoding, line_end):
    found = lit_legs(tmp_path, FILES[dialect].replace("\n", line_end), dialect, encoding)
    assert found == pytest.approx(two_tracks(600 if dialect in ("additivefoam", "finch") else 1))


@pytest.mark.parametrize(
    "text", [FOAM.replace(" 0", ";0").replace(" 6", ";6"), FOAM.replace(".", ","), f"Job 7\n{FOAM}"]
)
def test_files_that_went_through_a_spreadsheet(tmp_path, text):
    assert lit_legs(tmp_path, text, "finch") == pytest.approx(two_tracks(600))


def test_adamantine_reads_only_the_rows_that_it_counts(tmp_path):
    warnings = []
    assert lit_legs(tmp_path, FILES["adamantine"], "adamantine", warnings=warnings).shape == (2, 8)
    assert warnings == []
    longer = FILES["adamantine"] + "\n0 0.02 0 0 1 0.02\nspare rows"
    assert lit_legs(tmp_path, longer, "adamantine", warnings=warnings) == pytest.approx(two_tracks(1))
    assert "from line 7" in warnings[0]
    with pytest.raises(CaseError, match="number of rows"):
        lit_legs(tmp_path, FILES["adamantine"].replace("\n3\n", "\n4\n"), "adamantine")


def test_adamantine_glides_during_a_dwell_where_finch_jumps(tmp_path):
    rows = "1 0 0 0 0 1e-6\n1 0.002 0 0 1 0.5\n"
    assert lit_legs(tmp_path, f"Segments\n2\nheadings\n{rows}", "adamantine")[0, 0] == 0
    assert lit_legs(tmp_path, f"headings\n{rows}", "finch")[0, 0] == 0.002


@pytest.mark.parametrize(
    ("text", "dialect", "message"),
    [
        (FILES["adamantine"], "finch", "line 2"),
        (FOAM, "adamantine", "number of rows"),
        (FILES["3dthesis"], "finch", "millimetres"),
        (FOAM, "3dthesis", "watts"),
        (FOAM.partition("\n")[2], "finch", "headings"),
        (FOAM.replace("600 0.02", "600 0"), "finch", "line 3.*speed"),
        (FOAM.replace("600", "0"), "finch", "never on"),
        (FOAM + "0 1 1\n", "finch", "line 5"),
        ("", "adamantine-events", "never on"),
        ("1 0 0 0 1\n0.5 1 0 0 1\n", "adamantine-events", "line 2.*backwards"),
    ],
)
def test_a_file_that_does_not_fit_its_dialect_is_refused(tmp_path, text, dialect, message):
    with pytest.raises(CaseError, match=message):
        lit_legs(tmp_path, text, dialect)
