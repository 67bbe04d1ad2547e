import numpy as np
import pytest
from cases import shared_data

from femthermal.errors import CaseError
from femthermal.records import read_table, time_beside
from femthermal.units import NUMBER, TEMPERATURE


def shared_table(name):
    return read_table(shared_data(name))


@pytest.mark.parametrize(
    ("name", "rows", "last_time", "column", "dimension", "first_value"),
    [
        ("data/loggers/labview_short.lvm", 10, 3.515625e-4, "Response (Trigger)", NUMBER, 1.204792),
        ("data/loggers/labview_with_comments.lvm", 9, 9.723275, "Temperatura", TEMPERATURE, 278.629238),
        ("data/loggers/labview_multi_time_column.lvm", 3, 3.90625e-5, "Acceleration", NUMBER, 0.532608),
        ("data/loggers/campbell_toa5_hourly.dat", 3, 7200, "AirT_C(42)", TEMPERATURE, 299.44),
        ("data/loggers/ori_semicolon_decimal_comma.csv", 1570, 477000, "Temp", TEMPERATURE, 291.02),
        ("data/flash/Operator_Training1_1_224.TXT", 1133, 0.19854, "Rise", NUMBER, 0.08),
        ("data/flash/4741.dat", 4895, 4.903799, 2, NUMBER, 0.41605),
        ("data/radiant/Black-Copper_q50_Temp.csv", 101, 100, "Temperature", TEMPERATURE, 294.073237),
        ("data/wall/DATA.csv", 4546, 4833.887, "T_amb", NUMBER, 20.732),
        ("acceptance/records/cylinder_a.csv", 131, 13, "TC6", TEMPERATURE, 293.2912),
    ],
)
def test_real_files_read_as_they_are(name, rows, last_time, column, dimension, first_value):
    table = shared_table(name)
    time = table.find_time()
    assert len(table.lines) == rows
    assert table.times(time, table.units[time] or "s")[-1] == pytest.approx(last_time)
    assert table.values(table.find(column), dimension)[0] == pytest.approx(first_value)


def test_the_linseis_model_curve_ends_early():
    table = shared_table("data/flash/Operator_Training1_1_224.TXT")
    assert np.isnan(table.values(table.find("Y_modell"), NUMBER)).sum() == 853


def labview(columns, *segments):
    return f"LabVIEW Measurement,\nX_Columns,{columns}\n***End_of_Header***,\n\n" + "\n".join(segments)


def test_each_labview_channel_may_have_its_own_time(read):
    table = read(labview("Multi", "X_Value,a,X_Value,b,Comment\n0,1,0.5,2\n"))
    assert [time_beside(table, table.find(name)) for name in "ab"] == [0, 2]
    assert time_beside(read("t,a\n0,1\n"), 1) is None


def test_labview_segments_supply_their_time(read):
    segments = [f"Y_Unit_Label,K,\nX0,{start},\nDelta_X,0.5,\nX_Value,a,Comment\n,1\n,2\n" for start in (1, 7)]
    assert read(labview("No", *segments)).times(0).tolist() == [1, 1.5, 7, 7.5]


@pytest.mark.parametrize(
    ("segments", "message"),
    [
        (["X0,0,0\nDelta_X,1,2\nX_Value,a,b\n,1,2\n"], "share no Delta_X"),
        (["X_Value,a\n0,1\n", "X_Value,b\n1,1\n"], "other channels"),
        (["X_Value,a\n"], "no readings"),
    ],
)
def test_labview_files_that_are_not_one_table_are_refused(read, segments, message):
    with pytest.raises(CaseError, match=message):
        read(labview("No", *segments))
