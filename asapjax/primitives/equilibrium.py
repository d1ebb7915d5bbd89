"""A stock with its recruitment: the curve, the equilibrium at a rate, and the year ahead."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike

from asapjax.primitives.arrays import Array
from asapjax.primitives.per_recruit import Outcome, per_recruit
from asapjax.primitives.population import next_year
from asapjax.primitives.recruitment import beverton_holt, beverton_holt_coefficients, ricker
from asapjax.primitives.stock import BEVERTON_HOLT, RICKER, Stock


class Benchmarks(NamedTuple):
    """The equilibrium at each rate: `each` is per recruit, and the rest are for the whole stock."""

    each: Outcome
    recruits: Array
    ssb: Array
    landings: Array
    discards: Array
    biomass: Array


def benchmarks(stock: Stock, f: ArrayLike, fixed_recruits: Array | None = None) -> Benchmarks:
    """The equilibrium at each of the rates `f`.

    Recruits come from the curve, as in ASAP, except where `fixed_recruits` is above 0, as it may
    be at BAM's SPR rates.
    """
    each = per_recruit(stock, f)
    recruits = replacement_recruits(stock, each.ssb)
    if fixed_recruits is not None:
        recruits = jnp.where(fixed_recruits > 0, fixed_recruits, recruits)
    totals = (each.ssb, each.landings, each.discards, each.biomass)
    return Benchmarks(each, recruits, *(recruits * total for total in totals))


def terminal_stock(
    last_year: Stock, survivors: Array, *, apical_discards: bool
) -> tuple[Stock, Array]:
    """The stock that advice starts from, and its current rate: F at the most selected age.

    Args:
        last_year: With F at age in place of both selectivities. Its `numbers` are not used.
        survivors: (age,) at the end of that year.
        apical_discards: Whether dead discards count towards the rate, as in BAM but not ASAP.
    """
    landed, discarded = last_year.landed_selectivity, last_year.discard_selectivity
    current = jnp.max(landed + discarded if apical_discards else landed)
    peak = jnp.where(current > 0, current, 1.0)
    stock = last_year._replace(
        landed_selectivity=landed / peak,
        discard_selectivity=discarded / peak,
        numbers=next_year(survivors, expected_recruits(last_year, last_year.ssb)),
    )
    return stock, current


def with_steepness(stock: Stock, steepness: Array) -> Stock:
    """The stock with its curve's coefficients, from R0 given in place of `alpha`.

    `curve` must be a Python int. A Ricker's steepness is the log of its compensation ratio.
    """
    r0, unfished = stock.alpha, per_recruit(stock, 0.0).ssb
    if stock.curve == RICKER:
        return stock._replace(alpha=jnp.exp(steepness) / unfished, beta=steepness / (r0 * unfished))
    if stock.curve == BEVERTON_HOLT:
        alpha, beta = beverton_holt_coefficients(steepness, r0, r0 * unfished)
        return stock._replace(alpha=alpha, beta=beta)
    return stock


def expected_recruits(stock: Stock, ssb: Array) -> Array:
    """The stock-recruit curve."""
    alpha, beta = stock.alpha, stock.beta
    return _by_curve(
        stock,
        ssb,
        lambda: beverton_holt(ssb, alpha, jnp.where(ssb <= 0, beta + 1, beta)),
        lambda: ricker(ssb, alpha, beta),
    )


def replacement_recruits(stock: Stock, spawners_per_recruit: Array) -> Array:
    """The recruits that replace themselves; 0 where the stock cannot persist."""
    alpha, beta, each = stock.alpha, stock.beta, spawners_per_recruit

    def domed() -> Array:
        return jnp.log(alpha * each) / (jnp.where(stock.curve == RICKER, beta, 1.0) * each)

    return jnp.maximum(_by_curve(stock, each, lambda: alpha - beta / each, domed), 0.0)


def _by_curve(
    stock: Stock, like: Array, saturating: Callable[[], Array], domed: Callable[[], Array]
) -> Array:
    """A curve given as a Python int is chosen while tracing, and the others are never traced."""
    if isinstance(stock.curve, int):
        choices = {BEVERTON_HOLT: saturating, RICKER: domed}
        return choices.get(stock.curve, lambda: stock.alpha * jnp.ones_like(like))()
    other = jnp.where(stock.curve == RICKER, domed(), stock.alpha)
    return jnp.where(stock.curve == BEVERTON_HOLT, saturating(), other)
