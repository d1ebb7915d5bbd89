"""A scenario of a fit's projection as an AGEPRO input."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from asapjax.advice.projection.fishery import LANDINGS, RATE, REMOVALS, Biology
from asapjax.advice.projection.forecast import Forecast, Outcome, Plan
from asapjax.advice.projection.future_recruits import recruits_of
from asapjax.advice.projection.recruitment import Empirical
from asapjax.advice.projection.scenarios import Step
from asapjax.engine.findings import Finding, caution, note
from asapjax.formats.agepro.record import AgeproInput, Drawn, Recruit, RecruitModel
from asapjax.formats.agepro.writer import agepro_files
from asapjax.primitives.stock import BEVERTON_HOLT, MEAN

MOST_ROWS = 10_000
UNIT = 1000.0
"""With numbers times this, AGEPRO's tonnes are the fit's own units, whatever those are."""


def exported(
    files: dict[str, str], names: tuple[str, str], title: str, forecast: Forecast, plan: Plan
) -> Iterator[Finding]:
    """Add the files, named after the run and the scenario, and say what they cannot hold."""
    name, years = names[1], list(forecast.years(plan, None))
    if cause := _obstacle(forecast, plan, years):
        yield caution("not_exported", f"{name} is not written for AGEPRO, which {cause}.", name)
        return
    stem = "-".join(re.sub(r"[^\w.]+", "_", each, flags=re.ASCII)[:60] for each in names)
    while f"{stem}.inp".casefold() in map(str.casefold, files):
        stem += "_"
    files |= agepro_files(_record(title, forecast, plan, years), stem)
    if losses := "; ".join(_losses(forecast, years[0].year.biology)):
        yield note("export_differs", f"In {stem}.inp, {losses}.", name)


def _obstacle(forecast: Forecast, plan: Plan, years: list[Outcome]) -> str:
    if forecast.scenario.rule:
        return "has no harvest rules"
    fleets = [step.by_fleet.values() if step else () for step in plan.steps]
    if any(fleets) and any(len({kind for kind, _ in each}) != 1 for each in fleets):
        return "needs every year set by fleet, or none, and one kind of amount in each year"
    if forecast.scenario.recruitment_cut and forecast.scenario.recruitment_hinge:
        return "has no recruitment model with both a cut point and a hinge"
    return "" if np.isfinite(years[-1].year.ssb).all() else "needs rates that exist"


def _losses(forecast: Forecast, biology: Biology) -> Iterator[str]:
    scenario, members = forecast.scenario, forecast.replicates.members
    if len(members.f_current) > 2:
        yield "the replicates start from their own numbers, but share the fit's other values"
    if np.any(members.conventions.f_weights) or biology.discard_share is not None:
        yield "F is at the most selected age"
    if biology.background_f.any():
        yield "the F of fleets that are not directed is added to M"
    if scenario.recruitment_correlation:
        since = " with those of the first year" if _is_curve(forecast) else ""
        yield f"recruits are not correlated{since}"
    if members.process is not None:
        yield "only recruits have process error"


def _record(title: str, forecast: Forecast, plan: Plan, years: list[Outcome]) -> AgeproInput:
    replicates = forecast.replicates
    starts = (forecast.years(plan, x) for x in forecast.chunks(min(replicates.count, MOST_ROWS)))
    numbers = np.concatenate([next(each).year.numbers.T for each in starts])
    biologies, cvs = [each.year.biology for each in years], replicates.cvs
    maturity = np.where(cvs.mean_maturity > 0, np.minimum(cvs.mean_maturity, 1.0), 0.0)

    def drawn(values: list[np.ndarray], cv: np.ndarray) -> Drawn:
        means = np.stack([each[..., 0].reshape(-1, len(cv)) for each in values], axis=1)
        by_year = not np.allclose(means, means[:, :1], rtol=1e-12, atol=0)
        return Drawn(means if by_year else means[:, :1], np.tile(cv, (len(means), 1)), by_year)

    first, peaks = biologies[0], [x.selectivity.max(axis=1, keepdims=True) for x in biologies]
    selectivities = [x.selectivity / peak for x, peak in zip(biologies, peaks, strict=True)]
    at_age: dict[str, Drawn | str] = {
        "STOCK_WEIGHT": drawn([first.stock_weight], cvs.stock_weight),
        "SSB_WEIGHT": drawn([first.spawning_output / maturity.clip(1e-100)[:, None]], cvs[1]),
        "MEAN_WEIGHT": "STOCK_WEIGHT",
        "CATCH_WEIGHT": drawn([first.landed_weight], cvs.landed_weight),
        "NATMORT": drawn([first.natural_mortality + first.background_f], cvs.natural_mortality),
        "MATURITY": drawn([maturity[:, None]], cvs.maturity),
        "FISHERY": drawn(selectivities, cvs.selectivity),
    }
    if first.discard_share is not None:
        shares = [
            0 * x.selectivity if x.discard_share is None else x.discard_share for x in biologies
        ]
        at_age["DISC_WEIGHT"] = drawn([first.discard_weight], cvs.landed_weight)
        at_age["DISCARD"] = drawn(shares, 0 * maturity)
    harvest = partial(_harvest, replicates.fleets.names if replicates.fleets else [])
    kinds, amounts = zip(*map(harvest, plan.steps, years, peaks), strict=True)
    largest = max(x.means.max() for x in at_age.values() if isinstance(x, Drawn))
    return AgeproInput(
        title=title,
        years=range(replicates.first_year, replicates.first_year + len(years)),
        ages=range(1, len(maturity) + 1),
        simulations=max(round(replicates.count / len(numbers)), 1),
        seed=replicates.seed % 2**31 or 1,
        numbers=numbers,
        numbers_unit=UNIT,
        at_age=at_age,
        spawning=np.full((2, len(years)), first.f_before_spawning[0]),
        recruit=Recruit(UNIT, 1.0, np.ones((len(years), 1)), (_recruits(forecast, len(years)),)),
        harvest_kinds=np.array(kinds),
        harvest=np.transpose(amounts),
        thresholds=(np.nan_to_num(forecast.targets[0]), 0.0, 0.0, 0.0),
        largest_weight=100 * largest,
        largest_mortality=100 * largest,
        keeps_numbers=True,
    )


def _harvest(
    fleets: list[str], step: Step | None, outcome: Outcome, peaks: np.ndarray
) -> tuple[int, np.ndarray]:
    """A year's type and (fleet,) amounts. A quota is as asked for, even if it cannot be taken."""
    year = outcome.year
    if step is None:
        return LANDINGS, year.fleet_landings[:, 0]
    if step.f is not None:
        return RATE, year.f[:, 0] * peaks[:, 0, 0]
    kind, amount = (REMOVALS, step.removals) if step.catch is None else (LANDINGS, step.catch)
    return kind, np.array(
        [amount[name] for name in fleets] if isinstance(amount, dict) else [amount]
    )


def _is_curve(forecast: Forecast) -> bool:
    return forecast.scenario.recruitment in ("mean", "recent")


def _recruits(forecast: Forecast, years: int) -> RecruitModel:
    """For the years after the first, whose own recruits are in the bootstrap file."""
    replicates, scenario = forecast.replicates, forecast.scenario
    fit = replicates.members.take(np.zeros(1, int))._replace(process=None)
    way = recruits_of(scenario, fit, replicates.past)

    def model(number: int, *lines: ArrayLike) -> RecruitModel:
        return RecruitModel(number, tuple(np.ravel(each) for each in lines))

    if isinstance(way, Empirical):
        if way.low is not None:
            return model(15, [len(way.low), len(way.values)], way.low, way.values, way.cut)
        if way.hinge:
            return model(21, len(way.values), way.values, way.hinge)
        return model(14, len(way.values), way.values)
    variance, factor = float(np.sum(way.sd)) ** 2, float(np.exp(np.sum(way.shift)))
    levels = factor * np.concatenate([way.level(count + 1, np.ones(1)) for count in range(years)])
    if not _is_curve(forecast):
        if not variance:
            return model(20, years, levels)
        return model(19, [1, variance, variance / 2], 1, np.log(levels.clip(1e-3)))
    curve, memory = np.ravel(fit.stock.curve)[0], [way.correlation, way.correlation * way.last]
    if scenario.recruitment == "recent" or curve == MEAN:
        return model(13, [np.log(levels[0]), variance], memory)
    terms = [factor * float(fit.stock.alpha[0]), float(fit.stock.beta[0]), variance]
    number = 5 if curve == BEVERTON_HOLT else 6
    return model(number + 5, terms, memory) if way.correlation else model(number, terms)
