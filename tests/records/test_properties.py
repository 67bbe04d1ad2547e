import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_allclose

from femthermal.errors import CaseError
from femthermal.units import NUMBER, TEMPERATURE

quick = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
SCALES = {"K": (1, 0), "°C": (1, -273.15), "degF": (1.8, -459.67)}
HEADERS = ["time [s]|TC [{}]", "Time (s)|tc ({})", "t / s|TC / {}", "time|TC\ns|{}", "t_in_s|TC_in_{}"]


@quick
@given(
    readings=st.lists(st.none() | st.floats(1, 1900), min_size=1, max_size=12),
    separator=st.sampled_from([",", ";", "\t", " ", "   ", ", "]),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    preamble=st.sampled_from(["", "Quench trial\n", "Rate|10\nOperator|A. N. Other\n\n"]),
    header=st.sampled_from(HEADERS),
    unit=st.sampled_from(list(SCALES)),
    gap=st.sampled_from(["NaN", "OPEN", "---", "#N/A", "-9999"]),
)
def test_records_round_trip(read, readings, separator, decimal, encoding, line_end, preamble, header, unit, gap):
    def written(number):
        text = f"{number:.6f}".replace(".", decimal)
        return f'"{text}"' if decimal in separator else text

    factor, offset = SCALES[unit]
    times = [0.25 * row**2 for row in range(len(readings))]
    cells = [gap if kelvin is None else written(factor * kelvin + offset) for kelvin in readings]
    rows = [f"{written(time)}|{cell}" for time, cell in zip(times, cells, strict=True)]
    text = preamble + "\n".join([header.format(unit), *rows])
    table = read(text.replace("|", separator).replace("\n", line_end).encode(encoding))
    assert table.times(table.find_time()).tolist() == times
    expected = [nan if kelvin is None else kelvin for kelvin in readings]
    assert_allclose(table.values(table.find("TC"), TEMPERATURE), expected, atol=1e-6)


SAMPLES = [
    b"Run 1\nt,a,b\ns,K,degC\n0,300.5,20\n1,301,OPEN\n2,302,22\n",
    b'Date;Time;"a [K]"\n12.03.2024;23:59:59;1,5\n13.03.2024;00:00:01;2,5\n',
    b"# t [s]  a [K]\n10:00:00  1.5\n10:00:01  2.5\n",
    b"ch,gain\n1,2\nN,Date&Time,ms,a\nNO.,Time,ms,degC\n1,2024/01/05 10:00:00,750,1\n",
    b"Hour,Min,Sec,ms,a\n9,59,59,750,1\n10,0,0,0,2\n",
    b"LabVIEW Measurement\t\nX_Columns\tNo\nY_Unit_Label\tK\nX0\t0\nDelta_X\t1\nX_Value\ta\n\t1\n\t2\n",
    b'"TOA5","x"\n"TIMESTAMP","a"\n"TS","K"\n"","Avg"\n"2021-06-18 21:00:00",1\n',
]
INSERTS = st.binary(max_size=2) | st.text('\n\t ,;:."#-/[(e09', max_size=3).map(str.encode)


@pytest.mark.parametrize("sample", SAMPLES)
@settings(quick, max_examples=80)
@given(edits=st.lists(st.tuples(st.integers(0, 90), st.integers(0, 9), INSERTS), min_size=1, max_size=4))
def test_a_damaged_file_gives_a_table_or_a_message(read, sample, edits):
    for position, removed, inserted in edits:
        sample = sample[:position] + inserted + sample[position + removed :]

    def attempt(action, *arguments):
        try:
            return action(*arguments)
        except CaseError as error:
            assert str(error).startswith("log.csv")
            return None

    if table := attempt(read, sample):
        assert attempt(table.find_time) in (None, *range(len(table.headings)))
        for index in range(len(table.headings)):
            columns = [attempt(table.values, index, kind) for kind in (NUMBER, TEMPERATURE)]
            for column in [*columns, attempt(table.times, index)]:
                assert column is None or (len(column) == len(table.lines) and inf not in abs(column))
