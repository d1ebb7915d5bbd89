"""The options that analyses share, and their checks. They need no JAX."""

from __future__ import annotations

from pathlib import Path
from typing import TypedDict

import numpy as np

from asapjax.formats.errors import InputError, Problem
from asapjax.settings.run_file import Overrides

MOST_RUNS = 10_000_000


class Options(TypedDict, total=False):
    """The options of every analysis that refits.

    Attributes:
        out: A folder for the results, and for the journal from which a killed batch resumes.
        data, overrides, device, quiet: As for `fit`.
        seed: Of the random numbers; 0 by default.
        workers: Processes, this one included; by default one for each core.
        scheduler: The address of a Dask cluster to run the refits on.
    """

    out: str | Path | None
    data: str | Path | None
    overrides: Overrides
    seed: int | None
    device: str
    workers: int | None
    scheduler: str | None
    quiet: bool


def refusal(option: str, cause: str) -> InputError:
    return InputError(Problem(cause, field=option))


def checked_seed(seed: int | None) -> int:
    return whole_number("seed", 0 if seed is None else seed, least=0, most=2**128)


def checked_workers(workers: int | None) -> int | None:
    return None if workers is None else whole_number("workers", workers, most=4096)


def whole_number(name: str, value: int, least: int = 1, most: int = MOST_RUNS) -> int:
    """An option that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise refusal(name, f"expected a whole number of {least} or more, found {value!r}")
    if value > most:
        raise refusal(name, f"must be at most {most:,}, found {value:,}")
    return int(value)
