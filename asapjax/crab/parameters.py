"""The crab model's parameters, with starts and bounds that follow the stock's sizes and numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from asapjax.crab.arrays import Structure
from asapjax.crab.observations import Observations
from asapjax.crab.settings import ESTIMATED
from asapjax.engine.parameters import Parameter

_KEPT_OR_RELEASED = {
    "summer": ("catch_summer_lengths", "discards_summer_lengths"),
    "winter": ("catch_winter_lengths",),
}


def parameter_table(structure: Structure, seen: Observations) -> list[Parameter]:
    """Every parameter. One whose own data carry no weight is fixed at its start."""
    trawl = structure.inputs["trawl_survey"]
    surveyed = trawl["abundance_thousand_crab"][trawl["year"] <= structure.last_year]
    caught = structure.inputs["summer_fishery"]["retained_crab"][: len(structure.years) - 1] / 1000
    numbers = np.nanmax([1.0, 10 * caught.max(), *surveyed])
    return [
        *_population(structure, np.log(numbers)),
        *_biology(structure),
        *_selectivity(structure, seen),
        *_retention(structure, seen),
        *_catchability(structure, seen, numbers),
    ]


def _population(structure: Structure, log_numbers: float) -> list[Parameter]:
    years, lower = structure.all_years[:-2], _labels(structure.lower)
    recruited = {"length": lower[: structure.recruit_classes - 1]}
    is_seen = years < structure.last_year
    return [
        Parameter("log_initial_numbers", log_numbers, log_numbers - 8, log_numbers + 8),
        Parameter("log_mean_recruits", log_numbers - 1.2, log_numbers - 9, log_numbers + 7),
        Parameter("recruit_deviations", 0, -40, 40, 1, {"year": years}, is_seen, sum_to_zero=True),
        Parameter("initial_logits", 0, -10, 10, axes={"length": lower[:-1]}),
        Parameter("recruit_logits", 0, -10, 10, axes=recruited),
    ]


def _biology(structure: Structure) -> list[Parameter]:
    mortality, width = structure.settings.natural_mortality, structure.width[0]
    span = np.ptp(structure.midpoint)
    return [
        _given("M", mortality.value, mortality.prior_median or 0.18, 0.02, 1),
        _given("M_multiplier", mortality.large_multiplier, 2.5, 0, 5),
        _log_slope("moult", structure),
        _log_l50("moult", structure, structure.midpoint[-2]),
        # With a slope of `width`, a moult adds the intercept plus one width at any size.
        Parameter("growth_intercept", width, -2 * width, max(5 * width, span / 2)),
        Parameter("growth_slope", width, 0, 2 * width),
        Parameter("growth_sd", width / 2, width / 100, max(3 * width, span / 4), phase=2),
    ]


def _selectivity(structure: Structure, seen: Observations) -> list[Parameter]:
    trawl = _phase(seen.counted_years(*(f"index_{s}_lengths" for s in structure.surveys)).size)
    winter = _phase(seen.counted_years("index_winter_pot_lengths").size)
    summer = seen.counted_years("catch_summer_total_lengths", *_KEPT_OR_RELEASED["summer"])
    free = {"length": _labels(structure.lower)[: structure.free_winter_classes]}
    return [
        replace(_log_slope("trawl", structure), phase=trawl),
        replace(_log_slope("summer", structure), phase=_phase(summer.size)),
        replace(_log_slope("winter", structure), phase=winter),
        replace(_log_l50("winter", structure, structure.midpoint[-2]), phase=winter),
        Parameter("winter_selectivity", 0.5, 0, 1, winter, free, is_share=True),
    ]


def _retention(structure: Structure, seen: Observations) -> list[Parameter]:
    curves = structure.retention_curves
    used, sampled = np.zeros((2, 1 + len(curves)))
    for fishery, names in _KEPT_OR_RELEASED.items():
        by_year = structure.retention(fishery)
        used += by_year.sum(axis=0)
        sampled += by_year[seen.counted_years(*names) - structure.years[0]].sum(axis=0)
    axes = {"period": [f"{fishery}_{year}" for fishery, year in curves]}
    legal = np.maximum.accumulate(structure.inputs["size_classes"]["legal_proportion"])
    half_legal = float(np.interp(legal[-1] / 2, legal, structure.midpoint))
    return [
        replace(each, axes=axes, phase=_phase(sampled[1:]), present=used[1:] > 0)
        for each in (
            _log_slope("retention", structure, 4),
            _log_l50("retention", structure, half_legal),
        )
    ]


def _catchability(structure: Structure, seen: Observations, numbers: float) -> list[Parameter]:
    periods, cpue = structure.cpue_periods, structure.inputs["cpue"]
    trawl, given = structure.inputs["trawl_survey"], structure.settings.survey_catchability
    is_used = cpue["year"] <= structure.last_year
    rows = seen.cpue.period[is_used].sum(axis=0)
    weight = seen.cpue.weight @ seen.cpue.period
    log_q = np.log(np.mean(cpue["index"][is_used]) * 3 / numbers) if is_used.any() else 0.0
    in_years = set(trawl["survey"][trawl["year"] <= structure.last_year])
    is_seen = seen.trawl.weight @ seen.trawl.survey > 0
    is_free = np.array([each == ESTIMATED for each in given.values()], dtype=bool)
    q = np.array([1.0 if each == ESTIMATED else each for each in given.values()], dtype=float)
    by_period, by_survey = {"period": periods}, {"index": structure.surveys}
    lowest, highest = np.minimum(q, 0.01), np.maximum(q, 5)
    is_present, phase = np.array([name in in_years for name in given], bool), _phase(weight.sum())
    return [
        Parameter("log_cpue_q", log_q, log_q - 20, log_q + 20, _phase(weight), by_period, rows > 0),
        Parameter("cpue_extra_variance", 0.5, 0, 6, 2 * phase, present=is_used.any()),
        Parameter("survey_q", q, lowest, highest, _phase(is_free & is_seen), by_survey, is_present),
    ]


def _given(name: str, setting: float | str, start: float, lower: float, upper: float) -> Parameter:
    """A parameter that the run file either fixes at a number or leaves to be estimated."""
    value = start if setting == ESTIMATED else float(setting)
    return Parameter(
        name, value, min(lower, value), max(upper, value), _phase(setting == ESTIMATED)
    )


def _log_slope(curve: str, structure: Structure, steepness: float = 1) -> Parameter:
    """The logarithm of a logistic slope, which starts at `steepness` logits per size class."""
    per_class = -np.log(structure.width.mean())
    start = per_class + np.log(steepness)
    return Parameter(f"log_{curve}_slope", start, per_class - 3, per_class + 3)


def _log_l50(curve: str, structure: Structure, start: float) -> Parameter:
    smallest, largest = np.log(structure.midpoint[[0, -1]])
    name, slope = f"log_{curve}_l50", f"log_{curve}_slope"
    return Parameter(name, np.log(start), smallest - 1, largest + 1, log_slope=slope)


def _phase(informed: ArrayLike) -> np.ndarray:
    return np.where(informed, 1, -1)


def _labels(sizes: np.ndarray) -> Sequence[float]:
    """Lengths as axis labels: whole numbers, if they all are."""
    return (sizes.astype(int) if (sizes % 1 == 0).all() else sizes).tolist()
