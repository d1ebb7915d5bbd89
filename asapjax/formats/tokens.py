"""ADMB-style text: one stream of numbers, with comments from `#` to the end of a line."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import read_text

LARGEST_FILE = 100_000_000

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+([ed][-+]?\d+)?", re.ASCII | re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)(\s|$)")
_SPELLINGS = str.maketrans({"d": "e", "\u2212": "-"})
_MISSING = frozenset({"na", "nan", "n/a", "#n/a", "null", "none", "."})
_SEPARATORS = ",;"


@dataclass(frozen=True)
class Comment:
    """The text after a `#`, its line, and how many words come before it."""

    text: str
    line: int
    position: int


@dataclass(frozen=True, eq=False)
class Tokens:
    """A file's words, each with its value (NaN if it is no finite number) and its line."""

    words: list[str]
    values: np.ndarray
    lines: np.ndarray
    comments: list[Comment]
    file: Path | None = None
    decimal_comma: bool = False

    def __len__(self) -> int:
        return len(self.words)

    def line(self, position: int) -> int | None:
        """The line of a word, or of the last word for a position past the end."""
        return int(self.lines[min(position, len(self) - 1)]) if self.words else None

    def problem(self, position: int, field: str | None, cause: str) -> Problem:
        """A problem at the word in `position`."""
        return Problem(cause, self.file, self.line(position), field)

    def why_unreadable(self, position: int) -> str:
        """Why the word in `position` has no value."""
        word = self.words[position]
        shown = repr(word if len(word) <= 30 else word[:30] + "...")
        bare = word.rstrip(_SEPARATORS).lower()
        if bare in _MISSING:
            return f"{shown} is not a number, and this format has no mark for a missing value"
        if _COMMA_NUMBER.fullmatch(bare):
            return (
                f"the comma in {shown} could be a decimal comma or a separator; "
                "write numbers with a decimal point and without commas"
            )
        if any(mark in bare for mark in _SEPARATORS) and any(map(str.isdigit, bare)):
            return f"{shown} holds a comma or semicolon; separate values with spaces or tabs only"
        if _NUMBER.fullmatch(bare) or bare.lstrip("+-") in ("inf", "infinity"):
            return f"{shown} is not a finite number"
        return f"{shown} is not a number (a comment must start with #)"


def read_tokens(path: str | Path) -> Tokens:
    """The words of a file."""
    return tokenize(read_text(path, LARGEST_FILE), Path(path))


def tokenize(text: str, file: Path | None = None) -> Tokens:
    """Split text from the text layer into words and comments.

    Fortran exponents (`3D-1`) and a comma or semicolon after a number are understood. Decimal
    commas are read only if no number has a decimal point and some cannot be a thousands mark.
    """
    words: list[str] = []
    counts: list[int] = []
    comments: list[Comment] = []
    for number, line in enumerate(text.split("\n"), start=1):
        found, comment = _split_line(line) if "#" in line else (line.split(), None)
        words += found
        counts.append(len(found))
        if comment is not None:
            comments.append(Comment(comment, number, len(words)))
    value_of = {word: _value(word) for word in set(words)}
    decimal_comma = _uses_decimal_commas(value_of)
    if decimal_comma:
        value_of = {word: _value(word.replace(",", ".", 1)) for word in value_of}
    values = np.fromiter(map(value_of.__getitem__, words), float, len(words))
    lines = np.repeat(np.arange(1, len(counts) + 1), counts)
    return Tokens(words, values, lines, comments, file, decimal_comma)


def _split_line(line: str) -> tuple[list[str], str | None]:
    """A line's words and its comment. A spreadsheet's `#N/A` is a word."""
    if line.lstrip().startswith('"#'):  # spreadsheets quote a comment that has a comma
        line = line.replace('"', "")
    start = line.find("#")
    while start >= 0 and _SPREADSHEET_ERROR.match(line, start) and line[:start].strip():
        start = line.find("#", start + 1)
    if start < 0:
        return line.split(), None
    return line[:start].split(), line[start + 1 :].strip()


def _value(word: str) -> float:
    if not _NUMBER.fullmatch(word):
        word = word.rstrip(_SEPARATORS).lower().translate(_SPELLINGS)
        if not _NUMBER.fullmatch(word):
            return math.nan
    value = float(word)
    return value if math.isfinite(value) else math.nan


def _uses_decimal_commas(value_of: dict[str, float]) -> bool:
    unread = (word for word, value in value_of.items() if math.isnan(value))
    if not any(_COMMA_NUMBER.fullmatch(word) and not _THOUSANDS.fullmatch(word) for word in unread):
        return False
    return not any("." in word and not math.isnan(value) for word, value in value_of.items())


class TokenStream:
    """Reads fields from `Tokens` in order, and gathers their problems to raise them together."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.position = 0
        self.problems: list[Problem] = []

    @property
    def remaining(self) -> int:
        """How many words are still unread."""
        return len(self.tokens) - self.position

    def numbers(self, field: str, *shape: int) -> np.ndarray:
        """The next values, row by row. A word that is no number is noted and gives NaN."""
        start, count = self.position, math.prod(shape)
        if count > self.remaining:
            cause = f"the file ends after {self.remaining} of the {count} values needed here"
            raise InputError(*self.problems, self.tokens.problem(len(self.tokens), field, cause))
        self.position += count
        values = self.tokens.values[start : self.position]
        for position in start + np.flatnonzero(np.isnan(values))[:3]:
            self.note(position, field, self.tokens.why_unreadable(position))
        return values.reshape(shape).copy()

    def integers(self, field: str, *shape: int) -> np.ndarray:
        """As `numbers`, for whole numbers. Anything else is noted and gives 0."""
        start = self.position
        values = np.nan_to_num(self.numbers(field, *shape))
        wrong = (values != np.trunc(values)) | (np.abs(values) >= 2**31)
        for position in start + np.flatnonzero(wrong)[:3]:
            self.note(position, field, f"{self.tokens.words[position]} is not a whole number")
        return np.where(wrong, 0, values).astype(int)

    def note(self, position: int, field: str | None, cause: str) -> None:
        """Record a problem at the word in `position`."""
        self.problems.append(self.tokens.problem(position, field, cause))

    def finish(self) -> None:
        """Raise every problem noted so far."""
        if self.problems:
            raise InputError(*self.problems)
