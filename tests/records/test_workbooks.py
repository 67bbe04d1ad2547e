import datetime
import io

import openpyxl
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from femthermal.errors import CaseError
from femthermal.units import TEMPERATURE


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "times",
    [
        [0, 1.5],
        [datetime.time(23, 59, 59), datetime.time(0, 0, 0, 500_000)],
        [datetime.datetime(2024, 1, 2), datetime.datetime(2024, 1, 2, 0, 0, 1, 500_000)],
        [datetime.timedelta(hours=25), datetime.timedelta(hours=25, seconds=1.5)],
    ],
)
def test_a_sheet_reads_like_a_text_file(read, times):
    rows = [["Run 7"], [], [None, "time [s]", "TC [K]"], [None, times[0], 300.125], [None, times[1], "#N/A"]]
    table = read(workbook(notes=[["Steel"]], data=rows))
    assert table.lines.tolist() == [4, 5]
    assert table.times(table.find_time()).tolist() == [0, 1.5]
    assert_array_equal(table.values(table.find("TC"), TEMPERATURE), [300.125, nan])


def test_sheet_chooses_among_several(read):
    content = workbook(first=[["a", "b"], [1, 2]], second=[["c", "d"], [3, 4]])
    with pytest.raises(CaseError, match="`sheet"):
        read(content)
    with pytest.raises(CaseError, match="no sheet 'third'"):
        read(content, sheet="third")
    assert read(content, sheet="Second").headings == read(content, sheet=3).headings == ("c", "d")


def test_a_stored_number_is_never_taken_for_thousands(read):
    table = read(workbook(data=[["n", "T [K]"], [1, 1.234], [2, "0,5"]]), decimal=",")
    assert table.values(1, TEMPERATURE).tolist() == [1.234, 0.5]
