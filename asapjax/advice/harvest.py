"""A harvest guideline: a fraction, which may follow temperature, of biomass above a cutoff."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import NonNegative, Positive, Proportion
from asapjax.formats.errors import InputError
from asapjax.formats.tables import Column, Table, read_table

if TYPE_CHECKING:
    from jax import Array

SECTION = "harvest_guideline"

Tables = dict[tuple[str, tuple[str, ...]], Table]
"""The tables already read, by path and columns. A worker on another machine has only these."""


@dataclass(frozen=True)
class Temperature:
    """The fraction as a + b T + c T² for `coefficients` (a, b, c), held within `limits`."""

    coefficients: tuple[float, float, float]
    limits: tuple[Proportion, Proportion]
    series_file: Path | None = None
    value: float | None = None

    def __post_init__(self) -> None:
        if self.limits[0] > self.limits[1]:
            raise SettingError("limits", "the lower limit must come first")
        if self.series_file is None and self.value is None:
            raise SettingError("series_file", "missing; give it, or the temperature as value")

    def fraction(self, year: int, tables: Tables) -> float:
        """Below the lowest point of the curve, colder water does not raise the fraction."""
        constant, linear, square = self.coefficients
        degrees = self._of_year(year, tables) if self.value is None else self.value
        if square > 0:
            degrees = max(degrees, -linear / (2 * square))
        return float(np.clip(constant + (linear + square * degrees) * degrees, *self.limits))

    def _of_year(self, year: int, tables: Tables) -> float:
        assert self.series_file is not None
        table = _yearly_table(tables, self.series_file, ("temperature",))
        return float(table["temperature"][_rows(table, np.array([year]))[0]])


@dataclass(frozen=True)
class HarvestRule:
    """A run file's `[harvest_guideline]`. A `fraction` that is given overrides `temperature`."""

    cutoff: NonNegative = 0.0
    fraction: Proportion | None = None
    temperature: Temperature | None = None
    distribution: Proportion = 1.0
    maximum: Positive = math.inf
    first_age: int | None = None
    weights_file: Path | None = None

    def __post_init__(self) -> None:
        if self.fraction is None and self.temperature is None:
            raise SettingError("fraction", "missing; give it, or a temperature table")


class Guideline(NamedTuple):
    """A rule as numbers. `weights` (year, age) are zero at the ages that do not count."""

    weights: np.ndarray
    cutoff: float
    fraction: float
    distribution: float
    maximum: float

    def harvest(self, biomass: Array) -> Array:
        surplus = (biomass - self.cutoff).clip(min=0.0)
        return (surplus * self.fraction * self.distribution).clip(max=self.maximum)


def guideline_of(
    rule: HarvestRule, years: np.ndarray, ages: np.ndarray, weights: np.ndarray, tables: Tables
) -> Guideline:
    """The rule in the last of `years`. `weights` (year, age) serve unless it has its own.

    A file that is not among `tables` is read and added to them.
    """
    first_age = ages[0] if rule.first_age is None else rule.first_age
    if first_age not in ages:
        raise SettingError((SECTION, "first_age"), f"the ages are {ages[0]} to {ages[-1]}")
    counted = ages >= first_age
    weights = weights * counted
    if rule.weights_file is not None:
        columns = tuple(f"age{age}" for age in ages[counted])
        table = _yearly_table(tables, rule.weights_file, columns, minimum=0)
        listed = np.column_stack([table[name] for name in columns])
        weights[: len(years), counted] = listed[_rows(table, years)]
    fraction = rule.fraction
    if fraction is None:
        assert rule.temperature is not None
        fraction = rule.temperature.fraction(years[-1], tables)
    return Guideline(weights, rule.cutoff, fraction, rule.distribution, rule.maximum)


def _yearly_table(
    tables: Tables, path: Path, columns: tuple[str, ...], minimum: float | None = None
) -> Table:
    key = (path.as_posix(), columns)
    if key not in tables:
        wanted = [Column("year", "integer"), *(Column(name, minimum=minimum) for name in columns)]
        tables[key] = read_table(path, wanted, key=["year"])
    return tables[key]


def _rows(table: Table, years: np.ndarray) -> np.ndarray:
    matches = years[:, None] == table["year"]
    missing = years[~matches.any(axis=1)]
    if len(missing):
        raise InputError(table.problem(None, "year", f"there is no row for {missing[0]}"))
    return matches.argmax(axis=1)
