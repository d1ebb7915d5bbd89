"""Projecting many replicates of an age-structured stock under one scenario.

Row 0 of every array is the deterministic projection: the base fit, with no recruitment noise.
Years are produced one at a time, so that memory does not grow with the horizon.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from asapjax.advice.projection.members import Benchmark, Members, benchmarks, rescaled
from asapjax.advice.projection.scenarios import CutoffRule, RampRule, Rate, Scenario
from asapjax.advice.stepping import f_for_landings, step_year
from asapjax.primitives.stock import Stock

T = TypeVar("T")


class Year(NamedTuple):
    """(row,) results of one year. `f` is as the fit reports it."""

    recruits: np.ndarray
    f: np.ndarray
    multiplier: np.ndarray
    unreachable: np.ndarray
    ssb: np.ndarray
    biomass: np.ndarray
    landings: np.ndarray
    discards: np.ndarray
    landed_numbers: np.ndarray
    discarded_numbers: np.ndarray


@dataclass(eq=False)
class Replicates:
    """What all scenarios share, their random numbers included.

    Attributes:
        member: (row,) the member that each row starts from.
        noise: (year, replicate) standard normal recruitment deviations.
        reference: The name of the rate whose equilibrium SSB is the rebuilding target.
        rate_names: Every rate that a scenario names.
        largest_f: The F that is used when a catch cannot be taken.
    """

    members: Members
    member: np.ndarray
    noise: np.ndarray
    years: range
    ages: np.ndarray
    reference: str
    rate_names: Sequence[str]
    largest_f: float
    _benchmarks: dict[bytes, dict[str, Benchmark]] = field(default_factory=dict)

    @cached_property
    def rows(self) -> Members:
        return self.members.take(self.member)

    def benchmark(self, name: str, discarded: np.ndarray) -> Benchmark:
        """By row, with discard F times `discarded` (member,)."""
        key, names = discarded.tobytes(), [self.reference, *self.rate_names]
        if key not in self._benchmarks:
            self._benchmarks[key] = benchmarks(self.members, names, discarded)
        found = self._benchmarks[key][self.reference if name == "reference" else name]
        return Benchmark(*(each[self.member] for each in found))


class Effort(NamedTuple):
    """Multipliers from the first managed year on: of F, and further of the landings' share."""

    f: float = 1.0
    landed: float = 1.0


class _State(NamedTuple):
    """(row, age) numbers as a year starts, with the curve's recruits, and last year's SSB."""

    numbers: np.ndarray
    ssb: np.ndarray


class Forecast:
    """A scenario laid out for every row.

    Benchmarks allow for a change in discard mortality, except under the two-step method.
    """

    def __init__(self, replicates: Replicates, scenario: Scenario) -> None:
        self.replicates, self.scenario, self.rows = replicates, scenario, replicates.rows
        own, change = replicates.members.discard_multiplier, scenario.discard_change
        unchanged = discarded = np.ones_like(own)
        if change:
            discarded = own if change.multiplier is None else change.multiplier * unchanged
        self._discarded = discarded[replicates.member]
        self._assumed = unchanged if scenario.two_step else discarded
        self.reference = replicates.benchmark("reference", self._assumed)
        self.changes_discards = bool(
            discarded[0] != 1 and self.rows.stock.discard_selectivity.any()
        )
        self.managed_years = replicates.years[scenario.interim_years :]

    def years(self, effort: Effort) -> Iterator[Year]:
        """Each year's results in turn."""
        interim, state = self._interim
        yield from interim
        stocks = [rescaled(self.rows.stock, effort.landed, k) for k in (1.0, self._discarded)]
        for count, year in enumerate(self.managed_years):
            stock, state = stocks[self._is_changed(year)], self._recruit(state, year)
            if (catch := self._catch(state, count)) is None:
                f = effort.f * self._multiplier(stock, state, count)
            else:
                f = self._f_for(stock, state, catch)
            results, state = self._fish(stock, state, f, catch is not None)
            yield results

    @cached_property
    def _interim(self) -> tuple[list[Year], _State]:
        """Interim effort is that which takes the landings under today's discard mortality."""
        rows, interim, years = self.rows, self.scenario.interim, []
        state = _State(rows.stock.numbers, rows.stock.ssb)
        for count, year in enumerate(self.replicates.years[: self.scenario.interim_years]):
            assert interim
            recent = rows.landings[:, -interim.recent_years :].mean(axis=1)
            landings = recent if interim.landings == "recent" else _in_year(interim.landings, count)
            state = self._recruit(state, year)
            f = self._f_for(rows.stock, state, landings)
            stock = rescaled(rows.stock, 1.0, self._discarded if self._is_changed(year) else 1.0)
            results, state = self._fish(stock, state, f, True)
            years.append(results)
        return years, state

    def _is_changed(self, year: int) -> bool:
        change = self.scenario.discard_change
        return bool(change and year >= change.first_year)

    def _recruit(self, state: _State, year: int) -> _State:
        """The state with the scenario's recruits, noise included, in place of the curve's."""
        scenario, stock, count = self.scenario, self.rows.stock, year - self.replicates.years[0]
        level = state.numbers[:, 0]
        if scenario.recruitment == "recent":
            level = np.exp(np.log(self.rows.recruits[:, -scenario.recent_years :]).mean(axis=1))
        elif scenario.recruitment != "mean":
            level = np.array(_in_year(scenario.recruitment, count))
        mean, sd = stock.deviation_mean[1:], stock.deviation_sd[1:]
        if scenario.recruitment_sd is not None:
            sd = scenario.recruitment_sd
            mean = np.where(mean < 0, -(sd**2) / 2, 0.0)
        numbers = np.array(state.numbers)
        numbers[:, 0] = level * np.exp(np.append(0.0, mean + sd * self.replicates.noise[count]))
        return state._replace(numbers=numbers)

    def _catch(self, state: _State, count: int) -> np.ndarray | float | None:
        """The landings asked for in the `count`th managed year; None if F is set instead."""
        rule = self.scenario.rule
        if not isinstance(rule, CutoffRule):
            return _in_year(self.scenario.catch, count)
        is_counted = self.replicates.ages >= (rule.first_age or 0)
        biomass = np.sum(state.numbers * self.rows.stock.stock_weight * is_counted, axis=1)
        return np.clip(rule.fraction * (biomass - rule.cutoff), 0.0, rule.largest_catch)

    def _multiplier(self, stock: Stock, state: _State, count: int) -> np.ndarray:
        f = self._resolved(_in_year(self.scenario.rates or [], count), stock, state)
        rule = self.scenario.rule
        if isinstance(rule, RampRule):
            status = state.ssb / self.reference.ssb
            return f * np.interp(status, [rule.limit, rule.trigger], [0.0, 1.0])
        return f

    def _resolved(self, rate: Rate, stock: Stock, state: _State) -> np.ndarray:
        """(row,) the multiplier that a name stands for, or that gives a number as reported F."""
        if not isinstance(rate, str):
            slope, intercept = self.rows.reporting(stock, state.numbers)
            return np.maximum((np.full_like(state.ssb, rate) - intercept) / slope, 0.0)
        if rate == "current":
            return self.rows.f_current
        return self.replicates.benchmark(rate, self._assumed).multiplier

    def _f_for(self, stock: Stock, state: _State, landings: ArrayLike) -> np.ndarray:
        wanted = np.broadcast_to(np.asarray(landings, float), state.ssb.shape)
        return np.asarray(_f_for_landings(stock, state.numbers, wanted, self.replicates.largest_f))

    def _fish(
        self, stock: Stock, state: _State, f: np.ndarray, is_by_catch: bool
    ) -> tuple[Year, _State]:
        numbers, totals = jax.tree.map(np.asarray, _step(stock, state.numbers, f))
        slope, intercept = self.rows.reporting(stock, state.numbers)
        unreachable = is_by_catch & (f >= self.replicates.largest_f)
        year = Year(state.numbers[:, 0].copy(), slope * f + intercept, f, unreachable, *totals)
        return year, _State(numbers, year.ssb)


def _in_year(values: list[T] | T, count: int) -> T:
    """A setting's value in its `count`th year. The last of a list holds from then on."""
    return values[min(count, len(values) - 1)] if isinstance(values, list) else values


_f_for_landings = jax.jit(jax.vmap(f_for_landings, (0, 0, 0, None)))


@jax.jit
@jax.vmap
def _step(stock: Stock, numbers: Array, f: Array) -> tuple[Array, tuple[Array, ...]]:
    following, outcome = step_year(stock, numbers, f)
    weights = (outcome.ssb, outcome.biomass, outcome.landings, outcome.discards)
    return following, (*weights, outcome.landed.sum(), outcome.discarded.sum())
