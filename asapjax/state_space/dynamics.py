"""The stock through time, and what each series should see of it. Pure JAX."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from asapjax.primitives.autoregression import correlation
from asapjax.primitives.mortality import log_survivorship, mean_survival
from asapjax.primitives.population import numbers_from_recruits
from asapjax.state_space.arrays.blocks import FORMS
from asapjax.state_space.arrays.data import Choices, Curves, Data
from asapjax.state_space.settings import LARGEST_Q

Values = dict[str, Array]


class State(NamedTuple):
    """Arrays are (year, age) unless stated.

    Attributes:
        selectivity, available: (series, year, age). `available` is the numbers that a series
            would take at an F or a catchability of 1.
        intensity: (series, year) each fleet's F, and then each index's catchability.
        fleet_f: (fleet, year, age).
        ssb, log_effect: (year,). The second is the covariate's effect on log recruits.
        deviations: (year - 1, column) of log numbers from what the year before leads one to
            expect. The columns are the ages that are random.
    """

    numbers: Array
    natural_mortality: Array
    total_mortality: Array
    selectivity: Array
    available: Array
    intensity: Array
    fleet_f: Array
    ssb: Array
    log_effect: Array
    deviations: Array


class Field(NamedTuple):
    """(column,) the distribution of the deviations. An age that `starts` follows no younger one."""

    log_sd: Array
    rho_year: Array
    rho_age: Array
    starts: Array
    variance: Array
    mean: Array


def state_of(choices: Choices, values: Values, data: Data) -> State:
    biology, fleets = data.biology, len(data.sampling.fishes)
    selectivity = _selectivity(choices, values, data)
    f = jnp.where(data.sampling.fishes, jnp.exp(values["log_f"]), 0.0)
    fleet_f = f[..., None] * selectivity[:fleets]
    natural = jnp.asarray(biology.natural_mortality)
    if "M_effects" in values:
        natural = natural * jnp.exp(values["M_effects"])[:, None]
    total_f = fleet_f.sum(axis=0)
    mortality = natural + total_f
    first = _log_first_numbers(values, data, natural[0], total_f[0])
    if choices.all_ages:
        log_numbers = jnp.concatenate([first[None], values["log_numbers"]])
        numbers = jnp.exp(log_numbers)
    else:
        recruits = jnp.exp(jnp.concatenate([first[:1], values["log_recruits"]]))
        numbers = numbers_from_recruits(jnp.exp(first), recruits, mortality)
    spawning = jnp.exp(-biology.spawning_time * mortality) * biology.maturity
    ssb = jnp.sum(numbers * (spawning * biology.spawning_weight), axis=-1)
    log_effect = jnp.zeros(len(ssb))
    if data.environment is not None:
        lagged = values["covariate_mean"] + values["covariate_effects"][: len(ssb)]
        log_effect = values["covariate_beta"] * lagged
    expected = (log_expected_recruits(choices, values, ssb[:-1]) + log_effect[1:])[:, None]
    if choices.all_ages:
        survivors = log_aged(log_numbers[:-1] - mortality[:-1])
        deviations = values["log_numbers"] - jnp.concatenate([expected, survivors], axis=1)
    else:
        deviations = values["log_recruits"][:, None] - expected
    return State(
        numbers=numbers,
        natural_mortality=natural,
        total_mortality=mortality,
        selectivity=selectivity,
        available=numbers[None] * (selectivity * _exposure(data, mortality)),
        intensity=jnp.concatenate([f, _catchability(values, len(ssb))]),
        fleet_f=fleet_f,
        ssb=ssb,
        log_effect=log_effect,
        deviations=deviations,
    )


def log_expected_recruits(choices: Choices, values: Values, ssb: Array) -> Array:
    """A mean; a B / (1 + b B); or a B exp(-b B), for last year's SSB B."""
    if choices.recruitment == "mean":
        return jnp.broadcast_to(values["log_mean_recruits"], ssb.shape)
    crowding = jnp.exp(values["log_sr_b"]) * ssb
    loss = crowding if choices.recruitment == "ricker" else jnp.log1p(crowding)
    return values["log_sr_a"] + jnp.log(ssb) - loss


def log_aged(log_survivors: Array) -> Array:
    """(..., age - 1) the log numbers above the first age that survivors (..., age) become."""
    plus_group = jnp.logaddexp(log_survivors[..., -2:-1], log_survivors[..., -1:])
    return jnp.concatenate([log_survivors[..., :-2], plus_group], axis=-1)


def field_of(values: Values, data: Data, columns: int) -> Field:
    """Decoupled recruits are a series of their own. Coupled, they keep only their own spread."""
    age, process = np.arange(columns), data.process
    is_apart = (age == 0) & process.is_decoupled
    log_sd = jnp.where(age == 0, values["log_recruit_sigma"], values["log_numbers_sigma"])
    rho_year = correlation(
        jnp.where(is_apart, values["logit_recruit_rho"], values["logit_numbers_rho_year"])
    )
    rho_age = jnp.where(is_apart, 0.0, correlation(values["logit_numbers_rho_age"]))
    variance = jnp.exp(2 * log_sd) / ((1 - rho_year**2) * (1 - rho_age**2))
    starts = jnp.asarray((age == 0) | ((age == 1) & process.is_decoupled))
    return Field(
        log_sd, rho_year, rho_age, starts, variance, -process.bias_correction * variance / 2
    )


def _log_first_numbers(values: Values, data: Data, natural: Array, total_f: Array) -> Array:
    if data.equilibrium_age is None:
        return values["log_first_numbers"]
    scale = jnp.exp(values["log_equilibrium_f"]) / jnp.sum(total_f * data.equilibrium_age)
    return values["log_first_numbers"][0] + log_survivorship(natural + scale * total_f)


def _exposure(data: Data, mortality: Array) -> Array:
    """(series, year, age) the share of the year's first numbers that is alive to be seen.

    A fleet's is the year's mean, so that `available` times F is Baranov's catch.
    """
    sampling, mean = data.sampling, mean_survival(mortality)[None]
    surveyed = jnp.exp(-sampling.timing[:, None, None] * mortality[None])
    if sampling.averaged is not None:
        surveyed = jnp.where(sampling.averaged[:, None, None], mean, surveyed)
    fished = jnp.broadcast_to(mean, (len(sampling.fishes), *mortality.shape))
    return jnp.concatenate([fished, surveyed])


def _catchability(values: Values, years: int) -> Array:
    logit = values["logit_q"][:, None] + values.get("q_effects", 0.0)
    return jnp.broadcast_to(LARGEST_Q * lax.logistic(logit), (len(logit), years))


def _selectivity(choices: Choices, values: Values, data: Data) -> Array:
    """(series, year, age). Only the blocks that vary are worked out year by year."""
    logits, applies, ages = (
        values["logit_selectivity"],
        data.curves.applies,
        len(data.biology.report_ages),
    )
    steady = _curves(choices, data.curves, logits[:, None], ages)[:, 0]
    if (varying := data.varying) is None:
        return applies @ steady
    moves = jnp.sum(values["sel_effects"][..., None] * varying.spread[:, None], axis=2)
    yearly = _curves(choices, varying.curves, (varying.chosen @ logits)[:, None] + moves, ages)
    own = jnp.sum(jnp.moveaxis(varying.curves.applies, -1, 0)[..., None] * yearly[:, None], axis=0)
    return applies @ (steady * (1 - varying.chosen.sum(axis=0))[:, None]) + own


def _curves(choices: Choices, curves: Curves, logits: Array, ages: int) -> Array:
    """(block, year, age) from (block, year, position). Only the logistic is rescaled."""
    free = curves.ceiling[:, None, None] * lax.logistic(logits)
    given = jnp.where(curves.is_pinned[:, None], curves.pinned[:, None], free)
    selectivity, form = given[..., :ages], curves.form[:, None, None]
    if choices.forms == ("age-specific",):
        return selectivity
    age, is_curve = np.arange(1.0, ages + 1)[None, None], form != FORMS.index("age-specific")
    given = jnp.where(is_curve, given, 1.0)
    rising = lax.logistic((age - given[..., 0:1]) / given[..., 1:2])
    selectivity = jnp.where(is_curve, rising / rising[..., -1:], selectivity)
    if "double-logistic" in choices.forms:
        falling = lax.logistic((given[..., 2:3] - age) / given[..., 3:4])
        is_double = form == FORMS.index("double-logistic")
        selectivity = jnp.where(is_double, rising * falling, selectivity)
    return selectivity
