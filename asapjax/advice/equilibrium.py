"""What a stock yields in a year, per recruit and in equilibrium. `f` may have any shape."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from asapjax.advice.stock import BEVERTON_HOLT, RICKER, Stock
from asapjax.primitives.mortality import mean_survival, survivorship
from asapjax.primitives.recruitment import beverton_holt, ricker


class Outcome(NamedTuple):
    """A year of fishing. The first four are (..., age) numbers of fish; the rest are totals.

    `landings` and `discards` are weights, and `biomass` is at the start of the year.
    """

    numbers: Array
    survivors: Array
    landed: Array
    discarded: Array
    ssb: Array
    landings: Array
    discards: Array
    biomass: Array


def fishing_mortality(stock: Stock, f: ArrayLike) -> Array:
    """(..., age) from landings, discards and fleets that are not directed."""
    selectivity = stock.landed_selectivity + stock.discard_selectivity
    return jnp.asarray(f)[..., None] * selectivity + stock.background_f


def fish(stock: Stock, numbers: Array, f: ArrayLike) -> Outcome:
    """The year's outcome for `numbers` (..., age) at its start."""
    mortality = stock.natural_mortality + fishing_mortality(stock, f)
    exposed = jnp.asarray(f)[..., None] * numbers * mean_survival(mortality)
    landed, discarded = exposed * stock.landed_selectivity, exposed * stock.discard_selectivity
    spawners = numbers * jnp.exp(-stock.spawning_fraction * mortality)
    return Outcome(
        numbers=numbers,
        survivors=numbers * jnp.exp(-mortality),
        landed=landed,
        discarded=discarded,
        ssb=jnp.sum(spawners * stock.spawning_output, axis=-1),
        landings=jnp.sum(landed * stock.landed_weight, axis=-1),
        discards=jnp.sum(discarded * stock.discard_weight, axis=-1),
        biomass=jnp.sum(numbers * stock.stock_weight, axis=-1),
    )


def per_recruit(stock: Stock, f: ArrayLike) -> Outcome:
    """The equilibrium with one recruit a year."""
    return fish(stock, survivorship(stock.natural_mortality + fishing_mortality(stock, f)), f)


def unfished_spawners_per_recruit(stock: Stock) -> Array:
    """With no fishing at all, directed or not."""
    return per_recruit(stock._replace(background_f=0.0), 0.0).ssb


def expected_recruits(stock: Stock, ssb: Array) -> Array:
    """The stock-recruit curve."""
    saturating = beverton_holt(ssb, stock.alpha, stock.beta + (ssb <= 0))
    domed = ricker(ssb, stock.alpha, stock.beta)
    return _by_curve(stock, saturating, domed)


def replacement_recruits(stock: Stock, spawners_per_recruit: Array) -> Array:
    """The recruits that replace themselves; 0 where the stock cannot persist."""
    saturating = stock.alpha - stock.beta / spawners_per_recruit
    crowding = jnp.where(stock.curve == RICKER, stock.beta, 1.0) * spawners_per_recruit
    domed = jnp.log(stock.alpha * spawners_per_recruit) / crowding
    return jnp.maximum(_by_curve(stock, saturating, domed), 0.0)


def _by_curve(stock: Stock, saturating: Array, domed: Array) -> Array:
    """A curve given as a Python int is chosen while tracing, and the others cost nothing."""
    if isinstance(stock.curve, int):
        choices = {BEVERTON_HOLT: saturating, RICKER: domed}
        return choices.get(stock.curve, stock.alpha * jnp.ones_like(domed))
    other = jnp.where(stock.curve == RICKER, domed, stock.alpha)
    return jnp.where(stock.curve == BEVERTON_HOLT, saturating, other)
