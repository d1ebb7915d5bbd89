"""AGEPRO's `.xx` files, written a chunk of replicates at a time."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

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


@dataclass(frozen=True)
class ReplicateFiles:
    """Every replicate takes the same room, so any process can write any chunk in its place."""

    folder: Path
    stem: str
    results: Sequence[str]

    @property
    def names(self) -> list[str]:
        return [self.stem + SUFFIXES[result] for result in self.results]

    def write(self, first: int, results: Mapping[str, np.ndarray]) -> None:
        """(..., column, replicate) results, for the replicates that start at `first`."""
        try:
            for result, name in zip(self.results, self.names, strict=True):
                values = np.moveaxis(results[result], -1, 0)
                with (self.folder / name).open("r+b") as file:
                    file.seek(first * (_WIDTH * values[0].size + values[0, ..., 0].size))
                    file.writelines(lines(values))
        except OSError as error:
            raise _unwritable(self.folder.parent, error) from None


@contextmanager
def replicate_files(folder: Path, stem: str, results: Sequence[str]) -> Iterator[ReplicateFiles]:
    """The files replace those of an earlier run only once all of them are whole."""
    staging = folder / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        staging.mkdir(parents=True)
        written = ReplicateFiles(staging, stem, results)
        for name in written.names:
            (staging / name).touch()
        yield written
        for name in (stem + suffix for suffix in SUFFIXES.values()):
            if name in written.names:
                (staging / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def lines(values: np.ndarray) -> Iterator[bytes | memoryview]:
    """(replicate, ..., column) values as lines of "%12.6E  ", in blocks that fit the cache."""
    step = max(_BLOCK // values[0].size, 1)
    blocks = (values[start : start + step] for start in range(0, len(values), step))
    return (_scientific(np.ascontiguousarray(x).reshape(-1, values.shape[-1])) for x in blocks)


def _scientific(rows: np.ndarray) -> bytes | memoryview:
    """Put together from tables of digits, which is many times as fast as formatting each."""
    if not (rows.min() >= 0 and rows.max() < 1e99):
        return "".join("".join(map(_cell, row)) + "\n" for row in rows.tolist()).encode()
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


def _cell(value: float) -> str:
    """A sign or a third digit of the exponent takes a space, and both take a decimal place."""
    text = f"{value:12.6E}"
    return (text if len(text) < _WIDTH else f"{value:.5E}").ljust(_WIDTH)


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
