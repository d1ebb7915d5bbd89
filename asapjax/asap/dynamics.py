"""The population, catches and indices that both versions of ASAP predict, and their likelihood."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.asap.structure import Data, Surveys
from asapjax.engine.model import Equations, Stage
from asapjax.primitives.likelihoods import multinomial, normal, proportions
from asapjax.primitives.mortality import mean_survival
from asapjax.primitives.population import numbers_at_age
from asapjax.primitives.recruitment import beverton_holt, beverton_holt_coefficients

Arrays = dict[str, Array]

SMALLEST_PROPORTION = 1e-15
CEILING_WEIGHT = 1000.0


class Curve(NamedTuple):
    """The Beverton-Holt curve."""

    unfished_recruits: Array
    unfished_ssb: Array
    alpha: Array
    beta: Array

    @classmethod
    def through(cls, steepness: Array, recruits: Array, ssb: Array) -> Curve:
        return cls(recruits, ssb, *beverton_holt_coefficients(steepness, recruits, ssb))

    def recruits(self, ssb: Array) -> Array:
        return beverton_holt(ssb, self.alpha, self.beta)


class State(NamedTuple):
    """The model at one set of parameters.

    Attributes:
        multiplier: (fleet, year) ASAP's Fmult.
        selectivity, landed_f, discard_f: (fleet, year, age).
        total_f, numbers, spawning: (year, age); `spawning` is per fish at the start of the year.
        index_selectivity: (index, year, age).
        catchability: (index, row).
        totals, ages: The predicted totals (source, row) and proportions (source, year, age),
            by kind of series.
    """

    curve: Curve
    multiplier: Array
    selectivity: Array
    landed_f: Array
    discard_f: Array
    total_f: Array
    numbers: Array
    spawning: Array
    index_selectivity: Array
    catchability: Array
    totals: Arrays
    ages: Arrays


@dataclass(frozen=True)
class Dynamics(Equations):
    """The abstract methods are where the two versions differ."""

    component_names: ClassVar[tuple[str, ...]]
    """In the order of ASAP's report. The last two are the F ceiling and the pull of F to M."""

    @property
    def suits_one_kernel(self) -> bool:
        return True

    @abstractmethod
    def curve(self, values: Arrays, data: Data) -> Curve:
        """The stock-recruit curve."""

    @abstractmethod
    def selectivity(self, values: Arrays, data: Data) -> tuple[Array, Array]:
        """Of the fleets (fleet, year, age), and of the indices (index, year or 1, age)."""

    @abstractmethod
    def first_numbers(self, values: Arrays, data: Data, curve: Curve, spawning: Array) -> Array:
        """(age,) numbers in the first year, whose `spawning` (age,) is given."""

    @abstractmethod
    def capped_f(self, values: Arrays, data: Data, state: State) -> Array:
        """(fleet, year) the F that the ceiling applies to."""

    @abstractmethod
    def terms(self, values: Arrays, data: Data, state: State) -> Arrays:
        """Every component but the last two, before it is summed."""

    @abstractmethod
    def pull_to_m(self, stage: Stage) -> Array:
        """The weight on the squared log of mean F over mean M."""

    @partial(jax.jit, static_argnums=0, inline=True)
    def state(self, values: Arrays, data: Data) -> State:
        biology, fleets = data.biology, data.fleets
        curve = self.curve(values, data)
        selectivity, index_selectivity = self.selectivity(values, data)
        multiplier = _walk(values["log_Fmult_year1"], values["log_Fmult_devs"])
        landed_f = caught_f = multiplier[..., None] * selectivity
        discard_f = jnp.zeros(caught_f.shape)
        if fleets.landed_share is not None and fleets.dying_share is not None:
            landed_f, discard_f = caught_f * fleets.landed_share, caught_f * fleets.dying_share
        total_f = jnp.sum(landed_f + discard_f, axis=0)
        mortality = total_f + biology.natural_mortality
        spawning = biology.spawning_output
        if biology.spawning_fraction is not None:
            spawning = spawning * jnp.exp(-biology.spawning_fraction * mortality)
        first = self.first_numbers(values, data, curve, spawning[0])
        deviations = jnp.exp(values["log_recruit_devs"])
        numbers = numbers_at_age(first, jnp.exp(-mortality), spawning, curve.recruits, deviations)
        mean_numbers = numbers * mean_survival(mortality)
        totals = {"discards": jnp.zeros(multiplier.shape)}
        ages = {"discards": jnp.full(caught_f.shape, SMALLEST_PROPORTION)}
        catches = {"catch": (landed_f, fleets.landed_weight)}
        if fleets.landed_share is not None:
            catches["discards"] = (discard_f, fleets.discard_weight)
        for kind, (rate, weight) in catches.items():
            totals[kind] = jnp.sum(rate * mean_numbers * weight, axis=-1)
            ages[kind] = _floored_proportions(rate * mean_numbers * fleets.ages)
        surveys = data.surveys
        seen = index_selectivity * _surveyed_numbers(surveys, numbers, mean_numbers, mortality)
        catchability = _walk(values["log_q_year1"], values["log_q_devs"])
        totals["index"] = catchability * _by_row(surveys, jnp.sum(seen * surveys.total_weight, -1))
        if surveys.age_weight is not None:
            ages["index"] = _floored_proportions(seen * surveys.age_weight)
        fishing = (multiplier, selectivity, landed_f, discard_f, total_f)
        return State(
            curve, *fishing, numbers, spawning, index_selectivity, catchability, totals, ages
        )

    def components(self, values: Arrays, data: Data, stage: Stage) -> Arrays:
        state = self.state(values, data)
        terms = self.terms(values, data, state)
        ceiling, pull = self.component_names[-2:]
        terms[ceiling] = CEILING_WEIGHT * self.excess_f(values, data, state) ** 2
        in_use = data.in_use[:, None]
        ratio = jnp.sum(in_use * state.total_f) / jnp.sum(in_use * data.biology.natural_mortality)
        terms[pull] = self.pull_to_m(stage) * jnp.log(ratio) ** 2
        return {name: jnp.sum(terms[name]) for name in self.component_names}

    def excess_f(self, values: Arrays, data: Data, state: State) -> Array:
        """(fleet, year) how far F is above its ceiling."""
        excess = self.capped_f(values, data, state) - data.fleets.ceiling
        return jnp.where((excess > 0) & (data.in_use > 0), excess, 0.0)


def fitted_terms(data: Data, fitted: Arrays) -> Arrays:
    """The normal and multinomial terms, given what each is fitted to."""
    terms = {
        name: normal(fitted[name] - each.centre, each.variance) + each.constant
        for name, each in data.normals.items()
    }
    return terms | {
        name: multinomial(each.counts, fitted[name]) + each.constant
        for name, each in data.multinomials.items()
    }


def log_where(mask: Array, values: Array) -> Array:
    """The logarithm where `mask` is true and 0 elsewhere, with finite derivatives."""
    return jnp.log(jnp.where(mask, values, 1.0))


def _walk(log_first: Array, log_steps: Array) -> Array:
    """(source, year) a random walk on the log scale, from its (source, year - 1) steps."""
    steps = log_steps.shape[-1]
    return jnp.exp(log_first[:, None] + log_steps @ np.triu(np.ones((steps, steps + 1)), 1))


def _floored_proportions(amounts: Array) -> Array:
    shares = proportions(amounts)
    return jnp.where(shares > SMALLEST_PROPORTION, shares, SMALLEST_PROPORTION)


def _surveyed_numbers(surveys: Surveys, numbers: Array, mean: Array, mortality: Array) -> Array:
    """(index, year, age) the fish that are alive when each index is taken."""
    alive = numbers * jnp.exp(-surveys.timing[:, None, None] * mortality)
    if surveys.averaged is None:
        return alive
    return jnp.where(surveys.averaged[:, None, None], mean, alive)


def _by_row(surveys: Surveys, by_year: Array) -> Array:
    return by_year if surveys.dates is None else jnp.sum(surveys.dates * by_year[:, None], -1)
