"""Write a record as an ASAP input file that reads back to the same values."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asapjax.asap.inputs.layout import Table, count_title, tables
from asapjax.asap.inputs.record import TEST_VALUE, InputRecord
from asapjax.asap.inputs.validation import checked
from asapjax.formats.output import write_files


def write_asap(record: InputRecord, path: str | Path) -> Path:
    """Check the record and write it, whole or not at all, as a file of its ASAP version."""
    file = Path(path)
    write_files(file.parent, {file.name: asap_text(checked(record))})
    return file


def asap_text(record: InputRecord) -> str:
    """The file's text. Comments fall where ASAP puts them, since R's readers count them."""
    lines = [f"# ASAP VERSION {record.version}.0", f"# {record.title}".rstrip()]
    for table in tables(type(record)):
        for axis in table.columns[0].counts:
            count = record.sizes[axis] + (record.last_year if axis == "projection" else 0)
            lines += [f"# {count_title(axis)}", str(count)]
        lines += _table_lines(record, table)
    lines += ["# Test Value", str(TEST_VALUE), "######", "###### FINIS ######"]
    lines += ["# Fleet Names", *(f"#${name}" for name in record.fleet_names)]
    lines += ["# Survey Names", *(f"#${name}" for name in record.index_names), "#"]
    return "\n".join([*lines, ""])


def _table_lines(record: InputRecord, table: Table) -> list[str]:
    title = ", ".join(column.title for column in table.columns)
    if table.columns[0].name == "index_selectivity_form":
        title = "Survey Selectivity Type"  # ASAPplots finds these values by their heading
    rows = list(_rows(record, table))
    if title.startswith("Weight pointer"):
        heading = ["# Weight pointers"] if table.row_axes == ("fleet",) else []
        return heading + " ".join(rows).split()
    if len(table.row_axes) < 2 and table.columns[0].name != "selectivity_block":
        return [f"# {title}", *rows]
    axis = table.row_axes[0]
    length = len(rows) // max(record.sizes[axis], 1)
    lines = []
    for number in range(record.sizes[axis]):
        lines += [f"# {title}: {axis} {number + 1}", *rows[number * length :][:length]]
    return lines


def _rows(record: InputRecord, table: Table) -> Iterator[str]:
    places = table.split(0, record.sizes)
    stream = np.empty(sum(each.size for each in places.values()))
    for name, each in places.items():
        stream[each] = getattr(record, name)
    if stream.size:
        for row in stream.reshape(-1, sum(table.widths(record.sizes))).tolist():
            yield " ".join(repr(value + 0.0).removesuffix(".0") for value in row)
