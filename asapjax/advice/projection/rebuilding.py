"""Frebuild, and the two-step method that turns saved discards into landings."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection.forecast import Forecast, Plan
from asapjax.advice.projection.searches import rebuilding_rate

LARGEST_MULTIPLIER = 64.0


class Solution(NamedTuple):
    """The plan to project.

    Attributes:
        is_solved: False if no effort gives the probability asked for; the nearest is used.
        landings_gain: Under the two-step method, the share by which deterministic landings up to
            the rebuilding year exceed those of the same scenario solved in one step.
    """

    plan: Plan
    is_solved: bool = True
    landings_gain: float = np.nan


def solve(forecast: Forecast, years: int, rebuild_year: int) -> Solution:
    """The effort that a scenario states, or else that which meets its `rebuild_probability`."""
    scenario, plan = forecast.scenario, forecast.plan(years)
    if (chance := scenario.rebuild_probability) is None:
        return Solution(plan)
    span = rebuild_year + 1 - forecast.replicates.first_year

    def status(f: float, landed: float = 1.0) -> np.ndarray:
        trial = Plan(plan.steps[:span], f, landed)
        return forecast.last(trial, lambda each: each.year.ssb / forecast.targets[each.member])

    if not scenario.two_step:
        f, is_solved = rebuilding_rate(status, chance, LARGEST_MULTIPLIER)
        return Solution(plan._replace(f=f), is_solved)
    one_step = dataclasses.replace(scenario, two_step=False)
    prevailing = dataclasses.replace(one_step, discard_change=False)
    first = solve(Forecast(forecast.replicates, prevailing), years, rebuild_year)
    f = first.plan.f
    landed, is_solved = rebuilding_rate(lambda each: status(f, each), chance, LARGEST_MULTIPLIER)
    plan = Plan(plan.steps, f, landed if f > 0 else 1.0)
    rival = Forecast(forecast.replicates, one_step)
    theirs = _landings(rival, solve(rival, years, rebuild_year).plan, span)
    gain = _landings(forecast, plan, span) / theirs - 1
    return Solution(plan, first.is_solved and is_solved, float(gain))


def _landings(forecast: Forecast, plan: Plan, span: int) -> np.floating:
    """The deterministic total of the managed years among the first `span`."""
    yearly = [each.year.landings[0] for each in forecast.years(plan, None)]
    return np.sum(yearly[forecast.scenario.interim_years : span])
