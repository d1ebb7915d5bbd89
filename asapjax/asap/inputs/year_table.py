"""The table of new years for an ASAP input: a row for each year, field and source."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asapjax.asap.inputs import yearly
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.next_year import Filled, NewYear, fill, if_absent, is_projected
from asapjax.asap.inputs.record import entries
from asapjax.asap.inputs.rules import AsapInput
from asapjax.asap.inputs.yearly import Part
from asapjax.engine.errors import suggestion
from asapjax.formats.errors import InputError, Problem, refuse
from asapjax.formats.output import csv_text, from_text
from asapjax.formats.tables import Column, Table, read_table
from asapjax.formats.tables.columns import is_blank, plain_name

PROJECTED = tuple(f"projection_{x}" for x in ("recruits", "rule", "target", "nondirected"))

Row = list[str | int | None]


class NewYears(NamedTuple):
    """`projected` has the new values of the projection's rows, by field and year."""

    revisions: list[NewYear]
    years: list[NewYear]
    projected: dict[tuple[str, int], float]


def blank_table(record: AsapInput, years: int, workbook: bool = False) -> str | bytes:
    """The table to fill in, as CSV or .xlsx. Its notes say what each row does if left blank."""
    ages = [f"age_{age}" for age in record.ages]
    header = ["year", "field", "name", "value", *ages, "note"]
    rows: list[Row] = [
        [year, field, name or None, None, *[None] * len(ages), remark]
        for year, field, name, remark in _blank_rows(record, years)
    ]
    if not workbook:
        return csv_text(dict(zip(header, zip(*rows, strict=True), strict=True)))
    import openpyxl

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    sheet = book.worksheets[0]
    for row in (header, *rows):
        sheet.append(row)
    for cell in sheet["C"]:
        cell.data_type = "s"  # a name is never a formula
    sheet.column_dimensions["B"].width = sheet.column_dimensions["C"].width = 24
    book.save(buffer)
    return buffer.getvalue()


def _blank_rows(record: AsapInput, years: int) -> Iterator[tuple[int, str, str, str]]:
    filled = fill(record, {})
    observations = [name for kind in yearly.SAMPLED for name in (kind.total, kind.ages)]
    needed_first = sorted(
        filled, key=lambda part: (filled[part].origin != "needed", part.field not in observations)
    )
    for year in range(record.last_year + 1, record.last_year + 1 + years):
        for part in needed_first:
            name = yearly.source_names(record, part.field)[part.source]
            yield year, part.field, name, _remark(record, part, filled[part])
    for row in range(record.sizes["projection"]) if is_projected(record) else ():
        for field in PROJECTED:
            remark = f"One value. Blank keeps {getattr(record, field)[row]:.10g}."
            yield record.last_year + years + 1 + row, field, "", remark


def _remark(record: AsapInput, part: Part, filled: Filled) -> str:
    form = "By age" if filled.value.ndim else "One value"
    if part.field == "weights" and isinstance(record, Asap3Input):
        pointers = (name for name in entries(Asap3Input) if name.endswith("_weight_matrix"))
        uses = (x for x in pointers if np.any(getattr(record, x) == part.source + 1))
        roles = (name.removesuffix("_weight_matrix").replace("_", " ") for name in uses)
        form += f", for {' / '.join(roles) or 'nothing'}"
    if filled.origin == "needed":
        last = yearly.history(record, part)[-1]
        before = "" if last.ndim else f" It was {last:.10g} in {record.last_year}."
        return f"{form}. NEEDED: {if_absent(part)}.{before}"
    if filled.year is None:
        return f"{form}. Blank means none."
    kept = "the latest" if filled.value.ndim else f"{filled.value:.10g}"
    return f"{form}. Blank carries {kept} forward."


def read_new_years(path: str | Path, record: AsapInput) -> NewYears:
    """What a table gives for the next years, and earlier. Raises InputError with every problem."""
    columns = [Column("year", "integer"), Column("field", "text")]
    columns += [Column("name", "text", blanks=True, required=False), Column("value", blanks=True)]
    table = read_table(path, [*columns, Column("age*", blanks=True, required=False)])
    at_age = _age_columns(table, record)
    years: dict[int, NewYear] = {}
    projected: dict[tuple[str, int], float] = {}
    seen: dict[tuple[int, Part], int] = {}
    problems: list[Problem] = []
    for row, (year, line) in enumerate(
        zip(*(x.tolist() for x in (table["year"], table.lines)), strict=True)
    ):
        try:
            part = _part(table, row, record)
            value = _value(table, row, record, part.field, at_age[row])
        except InputError as error:
            problems += error.problems
            continue
        if seen.setdefault((year, part), line) != line:
            cause = f"duplicate: this row is also on line {seen[year, part]}"
            problems.append(table.problem(row, "field", cause))
        if part.field in PROJECTED:
            projected |= {} if value is None else {(part.field, year): float(value)}
            continue
        new = years.setdefault(year, NewYear(year, file=table.file))
        new.lines[part] = line
        new.values.update({} if value is None else {part: value})
    refuse(problems or _year_problems(table, record, sorted(years)))
    ordered = [years[year] for year in sorted(years)]
    revisions = [each for each in ordered if each.year <= record.last_year and each.values]
    return NewYears(revisions, [x for x in ordered if x.year > record.last_year], projected)


def _age_columns(table: Table, record: AsapInput) -> np.ndarray:
    """(row, age). The columns are numbered as ASAP numbers the ages, from 1."""
    found = [name for name in table.columns if name.startswith("age")]
    numbers = [name.removeprefix("age").lstrip("_") for name in found]
    if not found:
        return np.full((len(table), record.n_ages), np.nan)
    if sorted(numbers) != sorted(map(str, record.ages)):
        cause = f"the input needs age_1 to age_{record.n_ages}, but there are {', '.join(found)}"
        raise InputError(table.problem(None, None, cause))
    return np.column_stack([table[found[numbers.index(str(age))]] for age in record.ages])


def _part(table: Table, row: int, record: AsapInput) -> Part:
    field = plain_name(table["field"][row])
    known = [name for name in (*yearly.yearly_entries(record), *PROJECTED) if name != "index_year"]
    if field not in known:
        cause = f"{field!r} is no yearly field of ASAP {record.version}; {suggestion(field, known)}"
        raise InputError(table.problem(row, "field", cause))
    name = from_text(table["name"][row]) if "name" in table else ""
    names = ("",) if field in PROJECTED else yearly.source_names(record, field)
    spellings = (
        (name, names),
        (name.casefold(), [each.casefold() for each in names]),
        (name, ["" if is_blank(each) or len(names) == 1 else each for each in names]),
        (name, [str(number + 1) for number in range(len(names))]),
    )
    for wanted, choices in spellings:
        if choices.count(wanted) == 1:
            return Part(field, choices.index(wanted))
    cause = f"{field} takes no name"
    if names != ("",):
        axis = yearly.source_axis(record, field)
        lead = f"there is no {axis} {name!r}" if name else f"{field} needs the name of its {axis}"
        cause = f"{lead}; {suggestion(name, names)}"
    raise InputError(table.problem(row, "name", cause))


def _value(
    table: Table, row: int, record: AsapInput, field: str, at_age: np.ndarray
) -> np.ndarray | None:
    """The row's number, or its (age,) numbers; None if it is blank."""
    single, filled = np.array(table["value"][row]), ~np.isnan(at_age)
    if "age" not in entries(type(record))[field].axes:
        if filled.any():
            cause = f"{field} is one number, which goes here, and not under the ages"
            raise InputError(table.problem(row, "value", cause))
        return None if np.isnan(single) else single
    if not np.isnan(single):
        cause = f"{field} is by age, so it goes under age_1 to age_{record.n_ages}"
        raise InputError(table.problem(row, "value", cause))
    if filled.any() and not filled.all():
        cause = f"has no value, though other ages of {field} do"
        raise InputError(table.problem(row, f"age_{filled.argmin() + 1}", cause))
    return at_age if filled.any() else None


def _year_problems(table: Table, record: AsapInput, years: list[int]) -> Iterator[Problem]:
    following = record.last_year + 1
    is_projection = np.array([plain_name(each) in PROJECTED for each in table["field"]])
    cause = f"the input begins in {record.first_year}"
    yield from table.problems(table["year"] < record.first_year, "year", cause)
    if not (years := [year for year in years if year >= following]):
        cause = f"the input already runs to {record.last_year}, and there is no row for {following}"
        yield table.problem(None, "year", cause)
        return
    for expected, year in enumerate(years, following):
        if year != expected:
            row = np.argmax((table["year"] == year) & ~is_projection)
            yield table.problem(int(row), "year", f"{year} cannot be added without {expected}")
            return
    ahead = following + len(years) + np.arange(record.sizes["projection"])
    span = f"runs from {ahead[0]} to {ahead[-1]}" if len(ahead) else "has no rows"
    outside = is_projection & ~np.isin(table["year"], ahead)
    yield from table.problems(outside, "year", f"the new input's projection {span}")
