"""Every replicate's yearly results, kept on disk once they outgrow a fixed amount of memory."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np

from asapjax.formats.errors import InputError, Problem

IN_MEMORY = 200_000_000
"""Bytes."""


class Store:
    """Takes results a chunk of replicates at a time, and gives them back a year at a time."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self._places: dict[str, list[tuple[int, int]]] = {}

    def add(self, results: Mapping[str, np.ndarray]) -> None:
        """A chunk's (year, replicate) results by name."""
        for name, values in results.items():
            self._places.setdefault(name, []).append((self.file.tell(), values.shape[1]))
            self.file.write(np.ascontiguousarray(values, float).data)

    def values(self, name: str, year: int) -> np.ndarray:
        """(replicate,) one result in the year at this position. Add nothing afterwards."""
        parts = []
        for start, count in self._places[name]:
            self.file.seek(start + 8 * count * year)
            parts.append(self.file.read(8 * count))
        return np.frombuffer(b"".join(parts))


@contextmanager
def stored() -> Iterator[Store]:
    try:
        with tempfile.SpooledTemporaryFile(IN_MEMORY) as file:
            yield Store(file)
    except OSError as error:
        cause = f"cannot keep the replicates here: {error.strerror}; set TMPDIR to another folder"
        raise InputError(Problem(cause, tempfile.gettempdir())) from None


def by_name(years: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """(year, ...) results from each year's own."""
    return {name: np.stack([each[name] for each in years]) for name in years[0]}
