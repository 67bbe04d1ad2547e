"""The largest tables that are read."""

MAX_BYTES = 500_000_000  # for a workbook, once unpacked
MAX_ROWS = 5_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 50_000_000
MAX_LINE_LENGTH = 500_000
HEAD_ROWS = 2_000  # the numbers must begin within these
