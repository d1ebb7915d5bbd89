"""AGEPRO's files line by line. Unlike ADMB's, each item has a line to itself."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from itertools import islice
from pathlib import Path, PureWindowsPath

import numpy as np

from asapjax.engine.errors import suggestion
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import find_file, read_text
from asapjax.formats.tokens import LARGEST_FILE, Tokens, read_tokens, tokenize

_HEADING = re.compile(r'\s*"?\[\s*([A-Za-z_ ]+?)\s*\]["\s,;]*(#.*)?')


class Section:
    """The lines under one heading, read in turn. `unused` lists those with values to spare."""

    def __init__(self, name: str, line: int, texts: list[str], tokens: Tokens) -> None:
        self.name, self.line, self.tokens = name, line, tokens
        self._texts, self._next = texts, 0
        self._first = line + 1
        self.unused: list[Problem] = []

    def problem(self, field: str, cause: str) -> Problem:
        """At the line last read."""
        return Problem(cause, self.tokens.file, self.line, f"[{self.name}] {field}".strip())

    def refuse(self, field: str, cause: str) -> InputError:
        return InputError(self.problem(field, cause))

    @property
    def is_read(self) -> bool:
        return not any(_holds_something(x) for x in islice(self._texts, self._next, None))

    def text(self, field: str) -> str:
        """The next line that is not blank."""
        if self.is_read:
            raise self.refuse(field, "missing: the section ends after this line")
        while not _holds_something(self._texts[self._next]):
            self._next += 1
        self.line, self._next = self._first + self._next, self._next + 1
        return self._texts[self._next - 1].strip()

    def numbers(
        self, field: str, count: int, lowest: float = 0.0, highest: float = math.inf
    ) -> np.ndarray:
        """The first `count` values of the next line. As in AGEPRO, any others are left."""
        self.text(field)
        start, end = np.searchsorted(self.tokens.lines, [self.line, self.line + 1])
        values = self.tokens.values[start:end][:count]
        if (unread := np.flatnonzero(np.isnan(values))).size:
            raise self.refuse(field, self.tokens.why_unreadable(start + unread[0]))
        if len(values) < count:
            raise self.refuse(field, f"expected {count} values on this line, found {len(values)}")
        if start + count < end and np.isfinite(self.tokens.values[start + count]):
            cause = f"only the first {count} of this line's values are used"
            self.unused.append(self.problem(field, cause))
        return np.array([self.within(field, each, lowest, highest) for each in values])

    def rows(
        self, field: str, rows: int, count: int, lowest: float = 0.0, highest: float = math.inf
    ) -> np.ndarray:
        """(row, count) from the next lines."""
        found = [self.numbers(field, count, lowest, highest) for _ in range(rows)]
        return np.reshape(found, (rows, count))

    def within(self, field: str, value: float, lowest: float, highest: float = math.inf) -> float:
        if not lowest <= value <= highest:
            span = f"at least {lowest:g}" if highest == math.inf else f"{lowest:g} to {highest:g}"
            raise self.refuse(field, f"must be {span}, found {value:g}")
        return float(value)

    def whole(self, field: str, value: float, lowest: float, highest: float = 1e6) -> int:
        if value % 1:
            raise self.refuse(field, f"{value:g} is not a whole number")
        return int(self.within(field, value, lowest, highest))

    def positive(self, field: str, value: float) -> float:
        if not value > 0:
            raise self.refuse(field, f"must be above 0, found {value:g}")
        return float(value)

    def file(self, field: str) -> Path:
        """The file that the next line names: where it says, or else beside the input."""
        written = self.text(field).rstrip(",;\t ").strip("\"'")
        folder, path = Path(self.tokens.file or "").parent, PureWindowsPath(written)
        for place in (folder / written, folder / path.as_posix(), folder / path.name):
            try:
                return find_file(place)
            except InputError:
                continue
        raise self.refuse(field, f"there is no file {written}, and no {path.name} beside the input")

    def finish(self) -> None:
        """Remarks may follow. Values that are left over mean that a count or a flag is wrong."""
        while not self.is_read:
            if not self.text("")[0].isalpha():
                cause = "this line is more than the section needs; check its flags and [GENERAL]"
                raise self.refuse("", cause)


def read_sections(path: Path, names: Collection[str]) -> tuple[str, dict[str, Section]]:
    """What stands before the first heading, and each section by its name."""
    texts = read_text(path, LARGEST_FILE).split("\n")
    found = [(at, match) for at, text in enumerate(texts) if (match := _HEADING.fullmatch(text))]
    headings = [(at, match[1].upper().replace(" ", "_")) for at, match in found]
    titles = {at + 1 for at, name in headings if name == "CASEID"}
    headings = [(at, name) for at, name in headings if at not in titles or name in names]
    first = headings[0][0] if headings else len(texts)
    numeric = ["" if at < first or at in titles else text for at, text in enumerate(texts)]
    tokens = tokenize("\n".join(numeric), path)
    sections: dict[str, Section] = {}
    for (at, name), (end, _) in zip(headings, [*headings[1:], (len(texts), "")], strict=False):
        section = Section(name, at + 1, texts[at + 1 : end], tokens)
        if name not in names:
            raise section.refuse("", f"no such section; {suggestion(name, names)}")
        if name in sections:
            raise section.refuse("", f"this section is also at line {sections[name].line}")
        sections[name] = section
    return " ".join(texts[:first]), sections


def read_rows(path: Path, field: str, width: int, wanted: int | None = None) -> np.ndarray:
    """(row, width) a file with `width` values on each line: its first `wanted` rows, or all."""
    tokens = read_tokens(path)
    lines, counts = (each[:wanted] for each in np.unique(tokens.lines, return_counts=True))
    values = tokens.values[: counts.sum()]
    if (faulty := np.flatnonzero(~(values >= 0))).size:
        at = int(faulty[0])
        cause = tokens.why_unreadable(at) if np.isnan(values[at]) else f"{values[at]:g} is negative"
        raise InputError(tokens.problem(at, field, cause))
    if (uneven := np.flatnonzero(counts != width)).size:
        cause = f"expected {width} values on each line, found {counts[uneven[0]]}"
        raise InputError(Problem(cause, path, int(lines[uneven[0]]), field))
    if len(lines) < (wanted or 1):
        cause = f"the file ends after {len(lines)} of the {wanted or 1} rows that the input needs"
        raise InputError(tokens.problem(len(tokens), field, cause))
    return values.reshape(-1, width)


def _holds_something(text: str) -> bool:
    """Spreadsheets save an empty row as separators."""
    return bool(text.strip(" \t,;")) and not text.lstrip().startswith("#")
