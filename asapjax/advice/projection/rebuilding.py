"""Frebuild, and the two-step method that turns saved discards into landings."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from asapjax.advice.projection.forecast import Effort, Forecast

LARGEST_MULTIPLIER = 64.0


class Solution(NamedTuple):
    """The effort to project with.

    Attributes:
        is_solved: False if no effort gives the probability asked for; the nearest is used.
        landings_gain: Under the two-step method, the share by which deterministic landings up to
            the rebuilding year exceed those of the same scenario solved in one step.
    """

    effort: Effort
    is_solved: bool = True
    landings_gain: float = np.nan


def solve(forecast: Forecast, rebuild_year: int) -> Solution:
    """The effort that a scenario states, or else that which meets its `rebuild_probability`."""
    scenario = forecast.scenario
    if scenario.rebuild_probability is None:
        return Solution(Effort(1.0 if scenario.f_multiplier is None else scenario.f_multiplier))
    if not scenario.two_step:
        f, is_solved = _root(lambda f: _margin(forecast, Effort(f), rebuild_year))
        return Solution(Effort(f), is_solved)
    one_step = dataclasses.replace(scenario, two_step=False)
    prevailing = dataclasses.replace(one_step, discard_change=False)
    first = solve(Forecast(forecast.replicates, prevailing), rebuild_year)
    f = first.effort.f
    landed, is_solved = _root(lambda landed: _margin(forecast, Effort(f, landed), rebuild_year))
    rival = Forecast(forecast.replicates, one_step)
    theirs = _landings(rival, solve(rival, rebuild_year).effort, rebuild_year)
    effort = Effort(f, landed if f > 0 else 1.0)
    gain = _landings(forecast, effort, rebuild_year) / theirs - 1
    return Solution(effort, first.is_solved and is_solved, float(gain))


def replicates_of(values: np.ndarray) -> np.ndarray:
    """The stochastic rows, or the deterministic one if there is no other."""
    return values[1:] if len(values) > 1 else values


def _margin(forecast: Forecast, effort: Effort, year: int) -> float:
    """Zero if just the wanted share of replicates is rebuilt in `year`, and positive if more.

    It is a quantile of log(SSB / target), which unlike the share itself is continuous in F.
    """
    count = year - forecast.replicates.years[0]
    ssb = next(itertools.islice(forecast.years(effort), count, None)).ssb
    status = replicates_of(ssb / forecast.reference.ssb)
    status = status[np.isfinite(status)]
    assert forecast.scenario.rebuild_probability is not None
    if not status.size:
        return np.nan
    return float(np.log(np.quantile(status, 1 - forecast.scenario.rebuild_probability) + 1e-300))


def _root(margin: Callable[[float], float]) -> tuple[float, bool]:
    """The multiplier at which a falling `margin` is zero, and whether there is one."""
    margin, lower, upper = cache(margin), 0.0, 1.0
    while margin(upper) > 0:
        if upper >= LARGEST_MULTIPLIER:
            return upper, False
        lower, upper = upper, 2 * upper
    if np.isnan(margin(upper)):
        return np.nan, False
    if not margin(lower) >= 0:
        return 0.0, False
    tolerance = 1e-8
    root = brentq(margin, lower, upper, xtol=tolerance)
    return (root if margin(root) >= 0 else max(root - 2 * tolerance, 0.0)), True


def _landings(forecast: Forecast, effort: Effort, last_year: int) -> np.floating:
    """The deterministic total from the first managed year to `last_year`."""
    count = last_year + 1 - forecast.replicates.years[0]
    years = itertools.islice(forecast.years(effort), forecast.scenario.interim_years, count)
    return np.sum([results.landings[0] for results in years])
