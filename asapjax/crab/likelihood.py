"""The crab model's objective: predicted observations and their likelihoods."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from asapjax.crab.arrays.data import Abundances, Data, LengthRows, TagRows, TrawlRows
from asapjax.crab.dynamics import Arrays, History, Rates, escapement
from asapjax.crab.observations import COMPOSITION_TERMS, CPUE_OFFSET
from asapjax.primitives.likelihoods import lognormal_density, multinomial, normal, proportions

EXCESS_PENALTY = 10.0


class Predicted(NamedTuple):
    """The prediction for every row of each group of observations."""

    trawl: Array
    discards: Array
    cpue: Array
    lengths: Array
    tags: Array


def components(values: Arrays, data: Data[Array], stock: History, fitted: Predicted) -> Arrays:
    """The terms of the negative log-likelihood."""
    variance = data.cpue.variance + values["cpue_extra_variance"]
    residual = data.cpue.log_observed - jnp.log(fitted.cpue + CPUE_OFFSET)
    terms = data.lengths.term @ _composition(data.lengths, fitted.lengths + data.offset)
    deviations = values["recruit_deviations"] - data.recruitment.centre
    deviations = jnp.where(data.recruitment.is_estimated[:-2], deviations, 0.0)
    prior = lognormal_density(values["M"], data.prior.log_median, data.prior.variance)
    return {
        "trawl_abundance": _lognormal(data.trawl, fitted.trawl),
        "discard_abundance": _lognormal(data.discards, fitted.discards),
        "cpue": data.cpue.weight @ (0.5 * jnp.log(variance) + normal(residual, variance)),
        **dict(zip(COMPOSITION_TERMS, jnp.unstack(terms), strict=True)),
        "recruitment": jnp.sum(normal(deviations, data.recruitment.variance)),
        "tags": jnp.sum(_composition(data.tags, fitted.tags + data.offset)),
        "natural_mortality_prior": data.prior.weight * prior,
        "excess_catch": EXCESS_PENALTY * jnp.sum(stock.excess),
    }


def predict(values: Arrays, data: Data[Array], stock: History, longest_liberty: int) -> Predicted:
    """What the surveys, the observers, the pot samples and the tags would show."""
    rates, trawled = stock.rates, _trawled(stock, data.trawl)
    released = rates.summer_selectivity[None] * (1 - rates.summer_retention)
    discards = stock.summer_rate * jnp.sum(stock.summer.sum(axis=1) * released, axis=-1)
    midseason = stock.retainable * escapement(stock.summer_rate / 2)
    caught = jnp.concatenate([trawled[data.lengths.trawl_row], _potted(stock, data.lengths)])
    return Predicted(
        trawl=(data.trawl.survey @ values["survey_q"]) * trawled.sum(axis=(1, 2)),
        discards=discards[data.discards.year],
        cpue=jnp.exp(data.cpue.period @ values["log_cpue_q"]) * midseason[data.cpue.year],
        lengths=proportions(caught.reshape(-1, 2 * rates.mortality.size)),
        tags=_recovered(rates, data.tags.release, longest_liberty),
    )


def _recovered(rates: Rates, release: Array, longest_liberty: int) -> Array:
    """(row, length) the sizes at which the summer fishery recovers each release."""
    powers = [rates.transition]
    for _ in range(1, longest_liberty):
        powers.append(powers[-1] @ rates.transition)
    return proportions(release @ jnp.concatenate(powers) * rates.summer_selectivity[None])


def _trawled(stock: History, trawl: TrawlRows[Array]) -> Array:
    """(survey row, shell, length) numbers open to the trawl, after the catch taken before it."""
    rates = stock.rates
    kept = jnp.outer(stock.summer_rate, rates.summer_selectivity) * rates.summer_retention
    taken = trawl.catch_share[:, None] * kept[trawl.year]
    killed = taken * jnp.exp(jnp.outer(trawl.fished, rates.mortality))
    left = escapement(killed) * jnp.exp(-jnp.outer(trawl.midpoint, rates.mortality))
    return stock.summer[trawl.year] * (left * rates.trawl_selectivity[None])[:, None]


def _potted(stock: History, rows: LengthRows[Array]) -> Array:
    """(pot row, shell, length) in proportion to each pot sample: all, kept or released crab."""
    rates = stock.rates
    winter = stock.winter * rates.winter_selectivity[None, None]
    summer = stock.summer * rates.summer_selectivity[None, None]
    kept = jnp.concatenate([rates.winter_retention, rates.summer_retention])[rows.season]
    sampled = rows.has_kept[:, None] * kept + rows.has_released[:, None] * (1 - kept)
    return jnp.concatenate([winter, summer])[rows.season] * sampled[:, None]


def _lognormal(series: Abundances[Array] | TrawlRows[Array], predicted: Array) -> Array:
    residual = series.log_observed - jnp.log(jnp.where(series.weight > 0, predicted, 1.0))
    return series.weight @ normal(residual, series.variance)


def _composition(rows: LengthRows[Array] | TagRows[Array], predicted: Array) -> Array:
    """(row,) multinomial terms, each zero where the prediction equals the observation."""
    return multinomial(rows.counts, predicted) - rows.perfect_fit
