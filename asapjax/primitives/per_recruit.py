"""What a stock yields in a year, and per recruit. `f` may have any shape."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike

from asapjax.primitives.arrays import Array, aligned, times
from asapjax.primitives.mortality import mean_survival, survivorship
from asapjax.primitives.stock import Stock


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
    rate, selectivity, background = aligned(
        jnp.asarray(f, float)[..., None], selectivity, stock.background_f
    )
    return rate * selectivity + background


def fish(stock: Stock, numbers: Array, f: ArrayLike) -> Outcome:
    """The year's outcome for `numbers` (..., age) at its start."""
    return _fish(stock, numbers, f, _total_mortality(stock, f))


def per_recruit(stock: Stock, f: ArrayLike) -> Outcome:
    """The equilibrium with one recruit a year."""
    mortality = _total_mortality(stock, f)
    return _fish(stock, survivorship(mortality), f, mortality)


def unfished_spawners_per_recruit(stock: Stock) -> Array:
    """With no fishing at all, directed or not."""
    return per_recruit(stock._replace(background_f=jnp.zeros(())), 0.0).ssb


def _total_mortality(stock: Stock, f: ArrayLike) -> Array:
    natural, fishing = aligned(stock.natural_mortality, fishing_mortality(stock, f))
    return natural + fishing


def _fish(stock: Stock, numbers: Array, f: ArrayLike, mortality: Array) -> Outcome:
    rate, alive, mortality = aligned(jnp.asarray(f, float)[..., None], numbers, mortality)
    exposed = rate * alive * mean_survival(mortality)
    landed = times(exposed, stock.landed_selectivity)
    discarded = times(exposed, stock.discard_selectivity)
    spawners = alive * jnp.exp(-stock.spawning_fraction * mortality)
    return Outcome(
        numbers=numbers,
        survivors=alive * jnp.exp(-mortality),
        landed=landed,
        discarded=discarded,
        ssb=times(spawners, stock.spawning_output).sum(axis=-1),
        landings=times(landed, stock.landed_weight).sum(axis=-1),
        discards=times(discarded, stock.discard_weight).sum(axis=-1),
        biomass=times(numbers, stock.stock_weight).sum(axis=-1),
    )
