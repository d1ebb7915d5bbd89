"""From a text file or a workbook to a header and numbered rows of raw cells."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from asapjax.formats.errors import InputError, Problem
from asapjax.formats.tables.columns import Cell, Column, match_header
from asapjax.formats.text import decode_text, read_bytes

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

Row = tuple[int, Sequence[Cell]]  # line number, cells

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_ROWS = 60
_LINE = re.compile(r".*\n|.+")
_SPACE_AFTER_QUOTE = re.compile(r'(?<=[^\s,;|"]") +(?=[,;\t|\n]|$)')


@dataclass(frozen=True)
class Sheet:
    """A header and the rows below it. A workbook has no `delimiter`."""

    header_line: int
    header: Sequence[Cell]
    rows: Iterator[Row]
    delimiter: str | None = None


def open_sheet(path: Path, columns: Sequence[Column]) -> Sheet:
    """The part of the file whose header best matches `columns`."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "is an old (.xls) or password-protected workbook; save it as .xlsx or CSV"
        raise InputError(Problem(cause, path))
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, columns)
    return _delimited(decode_text(content, path), path, columns)


def _best_header(rows: Iterable[Row], columns: Sequence[Column]) -> tuple[int, int, Row]:
    """The likeliest header: how many wanted columns it names, how many cells it fills, the row."""
    best: tuple[int, int, Row] = (0, 0, (0, ()))
    for line, cells in islice(rows, _HEADER_SEARCH_ROWS):
        named = len({m.column for m in match_header(cells, columns) if m.column.name != "*"})
        filled = sum(bool(str(cell).strip()) for cell in cells)
        if (named, filled) > best[:2]:
            best = (named, filled, (line, cells))
        if named == len(columns):
            break
    return best


def _delimited(text: str, path: Path, columns: Sequence[Column]) -> Sheet:
    if '" ' in text:
        text = _SPACE_AFTER_QUOTE.sub("", text)
    headers = {each: _best_header(_opening_rows(text, each), columns) for each in _DELIMITERS}
    delimiter = max(headers, key=lambda each: headers[each][:2])
    line, header = headers[delimiter][2]
    return Sheet(line, header, _body_rows(text, delimiter, line, path), delimiter)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _opening_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Rows read leniently, since a title may hold anything. Each has its last line's number."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in reader:
            yield reader.line_num, cells


def _body_rows(text: str, delimiter: str, header_line: int, path: Path) -> Iterator[Row]:
    """Rows read strictly, since a stray quotation mark would swallow the rows after it."""
    lines = islice(_lines(text), header_line, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = header_line + 1
    try:
        for cells in reader:
            yield line, cells
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        cause = f"a quotation mark is not closed, or is out of place ({error})"
        raise InputError(Problem(cause, path, line)) from None


@contextmanager
def _workbook_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged workbook fails in zipfile, zlib, XML or openpyxl
        raise InputError(Problem(f"is not a readable .xlsx workbook ({error})", path)) from None


def _load_workbook(path: Path, saved_values: bool) -> Workbook:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(
            BytesIO(read_bytes(path)), read_only=True, data_only=saved_values
        )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record too small a size
    return book


def _workbook(path: Path, columns: Sequence[Column]) -> Sheet:
    with _workbook_errors(path):
        sheets = _load_workbook(path, saved_values=False).worksheets
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if not sheets:
        raise InputError(Problem("has no visible sheet", path))
    headers = {sheet: _best_header(_sheet_rows(sheet, path), columns) for sheet in sheets}
    most = max(named for named, _, _ in headers.values())
    best = [sheet for sheet in sheets if headers[sheet][0] == most]
    best = [sheet for sheet in best if sheet.title.casefold() == path.stem.casefold()] or best
    if len(best) > 1 and most:
        titles = " and ".join(repr(sheet.title) for sheet in best)
        cause = f"sheets {titles} could each be the table; name the right one {path.stem!r}"
        raise InputError(Problem(cause, path))
    line, header = headers[best[0]][2]
    return Sheet(line, header, islice(_sheet_rows(best[0], path), line, None))


def _sheet_rows(sheet: Worksheet, path: Path) -> Iterator[Row]:
    """Rows with each formula's saved value. One with none stays as text, and so is not a blank."""
    saved, saved_line = None, 0
    with _workbook_errors(path):
        for line, cells in enumerate(sheet.iter_rows(), 1):
            values = [cell.value for cell in cells]
            if any(cell.data_type == "f" for cell in cells):
                saved = saved or _load_workbook(path, saved_values=True)[sheet.title].iter_rows()
                results = next(islice(saved, line - saved_line - 1, None))
                values = [_result(*pair) for pair in zip(values, results, strict=True)]
                saved_line = line
            yield line, [_plain(value) for value in values]


def _result(formula: Cell, saved: ReadOnlyCell) -> Cell:
    return formula if saved.value is None and saved.data_type == "n" else saved.value


def _plain(value: Cell | None) -> Cell:
    return "" if value is None else str(value) if isinstance(value, bool) else value
