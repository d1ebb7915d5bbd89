"""The stock's layout: its size classes, years, periods and surveys."""

from typing import NamedTuple

import numpy as np

from asapjax.crab.inputs import FEWEST_YEARS, CrabInputs, listed
from asapjax.crab.settings import FISHERIES, Settings
from asapjax.engine.errors import SettingError
from asapjax.formats.errors import InputError
from asapjax.settings.shared import Scale, multipliers


class Span(NamedTuple):
    """The years that an average takes in."""

    first: int
    last: int

    def holds(self, years: np.ndarray) -> np.ndarray:
        return (years >= self.first) & (years <= self.last)

    def __str__(self) -> str:
        return f"{self.first}-{self.last}"


class Structure:
    """The settings, resolved against the tables.

    Attributes:
        all_years: The years of the tables and the forecast year after them; a peel keeps them all.
        last_year: The last year whose data are used.
        years: `all_years` up to the forecast year that follows `last_year`.
        retention_curves: The fishery and first year of each estimated retention curve.
        catch_scale, discard_scale: By fishery, a multiplier for each of `all_years`.
    """

    def __init__(self, inputs: CrabInputs, settings: Settings, peeled: int) -> None:
        self.inputs, self.settings = inputs, settings
        classes, summer = inputs["size_classes"], inputs["summer_fishery"]
        self.lower, self.midpoint = classes["lower_mm"], classes["midpoint_mm"]
        self.width = np.diff(self.lower, append=2 * self.lower[-1] - self.lower[-2])
        if len(summer) - peeled < FEWEST_YEARS:
            cause = f"peeling {peeled} of {len(summer)} years leaves fewer than {FEWEST_YEARS}"
            raise InputError(summer.problem(None, "year", cause))
        self.all_years = np.append(summer["year"], summer["year"][-1] + 1)
        self.years = self.all_years[: len(self.all_years) - peeled]
        self.last_year = int(self.years[-2])
        self.summer_midpoint = np.append(np.nan_to_num(summer["midpoint_yr_after_jul1"]), 0.0)
        self.cpue_periods = settings.cpue.periods or (int(self.years[0]),)
        self.retention_curves = [
            *(("summer", year) for year in settings.summer.retention_periods),
            *(("winter", year) for year in settings.winter.retention_periods),
        ]
        self.surveys = list(settings.survey_catchability)
        self.longest_liberty = int(inputs["tag_recoveries"]["years_at_liberty"].max(initial=1))
        recruited, free = settings.recruitment.below_size, settings.winter.free_below_size
        self.recruit_classes = int(np.sum(~self.classes_from("recruitment.below_size", recruited)))
        if not self.recruit_classes:
            raise SettingError("recruitment.below_size", "no size class lies below it")
        self.free_winter_classes = int(np.sum(~self.classes_from("winter.free_below_size", free)))
        self.catch_scale = self._by_fishery("catch_scale", settings.catch_scale)
        self.discard_scale = self._by_fishery("discard_scale", settings.discard_scale)
        rule, end = settings.tier4, self.last_year
        self.b_msy_span = self._span(rule.b_msy_first_year, rule.b_msy_last_year, end + 1)
        self.average_f_span = self._span(rule.average_f_first_year, rule.average_f_last_year, end)
        self._check_surveys()

    def retention(self, fishery: str) -> np.ndarray:
        """(year, 1 + curve) one-hot: each year's retention curve, the first being legal size."""
        chosen = np.zeros(len(self.all_years), int)
        for number, (owner, first_year) in enumerate(self.retention_curves, 1):
            if owner == fishery and first_year <= self.last_year:
                chosen[self.all_years >= first_year] = number
        return np.eye(1 + len(self.retention_curves))[chosen]

    def classes_from(self, key: str, size: float | None) -> np.ndarray:
        """(length,) mask of the classes from `size` up, which must be where one starts."""
        if size is not None and size not in self.lower:
            cause = f"{size:g} is not where a size class starts ({listed(self.lower)})"
            raise SettingError(key, cause)
        return self.lower >= (size or 0)

    def maturity(self) -> np.ndarray:
        """(length,) the share that is mature. `maturity_size` overrules the table."""
        classes, size = self.inputs["size_classes"], self.settings.maturity_size
        if size is not None:
            return self.classes_from("maturity_size", size).astype(float)
        if "mature" not in classes:
            cause = f"missing; give a number, or a column 'mature' in {classes.file.name}"
            raise SettingError("maturity_size", cause)
        return classes["mature"]

    def _by_fishery(self, key: str, scale: Scale) -> dict[str, np.ndarray]:
        fished = multipliers((key,), scale, FISHERIES, self.all_years[:-1])
        return {name: np.append(row, 1.0) for name, row in zip(FISHERIES, fished, strict=True)}

    def _span(self, first: int | None, last: int | None, latest: int) -> Span:
        start = int(self.years[0]) if first is None else first
        return Span(start, latest if last is None else min(last, latest))

    def _check_surveys(self) -> None:
        table = self.inputs["trawl_survey"]
        for row in np.flatnonzero(~np.isin(table["survey"], self.surveys))[:1]:
            raise SettingError(
                "survey_catchability",
                f"nothing is given for {table['survey'][row]!r}, on line {table.lines[row]} of "
                f'{table.file.name}; give a number or "estimated", or correct the name',
            )
