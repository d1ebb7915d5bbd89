"""Lays the run file over the tables: size classes, years, periods, catches and the advice rule."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from asapjax.crab.inputs import FEWEST_YEARS, CrabInputs
from asapjax.crab.settings import Settings, Tier4Rule
from asapjax.engine.errors import SettingError
from asapjax.formats.errors import InputError


class Structure:
    """A stock's dimensions, and the arrays that are not observations.

    Attributes:
        all_years: The years of the tables and the forecast year after them; a peel keeps them all.
        last_year: The last year whose data are used.
        years: `all_years` up to the forecast year that follows `last_year`.
        retention_curves: The fishery and first year of each estimated retention curve.
    """

    def __init__(self, inputs: CrabInputs, settings: Settings, peeled: int) -> None:
        self.inputs, self.settings = inputs, settings
        self.warnings: list[str] = []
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
        self.recruit_classes = self._below(
            "recruitment.below_size", settings.recruitment.below_size
        )
        if not self.recruit_classes:
            raise SettingError("recruitment.below_size", "no size class lies below it")
        self.free_winter_classes = self._below(
            "winter.free_below_size", settings.winter.free_below_size
        )
        self._check_surveys()

    def arrays(self) -> dict[str, Any]:
        """The model's data, less its observations."""
        mortality = self.settings.natural_mortality
        return {
            "sizes": self._sizes(),
            "summer": self._summer(),
            "winter": {"catch": self._winter_catch(), "retention_curve": self.retention("winter")},
            "recruitment": self._recruitment(),
            "advice": self._advice(),
            "handling_mortality": self.settings.handling_mortality,
            "mortality_scale": mortality.scale,
            "offset": self.settings.compositions.offset,
            "prior": {
                "weight": float(mortality.prior_cv is not None),
                "log_median": np.log(mortality.prior_median or 1.0),
                "variance": np.log1p((mortality.prior_cv or 1.0) ** 2),
            },
        }

    def retention(self, fishery: str) -> np.ndarray:
        """(year, 1 + curve) one-hot: each year's retention curve, the first being legal size."""
        chosen = np.zeros(len(self.all_years), int)
        for number, (owner, first_year) in enumerate(self.retention_curves, 1):
            if owner == fishery and first_year <= self.last_year:
                chosen[self.all_years >= first_year] = number
        return np.eye(1 + len(self.retention_curves))[chosen]

    def _below(self, key: str, size: float | None) -> int:
        """How many classes lie below `size`, which must be where one starts."""
        if size is not None and size not in self.lower:
            starts = ", ".join(f"{each:g}" for each in self.lower)
            raise SettingError(key, f"{size:g} is not where a size class starts ({starts})")
        return 0 if size is None else int(np.searchsorted(self.lower, size))

    def _from(self, key: str, size: float | None) -> np.ndarray:
        return np.arange(len(self.lower)) >= self._below(key, size)

    def _check_surveys(self) -> None:
        table = self.inputs["trawl_survey"]
        for row in np.flatnonzero(~np.isin(table["survey"], self.surveys))[:1]:
            raise SettingError(
                "survey_catchability",
                f"nothing is given for {table['survey'][row]!r}, on line {table.lines[row]} of "
                f'{table.file.name}; give a number or "estimated", or correct the name',
            )

    def _sizes(self) -> dict[str, np.ndarray]:
        classes, settings = self.inputs["size_classes"], self.settings
        large_size, subsistence_size = (
            settings.natural_mortality.large_size,
            settings.winter.subsistence_size,
        )
        # Lengths measured to the nearest mm put the class "64-73" at 63.5-73.5, about 68.5.
        edges = self.lower + (self.midpoint[0] - self.width[0] / 2 - self.lower[0])
        return {
            "midpoint": self.midpoint,
            "edges": np.append(edges, 2 * self.midpoint[-1] - edges[-1]),
            "number": 1 + (self.midpoint - self.midpoint[0]) / self.width[0],
            "weight": classes["weight_lb"] / 1000,  # million lb per thousand crab
            "legal": classes["legal_proportion"],
            "mature": self._maturity(),
            "is_last": self.lower == self.lower[-1],
            "is_large": self._from("natural_mortality.large_size", large_size),
            "is_subsistence": self._from("winter.subsistence_size", subsistence_size).astype(float),
        }

    def _maturity(self) -> np.ndarray:
        classes, size = self.inputs["size_classes"], self.settings.maturity_size
        if size is None:
            if "mature" not in classes:
                cause = f"missing; give a number, or a column 'mature' in {classes.file.name}"
                raise SettingError("maturity_size", cause)
            return classes["mature"]
        mature = self._from("maturity_size", size).astype(float)
        if "mature" in classes and not np.array_equal(classes["mature"], mature):
            self.warnings.append(
                f"maturity_size = {size:g} overrules the column 'mature' of {classes.file.name}."
            )
        return mature

    def _yearly_catch(self, crab: np.ndarray) -> np.ndarray:
        """(year,) thousands, from the first rows of a table; later years have no catch."""
        catch, rows = np.zeros(len(self.all_years)), min(len(crab), len(self.years) - 1)
        catch[:rows] = crab[:rows] / 1000
        return catch

    def _summer(self) -> dict[str, Any]:
        table, start = self.inputs["summer_fishery"], self.settings.summer.start
        for each in (table, self.inputs["trawl_survey"]):
            column = "midpoint_yr_after_jul1"
            cause = f"falls in the next model year, since summer.start is {start:g}"
            if problems := each.problems(each[column] + start > 1, column, cause):
                raise InputError(*problems)
        return {
            "start": start,
            "midpoint": self.summer_midpoint,
            "catch": self._yearly_catch(table["retained_crab"] * self.settings.catch_scale),
            "retention_curve": self.retention("summer"),
        }

    def _winter_catch(self) -> np.ndarray:
        """(year, 3) commercial catch, subsistence catch and subsistence discards.

        A year with no subsistence total takes the mean discard ratio of the years with discards.
        """
        table, settings = self.inputs["winter_fishery"], self.settings
        commercial, kept, total = (
            self._yearly_catch(table[f"{name}_crab"])
            for name in ("commercial_retained", "subsistence_retained", "subsistence_total")
        )
        known = (total > kept) & (kept > 0)
        ratio = np.mean(total[known] / kept[known] - 1) if known.any() else 0.0
        if not known.any() and (np.isnan(total) & (kept > 0)).any():
            self.warnings.append(
                f"No year of {table.file.name} has subsistence discards, so the years with no "
                "subsistence_total_crab are taken to have none."
            )
        discards = np.where(np.isnan(total), ratio * kept, total - kept)
        if discards.any() and (settings.winter.subsistence_size or 0) <= self.lower[0]:
            cause = "there are subsistence discards, so give the size below which crab are released"
            raise SettingError("winter.subsistence_size", cause)
        scales = [settings.catch_scale, settings.catch_scale, settings.discard_scale]
        return np.column_stack([commercial, kept, discards]) * scales

    def _recruitment(self) -> dict[str, Any]:
        settings, is_estimated = self.settings.recruitment, self.all_years < self.last_year
        recent = is_estimated & (self.all_years >= self.last_year - settings.recent_years)
        return {
            "is_estimated": is_estimated,
            "recent": recent / recent.sum(),
            "variance": settings.sd**2,
        }

    def _advice(self) -> dict[str, Any]:
        tier4, guideline = self.settings.tier4, self.settings.harvest_guideline
        advice = {
            "current": len(self.years) - 1,
            "rule": {each.name: getattr(tier4, each.name) for each in fields(Tier4Rule)},
            "length_dependent_f": tier4.length_dependent_f,
            "b_msy_years": self._window("b_msy", self.last_year + 1),
            "average_f_years": self._window("average_f", self.last_year),
        }
        if guideline:
            advice["guideline"] = {key: np.array(value) for key, value in asdict(guideline).items()}
        return advice

    def _window(self, name: str, latest: int) -> np.ndarray:
        """(year,) mask of the years that an average takes in, which ends by `latest`."""
        first, last = (
            getattr(self.settings.tier4, f"{name}_{end}_year") for end in ("first", "last")
        )
        first = self.all_years[0] if first is None else first
        last = latest if last is None else min(last, latest)
        window = (self.all_years >= first) & (self.all_years <= last)
        if not window.any() and name == "b_msy":
            cause = f"{first}-{last} has none of the model's years, {self.years[0]}-{latest}"
            raise SettingError(f"tier4.{name}_first_year", cause)
        if not window.any():
            self.warnings.append(f"There is no average F: no year of data falls in {first}-{last}.")
        return window
