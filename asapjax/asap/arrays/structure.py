"""The static layout of an ASAP model."""

from __future__ import annotations

from types import EllipsisType
from typing import NamedTuple

import numpy as np

from asapjax.asap.arrays.observed import (
    Proportions,
    Rows,
    Totals,
    gather_proportions,
    gather_totals,
)
from asapjax.asap.inputs import Asap1Input, Asap3Input, AsapInput
from asapjax.asap.inputs.asap3 import DOUBLE_LOGISTIC
from asapjax.asap.settings import Settings
from asapjax.engine.model import Model
from asapjax.engine.parameters import Parameters

LOGISTIC_TERMS = ("a50", "slope", "falling_a50", "falling_slope")

Selection = np.ndarray | EllipsisType
"""Some positions along an axis, or `...` for all."""


class Structure:
    """A model's years, ages, fleets and indices, and the observations laid out on them.

    Attributes:
        record: The input under the settings.
        indices: The positions in the record of the indices that the model holds.
        status_reference: The rate that status is judged by. The model may put a proxy for Fmsy.
        in_use: (year,) false in peeled years.
        live: (index,) false for one that the settings or a peel leave without observations.
        totals, proportions: By kind: "catch", "discards" and "index".
    """

    def __init__(self, model: Model, record: AsapInput, settings: Settings) -> None:
        used = record.index_used if isinstance(record, Asap3Input) else np.ones(record.n_indices)
        indices = np.flatnonzero(used == 1)
        self.record, self.settings, self.indices = record, settings, indices
        self.status_reference: str = settings.status_reference or "fmsy"
        self.in_use = np.arange(record.n_years) < record.n_years - model.peeled
        self.years = record.years[self.in_use]
        self.ages = record.ages - 1 + settings.youngest_age
        self.index_names = [record.index_names[i] for i in indices]
        self.fleet_ages = record.within(record.fleet_first_age, record.fleet_last_age)
        self.index_ages = record.within(record.index_first_age, record.index_last_age)[indices]
        self.totals: dict[str, Totals] = {}
        self.proportions: dict[str, Proportions] = {}
        self._gather_fleets(model, "catch", "catch")
        self._gather_fleets(model, "discards", "discard")
        wanted = np.array([settings.indices.get(name, True) for name in self.index_names], bool)
        dates, observed = record.index_year[indices], record.index_observed[indices]
        listed = observed & (dates <= self.years[-1]) & wanted[:, None]
        self.index_rows = Rows("index", self.index_names, dates, listed)
        self.totals["index"] = gather_totals(model, self.index_rows, record.index_value[indices])
        self.live = listed.any(axis=1)
        self.row_years = np.where(observed, dates, record.years) - record.first_year
        if isinstance(record, Asap3Input) and (aged := record.index_has_ages[indices] == 1).any():
            rows = Rows("index", self.index_names, dates, listed & aged[:, None])
            sampled = (record.index_at_age[indices], self.index_ages)
            sizes = record.index_sample_size[indices]
            self.proportions["index"] = gather_proportions(model, rows, *sampled, sizes)

    def _gather_fleets(self, model: Model, kind: str, prefix: str) -> None:
        record = self.record
        shape = (record.n_fleets, record.n_years)
        years, listed = (np.broadcast_to(each, shape) for each in (record.years, self.in_use))
        rows = Rows(kind, record.fleet_names, years, listed)
        total = getattr(record, f"{prefix}_total")
        amounts = getattr(record, f"{kind}_at_age") * (total > 0)[..., None]
        size = getattr(record, f"{prefix}_sample_size")
        self.totals[kind] = gather_totals(model, rows, total)
        self.proportions[kind] = gather_proportions(model, rows, amounts, self.fleet_ages, size)

    @property
    def discard_counts(self) -> np.ndarray:
        """(fleet, year, age). An age at which nothing is released is left out of the fit."""
        return self.proportions["discards"].counts * (self.record.release_proportion > 0)

    def by_row(self, by_year: np.ndarray) -> np.ndarray:
        """An (index, year, age) array at the year of each of the indices' rows."""
        return np.take_along_axis(by_year, self.row_years[..., None], axis=1)

    def applied_first_numbers(self, table: Parameters) -> np.ndarray:
        """(age - 1,) 0 where ASAP estimates a deviation in phase 0 but never applies it."""
        phase = table.phase[table.slices["log_N_year1_devs"]]
        return ((phase != 0) | (self.record.first_numbers_phase != 0)).astype(float)


class Curves(NamedTuple):
    """Selectivity settings as (curve, term) arrays: a term for each age, then LOGISTIC_TERMS.

    `form` is (curve,), and `present` marks the terms that it uses.
    """

    form: np.ndarray
    present: np.ndarray
    start: np.ndarray
    phase: np.ndarray
    weight: np.ndarray
    cv: np.ndarray


def selectivity_curves(record: Asap3Input, indices: np.ndarray) -> tuple[Curves, Curves]:
    """Those of the fleets' blocks, and those of these indices."""
    return _curves(record, "selectivity", ...), _curves(record, "index_selectivity", indices)


def _curves(record: Asap3Input, prefix: str, chosen: Selection) -> Curves:
    form, ages = getattr(record, f"{prefix}_form")[chosen], record.n_ages
    term = np.arange(ages + len(LOGISTIC_TERMS))
    is_double = form[:, None] == DOUBLE_LOGISTIC
    rows = term + 2 * (is_double & (term >= ages))
    present = np.take_along_axis(record.selectivity_rows(form), rows, axis=1)
    columns = (
        getattr(record, f"{prefix}_{name}")[chosen] for name in ("start", "phase", "lambda", "cv")
    )
    terms = (np.where(present, np.take_along_axis(each, rows, axis=1), 1) for each in columns)
    return Curves(form, present, *terms)


def estimated_ages(record: Asap1Input) -> np.ndarray:
    """(fleet, age) where ASAP 1 estimates selectivity."""
    return record.within(record.estimated_first_age, record.estimated_last_age)


def selectivity_changes(record: Asap1Input) -> np.ndarray:
    """(fleet, year, change) in effect. A year that is out of order blocks all after it."""
    shape = (record.n_fleets, record.n_years, max(record.change_count.max(), 1))
    in_effect = np.zeros(shape, bool)
    for fleet, years in enumerate(record.change_years):
        reached = np.logical_and.accumulate(np.diff(years, prepend=record.first_year) > 0)
        in_effect[fleet, :, : len(years)] = reached & (record.years[:, None] >= years)
    return in_effect
