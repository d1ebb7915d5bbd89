"""Reading a result table back exactly as it was written."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from asapjax.formats.output import Columns, from_text


def column_types(table: Columns) -> dict[str, str]:
    """What CSV does not record, so that a fleet named "1" or "NA" comes back as text.

    An empty cell is "" in a "text" column, and missing in a "label" or "value" column.
    """
    return {str(name): _column_type(table[name]) for name in table}


def read_saved_table(path: Path, types: Mapping[str, str]) -> Columns:
    """The columns of a table that `csv_text` wrote. Raises ValueError if it has been damaged."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    if [from_text(name) for name in header] != list(types):
        raise ValueError("its columns are not the ones that were saved")
    for number, row in enumerate(rows, start=2):
        if len(row) != len(header):
            raise ValueError(f"row {number} has {len(row)} cells, not {len(header)}")
    return {
        name: _column([row[i] for row in rows], kind)
        for i, (name, kind) in enumerate(types.items())
    }


def _column_type(column: Iterable[str | float | None]) -> str:
    if isinstance(column, np.ndarray) and column.dtype.kind != "O":
        return "text" if column.dtype.kind == "U" else "value"
    is_text = {isinstance(cell, str) for cell in column}
    return "value" if True not in is_text else "label" if False in is_text else "text"


def _column(cells: list[str], kind: str) -> np.ndarray | Sequence[str | int | None]:
    if kind != "value":
        return [from_text(cell) if cell or kind == "text" else None for cell in cells]
    if {"True", "False"} & set(cells):
        return [{"True": True, "False": False}.get(cell) for cell in cells]
    if cells and all(cell.removeprefix("-").isdigit() for cell in cells):
        return [int(cell) for cell in cells]
    return np.array([float(cell or "nan") for cell in cells])
