"""AGEPRO's `.xx` files, written a chunk of replicates at a time."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

from asapjax.formats.errors import InputError, Problem

SUFFIXES = {
    "numbers": ".xx1",
    "recruits": ".xx2",
    "ssb": ".xx3",
    "biomass": ".xx4",
    "mean_biomass": ".xx5",
    "removals": ".xx6",
    "landings": ".xx7",
    "discards": ".xx8",
    "f": ".xx9",
    "fleets": ".xx10",
}
_WIDTH, _BLOCK = 14, 12_000


class ReplicateFiles:
    """The files, by the name of the result that each holds."""

    def __init__(self, folder: Path, stem: str, closing: ExitStack) -> None:
        self._folder, self._stem, self._closing = folder, stem, closing
        self.files: dict[str, BinaryIO] = {}

    def add(self, name: str, texts: Iterable[bytes | memoryview]) -> None:
        """Append what `lines` made."""
        file_name = self._stem + SUFFIXES[name]
        try:
            if file_name not in self.files:
                file = (self._folder / file_name).open("wb")
                self.files[file_name] = self._closing.enter_context(file)
            self.files[file_name].writelines(texts)
        except OSError as error:
            raise _unwritable(self._folder.parent, error) from None


@contextmanager
def replicate_files(folder: Path, stem: str) -> Iterator[ReplicateFiles]:
    """The files replace those of an earlier run only once all of them are whole."""
    staging = folder / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        staging.mkdir(parents=True)
        with ExitStack() as closing:
            yield (written := ReplicateFiles(staging, stem, closing))
        for name in (stem + suffix for suffix in SUFFIXES.values()):
            if name in written.files:
                (staging / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def lines(values: np.ndarray) -> list[bytes | memoryview]:
    """(replicate, ..., column) values as lines of "%12.6E  ", in blocks that fit the cache."""
    step = max(_BLOCK // values[0].size, 1)
    blocks = (values[start : start + step] for start in range(0, len(values), step))
    return [_scientific(np.ascontiguousarray(x).reshape(-1, values.shape[-1])) for x in blocks]


def _scientific(rows: np.ndarray) -> bytes | memoryview:
    """Put together from tables of digits, which is many times as fast as formatting each."""
    if not (rows.min() >= 0 and rows.max() < 1e99):
        return "".join("".join(f"{x:12.6E}  " for x in row) + "\n" for row in rows).encode()
    leading, trailing, exponents, scales = _digits()
    scaled = np.log10(rows + 1.1e-100)
    scaled += 100
    places = scaled.astype(np.intp)
    np.multiply(rows, scales.take(places, mode="wrap"), out=scaled)
    whole = np.rint(scaled, out=scaled).astype(np.intp)
    if whole.max() >= 10**7:  # rounded up to the next power of ten
        is_over = whole >= 10**7
        places, whole = places + is_over, np.where(is_over, 10**6, whole)
    first = whole // 10**4
    whole -= first * 10**4
    width = _WIDTH * rows.shape[1] + 1
    text = np.empty(len(rows) * width + 1, np.uint8)

    def cells(offset: int) -> np.ndarray:
        return np.ndarray(rows.shape, "<u8", text, offset, (width, _WIDTH))

    # An exponent's last two bytes lie under the next cell's digits, or end the line.
    cells(8)[...] = exponents.take(places, mode="wrap")
    cells(0)[...] = leading.take(first, mode="wrap") | trailing.take(whole, mode="wrap")
    return text[:-1].data


@cache
def _digits() -> tuple[np.ndarray, ...]:
    """Eight bytes each, for "d.dd", "dddd" and "E+dd". Then what scales a value to 7 digits.

    The first exponent is for 0, and for anything too small to write with two digits.
    """
    powers = np.arange(-99, 100)
    tables = (
        (f"{each / 100:.2f}\0\0\0\0" for each in range(1000)),
        (f"\0\0\0\0{each:04d}" for each in range(10**4)),
        (f"E{each:+03d}  \n " for each in [0, *powers.tolist()]),
    )
    scales = np.append(0.0, 10.0 ** (6 - powers))
    return (*(np.frombuffer("".join(each).encode(), "<u8") for each in tables), scales)


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(Problem(f"cannot write results here: {error.strerror}", folder))
