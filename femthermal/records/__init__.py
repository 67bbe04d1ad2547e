"""The one reader for users' tables: measured records, property tables, outlines and intensity maps."""

from femthermal.records.dialect import Dialect
from femthermal.records.reader import read_table
from femthermal.records.table import RecordTable, time_beside

__all__ = ["Dialect", "RecordTable", "read_table", "time_beside"]
