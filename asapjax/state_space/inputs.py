"""The state-space model's files: an ASAP 3 input, and a covariate's table."""

from __future__ import annotations

import dataclasses
from pathlib import Path

from asapjax.asap.inputs import Asap3Input, read_asap
from asapjax.engine.errors import SettingError
from asapjax.formats.tables import Column, Table, locate_table
from asapjax.formats.tables.columns import match_header
from asapjax.formats.tables.reader import read_sheet
from asapjax.formats.tables.rows import open_sheet

COVARIATE_COLUMNS = (
    Column("year", "integer"),
    Column("value", blanks=True),
    Column("sd", blanks=True, positive=True),
)


def read_input(path: Path | None) -> Asap3Input:
    if path is None:
        raise SettingError("data", 'missing; name an ASAP 3 file, as in data = "mystock.dat"')
    record = read_asap(path)
    if not isinstance(record, Asap3Input):
        raise SettingError("model", f"state_space needs an ASAP 3 file, and {path} is ASAP 1's")
    return record


def read_covariate(path: Path) -> Table:
    """Three columns that begin with the year are its value and SD, whatever they are called."""
    path = locate_table(path)
    sheet = open_sheet(path, COVARIATE_COLUMNS)
    found = {match.name: match.position for match in match_header(sheet.header, COVARIATE_COLUMNS)}
    usual = {column.name: position for position, column in enumerate(COVARIATE_COLUMNS)}
    if len(sheet.header) == len(usual) and "year" in found and found.items() <= usual.items():
        sheet = dataclasses.replace(sheet, header=list(usual))
    return read_sheet(sheet, path, COVARIATE_COLUMNS, key=["year"])
