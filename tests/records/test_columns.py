import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from femthermal.errors import CaseError
from femthermal.units import CONDUCTIVITY, NUMBER, TEMPERATURE, TEMPERATURE_DIFFERENCE


def column(heading, *cells):
    return f"n;{heading}\n" + "".join(f"{row};{cell}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("written", "name", "unit"),
    [
        ("TC 1 [degC]", "TC 1", "degC"),
        ("T (°C)", "T", "°C"),
        ("T / K", "T", "K"),
        ("t_in_ms", "t", "ms"),
        ("k (W/(m K))", "k", "W/(m K)"),
        ("k / (W/mK)", "k", "W/mK"),
        ("TC (top) (K)", "TC (top)", "K"),
        ("TC (top)", "TC (top)", None),
        ("probe C", "probe C", None),
        ("T_m", "T_m", None),
        ("Date/Time", "Date/Time", None),
    ],
)
def test_units_are_taken_from_headings(read, written, name, unit):
    table = read(column(written, 1))
    assert (table.headings[1], table.units[1]) == (name, unit)


def test_columns_are_found_by_heading_or_number(read):
    table = read("t,T [K],Back  Face (°C)\n0,1,2\n")
    wanted = ["t", "T", " back face", "BACK FACE (°C)", "Back Face [°C]", 3]
    assert [table.find(each) for each in wanted] == [0, 1, 2, 2, 2, 2]
    assert table.matches("back face")
    assert not table.matches("front")
    assert read("t,Ru\u0308cken\n0,1\n").matches("Rücken")


@pytest.mark.parametrize(
    ("wanted", "message"),
    [("surfce", "Did you mean 'surface'"), ("TC", "columns 2 and 3"), (0, "from 1 to 3"), (4, "from 1 to 3")],
)
def test_missing_and_double_columns_are_refused(read, wanted, message):
    with pytest.raises(CaseError, match=message):
        read("surface,TC [K],tc [degC]\n0,1,2\n").find(wanted)


@pytest.mark.parametrize(
    ("heading", "dimension", "unit", "expected"),
    [
        ("T", TEMPERATURE, "degC", 323.15),
        ("T [°C]", TEMPERATURE, "degC", 323.15),
        ("T [øC]", TEMPERATURE, "degC", 323.15),
        ("T [degF]", TEMPERATURE, None, 283.15),
        ("rise [°C]", TEMPERATURE_DIFFERENCE, None, 50),
        ("k [W/mK]", CONDUCTIVITY, "W/(m K)", 50),
        ("signal [mV]", NUMBER, None, 50),
    ],
)
def test_values_are_in_si(read, heading, dimension, unit, expected):
    assert read(column(heading, 50)).values(1, dimension, unit) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("content", "unit", "message"),
    [
        (column("T", 50), None, "no unit. Give it in `units`"),
        (column("T [K]", 50), "degC", "is in 'K', but `units` says 'degC'"),
        (column("T [V]", 50), "degC", "not a unit of temperature"),
        (column("T [K]", 50, -5), None, "line 3: -5 in column 'T' is below absolute zero"),
        ("t,T [K]\ns,degC\n0,50\n", None, "its heading says 'K'"),
    ],
)
def test_doubtful_units_are_refused(read, content, unit, message):
    with pytest.raises(CaseError, match=message):
        read(content).values(1, TEMPERATURE, unit)


@pytest.mark.parametrize(
    "mark",
    ["", "NaN", "OPEN", "+OVER", "---", "#N/A", "#DIV/0!", "-INF", "Burnout", "9.9E+37", "-9999", "3276.7"],
)
def test_marks_become_nan(read, mark):
    table = read(column("T [K]", mark, 300.5, mark, 301))
    assert_array_equal(table.values(1, TEMPERATURE), [nan, 300.5, nan, 301])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["9000", "9999", "11000"], [9000, 9999, 11000]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "987.5"], [1234, 987.5]),
        (["1.234,5", "1 234,5", "2.000"], [1234.5, 1234.5, 2000]),
        (["1.234", "0.500"], [1.234, 0.5]),
        (["−1.5", "1.0D+02", "+.5"], [-1.5, 100, 0.5]),
    ],
)
def test_numbers_as_people_write_them(read, cells, expected):
    assert read(column("q", *cells)).values(1, NUMBER).tolist() == expected


def test_decimal_settles_thousands(read):
    content = column("q", "999", "1,234")
    with pytest.raises(CaseError, match=r"log\.csv, line 3: '1,234' .* `decimal"):
        read(content).values(1, NUMBER)
    assert read(content, decimal=",").values(1, NUMBER).tolist() == [999, 1.234]
    assert read(content, decimal=".").values(1, NUMBER).tolist() == [999, 1234]


def test_other_columns_show_the_decimal_mark(read):
    assert read("0,5;1,234\n").values(1, NUMBER).tolist() == [1.234]
    assert read("1,1.234\n").values(1, NUMBER).tolist() == [1.234]
    for content in ("0,5\t1.234\n", "1;1.234\n"):
        with pytest.raises(CaseError, match="`decimal"):
            read(content).values(1, NUMBER)


@pytest.mark.parametrize("cell", ["2O.5", "1_0", "1.2.3", "0,5", ">1370", "12:30"])
def test_a_slip_is_refused_with_its_line(read, cell):
    with pytest.raises(CaseError, match="line 3"):
        read(column("T", "20.5", cell, "21.5")).values(1, NUMBER)
