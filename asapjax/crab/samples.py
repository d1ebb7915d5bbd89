"""The crab stock's observations, stacked row by row for the equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from asapjax.crab.inputs import POT_COMPOSITIONS, SHELLS, survey_rows
from asapjax.crab.settings import SampleSize
from asapjax.crab.structure import Structure
from asapjax.engine.errors import SettingError, suggestion
from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Model
from asapjax.engine.observations import Composition, Observation, Series
from asapjax.formats.errors import InputError
from asapjax.formats.tables import Table

CPUE_OFFSET = 0.001
"""Added to observed and predicted CPUE before their logarithms are compared."""

COMPOSITION_TERMS = (
    *("comp_trawl", "comp_winter_pot", "comp_winter_retained"),
    *("comp_summer_retained", "comp_observer"),
)


class Pots(NamedTuple):
    """How a table of pot samples is named and predicted."""

    name: str
    kind: str
    source: str
    term: str
    is_summer: bool
    has_kept: bool = True
    has_released: bool = True


_POTS = (
    Pots("index_winter_pot_lengths", "index", "winter pot", "comp_winter_pot", False),
    Pots("catch_winter_lengths", "catch", "winter", "comp_winter_retained", False, True, False),
    Pots("catch_summer_lengths", "catch", "summer", "comp_summer_retained", True, True, False),
    Pots("discards_summer_lengths", "discards", "summer", "comp_observer", True, False),
    Pots("catch_summer_total_lengths", "catch", "summer total", "comp_observer", True),
)


class Samples:
    """Every observation, with the peeled years given no weight.

    Attributes:
        data: The arrays of each group: "trawl", "discards", "cpue", "lengths" and "tags".
    """

    def __init__(self, model: Model, structure: Structure) -> None:
        self._model, self._structure = model, structure
        self._inputs, self._settings = structure.inputs, structure.settings
        self._series: list[tuple[Observation, str, np.ndarray]] = []
        self.data = {
            "trawl": self._trawl(),
            "discards": self._discards(),
            "cpue": self._cpue(),
            "lengths": self._lengths(),
            "tags": self._tags(),
        }

    def beside(self, evaluation: Evaluation) -> list[Observation]:
        """Each series that has rows, with its fitted values."""
        found = []
        for series, group, rows in self._series:
            series = replace(series, predicted=evaluation.predictions[f"fitted_{group}"][rows])
            if group == "cpue" and isinstance(series, Series):
                cpue, extra = self.data["cpue"], evaluation.values["cpue_extra_variance"]
                series = replace(series, log_sd=_log_sd(cpue["variance"] + extra, cpue)[rows])
            found.append(series)
        return [series for series in found if len(series.years)]

    def counted_years(self, *names: str) -> np.ndarray:
        """The years in which any of the named series carries weight."""
        years = [each.years[each.counted] for each, _, _ in self._series if each.name in names]
        return np.concatenate([np.zeros(0, int), *years])

    def _trawl(self) -> dict[str, Any]:
        table, surveys = self._inputs["trawl_survey"], self._structure.surveys
        values, cv = table["abundance_thousand_crab"], np.nan_to_num(table["cv"], nan=1.0)
        group = self._abundances(table, np.log1p(cv**2))
        in_survey = table["survey"][:, None] == np.array(surveys, dtype=object)
        for survey, chosen in zip(surveys, in_survey.T, strict=True):
            labels = (f"index_{survey}", "index", survey, "thousand crab")
            self._add_series("trawl", group, table, np.where(chosen, values, np.nan), labels)
        midpoint = table["midpoint_yr_after_jul1"]
        return group | {
            "survey": in_survey.astype(float),
            "midpoint": midpoint,
            "fished": np.minimum(midpoint, self._structure.summer_midpoint[group["year"]]),
            "catch_share": table["catch_fraction_before_survey"],
        }

    def _discards(self) -> dict[str, Any]:
        table, summer = self._inputs["summer_discards"], self._settings.summer
        group = self._abundances(table, np.full(len(table), summer.discard_cv**2))
        column = summer.discard_column
        if len(table) and column not in table:
            hint = suggestion(column, [name for name in table.columns if name != "year"])
            raise SettingError("summer.discard_column", f"not in {table.file.name}; {hint}")
        crab = table.columns.get(column, np.zeros(0))
        is_open = self._inputs["summer_fishery"]["retained_crab"][group["year"]] > 0
        problems = [
            *table.problems(is_open & (crab <= 0), column, "must be above 0, or else left empty"),
            *table.problems(~is_open & (abs(crab) > 0), column, "is in a year with no catch"),
        ]
        if problems:
            raise InputError(*problems)
        values = np.where(is_open, crab, np.nan) * self._settings.discard_scale / 1000
        labels = ("discards_summer", "discards", "summer", "thousand crab")
        self._add_series("discards", group, table, values, labels)
        return group

    def _cpue(self) -> dict[str, Any]:
        table, periods = self._inputs["cpue"], self._structure.cpue_periods
        if len(table) and table["year"][0] < periods[0]:
            cause = f"the first period must start by {table['year'][0]}, the first year with CPUE"
            raise SettingError("cpue.periods", cause)
        group = self._abundances(table, np.log1p(table["cv"] ** 2))
        labels = ("index_cpue", "index", "summer CPUE", "standardised")
        self._add_series("cpue", group, table, table["index"], labels, CPUE_OFFSET)
        period = np.searchsorted(periods, table["year"], side="right") - 1
        if "period" in table:
            rescaled = table["period"][1:] != table["period"][:-1]
            cause = "starts a new scale of CPUE, so cpue.periods must start a period in this year"
            shared = np.append(False, rescaled & (np.diff(period) == 0))
            if problems := table.problems(shared, "period", cause):
                raise InputError(*problems)
        return group | {"period": np.eye(len(periods))[period]}

    def _abundances(self, table: Table, variance: np.ndarray) -> dict[str, Any]:
        return {
            "year": table["year"] - self._structure.all_years[0],
            "variance": variance,
            "log_observed": np.zeros(len(table)),
            "weight": np.zeros(len(table)),
        }

    def _add_series(
        self,
        group_name: str,
        group: dict[str, Any],
        table: Table,
        values: np.ndarray,
        labels: tuple[str, str, str, str],
        offset: float = 0.0,
    ) -> None:
        """Fill in the rows of `group` where `values` has one. `labels` end with the units."""
        rows = np.flatnonzero(np.isfinite(values) & (table["year"] <= self._structure.last_year))
        name, kind, source, units = labels
        years, observed = table["year"][rows], self._model.observed(name, values[rows])
        group["weight"][rows] = self._model.weights(name, years)
        group["log_observed"][rows] = np.log(observed + offset)
        log_sd = _log_sd(group["variance"], group)[rows]
        series = Series(name, kind, source, years, observed, observed, log_sd, units)
        self._series.append((series, group_name, rows))

    def _lengths(self) -> dict[str, Any]:
        trawl, settings = self._inputs["comp_trawl"], self._settings.compositions
        tables = [self._inputs[name] for name in POT_COMPOSITIONS]
        counts = [len(table) for table in tables]
        group = self._compositions(len(trawl) + sum(counts), len(SHELLS))
        for survey in self._structure.surveys:
            labels = (f"index_{survey}_lengths", "index", survey)
            self._add_lengths(group, trawl, 0, trawl["survey"] == survey, labels, settings.trawl)
        first_rows = len(trawl) + np.cumsum([0, *counts[:-1]])
        for pots, table, first in zip(_POTS, tables, first_rows, strict=True):
            self._add_lengths(group, table, first, True, pots[:3], settings.pots)
        terms = [0] * len(trawl) + [
            *np.repeat([COMPOSITION_TERMS.index(p.term) for p in _POTS], counts)
        ]
        term = np.eye(len(COMPOSITION_TERMS))[:, np.array(terms, dtype=int)]
        if self._settings.winter.omit_old_shell:
            is_slipped = term[COMPOSITION_TERMS.index("comp_winter_retained")] > 0
            group["sample_size"][is_slipped, len(self._structure.lower) :] = 0
        is_summer, has_kept, has_released = np.repeat([p[4:] for p in _POTS], counts, axis=0).T
        years = self._structure.all_years
        year = np.concatenate([table["year"] for table in tables]) - years[0]
        return self._as_counts(group) | {
            "term": term,
            "trawl_row": survey_rows(self._inputs["trawl_survey"], trawl),
            "season": year + len(years) * is_summer,
            "has_kept": has_kept.astype(float),
            "has_released": has_released.astype(float),
        }

    def _add_lengths(
        self,
        group: dict[str, Any],
        table: Table,
        first_row: int,
        chosen: np.ndarray | bool,
        labels: tuple[str, str, str],
        size: SampleSize,
    ) -> None:
        rows = np.flatnonzero(chosen & (table["year"] <= self._structure.last_year))
        years = table["year"][rows]
        weights = self._model.weights(labels[0], years)
        series = self._composition(labels, table, rows, years, size, weights)
        midpoint = self._structure.midpoint
        shells = tuple(f"{shell} shell" for shell in SHELLS for _ in midpoint)
        series = replace(series, bins=np.tile(midpoint, len(SHELLS)), groups=shells)
        self._fill("lengths", group, first_row + rows, series)

    def _tags(self) -> dict[str, Any]:
        table, lower = self._inputs["tag_recoveries"], self._structure.lower
        group, liberty = self._compositions(len(table), 1), table["years_at_liberty"]
        for years_free in np.unique(liberty):
            rows = np.flatnonzero(liberty == years_free)
            source = f"{years_free} year{'s' * int(years_free > 1)} at liberty"
            labels = (f"tags_{years_free}", "tags", source)
            weights = self._model.weights(labels[0], np.full(len(rows), self._structure.years[0]))
            entry = self._model.settings.get("weights", {}).get(labels[0])
            for key in ("first_year", "last_year"):
                if isinstance(entry, Mapping) and key in entry:
                    raise SettingError(("weights", labels[0], key), "tags have no year")
            released = np.rint(table["release_class_mm"][rows]).astype(int)
            size = self._settings.compositions.tags
            self._fill(
                "tags", group, rows, self._composition(labels, table, rows, released, size, weights)
            )
        release = (liberty - 1) * len(lower) + np.searchsorted(lower, table["release_class_mm"])
        choices = np.arange(self._structure.longest_liberty * len(lower))
        return self._as_counts(group) | {"release": (release[:, None] == choices).astype(float)}

    def _compositions(self, rows: int, shells: int) -> dict[str, Any]:
        shape = (rows, shells * len(self._structure.lower))
        return {"observed": np.zeros(shape), "sample_size": np.zeros(shape)}

    def _composition(
        self,
        labels: tuple[str, str, str],
        table: Table,
        rows: np.ndarray,
        years: np.ndarray,
        size: SampleSize,
        weights: np.ndarray,
    ) -> Composition:
        values = table["proportions"][rows]
        if self._settings.compositions.rescale:
            values = values / values.sum(axis=1, keepdims=True)
        observed = self._model.observed(labels[0], values)
        sample_size = weights * np.minimum(size.share * table["sample"][rows], size.cap)
        bins = self._structure.midpoint
        return Composition(*labels, years, "length", bins, observed, observed, sample_size)

    def _fill(
        self, name: str, group: dict[str, Any], rows: np.ndarray, series: Composition
    ) -> None:
        group["observed"][rows] = series.observed
        group["sample_size"][rows] = series.sample_size[:, None]
        self._series.append((series, name, rows))

    def _as_counts(self, group: dict[str, Any]) -> dict[str, Any]:
        counts = group["sample_size"] * group["observed"]
        logs = np.log(group["observed"] + self._settings.compositions.offset)
        return {"counts": counts, "perfect_fit": -np.sum(counts * logs, axis=1)}


def _log_sd(variance: np.ndarray, group: dict[str, Any]) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.sqrt(variance / group["weight"])
