"""Read a table as people save it, into typed NumPy columns.

table = read_table(path, [Column("year", "integer"), Column("cv", blanks=True)], key=["year"])
table["cv"], table.lines, table.problem(row, "cv", "is too large")
"""

from asapjax.formats.tables.columns import Column
from asapjax.formats.tables.reader import (
    Table,
    find_table,
    locate_table,
    misnamed_files,
    read_sheet,
    read_table,
)

__all__ = [
    *("Column", "Table", "find_table", "locate_table", "misnamed_files"),
    *("read_sheet", "read_table"),
    "Column",
    "Table",
    "find_table",
    "locate_table",
    "misnamed_files",
    "read_sheet",
    "read_table",
]
