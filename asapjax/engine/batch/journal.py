"""Members' records on disk, written as each finishes, so that a killed batch can resume.

The first line identifies the batch. Each other line is a checksum, a member's number and its
record as JSON. A line that is torn or damaged is ignored, and its member runs again.
"""

from __future__ import annotations

import base64
import contextlib
import errno
import json
import os
import sys
import tempfile
import zlib
from dataclasses import dataclass, field, fields
from pathlib import Path
from types import TracebackType
from typing import IO, Literal, Self

import numpy as np

from asapjax.engine.estimate import Reason
from asapjax.engine.nested import Table

_ARRAY = "float64 array"
_OPENING = b"asapjax batch "


@dataclass(frozen=True, eq=False)
class Record:
    """What a member keeps of its fit. The defaults are those of a member that has no results.

    Attributes:
        message: All that there is to say of it. `remark` is the search's own part of that.
        series: (year,) by name. `errors` are the standard errors of these and the `scalars`.
        vector: (entry,) the parameters.
        on_bound: For a profile, the parameters that the data press against a bound.
        numbers, arrays, files: What one analysis adds, by name.
    """

    message: str = ""
    remark: str = ""
    reason: Reason | Literal["crashed"] = "crashed"
    converged: bool = False
    objective: float = np.nan
    max_gradient: float = np.nan
    years: list[int] = field(default_factory=list)
    on_bound: list[str] = field(default_factory=list)
    vector: np.ndarray = field(default_factory=lambda: np.empty(0))
    components: dict[str, float] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    series: dict[str, np.ndarray] = field(default_factory=dict)
    errors: dict[str, np.ndarray] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)


class OtherBatchError(ValueError):
    """The journal holds the members of a batch with other inputs."""


class Journal:
    """The records in the file at `path`, or in a temporary file. Only their places are in memory.

    `identity` is one line of text that fixes what each member is. As a context, it removes its
    file on ending well, and otherwise keeps it for resuming. The file is locked while it is open,
    and the system frees it however the process ends.
    """

    def __init__(self, path: Path | None = None, identity: str = "") -> None:
        self.path = path
        self._places: dict[int, int] = {}
        self._file = _open_locked(path) if path else tempfile.TemporaryFile()  # noqa: SIM115
        header = _OPENING + f"{identity} {[each.name for each in fields(Record)]}\n".encode()
        self._file.seek(0)
        found, line = self._file.readline(), b"\n"
        if not _OPENING.startswith(found[: len(_OPENING)]):
            self._file.close()
            cause = "this file is not a journal of asapjax's. Move it, or choose another --out"
            raise FileExistsError(errno.EEXIST, cause, str(path))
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *details: BaseException | TracebackType | None) -> None:
        self.close(keep=kind is not None)

    def __contains__(self, number: int) -> bool:
        return number in self._places

    def __getitem__(self, number: int) -> Record:
        self._file.seek(self._places[number])
        text = self._file.readline().split(b" ", 2)[2]
        return Record(**json.loads(text, object_hook=_array_or_table))

    def add(self, number: int, record: bytes) -> None:
        """Save a record that `encode` made."""
        entry = b"%d %s\n" % (number, record)
        self._places[number] = self._append(b"%08x %s" % (zlib.crc32(entry), entry))

    def close(self, keep: bool) -> None:
        self._file.close()
        if self.path and not (keep and self._places):
            with contextlib.suppress(FileNotFoundError, PermissionError):  # open elsewhere
                self.path.unlink()

    def _append(self, line: bytes) -> int:
        """Write a line, and return where it begins."""
        self._file.seek(0, os.SEEK_END)
        self._file.write(line)
        self._file.flush()
        return self._file.tell() - len(line)


def _open_locked(path: Path) -> IO[bytes]:
    """A file system that has no locks, as on some clusters, is used without."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a+b")
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            cause = "another command is running this batch. Wait for it, or choose another --out"
            raise BlockingIOError(errno.EAGAIN, cause, str(path)) from None
    return file


def encode(record: Record) -> bytes:
    """A record as one line, with every digit kept."""
    return json.dumps(vars(record), default=_plain, separators=(",", ":")).encode()


def _plain(value: np.ndarray | np.generic) -> float | Table:
    if not value.ndim:
        return value.item()
    return {_ARRAY: [value.shape, base64.b64encode(value.astype("<f8").tobytes()).decode()]}


def _array_or_table(table: Table) -> Table | np.ndarray:
    if _ARRAY not in table:
        return table
    shape, text = table[_ARRAY]
    return np.frombuffer(base64.b64decode(text), "<f8").reshape(shape)


def _checked_number(line: bytes) -> int | None:
    checksum, _, entry = line.partition(b" ")
    is_whole = entry.endswith(b"\n") and checksum == b"%08x" % zlib.crc32(entry)
    return int(entry.partition(b" ")[0]) if is_whole else None
