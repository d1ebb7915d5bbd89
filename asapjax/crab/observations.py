"""The crab stock's series and compositions: stacked for the equations, and beside their fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asapjax.crab.arrays import Structure
from asapjax.crab.arrays.data import Abundances, CpueRows, Data, LengthRows, TagRows, TrawlRows
from asapjax.crab.inputs import POT_COMPOSITIONS, SHELLS, survey_rows
from asapjax.crab.settings import SampleSize
from asapjax.engine.errors import SettingError, suggestion
from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Model
from asapjax.engine.nested import has_setting
from asapjax.engine.observations import Composition, Observation, Series
from asapjax.formats.errors import refuse
from asapjax.formats.tables import Table

Label = tuple[str, str, str]
"""A series' name, kind and source."""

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


def recentred(model: Model, data: Data[np.ndarray]) -> Data[np.ndarray]:
    """With any centres that a bootstrap has drawn for the recruitment penalty and M's prior."""
    centre = model.observed("centre of recruitment", data.recruitment.centre)
    log_median = float(model.observed("centre of log M", np.array(data.prior.log_median)))
    return data._replace(
        recruitment=data.recruitment._replace(centre=centre),
        prior=data.prior._replace(log_median=log_median),
    )


def draw_centres(data: Data[np.ndarray], generator: np.random.Generator) -> dict[str, np.ndarray]:
    recruits, prior = data.recruitment, data.prior
    log_median = generator.normal(prior.log_median, (prior.weight * prior.variance) ** 0.5)
    return {
        "centre of recruitment": generator.normal(recruits.centre, recruits.variance**0.5),
        "centre of log M": np.array(log_median),
    }


class Observations:
    """Every observation, in five groups of rows. The peeled years have no weight."""

    def __init__(self, model: Model, structure: Structure) -> None:
        self._model, self._structure = model, structure
        self._inputs, self._settings = structure.inputs, structure.settings
        self._series: list[tuple[Observation, str, np.ndarray]] = []  # with its group and rows
        self.trawl, self.discards, self.cpue = self._trawl(), self._discards(), self._cpue()
        self.lengths, self.tags = self._lengths(), self._tags()

    def beside(self, evaluation: Evaluation) -> list[Observation]:
        """Each series that has rows, with its fitted values."""
        found = []
        for series, group, rows in self._series:
            series = replace(series, predicted=evaluation.predictions[f"fitted_{group}"][rows])
            if group == "cpue" and isinstance(series, Series):
                variance = self.cpue.variance + evaluation.values["cpue_extra_variance"]
                series = replace(series, log_sd=_log_sd(variance, self.cpue.weight)[rows])
            found.append(series)
        return [series for series in found if len(series.years)]

    def counted_years(self, *names: str) -> np.ndarray:
        """The years in which any of the named series carries weight."""
        years = [each.years[each.counted] for each, _, _ in self._series if each.name in names]
        return np.concatenate([np.zeros(0, int), *years])

    def _trawl(self) -> TrawlRows[np.ndarray]:
        table, surveys = self._inputs["trawl_survey"], self._structure.surveys
        values, cv = table["abundance_thousand_crab"], np.nan_to_num(table["cv"], nan=1.0)
        series = {
            (f"index_{name}", "index", name): np.where(table["survey"] == name, values, np.nan)
            for name in surveys
        }
        rows = self._abundances("trawl", table, np.log1p(cv**2), series)
        midpoint = table["midpoint_yr_after_jul1"]
        return TrawlRows(
            survey=(table["survey"][:, None] == np.array(surveys, dtype=object)).astype(float),
            midpoint=midpoint,
            fished=np.minimum(midpoint, self._structure.summer_midpoint[rows.year]),
            catch_share=table["catch_fraction_before_survey"],
            **rows._asdict(),
        )

    def _discards(self) -> Abundances[np.ndarray]:
        table, summer = self._inputs["summer_discards"], self._settings.summer
        column, year = summer.discard_column, table["year"] - self._structure.years[0]
        if len(table) and column not in table:
            hint = suggestion(column, [name for name in table.columns if name != "year"])
            raise SettingError("summer.discard_column", f"not in {table.file.name}; {hint}")
        crab = table.columns.get(column, np.zeros(0))
        is_open = self._inputs["summer_fishery"]["retained_crab"][year] > 0
        refuse(
            table.problems(is_open & (crab <= 0), column, "must be above 0, or else left empty")
            + table.problems(~is_open & (abs(crab) > 0), column, "is in a year with no catch")
        )
        scaled = np.where(is_open, crab, np.nan) * self._structure.discard_scale["summer"][year]
        series = {("discards_summer", "discards", "summer"): scaled / 1000}
        return self._abundances(
            "discards", table, np.full(len(table), summer.discard_cv**2), series
        )

    def _cpue(self) -> CpueRows[np.ndarray]:
        table, periods = self._inputs["cpue"], self._structure.cpue_periods
        if len(table) and table["year"][0] < periods[0]:
            cause = f"the first period must start by {table['year'][0]}, the first year with CPUE"
            raise SettingError("cpue.periods", cause)
        period = np.searchsorted(periods, table["year"], side="right") - 1
        if "period" in table:
            rescaled = table["period"][1:] != table["period"][:-1]
            cause = "starts a new scale of CPUE, so cpue.periods must start a period in this year"
            shared = np.append(False, rescaled & (np.diff(period) == 0))
            refuse(table.problems(shared, "period", cause))
        series = {("index_cpue", "index", "summer CPUE"): table["index"]}
        rows = self._abundances("cpue", table, np.log1p(table["cv"] ** 2), series)
        return CpueRows(period=np.eye(len(periods))[period], **rows._asdict())

    def _abundances(
        self, group: str, table: Table, variance: np.ndarray, series: Mapping[Label, np.ndarray]
    ) -> Abundances[np.ndarray]:
        """The table's rows. Each of the `series` is NaN in the rows that are not its own."""
        units, offset = ("standardised", CPUE_OFFSET) if group == "cpue" else ("thousand crab", 0)
        log_observed, weight = np.zeros((2, len(table)))
        for label, values in series.items():
            rows = self._unpeeled(table, np.isfinite(values))
            years, observed = table["year"][rows], self._model.observed(label[0], values[rows])
            weight[rows] = self._model.weights(label[0], years)
            log_observed[rows] = np.log(observed + offset)
            log_sd = _log_sd(variance, weight)[rows]
            self._series.append(
                (Series(*label, years, observed, observed, log_sd, units), group, rows)
            )
        return Abundances(log_observed, variance, weight, table["year"] - self._structure.years[0])

    def _lengths(self) -> LengthRows[np.ndarray]:
        trawl, sizes = self._inputs["comp_trawl"], self._settings.compositions
        tables, years = [self._inputs[name] for name in POT_COMPOSITIONS], self._structure.all_years
        for name in self._structure.surveys:
            rows = self._unpeeled(trawl, trawl["survey"] == name)
            self._add_composition(
                (f"index_{name}_lengths", "index", name), trawl, rows, sizes.trawl
            )
        first_row, heights = len(trawl), [len(table) for table in tables]
        for pots, table in zip(_POTS, tables, strict=True):
            self._add_composition(pots[:3], table, self._unpeeled(table), sizes.pots, first_row)
            first_row += len(table)
        terms = np.repeat(["comp_trawl", *(pots.term for pots in _POTS)], [len(trawl), *heights])
        is_fitted = np.ones((len(terms), len(SHELLS) * len(self._structure.lower)))
        if self._settings.winter.omit_old_shell:
            is_fitted[terms == "comp_winter_retained", len(self._structure.lower) :] = 0
        counts, perfect_fit = self._counts("lengths", is_fitted)
        is_summer, has_kept, has_released = np.repeat([p[4:] for p in _POTS], heights, axis=0).T
        year = np.concatenate([table["year"] for table in tables]) - years[0]
        return LengthRows(
            counts=counts,
            perfect_fit=perfect_fit,
            term=(np.array(COMPOSITION_TERMS)[:, None] == terms).astype(float),
            trawl_row=survey_rows(self._inputs["trawl_survey"], trawl),
            season=year + len(years) * is_summer,
            has_kept=has_kept.astype(float),
            has_released=has_released.astype(float),
        )

    def _tags(self) -> TagRows[np.ndarray]:
        table, lower = self._inputs["tag_recoveries"], self._structure.lower
        liberty = table["years_at_liberty"]
        for free in np.unique(liberty):
            label = (f"tags_{free}", "tags", f"{free} {'years' if free > 1 else 'year'} at liberty")
            for key in ("first_year", "last_year"):
                if has_setting(self._model.settings, ("weights", label[0], key)):
                    raise SettingError(("weights", label[0], key), "tags have no year")
            rows = np.flatnonzero(liberty == free)
            self._add_composition(label, table, rows, self._settings.compositions.tags)
        counts, perfect_fit = self._counts("tags", np.ones((len(table), len(lower))))
        release = (liberty - 1) * len(lower) + np.searchsorted(lower, table["release_class_mm"])
        choices = np.eye(self._structure.longest_liberty * len(lower))
        return TagRows(counts, perfect_fit, choices[release])

    def _add_composition(
        self, label: Label, table: Table, rows: np.ndarray, size: SampleSize, first_row: int = 0
    ) -> None:
        """`first_row` is the table's in its group. Tags have a size at release for a year."""
        bins, values = self._structure.midpoint, table["proportions"][rows]
        if "year" in table:
            group, years = "lengths", table["year"][rows]
            shells = tuple(f"{shell} shell" for shell in SHELLS for _ in bins)
            bins = np.tile(bins, len(SHELLS))
        else:
            group, years, shells = "tags", np.rint(table["release_class_mm"][rows]).astype(int), ()
        if self._settings.compositions.rescale:
            values = values / values.sum(axis=1, keepdims=True)
        observed = self._model.observed(label[0], values)
        sampled = np.minimum(size.share * table["sample"][rows], size.cap)
        sampled = sampled * self._model.weights(label[0], years)
        series = Composition(*label, years, "length", bins, observed, observed, sampled, shells)
        self._series.append((series, group, first_row + rows))

    def _counts(self, group: str, is_fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts in the (row, cell) that are fitted, and each row's term at a perfect fit."""
        observed, sample_size = np.zeros((2, *is_fitted.shape))
        for series, owner, rows in self._series:
            if owner == group and isinstance(series, Composition):
                observed[rows], sample_size[rows] = series.observed, series.sample_size[:, None]
        counts = is_fitted * sample_size * observed
        logs = np.log(observed + self._settings.compositions.offset)
        return counts, -np.sum(counts * logs, axis=1)

    def _unpeeled(self, table: Table, chosen: np.ndarray | bool = True) -> np.ndarray:
        return np.flatnonzero(chosen & (table["year"] <= self._structure.last_year))


def _log_sd(variance: np.ndarray, weight: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.sqrt(variance / weight)
