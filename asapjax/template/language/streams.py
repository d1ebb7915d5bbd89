"""Files as a template sees them. What it writes stays in memory until the results are saved."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import find_file, read_text
from asapjax.template.language.values import (
    Fault,
    Limit,
    Nest,
    Thing,
    Value,
    Vector,
    described,
)

MOST_WRITTEN = 200_000_000
"""Characters, in all files together."""

MOST_FILES = 200
WIDEST = 100

_WORD = re.compile(r"(?:\s++|#[^\n]*+)*+(\S+)?")
_LEADING = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_LEADING_WHOLE = re.compile(r"[-+]?\d{1,18}", re.ASCII)


class BadData(Fault):
    """A fault at a line of a data file."""

    def __init__(self, cause: str, file: str | Path, line: int) -> None:
        super().__init__(cause)
        self.file, self.line = file, line


class Format(Thing):
    """A manipulator, such as setw(8): the attribute of an `Output` that it sets, and the value."""

    title = "a format"

    def __init__(self, setting: str, value: int | str) -> None:
        self.setting, self.value = setting, value


class Written(NamedTuple):
    """The files so far: each one's pieces, and how many of them count."""

    pieces: dict[str, tuple[list[str], int]]
    size: int


class Disk:
    """Reads from `folders`, in turn and whatever the letter case.

    `known` has the path and text of each name that has been looked for, so that a copy of the
    model in another process sees the same files. `opened` has those that this run has opened, and
    `used` those that it has taken a word from.
    """

    def __init__(self, folders: list[Path], known: dict[str, tuple[Path, str] | None]) -> None:
        self.folders, self.known = folders, known
        self.opened: dict[Path, str] = {}
        self.used: set[str | Path] = set()
        self.files: dict[str, list[str]] = {}
        self.console: list[str] = []
        self.doubts: dict[tuple[str, str], Problem] = {}
        self.size = 0

    def find(self, name: str) -> Path | None:
        for folder in self.folders:
            try:
                path = find_file(folder / name.replace("\\", "/"))
            except InputError:
                continue
            if path.is_file():
                return path
        return None

    def reader(self, name: str) -> Input:
        """A file that does not exist gives a stream that has failed."""
        if name in self.files:
            return Input(self, name, "".join(self.files[name]))
        if name not in self.known:
            if len(self.known) > MOST_FILES:
                raise Limit(f"a template may read at most {MOST_FILES} files")
            path = self.find(name)
            self.known[name] = (path, read_text(path)) if path else None
        if (found := self.known[name]) is None:
            return Input(self, name, None)
        self.opened[found[0]] = found[1]
        return Input(self, *found)

    def pieces(self, name: str, append: bool = False) -> list[str]:
        if not (append and name in self.files):
            self.files[name] = []
        if len(self.files) > MOST_FILES:
            raise Limit(f"a template may write at most {MOST_FILES} files")
        return self.files[name]

    def saved(self) -> Written:
        every = {**self.files, "": self.console}
        return Written({name: (each, len(each)) for name, each in every.items()}, self.size)

    def restore(self, written: Written) -> None:
        for pieces, count in written.pieces.values():
            del pieces[count:]
        self.files = {name: pieces for name, (pieces, _) in written.pieces.items() if name}
        self.size = written.size


class Output(Thing):
    """`pieces` is None while no file is open."""

    title = "an output stream"

    def __init__(self, disk: Disk, pieces: list[str] | None = None) -> None:
        self.disk, self.pieces = disk, pieces
        self.precision, self.width, self.style = 6, 0, "g"

    def __bool__(self) -> bool:
        return self.pieces is not None

    def write(self, value: Value) -> None:
        if isinstance(value, Format):
            setattr(self, value.setting, value.value)
            return
        text, self.width = self._text(value), 0
        self.disk.size += len(text) + 8
        if self.disk.size > MOST_WRITTEN:
            raise Limit(f"a template may write at most {MOST_WRITTEN // 10**6} MB")
        if self.pieces is not None:
            self.pieces.append(text)

    def _text(self, value: Value) -> str:
        width = min(max(self.width, 0), WIDEST) or ""
        number = f"%{width}.{min(max(self.precision, 0), WIDEST)}{self.style}"
        if isinstance(value, str | int):
            return f"%{width}{'s' if isinstance(value, str) else 'd'}" % value
        if isinstance(value, float):
            return number % value
        if isinstance(value, Vector):
            each = f" %{width}.0f" if value.kind == "int" else f" {number}"
            return each * len(value) % tuple(value.data.tolist())
        if isinstance(value, Nest):
            return "\n".join(map(self._text, value.rows))
        items = getattr(value, "items", None)
        if items is None:
            raise Fault(f"{described(value)} cannot be written")
        return "".join(f"{item}\n" for item in items)


class Input(Thing):
    """Blank-separated words, of which one that starts with # begins a comment."""

    title = "an input stream"

    def __init__(self, disk: Disk, name: str | Path, text: str | None) -> None:
        self.disk, self.name, self.text = disk, name, (text or "").partition("\x1a")[0]
        self.exists = self.is_good = text is not None
        self.is_tested = False
        self.position = 0

    def __bool__(self) -> bool:
        self.is_tested = True
        return self.is_good

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.position) + 1

    def word(self) -> str | None:
        match = _WORD.match(self.text, self.position)
        assert match
        if match[1] is None:
            self.is_good = False
        else:
            self.position = match.end()
            self.disk.used.add(self.name)
        return match[1]

    def rest_of_line(self) -> str:
        start, end = self.position, self.text.find("\n", self.position)
        self.is_good = start < len(self.text)
        self.position = len(self.text) if end < 0 else end + 1
        return self.text[start : self.position].rstrip("\n")

    def numbers(self, count: int, is_whole: bool, label: Callable[[int], str]) -> np.ndarray:
        """The next numbers. `label` names each one, for messages."""
        found = np.empty(count)
        for i in range(count):
            word = self.word()
            if word is None:
                raise self.ended(label(i))
            match = (_LEADING_WHOLE if is_whole else _LEADING).match(word)
            if match is None or not abs(number := float(match[0])) < np.inf:
                kind = "a whole number" if is_whole else "a number"
                cause = f"expected {kind} for {label(i)}, found '{word[:30]}'"
                raise BadData(cause, self.name, self.line)
            if match.end() < len(word) and re.search(r"[1-9]", word[match.end() :].split("#")[0]):
                self._doubt(word, number, label(i))
            found[i] = number
        return found

    def ended(self, wanted: str) -> Fault:
        if not self.exists:
            return Fault(f"there is no file {self.name} to read {wanted} from")
        return BadData(f"the file ends where {wanted} is expected", self.name, self.line)

    def _doubt(self, word: str, number: float, label: str) -> None:
        key = (str(self.name), label.partition("(")[0])
        if key not in self.disk.doubts:
            cause = f"'{word[:30]}' is read as {number:g}, as ADMB reads it: the rest is lost"
            self.disk.doubts[key] = Problem(cause, self.name, self.line, label)
