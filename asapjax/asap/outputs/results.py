"""A fit's observed and predicted values, arranged as ASAP's files list them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asapjax.asap.arrays import Data, Structure
from asapjax.asap.arrays.data import POINTS
from asapjax.asap.inputs import Asap1Input, Asap3Input
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model
from asapjax.engine.observations import Composition
from asapjax.engine.residuals import francis_multiplier

FAILED = "NOT CONVERGED: do not use these values as estimates"


@dataclass(frozen=True, eq=False)
class AgeFit:
    """(source, year, age) proportions, zero outside each source's `ages` (source, age)."""

    ages: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray
    sample_size: np.ndarray

    @property
    def effective_size(self) -> np.ndarray:
        """(source, year) McAllister and Ianelli's estimate, for every row as ASAP gives it."""
        spread = np.sum(self.predicted * (1 - self.predicted), axis=-1)
        misfit = np.sum((self.observed - self.predicted) ** 2, axis=-1)
        return np.divide(spread, misfit, out=np.zeros_like(spread), where=misfit > 0)

    @property
    def sampled_effective_size(self) -> np.ndarray:
        """As `effective_size`, with 0 in the years that have no sample size."""
        return np.where(self.sample_size != 0, self.effective_size, 0.0)

    @cached_property
    def francis(self) -> np.ndarray:
        """(source,) multipliers, or 1. ASAP counts a sample with no fish as of mean age 0."""
        is_empty = ~self.observed.any(axis=-1, keepdims=True)
        observed = np.concatenate([is_empty, self.observed], axis=-1)
        predicted = np.pad(self.predicted, ((0, 0), (0, 0), (1, 0)))
        years, ages = (np.arange(length) for length in observed.shape[1:])
        multipliers = [
            francis_multiplier(Composition("", "", "", years, "age", ages, *arrays))
            for arrays in zip(observed, predicted, self.sample_size, strict=True)
        ]
        return np.nan_to_num(np.array(multipliers, float), nan=1.0)


class Results:
    """A model and its estimate, less any peeled years and any index left without observations.

    Attributes:
        record: The input as it was fitted.
        live: The positions of the listed indices in the model's arrays.
        indices: Their positions in the record.
    """

    def __init__(self, model: Model, structure: Structure, estimate: Estimate) -> None:
        self.model, self.estimate, self.structure = model, estimate, structure
        self.record = structure.record
        self.data: Data = model.data
        self.years, self.ages = model.years, self.record.ages
        self.live = np.flatnonzero(self.structure.live)
        self.indices = self.structure.indices[self.live]
        self._arrays = estimate.values | estimate.predictions | estimate.quantities

    def __getitem__(self, name: str) -> np.ndarray:
        """A parameter, prediction or quantity, as the model gives it."""
        return np.asarray(self._arrays[name])

    def cut(self, by_source: np.ndarray) -> np.ndarray:
        """A (source, year, ...) array without the peeled years."""
        return by_source[:, : len(self.years)]

    def by_fleet(self, name: str) -> np.ndarray:
        return self.cut(self[name])

    def at_observations(self, by_row: np.ndarray) -> list[np.ndarray]:
        """From an (index, row) array: the values at each listed index's observations."""
        return [by_row[i, self.structure.index_rows.listed[i]] for i in self.live]

    @property
    def index_years(self) -> list[np.ndarray]:
        return self.at_observations(self.structure.index_rows.years)

    @property
    def catchability(self) -> list[np.ndarray]:
        peeled = self.record.n_years - len(self.years)
        return self.at_observations(np.pad(self["catchability"], ((0, 0), (0, peeled)), "edge"))

    def observed(self, kind: str) -> np.ndarray:
        """(fleet, year) totals of "catch" or "discards"."""
        return self.cut(self.structure.totals[kind].observed)

    @cached_property
    def age_fits(self) -> dict[str, AgeFit]:
        """By kind: "catch", "discards" and, in ASAP 3, "index"."""
        fits = {}
        for kind in ("catch", "discards"):
            sample = self.structure.proportions[kind]
            predicted = self[f"predicted_{kind}_ages"] * sample.ages[:, None]
            arrays = map(self.cut, (sample.observed, predicted, sample.sample_size))
            fits[kind] = AgeFit(sample.ages, *arrays)
        if isinstance(self.record, Asap3Input):
            fits["index"] = self._index_ages(self.record)
        return fits

    def _index_ages(self, record: Asap3Input) -> AgeFit:
        structure, sample = self.structure, self.structure.proportions.get("index")
        size = record.index_sample_size[structure.indices]
        observed = predicted = np.zeros((*size.shape, len(self.ages)))
        if sample is not None:
            aged = sample.rows.listed
            observed, size = sample.observed, np.where(aged, sample.sample_size, size)
            by_row = structure.by_row(self["predicted_index_ages"])
            predicted = by_row * aged[..., None] * sample.ages[:, None]
        dated = map(self._dated, (observed, predicted, size))
        return AgeFit(structure.index_ages[self.live], *dated)

    def _dated(self, by_row: np.ndarray) -> np.ndarray:
        """An (index, row, ...) array by year, with zeros in the years without an observation."""
        index, row = np.nonzero(self.structure.index_rows.listed)
        by_year = np.zeros(by_row.shape)
        by_year[index, self.structure.row_years[index, row]] = by_row[index, row]
        return self.cut(by_year[self.live])

    def reference_point(self, name: str) -> tuple[float, float]:
        """The F as it is reported, and the recruits per spawner that replace the stock there."""
        point = POINTS.index(name)
        return self["reference_f"][point], 1 / self["reference_spawners_per_recruit"][point]

    @property
    def next_recruits(self) -> float:
        """From the stock-recruit curve, for the year after the last."""
        return self["stock.numbers"][0]


class Asap1Results(Results):
    record: Asap1Input


class Asap3Results(Results):
    record: Asap3Input
