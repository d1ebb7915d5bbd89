"""A scenario of a fit's projection, laid out year by year for the engine."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection import variation
from asapjax.advice.projection.fishery import (
    LANDINGS,
    RATE,
    REMOVALS,
    Biology,
    Year,
    is_short,
    rates_for,
)
from asapjax.advice.projection.future_recruits import process_of, recruits_of
from asapjax.advice.projection.members import Members, rescaled
from asapjax.advice.projection.population import Population
from asapjax.advice.projection.recruitment import Mixture, Recruiter
from asapjax.advice.projection.replicates import Replicates
from asapjax.advice.projection.scenarios import (
    CutoffRule,
    Future,
    RampRule,
    Scenario,
    Step,
)
from asapjax.advice.rates import Rate
from asapjax.primitives.stock import Stock

LONG_YEARS, SETTLED_YEARS, LONG_REPLICATES = 100, 10, 4096
"""The long run is the mean of the yearly medians in the last years of such a projection."""


class Plan(NamedTuple):
    """A step for each year. In managed years `f` multiplies F, and `landed` the landings' share."""

    steps: tuple[Step | None, ...]
    f: float = 1.0
    landed: float = 1.0


class Outcome(NamedTuple):
    """A year of a chunk, with (replicate,) results that rest on the fit.

    Attributes:
        f: As the fit reports it.
        multiplier, limit: Of the whole fishery's selectivity: as fished, and at the reference rate.
        unreachable: Whether a catch could not be taken.
        member: Whom each replicate starts from.
    """

    year: Year
    f: np.ndarray
    multiplier: np.ndarray
    limit: np.ndarray
    unreachable: np.ndarray
    member: np.ndarray
    ssb_before: np.ndarray


class Forecast:
    """Benchmarks allow for a change in discard mortality, except under the two-step method."""

    def __init__(self, replicates: Replicates, scenario: Scenario) -> None:
        self.replicates, self.scenario = replicates, scenario
        own, change = replicates.members.discard_multiplier, scenario.discard_change
        unchanged = self.discarded = np.ones_like(own)
        if change:
            self.discarded = own if change.multiplier is None else change.multiplier * unchanged
        self.assumed = unchanged if scenario.two_step else self.discarded
        self.reference = replicates.benchmark("reference", self.assumed)
        has_discards = np.any(replicates.members.stock.discard_selectivity)
        self.changes_discards = bool(self.discarded[0] != 1 and has_discards)

    @cached_property
    def target_kind(self) -> str:
        """ "given", "median" or "equilibrium". A model with benchmarks of its own keeps them."""
        wanted, members = self.scenario.ssb_reference, self.replicates.members
        if wanted is not None:
            return wanted if isinstance(wanted, str) else "given"
        is_curve = self.scenario.recruitment == "mean" and members.process is None
        if self.replicates.has_own_benchmarks or (is_curve and not self.replicates.count):
            return "equilibrium"
        return "median"

    @cached_property
    def targets(self) -> np.ndarray:
        """(member,) the SSB at or above which the stock is rebuilt."""
        if self.target_kind == "equilibrium":
            return self.reference.ssb
        level = self.long_run[0] if self.target_kind == "median" else self.scenario.ssb_reference
        return np.full_like(self.reference.ssb, level)

    @cached_property
    def long_run(self) -> tuple[float, float]:
        """The median SSB, and landings with dead discards, after long at the reference rate."""
        kept = {each.name: getattr(self.scenario, each.name) for each in fields(Future)}
        change = not self.scenario.two_step and self.scenario.discard_change
        kept |= {"interim": False, "ssb_reference": None, "discard_change": change}
        scenario, known = (
            Scenario(**kept, own_rates=self.scenario.own_rates),
            self.replicates.long_runs,
        )
        if repr(scenario) not in known:
            forecast, settled = Forecast(self.replicates, scenario), []
            plan = forecast.plan(LONG_YEARS)
            for rows in forecast.chunks(LONG_REPLICATES):
                years = islice(forecast.years(plan, rows), LONG_YEARS - SETTLED_YEARS, None)
                settled.append([(each.year.ssb, each.year.removals) for each in years])
            ssb, removals = np.mean(quantile(np.concatenate(settled, axis=-1), 0.5), axis=0)
            known[repr(scenario)] = float(ssb), float(removals)
        return known[repr(scenario)]

    def plan(self, years: int) -> Plan:
        """The scenario over this many years, with the catch that each P* stands for."""
        scenario, asked = self.scenario, self.scenario.steps
        steps = scenario.interim.steps if scenario.interim else []
        effort = 1.0 if scenario.f_multiplier is None else scenario.f_multiplier
        for count in range(years - len(steps)):
            step = asked[min(count, len(asked) - 1)]
            if step and step.p_star:
                trial = Plan((*steps, Step(f=0.0)), effort)
                step = Step(removals=float(quantile(self.last(trial, _at_limit), step.p_star)))
            steps.append(step)
        return Plan(tuple(steps), effort)

    def chunks(self, count: int | None = None) -> Iterator[range | None]:
        """The replicates, or the deterministic run if there are none."""
        if not self.replicates.count:
            return iter([None])
        return variation.chunks(count or self.replicates.count)

    def last(self, plan: Plan, result: Callable[[Outcome], np.ndarray]) -> np.ndarray:
        """(..., replicate) a result of the plan's last year."""
        final = (
            islice(self.years(plan, rows), len(plan.steps) - 1, None) for rows in self.chunks()
        )
        return np.concatenate([result(next(each)) for each in final], axis=-1)

    def years(self, plan: Plan, rows: range | None) -> Iterator[Outcome]:
        """Each year of a chunk in turn. No `rows` means the deterministic run."""
        chunk = _Chunk(self, rows)
        for count, step in enumerate(plan.steps):
            outcome = chunk.fish(plan, count, step)
            yield outcome
            chunk.population.advance(outcome.year)


class _Chunk:
    def __init__(self, forecast: Forecast, rows: range | None) -> None:
        self.forecast, self.scenario = forecast, forecast.scenario
        replicates = self.replicates = forecast.replicates
        self.member, self.members = replicates.member(rows), replicates.drawn(rows)
        way = recruits_of(self.scenario, self.members, replicates.past)
        self.population = Population(
            np.transpose(self.members.stock.numbers),
            Recruiter(Mixture((way,)), replicates.stream(variation.RECRUITS, rows)),
            process_of(self.scenario, self.members),
            replicates.stream(variation.PROCESS, rows),
        )
        self.population.recruit(np.asarray(self.members.stock.ssb))
        self.limit = forecast.reference.multiplier[self.member]
        self._stocks: dict[tuple[float, bool, bool], tuple[Stock, Biology]] = {}
        self._named_rates: dict[str, np.ndarray] = {}

    def fish(self, plan: Plan, count: int, step: Step | None) -> Outcome:
        """Interim effort is that which takes the catch under today's discard mortality."""
        replicates, numbers, change = (
            self.replicates,
            self.population.numbers,
            self.scenario.discard_change,
        )
        is_interim, by_fleet = count < self.scenario.interim_years, bool(step and step.by_fleet)
        is_changed = bool(change and replicates.first_year + count >= change.first_year)
        landed = 1.0 if is_interim else plan.landed
        stock, biology = self._stock(landed, is_changed, by_fleet)
        planned, basis = self._stock(landed, is_changed and not is_interim, by_fleet)
        kinds, amounts = self._amounts(step, planned, is_interim)
        if not is_interim:
            amounts = np.where(kinds[:, None] == RATE, plan.f * amounts, amounts)
        f = rates_for(basis, numbers, kinds, amounts, replicates.largest_f)
        year, multiplier = Year(biology, numbers, f), f[0]
        shares = _shares(self.members, numbers.T)
        slope, intercept = _reporting(shares, stock)
        if by_fleet:
            directed = year.f_at_age.T
            multiplier = (directed.max(1) if shares is None else (shares * directed).sum(1)) / slope
        unreachable = is_short(kinds, f, replicates.largest_f)
        reported = slope * multiplier + intercept
        fixed = (self.limit, unreachable, self.member, self.population.ssb)
        return Outcome(year, reported, multiplier, *fixed)

    def _stock(self, landed: float, is_changed: bool, by_fleet: bool) -> tuple[Stock, Biology]:
        if (key := (landed, is_changed, by_fleet)) not in self._stocks:
            discarded = self.forecast.discarded[self.member] if is_changed else 1.0
            stock = rescaled(self.members.stock, landed, discarded)
            self._stocks[key] = stock, self.replicates.biology(stock, by_fleet)
        return self._stocks[key]

    def _amounts(
        self, step: Step | None, stock: Stock, is_interim: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """(fleet,) kinds and (fleet, replicate) amounts."""
        scenario, rule, kind = self.scenario, self.scenario.rule, LANDINGS
        if step is None and is_interim and scenario.interim:
            amount = self.members.landings[:, -scenario.interim.recent_years :].mean(axis=1)
        elif step is None:
            assert isinstance(rule, CutoffRule)
            at_age = self.population.numbers.T * stock.stock_weight
            biomass = at_age[:, self.replicates.ages >= (rule.first_age or 0)].sum(axis=1)
            amount = np.clip(rule.fraction * (biomass - rule.cutoff), 0.0, rule.largest_catch)
        elif step.by_fleet and self.replicates.fleets:
            kinds, amounts = np.transpose([step.by_fleet[x] for x in self.replicates.fleets.names])
            return kinds, amounts[:, None]
        elif isinstance(step.f, str | float | int):
            kind, amount = RATE, self._multiplier(step.f, stock)
            if isinstance(rule, RampRule) and not is_interim:
                status = self.population.ssb / self.forecast.targets[self.member]
                amount = amount * np.interp(status, [rule.limit, rule.trigger], [0.0, 1.0])
        elif step.catch is not None:
            amount = np.array([step.catch])
        else:
            kind, amount = REMOVALS, np.array([step.removals])
        return np.array([kind]), amount[None]

    def _multiplier(self, rate: Rate, stock: Stock) -> np.ndarray:
        """(replicate,) the multiplier that gives a rate, which is on the scale of the fit's F."""
        if not isinstance(rate, str):
            return _multiplier_for(rate, _shares(self.members, self.population.numbers.T), stock)
        if rate not in self._named_rates:
            self._named_rates[rate] = self._named(rate)
        return self._named_rates[rate]

    def _named(self, name: str) -> np.ndarray:
        """No manager knows a replicate's own rate, so each is fished at the fit's."""
        members, assumed = self.replicates.members, self.forecast.assumed
        own, numbers = members.f_current, np.asarray(members.stock.numbers)
        if name != "current":
            benchmark = self.replicates.benchmark(name, assumed)
            own, numbers = benchmark.multiplier, benchmark.numbers
        if self.scenario.own_rates:
            return own[self.member]
        fit = members.take(np.zeros(1, int))
        shares = _shares(fit, numbers[:1])
        slope, intercept = _reporting(shares, rescaled(fit.stock, discarded=assumed[:1]))
        stock = rescaled(self.members.stock, discarded=assumed[self.member])
        return _multiplier_for(slope * own[0] + intercept, shares, stock)


def quantile(values: np.ndarray, level: float | list[float]) -> np.ndarray:
    """Over the last axis, of the values that exist."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanquantile(np.where(np.isfinite(values), values, np.nan), level, axis=-1)


def _at_limit(outcome: Outcome) -> np.ndarray:
    """The removals that would just reach each replicate's own reference rate."""
    return Year(outcome.year.biology, outcome.year.numbers, outcome.limit[None]).removals


def _shares(members: Members, numbers: np.ndarray) -> np.ndarray | None:
    """(replicate, age) each age's weight in the reported F, unless that is the multiplier."""
    weights, by_numbers = map(np.asarray, members.conventions[2:])
    if not weights[0].any():
        return None
    shares = weights * (numbers + 1e-300) if by_numbers[0] else weights
    return shares / shares.sum(axis=1, keepdims=True)


def _reporting(shares: np.ndarray | None, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """(replicate,) the slope and intercept that turn a multiplier into the reported F."""
    if shares is None:
        return np.ones(1), np.zeros(1)
    parts = (stock.landed_selectivity + stock.discard_selectivity, stock.background_f)
    slope, intercept = (np.einsum("na,na->n", shares, each) for each in parts)
    return slope, intercept


def _multiplier_for(f: np.ndarray | float, shares: np.ndarray | None, stock: Stock) -> np.ndarray:
    slope, intercept = _reporting(shares, stock)
    return np.maximum((f - intercept) / slope, 0.0)
