"""Writing results: strict JSON, CSV that a spreadsheet will not run, and atomic files."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import math
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asapjax.formats.errors import InputError, Problem

Columns = Mapping[str, Any]
"""A table as named columns of equal length. A pandas DataFrame serves too."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=1, allow_nan=False) + "\n"


def as_text(cell: str) -> str:
    """A cell that a spreadsheet would take for a formula, with an apostrophe before it."""
    return "'" + cell if cell.startswith(_FORMULA_STARTS) else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell.removeprefix("'")


def csv_text(table: Columns) -> str:
    """A table as CSV. Numbers keep every digit, and a missing value is an empty cell."""
    heading = _csv_lines([[as_text(str(name)) for name in table]])
    columns = [table[name] for name in table]
    if len(columns) < 2 or not all(map(_is_plain_array, columns)):
        return heading + _csv_lines(zip(*map(_cells, columns), strict=True))
    return heading + "\n".join([*map(",".join, zip(*map(_spelt, columns), strict=True)), ""])


def _csv_lines(rows: Iterable[Iterable[str | float | None]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def _quoted(text: str) -> str:
    is_bare = text.isprintable() and "," not in text and '"' not in text
    return text if is_bare else _csv_lines([[text]])[:-1]


def _is_plain_array(column: ArrayLike) -> bool:
    if type(column) is not np.ndarray or column.ndim != 1:
        return False
    return column.dtype == float or column.dtype.kind in "iubU"


def _spelt(column: np.ndarray) -> list[str]:
    """Each cell as the file holds it. Long tables repeat themselves, so a value is spelt once."""
    if column.dtype.kind == "U":
        cells = column.tolist()
        texts = {each: _quoted(as_text(each)) for each in set(cells)}
        return list(map(texts.__getitem__, cells))
    bits = column.view(np.int64) if column.dtype == float else column  # to keep the sign of a zero
    distinct, places = np.unique(bits, return_inverse=True)
    values = distinct.view(column.dtype)
    spelt = np.array(list(map(repr, values.tolist())), "O")
    spelt[values != values] = ""
    return spelt[places].tolist()


def _cells(column: Any) -> list[Any]:
    cells = column.tolist() if hasattr(column, "tolist") else list(column)
    if isinstance(column, np.ndarray) and column.dtype.kind in "iub":
        return cells
    return [
        (None if cell != cell else cell)
        if type(cell) is float
        else as_text(cell)
        if isinstance(cell, str)
        else None
        if type(cell).__name__ == "NAType"
        else plain(cell)
        for cell in cells
    ]


def writable_folder(folder: str | Path, names: Collection[str] = ()) -> Path:
    """Refuse, before long work, a folder or these files in it that could not be written."""
    path = Path(folder)
    is_new = not Path(path).exists()
    write_files(path, {}, names)
    if is_new:
        path.rmdir()
    return path


def refuse_to_replace(
    folder: Path, files: Mapping[str, str | bytes | None], ours: Collection[str]
) -> None:
    """Name each file that writing `files` would destroy, unless it is one of `ours`.

    None stands for content that is not known yet.
    """
    problems = []
    for name, content in files.items():
        path = folder / name
        if name in ours or not os.path.lexists(path) or path.is_dir():
            continue
        twins = (folder / each for each in ours if each.casefold() == name.casefold())
        with contextlib.suppress(OSError):  # letter case may not count here
            if any(map(path.samefile, twins)):
                continue
            if content is not None and path.read_bytes() == _encoded(content):
                continue
        cause = "is not one of asapjax's saved results, and would be replaced"
        problems.append(Problem(f"{cause}. Move it, or choose another --out", path))
    if problems:
        raise InputError(*problems)


def write_files(folder: Path, files: Mapping[str, str | bytes], later: Iterable[str] = ()) -> None:
    """Write each file whole or not at all. None is replaced until all have been written.

    `later` names others that must be free to be replaced.
    """
    # Not tempfile: on Windows, files made in its folders stay private to their owner.
    staging = folder / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        staging.mkdir(parents=True)
        for name, content in files.items():
            (staging / name).write_bytes(_encoded(content))
        for name in (*files, *later):
            _refuse_if_held(folder / name)
        for name in files:
            (staging / name).replace(folder / name)
    except OSError as error:
        cause = "it is a file, not a folder" if Path(folder).is_file() else error.strerror
        raise InputError(Problem(f"cannot write results here: {cause}", folder)) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _encoded(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def _refuse_if_held(path: Path) -> None:
    """Windows cannot replace a file that a spreadsheet has open; find that out beforehand."""
    if path.is_dir():
        raise IsADirectoryError(0, f"{path.name} is a folder")
    if path.is_file():
        try:
            path.open("r+b").close()
        except PermissionError:
            cause = f"{path.name} is read-only, or open in another program"
            raise PermissionError(0, cause) from None
