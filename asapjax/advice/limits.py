"""The OFL and ABC of each year, given that the earlier ABCs are caught."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.advice import rules
from asapjax.advice.projection.forecast import Forecast, Outcome, Plan, quantile
from asapjax.advice.projection.scenarios import Step
from asapjax.advice.projection.searches import rebuilding_rate
from asapjax.advice.rules import CatchRule


class Limits(NamedTuple):
    """A year's median catches, with dead discards and then without.

    `set_by` is the rule, or "rebuilding" or "b_lim" where that asks for less.
    """

    year: int
    ofl: float
    abc: float
    ofl_landings: float
    set_by: str


class _Medians(NamedTuple):
    removals: float
    landings: float
    ssb: float
    ssb_before: float


def catch_limits(
    forecast: Forecast, rule: CatchRule, years: int, rebuilding_share: float = np.inf
) -> tuple[list[Limits], Plan]:
    """The limits of the years after the interim ones, and the plan that takes every ABC.

    `rule` has no value left to the stock. `rebuilding_share` is Frebuild over the reference F.
    """
    steps, found = forecast.plan(forecast.scenario.interim_years).steps, []
    for _ in range(years):
        year = forecast.replicates.first_year + len(steps)
        limit = _at_share(forecast, steps, 1.0)
        options: dict[str, float] = {rule.rule: _abc(forecast, steps, rule, limit, year)}
        if rebuilding_share < 1:
            options["rebuilding"] = _at_share(forecast, steps, rebuilding_share).removals
        if rule.rule == "ices" and rule.b_lim:
            options["b_lim"] = _keeping(forecast, steps, rule.b_lim)
        set_by = min(options, key=options.__getitem__)
        found.append(Limits(year, limit.removals, options[set_by], limit.landings, set_by))
        steps += (Step(removals=options[set_by]),)
    return found, Plan(steps)


def _abc(
    forecast: Forecast, steps: tuple[Step | None, ...], rule: CatchRule, limit: _Medians, year: int
) -> float:
    ssb = limit.ssb_before if rule.looks_back else limit.ssb
    if rule.rule == "mid_atlantic":
        return limit.removals * rules.mid_atlantic_share(ssb / forecast.targets[0], rule.ofl_cv)
    if rule.rule == "pacific":
        growth, years_after = rule.sigma_growth or 0.0, year - (rule.assessment_year or year)
        return limit.removals * rules.pacific_share(
            rule.p_star, rule.first_sigma, growth, years_after
        )
    share = (
        rules.ices_share(ssb, rule.b_trigger or np.nan) if rule.rule == "ices" else rule.fraction
    )
    return _at_share(forecast, steps, share).removals


def _at_share(forecast: Forecast, steps: tuple[Step | None, ...], share: float) -> _Medians:
    """In the year after `steps`, at this share of the reference F."""

    def results(each: Outcome) -> np.ndarray:
        return np.stack([each.year.removals, each.year.landings, each.year.ssb, each.ssb_before])

    trial = Plan((*steps, Step(f="reference")), share)
    return _Medians(*quantile(forecast.last(trial, results), 0.5).tolist())


def _keeping(forecast: Forecast, steps: tuple[Step | None, ...], b_lim: float) -> float:
    """The largest catch, up to the OFL, that leaves the next year's median SSB at `b_lim`."""

    def status(share: float) -> np.ndarray:
        trial = Plan((*steps, *[Step(f="reference")] * 2), share)
        return forecast.last(trial, lambda each: each.year.ssb) / b_lim

    return _at_share(forecast, steps, rebuilding_rate(status, 0.5, largest=1.0)[0]).removals
