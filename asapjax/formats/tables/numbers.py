"""Numbers as tables spell them: decimal points or commas, with or without thousands separators."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable

from asapjax.formats.tables.columns import Cell, Kind, as_text

MARK_NAMES = {".": "point", ",": "comma"}
_GAPS = " '\N{RIGHT SINGLE QUOTATION MARK}"  # as_text has made every kind of space a plain one


def _grammar(mark: str, separator: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?P<gap>[{separator}{_GAPS}])\d{{3}}(?:(?P=gap)\d{{3}})*)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can explain it."""
    if isinstance(cell, int | float):
        return dict.fromkeys(_GRAMMARS, float(cell)) if math.isfinite(cell) else {}
    text = as_text(cell).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    values = {}
    for mark, grammar in _GRAMMARS.items():
        if match := grammar.fullmatch(text):
            digits = text.replace(match["gap"], "") if match["gap"] else text
            if math.isfinite(value := float(digits.replace(mark, "."))):
                values[mark] = value
    return values


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The mark shown by most of the cells that can be read in one way only, if there are any."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    votes = Counter(next(iter(found)) for found in map(readings, marked) if len(found) == 1)
    return max(MARK_NAMES, key=votes.__getitem__) if votes else None


def mark_of_counts(cells: Iterable[Cell], comma_separated: bool) -> str | None:
    """The decimal mark that makes whole numbers of cells such as "1,234", if just one does."""
    marks = {"."} if comma_separated else {".", ","}
    settled = False
    for found in (readings(cell) for cell in cells if not comma_separated or "," in str(cell)):
        whole = {mark for mark, value in found.items() if value.is_integer()}
        if len(whole) == 1 or (comma_separated and len(set(found.values())) == 2):
            marks, settled = marks & whole, True
    return marks.pop() if settled and marks else None


def parse_number(cell: Cell, mark: str | None, kind: Kind, comma_separated: bool) -> float:
    """The cell's value in a table whose decimal `mark` may be unknown. Raises ValueError."""
    found, text = readings(cell), as_text(cell)
    if not found:
        raise ValueError(f"{text!r} is not a number")
    if mark is None and comma_separated and "," not in text:
        mark = "."
    if mark is not None and mark not in found:
        raise ValueError(
            f"{text!r} is not a number in a table that elsewhere has a decimal {MARK_NAMES[mark]}"
        )
    values = sorted(set(found.values()) if mark is None else {found[mark]})
    whole = [value for value in values if value.is_integer() and abs(value) < 2**53]
    if kind == "integer" and not whole:
        raise ValueError(f"{text!r} is not a whole number")
    if kind != "number" and whole:  # among commas, "1,000" in quotes is a thousand, not one
        values = whole[-1:] if comma_separated else whole
    if len(values) > 1:
        raise ValueError(
            f"{text!r} could be {values[0]:g} or {values[1]:g}, and no other cell shows the "
            "decimal mark; remove the thousands separators, or add a zero to the decimals"
        )
    return values[0]
