"""Read a table as people save it, into typed NumPy columns.

For example:
    table = read_table(path, [Column("year", "integer"), Column("cv", blanks=True)], key=["year"])
    table["cv"], table.lines, table.problem(row, "cv", "is too large")
"""

from asapjax.formats.tables.columns import Column
from asapjax.formats.tables.files import find_table, locate_table, misnamed_files
from asapjax.formats.tables.reader import Table, read_table

__all__ = ["Column", "Table", "find_table", "locate_table", "misnamed_files", "read_table"]
