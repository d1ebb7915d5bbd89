"""The joint negative log-likelihood of the data and the random effects, with every constant."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.primitives.autoregression import Chain, autoregressive, correlation
from asapjax.state_space.arrays.data import Choices, Data, Varying
from asapjax.state_space.dynamics import State, Values, field_of
from asapjax.state_space.likelihood.compositions import age_density, age_sequence, normal_density


def observation_terms(choices: Choices, values: Values, data: Data, state: State) -> Values:
    fleets, amounts = len(data.sampling.fishes), state.available * data.sampling.age_weight
    log_median, log_sd = total_distribution(values, data, state)
    totals = data.totals.weight * normal_density(data.totals.log_observed - log_median, log_sd)
    ages = age_density(choices.age_likelihood, values, data.ages, amounts) + data.ages.constant
    by_series = totals.sum(axis=1), jnp.sum(data.ages.weight * ages, axis=1)
    return {
        "catch": by_series[0][:fleets].sum(),
        "catch_comp": by_series[1][:fleets].sum(),
        "index": by_series[0][fleets:].sum(),
        "index_comp": by_series[1][fleets:].sum(),
    }


def observation_sequence(
    choices: Choices, values: Values, data: Data, state: State, shift: Array
) -> Array:
    """(series, year, 1 + age) the terms of a total and then of each age, given the younger ones.

    Each must be a true density, so a weight narrows its spread instead of multiplying it.
    """
    amounts = state.available * data.sampling.age_weight
    log_median, log_sd = total_distribution(values, data, state)
    weight, age_weight = (jnp.where(x.weight > 0, x.weight, 1.0) for x in (data.totals, data.ages))
    misfit = data.totals.log_observed + shift[..., 0] - log_median
    totals = normal_density(misfit, log_sd - jnp.log(weight) / 2)
    weighted = data.ages._replace(size=data.ages.size * age_weight)
    ages = age_sequence(choices.age_likelihood, values, weighted, amounts, shift[..., 1:])
    return jnp.concatenate([totals[..., None], ages], axis=-1)


def process_terms(choices: Choices, values: Values, data: Data, state: State) -> Values:
    """The densities of the random effects, and the covariate's observations."""
    sampling, in_use = data.sampling, data.in_use
    prior = normal_density(values["logit_q"] - sampling.prior_mean, sampling.log_prior_sd)
    terms = {"numbers": _numbers(values, data, state)} if choices.has_process else {}
    terms["q"] = _sum(sampling.has_prior, prior)
    if "future_innovations" in values:
        terms["numbers"] += normal_density(values["future_innovations"], jnp.zeros(())).sum()
    if data.varying is not None:
        terms["selectivity"] = _selectivity(values, data.varying)
    if "M_effects" in values:
        terms["M"] = _sum(in_use, _series(values, "M", "M_rho_year"))
    if data.varying_q is not None:
        terms["q"] += _sum(data.varying_q[:, None] & in_use[None], _series(values, "q", "q_rho"))
    if (environment := data.environment) is not None:
        misfit = values["covariate_mean"] + values["covariate_effects"] - environment.observed
        terms["covariate"] = _sum(environment.in_use, _series(values, "covariate", "covariate_rho"))
        observed = normal_density(misfit, environment.log_sd)
        terms["covariate_obs"] = _sum(environment.is_observed, observed)
    return terms


def total_distribution(values: Values, data: Data, state: State) -> tuple[Array, Array]:
    """(series, year) the log of each total's median, and the log of its standard deviation."""
    fleets, sampling = len(data.sampling.fishes), data.sampling
    log_sd = data.totals.log_sd + jnp.pad(values["log_index_sd_scale"], (fleets, 0))[:, None]
    predicted = state.intensity * jnp.sum(state.available * sampling.total_weight, axis=-1)
    log_mean = jnp.log(jnp.where(predicted == 0, 1e-300, predicted))
    return log_mean - sampling.bias_correction * jnp.exp(2 * log_sd) / 2, log_sd


def _numbers(values: Values, data: Data, state: State) -> Array:
    years, columns = state.deviations.shape
    field = field_of(values, data, columns)
    chains = [Chain(0, field.rho_year[None], np.arange(years)[:, None] == 0)]
    if columns > 1:
        chains.append(Chain(1, field.rho_age[None], field.starts[None]))
    terms = autoregressive(state.deviations - field.mean[None], field.log_sd[None], *chains)
    return _sum(data.in_use[1:, None], terms)


def _selectivity(values: Values, varying: Varying) -> Array:
    effects, present = values["sel_effects"], varying.present
    if varying.order is not None:
        effects = jnp.take_along_axis(effects, varying.order[..., None], axis=1)
    log_sd, by_year, by_column = (
        values[name][:, None, None]
        for name in ("log_sel_sigma", "logit_sel_rho_year", "logit_sel_rho_par")
    )
    follows = jnp.pad(present[:, :-1], ((0, 0), (1, 0), (0, 0)))
    years = Chain(1, correlation(by_year), ~follows)
    columns = Chain(2, correlation(by_column), np.arange(present.shape[2])[None, None] == 0)
    return _sum(present, autoregressive(effects, log_sd, years, columns))


def _series(values: Values, name: str, rho: str) -> Array:
    """(..., year) the terms of effects that follow one another along their last axis."""
    effects = values[f"{name}_effects"]
    is_first = np.broadcast_to(np.arange(effects.shape[-1]) == 0, effects.shape)
    chain = Chain(effects.ndim - 1, correlation(values[f"logit_{rho}"])[..., None], is_first)
    return autoregressive(effects, values[f"log_{name}_sigma"][..., None], chain)


def _sum(present: np.ndarray, terms: Array) -> Array:
    return jnp.sum(jnp.where(present, terms, 0.0))
