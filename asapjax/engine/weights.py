"""A run file's `[weights]` table: how much each series counts, and in which years."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asapjax.engine.errors import SettingError
from asapjax.engine.findings import Finding, caution
from asapjax.engine.nested import Table
from asapjax.engine.schema import NonNegative, parse_settings


@dataclass(frozen=True)
class Weight:
    """A multiplier of a series' log-likelihood, which is zero outside its years."""

    value: NonNegative = 1.0
    first_year: NonNegative = -math.inf
    last_year: NonNegative = math.inf

    def __post_init__(self) -> None:
        if self.first_year > self.last_year:
            raise SettingError("", "first_year is after last_year")

    def by_row(self, years: np.ndarray) -> np.ndarray:
        return np.where((years >= self.first_year) & (years <= self.last_year), self.value, 0.0)


class Weighed(NamedTuple):
    """A series that a model has asked about, and the years in which it holds data."""

    name: str
    weight: Weight
    years: np.ndarray


_weighed: ContextVar[list[Weighed]] = ContextVar("weighed")


@contextmanager
def listing_series() -> Iterator[list[Weighed]]:
    """The series weighed inside this context, so that a model need not name them twice."""
    token = _weighed.set([])
    try:
        yield _weighed.get()
    finally:
        _weighed.reset(token)


def weigh(table: Table, name: str, years: np.ndarray, used: np.ndarray | None) -> np.ndarray:
    """(row,) the multipliers of one series. See `Model.weights`."""
    entry, key = table.get(name, 1.0), ("weights", name)
    if isinstance(entry, Mapping):
        weight = parse_settings(Weight, entry, key)
    else:
        weight = Weight(parse_settings(NonNegative, entry, key))
    _weighed.get([]).append(Weighed(name, weight, years if used is None else years[used]))
    return weight.by_row(years)


def missed_years(series: Sequence[Weighed]) -> list[Finding]:
    return [
        caution(
            "weight_misses_data",
            f"The years of weights.{name} take in none of its data, which run from "
            f"{years.min()} to {years.max()}, so the series is left out.",
            name,
        )
        for name, weight, years in series
        if len(years) and weight.value and not weight.by_row(years).any()
    ]
