"""Turns a table's rows into typed columns.

Each distinct cell of a column is parsed once, so a million rows cost little more than splitting.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, islice
from pathlib import Path

import numpy as np

from asapjax.formats.errors import InputError, Problem, refuse
from asapjax.formats.tables.columns import (
    Cell,
    Column,
    Match,
    as_text,
    is_blank,
    is_confidential,
    match_header,
)
from asapjax.formats.tables.dates import date_order, other_readings, parse_date
from asapjax.formats.tables.files import locate_table
from asapjax.formats.tables.numbers import decimal_mark, mark_of_counts, parse_number
from asapjax.formats.tables.rows import Row, Sheet, open_sheet

_NOTE = re.compile(r"#|\*+ ?\w|(sources?|notes?) ?:", re.IGNORECASE)
_COMMENT_MARKS = re.compile(r"(?!#N/A$)(?:(?:#|//|%) *)+")
_CHUNK_ROWS = 500  # few enough to die young, which keeps the garbage collector idle
_PROBLEMS_OF_A_KIND = 10
_BLANKS: dict[str, Cell | None] = {"text": "", "date": None}


@dataclass(frozen=True)
class Table:
    """Typed columns in the file's order, and the line of the file that each row came from."""

    file: Path
    columns: dict[str, np.ndarray]
    lines: np.ndarray
    header_line: int = 1

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: np.ndarray) -> Table:
        """The rows picked by a mask or by positions."""
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Table(self.file, columns, self.lines[rows], self.header_line)

    def problem(self, row: int | None, column: str | None, cause: str) -> Problem:
        """A problem at a row (counted from 0), or at the header if `row` is None."""
        line = self.header_line if row is None else int(self.lines[row])
        return Problem(cause, self.file, line, column and f"column {column}")

    def problems(
        self, wrong: np.ndarray, column: str | None, cause: str | Callable[[int], str]
    ) -> list[Problem]:
        """A problem at each row where the mask `wrong` is true; a long list is cut short."""
        rows = np.flatnonzero(wrong)
        found = [
            self.problem(row, column, cause if isinstance(cause, str) else cause(row))
            for row in rows[:_PROBLEMS_OF_A_KIND]
        ]
        if more := len(rows) - len(found):
            found.append(self.problem(rows[len(found)], column, f"and {more:,} more from here on"))
        return found


def read_table(
    path: str | Path, columns: Sequence[Column], key: Sequence[str] = (), empty: bool = False
) -> Table:
    """Read `columns` from a CSV file or a workbook, ignoring any others.

    If `path` is absent, `find_table` looks beside it. No two rows may agree in all the columns of
    `key`. A table with no rows is refused unless `empty`. Raises InputError with every problem.
    """
    path = locate_table(path)
    return read_sheet(open_sheet(path, columns), path, columns, key, empty)


def read_sheet(
    sheet: Sheet,
    file: Path,
    columns: Sequence[Column],
    key: Sequence[str] = (),
    empty: bool = False,
) -> Table:
    """As `read_table`, from rows already at hand."""
    if not sheet.header:
        raise InputError(Problem("is empty", file))
    matches = match_header(sheet.header, columns)
    problems = _header_problems(sheet, file, columns, matches)
    if not matches:
        raise InputError(*problems)
    raw = _RawColumns(sheet, matches)
    table = Table(file, {}, raw.lines, sheet.header_line)
    if not len(table) and not empty:
        problems.append(table.problem(None, None, "there are no rows below the header"))
    overlong = raw.overlong()
    cause = "has more cells than the header; put quotes round any value that holds a "
    problems += table.problems(overlong, None, cause + repr(sheet.delimiter))
    commented = raw.commented() & ~overlong
    cause = "starts with a comment mark but holds a whole row; delete the row, or else the mark"
    problems += table.problems(commented, None, cause)
    unread = overlong | commented
    sound = ~unread
    for match, cells, codes in zip(matches, raw.cells, raw.codes, strict=True):
        values, causes = _convert(cells, match.column, raw.parser(match.column))
        wrong = (causes != "")[codes] & ~unread
        problems += table.problems(wrong, match.name, causes[codes].__getitem__)
        if match.column.kind == "integer" and not match.column.blanks:
            values = np.nan_to_num(values).astype(np.int64)
        table.columns[match.name] = values[codes]
        if match.name in key:
            sound &= ~wrong
    if key and all(name in table for name in key):
        problems += _duplicates(table.take(sound), key)
    refuse(sorted(problems, key=lambda problem: problem.line or 0))
    return table


def _header_problems(
    sheet: Sheet, file: Path, columns: Sequence[Column], matches: list[Match]
) -> list[Problem]:
    at = partial(Problem, file=file, line=sheet.header_line)
    headings = ", ".join(filter(None, map(as_text, sheet.header)))[:300]
    found, names = {match.column for match in matches}, [match.name for match in matches]
    return [
        at(f"is missing; the header has: {headings}", field=f"column {column.name}")
        for column in columns
        if column.required and column not in found
    ] + [
        at("appears more than once in the header", field=f"column {name}")
        for name in dict.fromkeys(names)
        if names.count(name) > 1
    ]


class _RawColumns:
    """For each wanted column, its distinct `cells` and each row's position among them (`codes`)."""

    def __init__(self, sheet: Sheet, matches: list[Match]) -> None:
        self.sheet = sheet
        self.opening: list[Cell] = []  # cells of the first rows, of every column
        self.extra_cells: dict[int, bool] = {}  # by line: whether any beyond the header is filled
        self.marks: dict[int, int] = {}  # by line: how many comment marks open it, or -1 if blank
        self.opens_with_text = any(x.position == 0 and x.column.kind == "text" for x in matches)
        seen: list[dict[Cell, int]] = [defaultdict(count().__next__) for _ in matches]
        codes: list[list[int]] = [[] for _ in matches]
        lines: list[int] = []
        rows = self._filled_rows()
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            numbers, records = zip(*chunk, strict=True)
            by_column = list(zip(*records, strict=False))
            lines += numbers
            self.opening = self.opening or list(chain(*records))
            for match, known, found in zip(matches, seen, codes, strict=True):
                found += map(known.__getitem__, by_column[match.position])
        self.lines = np.array(lines, dtype=np.int64)
        self.cells = [list(known) for known in seen]
        self.codes = [np.array(found, dtype=np.int32) for found in codes]
        by_kind: dict[str, list[Cell]] = defaultdict(list)
        for match, cells in zip(matches, self.cells, strict=True):
            by_kind[match.column.kind] += cells
        counts = by_kind["integer"] + by_kind["estimated_count"]
        self.mark = (
            decimal_mark(by_kind["number"] + counts)
            or decimal_mark(set(self.opening))
            or mark_of_counts(counts, sheet.delimiter == ",")
        )
        self.order = date_order(by_kind["date"])
        self.other_dates = other_readings(by_kind["date"], self.order)

    def _filled_rows(self) -> Iterator[Row]:
        """Rows at least as wide as the header, without the empty ones, comments and footnotes."""
        width = len(self.sheet.header)
        for line, cells in self.sheet.rows:
            first = str(cells[0]).strip() if cells else ""
            if not first and not any(map(as_text, cells)):
                continue
            if _NOTE.match(first) and self._is_note(first, sum(cell != "" for cell in cells)):
                continue
            if not first:
                self.marks[line] = -1
            elif mark := _COMMENT_MARKS.match(first):
                self.marks[line] = len(mark[0].replace(" ", ""))
            if len(cells) < width:
                cells = [*cells, *[""] * (width - len(cells))]
            elif len(cells) > width and self.sheet.delimiter:
                self.extra_cells[line] = any(map(as_text, cells[width:]))
            yield line, cells

    def _is_note(self, first: str, filled: int) -> bool:
        """A label such as "#21" may open a row of a wide table that leaves most cells empty."""
        is_label = self.opens_with_text and filled > 3 and first[1:2].isalnum() and " " not in first
        return filled <= max(len(self.sheet.header) // 2, 1) and not is_label

    def commented(self) -> np.ndarray:
        """Rows that were commented out. A mark that opens every row is part of its labels."""
        marks = np.zeros(len(self.lines), int)
        marks[np.searchsorted(self.lines, list(self.marks))] = list(self.marks.values())
        return marks > marks[marks >= 0].min(initial=marks.max(initial=0))

    def overlong(self) -> np.ndarray:
        """Rows whose cells may have shifted.

        An unquoted "1,234" pushes an empty last cell past the header, so among commas even empty
        extra cells are allowed only if every row has them.
        """
        strict = self.sheet.delimiter == "," and len(self.extra_cells) < len(self.lines)
        wrong = [line for line, filled in self.extra_cells.items() if filled or strict]
        return np.isin(self.lines, wrong) if wrong else np.zeros(len(self.lines), dtype=bool)

    def parser(self, column: Column) -> Callable[[Cell], Cell]:
        """What turns one of the column's cells into its value."""
        if column.kind == "text":
            return as_text
        if column.kind == "date":
            return partial(parse_date, order=self.order, others=self.other_dates)
        commas = self.sheet.delimiter == ","
        return lambda cell: _in_range(parse_number(cell, self.mark, column.kind, commas), column)


def _in_range(value: float, column: Column) -> float:
    if column.positive and value <= 0:
        raise ValueError(f"must be above 0, not {value:.10g}")
    if column.minimum is not None and value < column.minimum:
        raise ValueError(f"must be at least {column.minimum:g}, not {value:.10g}")
    if column.maximum is not None and value > column.maximum:
        raise ValueError(f"must be at most {column.maximum:g}, not {value:.10g}")
    return value


def _convert(
    cells: list[Cell], column: Column, parse: Callable[[Cell], Cell]
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's value, and why it has none ("" if it is sound)."""
    values = [_BLANKS.get(column.kind, np.nan)] * len(cells)
    causes = np.full(len(cells), "", dtype=object)
    for i, cell in enumerate(cells):
        if is_blank(cell):
            causes[i] = "" if column.blanks else "has no value"
        elif column.kind != "text" and is_confidential(cell):
            causes[i] = f"{as_text(cell)!r} marks a confidential value, but the value is needed"
        else:
            try:
                values[i] = parse(cell)
            except ValueError as error:
                causes[i] = str(error)
    return np.array(values, dtype=column.dtype), causes


def _duplicates(table: Table, key: Sequence[str]) -> list[Problem]:
    keys = list(zip(*(map(as_text, table[name].tolist()) for name in key), strict=True))
    first: dict[tuple[str, ...], int] = {}
    origins = np.array([first.setdefault(each, row) for row, each in enumerate(keys)], dtype=int)

    def cause(row: int) -> str:
        named = ", ".join(f"{name} {value}" for name, value in zip(key, keys[row], strict=True))
        return f"duplicate: {named} is also on line {table.lines[origins[row]]}"

    return table.problems(origins != np.arange(len(table)), key[0], cause)
