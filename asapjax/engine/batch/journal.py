"""Members' records on disk, written as each finishes, so that a killed batch can resume.

The first line identifies the batch. Each other line is a checksum, a member's number and its
record as JSON. A line that is torn or damaged is ignored, and its member runs again.
"""

from __future__ import annotations

import base64
import json
import os
import tempfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

Record = dict[str, Any]
"""Numbers, text, arrays of numbers, and lists and tables of those."""

_ARRAY = "float64 array"


class OtherBatchError(ValueError):
    """The journal holds the members of a batch with other inputs."""


class Journal:
    """The records in the file at `path`, or in a temporary file. Only their places are in memory.

    Args:
        identity: One line of text that fixes what each member is.
    """

    def __init__(self, path: Path | None, identity: str) -> None:
        self.path = path
        self._places: dict[int, int] = {}
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        self._file: IO[bytes] = path.open("a+b") if path else tempfile.TemporaryFile()  # noqa: SIM115
        header = f"asapjax batch {identity}\n".encode()
        self._file.seek(0)
        found, line = self._file.readline(), b"\n"
        place = len(found)
        for line in self._file:
            if (number := _checked_number(line)) is not None:
                self._places[number] = place
            place += len(line)
        if found != header and self._places:
            self._file.close()
            raise OtherBatchError(path)
        if found != header:
            self._file.truncate(0)
            self._append(header)
        elif not line.endswith(b"\n"):
            self._append(b"\n")

    def __contains__(self, number: int) -> bool:
        return number in self._places

    def __getitem__(self, number: int) -> Record:
        self._file.seek(self._places[number])
        return json.loads(self._file.readline().split(b" ", 2)[2], object_hook=_array_or_table)

    def add(self, number: int, record: bytes) -> None:
        """Save a record that `encode` made."""
        entry = b"%d %s\n" % (number, record)
        self._places[number] = self._append(b"%08x %s" % (zlib.crc32(entry), entry))

    def close(self, keep: bool) -> None:
        self._file.close()
        if self.path and not (keep and self._places):
            self.path.unlink(missing_ok=True)

    def _append(self, line: bytes) -> int:
        """Write a line, and return where it begins."""
        self._file.seek(0, os.SEEK_END)
        self._file.write(line)
        self._file.flush()
        return self._file.tell() - len(line)


def encode(record: Record) -> bytes:
    """A record as one line, with every digit kept."""
    return json.dumps(record, default=_plain, separators=(",", ":")).encode()


def _plain(value: np.ndarray | np.generic) -> Any:
    if not value.ndim:
        return value.item()
    return {_ARRAY: [value.shape, base64.b64encode(value.astype("<f8").tobytes()).decode()]}


def _array_or_table(table: dict[str, Any]) -> Any:
    if _ARRAY not in table:
        return table
    shape, text = table[_ARRAY]
    return np.frombuffer(base64.b64decode(text), "<f8").reshape(shape)


def _checked_number(line: bytes) -> int | None:
    checksum, _, entry = line.partition(b" ")
    is_whole = entry.endswith(b"\n") and checksum == b"%08x" % zlib.crc32(entry)
    return int(entry.partition(b" ")[0]) if is_whole else None
