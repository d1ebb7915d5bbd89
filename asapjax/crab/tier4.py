"""Tier 4 catch advice for a stock fished in winter and in summer.

These are differentiable functions of arrays, and need no fitted model. Catch limits have the
units of numbers x weight. Length is the last axis.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

import asapjax.primitives  # noqa: F401  (turns on double precision)
from asapjax.crab.settings import Tier4Rule

__all__ = [
    *("Advice", "CatchLimit", "Stock", "Tier4Rule", "advise", "catch_limit", "control_rule"),
    *("empirical_f", "guideline_harvest", "level", "p_star_abc", "two_season_rate"),
]

DEFAULT_RULE = Tier4Rule()


class Stock(NamedTuple):
    """The stock at the start of winter. Each field is (length,), or a number for all lengths."""

    numbers: ArrayLike
    weight: ArrayLike
    selectivity: ArrayLike
    retention: ArrayLike
    natural_mortality: ArrayLike
    handling_mortality: ArrayLike = 0.2


class CatchLimit(NamedTuple):
    """The weight that is kept, and the weight of the discards that die."""

    retained: Array
    unretained: Array

    @property
    def total(self) -> Array:
        return self.retained + self.unretained


class Advice(NamedTuple):
    """`status` is the latest biomass over `b_msy`; below `msst` the stock is overfished."""

    b_msy: Array
    msst: Array
    status: Array
    f_ofl: Array
    ofl: CatchLimit
    abc: CatchLimit


def advise(
    biomass: ArrayLike,
    stock: Stock,
    natural_mortality: ArrayLike,
    rule: Tier4Rule = DEFAULT_RULE,
    *,
    averaged: ArrayLike = True,
    current: ArrayLike = -1,
) -> Advice:
    """The B_MSY proxy, status, OFL and buffered ABC.

    Args:
        biomass: (year,) mature male biomass.
        natural_mortality: The M that sets F_OFL: a number, or (length,) for an F_OFL by length.
        averaged: (year,) mask of the years whose mean biomass is the B_MSY proxy.
        current: The position of the year that the advice is for.
    """
    series = jnp.asarray(biomass, float)
    b_msy = jnp.mean(series, where=jnp.broadcast_to(jnp.asarray(averaged, bool), series.shape))
    status = series[current] / b_msy
    f_ofl = control_rule(status, natural_mortality, rule)
    ofl = catch_limit(stock, f_ofl, rule)
    abc = CatchLimit(*((1 - rule.buffer) * part for part in ofl))
    return Advice(b_msy, rule.msst_share * b_msy, status, f_ofl, ofl, abc)


def control_rule(
    status: ArrayLike, natural_mortality: ArrayLike, rule: Tier4Rule = DEFAULT_RULE
) -> Array:
    """The directed fishery's F_OFL at `status`, which is B / B_MSY."""
    ratio = jnp.asarray(status, float)
    sloping = (jnp.minimum(ratio, 1.0) - rule.alpha) / (1 - rule.alpha)
    return rule.gamma * jnp.asarray(natural_mortality) * jnp.where(ratio <= rule.beta, 0.0, sloping)


def level(status: float, rule: Tier4Rule = DEFAULT_RULE) -> str:
    """The part of the control rule that applies: "a", "b" or "c"."""
    if math.isnan(status):
        raise ValueError("the stock status is not a number, so it has no level")
    return "a" if status > 1 else "b" if status > rule.beta else "c"


def two_season_rate(
    f: ArrayLike, natural_mortality: ArrayLike, rule: Tier4Rule = DEFAULT_RULE
) -> Array:
    """The share of the winter stock that is caught when `f` is split between two short seasons.

    With s the survival between them and p the winter share of the catch, a catch of u per crab
    leaves (1 - pu) s - (1 - p) u. Setting that to s exp(-f) gives u.
    """
    survival = jnp.exp(-rule.season_gap * jnp.asarray(natural_mortality))
    return survival * -jnp.expm1(-jnp.asarray(f)) / (1 - rule.winter_share * (1 - survival))


def catch_limit(stock: Stock, f: ArrayLike, rule: Tier4Rule = DEFAULT_RULE) -> CatchLimit:
    """The catch at `f`: the OFL at F_OFL, or an ABC at a long-term average F."""
    numbers, weight, selectivity, retention, mortality, handling = map(jnp.asarray, stock)
    caught = numbers * weight * selectivity * two_season_rate(f, mortality, rule)
    return CatchLimit(
        jnp.sum(caught * retention, -1), jnp.sum(caught * (1 - retention) * handling, -1)
    )


def p_star_abc(ofl: float, error: float, p_star: float = 0.49, extra_log_sd: float = 0.0) -> float:
    """The catch that exceeds the true OFL with probability `p_star`.

    The OFL is taken as lognormal, with median `ofl`, a CV of `error / ofl`, and further
    uncertainty `extra_log_sd` from outside the model.
    """
    if ofl == 0:
        return 0.0
    log_sd = math.sqrt(math.log1p((error / ofl) ** 2) + extra_log_sd**2)
    return ofl * math.exp(NormalDist().inv_cdf(p_star) * log_sd)


def empirical_f(deaths: ArrayLike, biomass: ArrayLike) -> Array:
    """The F of a short season that kills `deaths` of `biomass`. A year's seasons add up."""
    return -jnp.log1p(-jnp.asarray(deaths) / jnp.asarray(biomass))


def guideline_harvest(
    legal_biomass: ArrayLike,
    thresholds: ArrayLike,
    rates: ArrayLike,
    winter_share: ArrayLike = 0.0,
    cap: ArrayLike = math.inf,
) -> tuple[Array, Array]:
    """The state's largest guideline harvest, for summer and for winter, together at most `cap`.

    The fishery opens at the first of the rising `thresholds`; a later rate applies above its own.
    """
    biomass, steps = jnp.asarray(legal_biomass), jnp.asarray(thresholds)
    passed = jnp.sum(biomass[..., None] > steps[1:], axis=-1)
    rate = jnp.where(biomass < steps[0], 0.0, jnp.asarray(rates)[passed])
    total = jnp.minimum(rate * biomass, cap)
    return total - total * winter_share, total * winter_share
