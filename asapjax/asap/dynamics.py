"""The population, and the catches and indices that it predicts."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from asapjax.asap.arrays.data import Asap1Arrays, Data, Surveys
from asapjax.asap.arrays.structure import LOGISTIC_TERMS
from asapjax.asap.inputs.asap3 import AT_AGE, DOUBLE_LOGISTIC
from asapjax.primitives.arrays import times
from asapjax.primitives.likelihoods import proportions
from asapjax.primitives.mortality import mean_survival, survivorship
from asapjax.primitives.population import numbers_at_age
from asapjax.primitives.recruitment import beverton_holt, beverton_holt_coefficients
from asapjax.primitives.selectivity import logistic, scaled_to_peak

Arrays = dict[str, Array]

SMALLEST_PROPORTION = 1e-15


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


@partial(jax.jit, inline=True)
def population(values: Arrays, data: Data) -> State:
    biology, fleets = data.biology, data.fleets
    curve = _curve(values, data)
    selectivity, index_selectivity = _selectivity(values, data)
    multiplier = _walk(values["log_Fmult_year1"], values["log_Fmult_devs"])
    landed_f = caught_f = multiplier[..., None] * selectivity
    discard_f = jnp.zeros(caught_f.shape)
    if fleets.landed_share is not None and fleets.dying_share is not None:
        landed_f, discard_f = caught_f * fleets.landed_share, caught_f * fleets.dying_share
    total_f = jnp.sum(landed_f + discard_f, axis=0)
    mortality = total_f + biology.natural_mortality
    spawning = jnp.asarray(biology.spawning_output)
    if biology.spawning_fraction is not None:
        spawning = spawning * jnp.exp(-biology.spawning_fraction * mortality)
    first = _first_numbers(values, data, curve, spawning[0])
    deviations = jnp.exp(values["log_recruit_devs"])
    numbers = numbers_at_age(first, jnp.exp(-mortality), spawning, curve.recruits, deviations)
    mean_numbers = numbers * mean_survival(mortality)  # times F, it is Baranov's catch
    totals = {"discards": jnp.zeros(multiplier.shape)}
    ages = {"discards": jnp.full(caught_f.shape, SMALLEST_PROPORTION)}
    catches = {"catch": (landed_f, fleets.landed_weight)}
    if fleets.landed_share is not None:
        catches["discards"] = (discard_f, fleets.discard_weight)
    for kind, (rate, weight) in catches.items():
        caught = times(rate, mean_numbers)
        totals[kind] = jnp.sum(caught * weight, axis=-1)
        ages[kind] = _floored_proportions(caught * fleets.ages)
    surveys = data.surveys
    seen = index_selectivity * _surveyed_numbers(surveys, numbers, mean_numbers, mortality)
    catchability = _walk(values["log_q_year1"], values["log_q_devs"])
    totals["index"] = catchability * _by_row(surveys, jnp.sum(seen * surveys.total_weight, -1))
    if surveys.age_weight is not None:
        ages["index"] = _floored_proportions(seen * surveys.age_weight)
    fishing = (multiplier, selectivity, landed_f, discard_f, total_f)
    return State(curve, *fishing, numbers, spawning, index_selectivity, catchability, totals, ages)


def _curve(values: Arrays, data: Data) -> Curve:
    """ASAP 1 scales the curve with the first year's biology, and ASAP 3 with the last's."""
    if isinstance(data.own, Asap1Arrays):
        unfished = jnp.exp(values["log_SRR_virgin"])
        per_recruit = _first_survivorship(data) @ data.biology.spawning_output[0]
        return Curve.through(values["SRR_steepness"], unfished / per_recruit, unfished)
    per_recruit = in_last_year(data, unfished_per_recruit(data))
    scaler = jnp.exp(values["log_SR_scaler"])
    recruits = scaler / jnp.where(data.own.scaler_is_recruits, 1.0, per_recruit)
    return Curve.through(values["SR_steepness"], recruits, recruits * per_recruit)


def _selectivity(values: Arrays, data: Data) -> tuple[Array, Array]:
    """Of the fleets (fleet, year, age), and of the indices (index, year or 1, age)."""
    own, link = data.own, data.surveys.link
    if isinstance(own, Asap1Arrays):
        return _asap1_selectivity(values, own, link)
    terms = jnp.concatenate([values["sel_params"], values["index_sel_params"]])
    blocks, by_index = jnp.split(block_selectivity(terms, own.forms), [len(values["sel_params"])])
    by_fleet = jnp.matmul(own.blocks, blocks)
    if link is None:
        return by_fleet, by_index[:, None]
    by_index *= 1 - link.sum(axis=1, keepdims=True)
    return by_fleet, by_index[:, None] + jnp.tensordot(link, by_fleet, 1)


def _asap1_selectivity(
    values: Arrays, own: Asap1Arrays, link: np.ndarray | None
) -> tuple[Array, Array]:
    """By age on the log scale, with changes that add up over the years."""
    logs = values["log_sel_year1"][:, None] + own.changes @ values["log_sel_devs_vector"]
    by_fleet = jnp.where(own.estimated_ages[:, None], jnp.exp(logs), own.fixed_selectivity[:, None])
    if link is None:
        return by_fleet, jnp.asarray(own.index_selectivity)
    linked, fix_age = jnp.tensordot(link, by_fleet, 1), own.fix_age[:, None]
    at_fix_age = jnp.sum(linked * fix_age, axis=-1, keepdims=True)
    is_linked = jnp.any(fix_age > 0, axis=-1, keepdims=True)
    return by_fleet, linked / jnp.where(is_linked, at_fix_age, 1.0) + own.index_selectivity


def block_selectivity(terms: Array, forms: np.ndarray) -> Array:
    """ASAP 3's (curve, age) from (curve, term) parameters. A slope is a width, in years."""
    ages = terms.shape[1] - len(LOGISTIC_TERMS)
    at_age, a50, width, falling_a50, falling_width = jnp.split(terms, ages + np.arange(4), 1)
    age, form = jnp.arange(1.0, ages + 1), forms[:, None]
    falling = logistic(age, falling_a50, -1 / falling_width)
    curve = logistic(age, a50, 1 / width) * jnp.where(form == DOUBLE_LOGISTIC, falling, 1.0)
    return jnp.where(form == AT_AGE, at_age, scaled_to_peak(curve))


def _first_numbers(values: Arrays, data: Data, curve: Curve, spawning: Array) -> Array:
    """(age,) numbers in the first year, whose `spawning` (age,) is given."""
    own, deviation = data.own, jnp.exp(values["log_recruit_devs"][:1])
    departures = jnp.exp(own.applied * values["log_N_year1_devs"])
    if isinstance(own, Asap1Arrays):
        recruits = curve.unfished_recruits * deviation
        decayed = recruits * _first_survivorship(data)[1:]
        older = jnp.where(own.from_recruits, decayed, own.first_numbers) * departures
    else:
        older = departures * own.first_numbers[1:]
        recruits = curve.recruits(jnp.sum(older * spawning[1:])) * deviation
    return jnp.concatenate([recruits, older])


def _first_survivorship(data: Data) -> Array:
    return survivorship(data.biology.natural_mortality[0])


def unfished_per_recruit(data: Data) -> Array:
    """(year,) spawners per recruit under each year's biology."""
    mortality = jnp.asarray(data.biology.natural_mortality)
    alive = survivorship(mortality) * jnp.exp(-spawning_fraction(data) * mortality)
    return jnp.sum(alive * data.biology.spawning_output, axis=-1)


def spawning_fraction(data: Data) -> float:
    return 0.0 if data.biology.spawning_fraction is None else data.biology.spawning_fraction


def in_last_year(data: Data, yearly: Array | np.ndarray) -> Array:
    return jnp.matmul(data.terminal, yearly)


def _walk(log_first: Array, log_steps: Array) -> Array:
    """(source, year) a random walk on the log scale, from its (source, year - 1) steps."""
    by_year = jnp.concatenate([log_first[:, None], log_steps], axis=1).T
    logs = lax.scan(lambda level, step: (level + step,) * 2, jnp.zeros_like(log_first), by_year)[1]
    return jnp.exp(logs).T


def _floored_proportions(amounts: Array) -> Array:
    shares = proportions(amounts)
    return jnp.where(shares > SMALLEST_PROPORTION, shares, SMALLEST_PROPORTION)


def _surveyed_numbers(surveys: Surveys, numbers: Array, mean: Array, mortality: Array) -> Array:
    """(index, year, age) the fish that are alive when each index is taken."""
    alive = times(numbers, jnp.exp(times(-surveys.timing[:, None, None], mortality)))
    if surveys.averaged is None:
        return alive
    return jnp.where(surveys.averaged[:, None, None], mean, alive)


def _by_row(surveys: Surveys, by_year: Array) -> Array:
    return by_year if surveys.dates is None else jnp.sum(surveys.dates * by_year[:, None], -1)
