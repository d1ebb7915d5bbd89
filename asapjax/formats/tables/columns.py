"""What a caller asks of a table's columns, and how header cells are matched to them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase
from typing import Literal

Cell = str | float | date  # a CSV file has only text
Kind = Literal["integer", "estimated_count", "number", "text", "date"]

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none"}
_DASHES = {".", "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
_CONFIDENTIAL = re.compile(r"[\[(]?(\*+|c|cf|x+|conf\w*\.?|withheld|suppressed|redacted)[\])*]?")


@dataclass(frozen=True)
class Column:
    """A column to read.

    `name` is lower case with underscores. With a `*` it matches any number of columns, which keep
    their own names (`"new_*"`). `kind` gives int64, float64, str objects or datetime64[D].
    An "estimated_count" may have a fraction, but "147,186" is whole unless another cell denies it.
    With `blanks`, an empty cell becomes NaN (in an integer column too, which is then float64),
    `""` or NaT. A column that is not `required` may be absent, and is then not in the table.
    `minimum` and `maximum` are inclusive; `positive` also refuses zero.
    """

    name: str
    kind: Kind = "number"
    blanks: bool = False
    required: bool = True
    minimum: float | None = None
    maximum: float | None = None
    positive: bool = False
    aliases: tuple[str, ...] = ()

    @property
    def dtype(self) -> str:
        """That of the column's values, while they may include blanks."""
        return {"text": "O", "date": "datetime64[D]"}.get(self.kind, "float64")


@dataclass(frozen=True)
class Match:
    """A header cell that a column claims, and the name that its values go under."""

    position: int
    name: str
    column: Column


def plain_name(heading: Cell) -> str:
    """`" Pot lifts "` as `"pot_lifts"`. A point between digits is kept, as in `"p_68.5"`."""
    return "_".join(re.findall(r"(?:[^\W_]|(?<=\d)\.(?=\d))+", as_text(heading).casefold()))


def match_header(header: Sequence[Cell], columns: Sequence[Column]) -> list[Match]:
    """The header's wanted cells, left to right. A name beats an alias, which beats a pattern."""
    names = [plain_name(cell) for cell in header]
    matches: dict[int, Match] = {}
    for column in sorted(columns, key=lambda column: "*" in column.name):
        for spelling in (column.name, *column.aliases):
            found = [i for i, name in enumerate(names) if i not in matches and _is(name, spelling)]
            for i in found:
                matches[i] = Match(i, names[i] if "*" in spelling else column.name, column)
            if found:
                break
    return [matches[position] for position in sorted(matches)]


def _is(name: str, spelling: str) -> bool:
    if "*" in spelling:
        return bool(name) and fnmatchcase(name, spelling)
    return name.replace("_", "") == plain_name(spelling).replace("_", "")


def as_text(cell: Cell) -> str:
    """A cell's text, trimmed; a workbook's 12.0 reads as "12"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).split())


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty, or holds a usual mark for a missing value."""
    text = as_text(cell).casefold()
    return text in _MISSING or text in _DASHES


def is_confidential(cell: Cell) -> bool:
    """Whether the cell holds a usual mark for a value that is withheld."""
    return _CONFIDENTIAL.fullmatch(as_text(cell).casefold()) is not None
