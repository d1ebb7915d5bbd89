"""Tier 4 catch advice for a stock fished in winter and in summer.

These are differentiable functions of arrays, and need no fitted model. Catch limits have the
units of numbers x weight. Length is the last axis. An impossible argument raises ValueError,
unless JAX is tracing it, when only its shape is known.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike

from asapjax.crab.settings import Tier4Rule
from asapjax.primitives.arrays import Array, aligned

__all__ = [
    *("Advice", "CatchLimit", "Stock", "Tier4Rule", "advise", "catch_limit", "control_rule"),
    *("empirical_f", "guideline_harvest", "level", "p_star_abc", "two_season_rate"),
]

DEFAULT_RULE = Tier4Rule()
_SHARES = ("selectivity", "retention", "handling_mortality")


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
    series = _within("biomass", biomass)
    _check_years(series, jnp.asarray(averaged), jnp.asarray(current))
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
    ratio, mortality = _checked(status=status, natural_mortality=natural_mortality)
    sloping = (jnp.minimum(ratio, 1.0) - rule.alpha) / (1 - rule.alpha)
    return rule.gamma * mortality * jnp.where(ratio <= rule.beta, 0.0, sloping)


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
    mortality, fishing = _checked(natural_mortality=natural_mortality, f=f)
    survival = jnp.exp(-rule.season_gap * mortality)
    return survival * -jnp.expm1(-fishing) / (1 - rule.winter_share * (1 - survival))


def catch_limit(stock: Stock, f: ArrayLike, rule: Tier4Rule = DEFAULT_RULE) -> CatchLimit:
    """The catch at `f`: the OFL at F_OFL, or an ABC at a long-term average F."""
    _check_lengths({name: jnp.asarray(x) for name, x in (*stock._asdict().items(), ("f", f))})
    *fields, fishing = _checked(**stock._asdict(), f=f)
    numbers, weight, selectivity, retention, mortality, handling = fields
    caught = numbers * weight * selectivity * two_season_rate(fishing, mortality, rule)
    return CatchLimit(
        jnp.sum(caught * retention, -1), jnp.sum(caught * (1 - retention) * handling, -1)
    )


def p_star_abc(ofl: float, error: float, p_star: float = 0.49, extra_log_sd: float = 0.0) -> float:
    """The catch that exceeds the true OFL with probability `p_star`.

    The OFL is taken as lognormal, with median `ofl`, a CV of `error / ofl`, and further
    uncertainty `extra_log_sd` from outside the model.
    """
    if not 0 < p_star < 1:
        raise ValueError(f"p_star must be between 0 and 1, found {p_star:g}")
    if ofl == 0:
        return 0.0
    log_sd = math.sqrt(math.log1p((error / ofl) ** 2) + extra_log_sd**2)
    return ofl * math.exp(NormalDist().inv_cdf(p_star) * log_sd)


def empirical_f(deaths: ArrayLike, biomass: ArrayLike) -> Array:
    """The F of a short season that kills `deaths` of `biomass`. A year's seasons add up."""
    killed, present = aligned(jnp.asarray(deaths, float), jnp.asarray(biomass, float))
    return -jnp.log1p(-killed / present)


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
    biomass, steps = jnp.asarray(legal_biomass, float), jnp.asarray(thresholds, float)
    shares, winter = _within("rates", rates, 1), _within("winter_share", winter_share, 1)
    if steps.ndim != 1 or shares.shape != steps.shape:
        raise ValueError("give a list of thresholds, and one rate for each")
    if not isinstance(steps, Tracer) and (np.diff(steps) <= 0).any():
        raise ValueError("each threshold must be above the one before")
    passed = jnp.sum(jnp.greater(*aligned(biomass[..., None], steps[1:])), axis=-1)
    rate = jnp.where(biomass < steps[0], 0.0, shares[passed])
    total = jnp.minimum(rate * biomass, cap)
    return total - total * winter, total * winter


def _checked(**named: ArrayLike) -> list[Array]:
    """The arguments, checked and given one rank."""
    checked = (_within(name, x, 1 if name in _SHARES else math.inf) for name, x in named.items())
    return aligned(*checked)


def _within(name: str, values: ArrayLike, most: float = math.inf) -> Array:
    """`values` as an array, which must lie from 0 to `most`. NaN passes, and gives NaN."""
    array = jnp.asarray(values, float)
    if not isinstance(array, Tracer):
        known = np.asarray(array)
        for value in known[(known < 0) | (known > most)][:1]:
            limit = "at least 0" if value < 0 else f"at most {most:g}"
            raise ValueError(f"{name} must be {limit}, found {value:g}")
    return array


def _check_years(biomass: Array, averaged: Array, current: Array) -> None:
    """JAX would take a position beyond the series for its last, and any year for `True`."""
    if biomass.ndim != 1:
        raise ValueError(f"biomass must be one series of years, found the shape {biomass.shape}")
    count = len(biomass)
    is_mask = isinstance(averaged, Tracer) or np.isin(averaged, (0, 1)).all()
    if averaged.shape not in ((), (count,)) or not is_mask:
        raise ValueError(f"averaged must be True or False for each of the {count} years")
    if not isinstance(current, Tracer) and np.asarray(current) not in np.arange(-count, count):
        raise ValueError(f"current must be a position among the {count} years, found {current}")


def _check_lengths(arrays: dict[str, Array]) -> None:
    """A column of numbers would otherwise be spread over every length."""
    lengths = {name: array.shape[-1] for name, array in arrays.items() if array.ndim}
    classes = lengths.get("numbers", max(lengths.values(), default=1))
    for name, count in lengths.items():
        if count not in (1, classes):
            raise ValueError(f"{name} has {count} lengths on its last axis, but numbers {classes}")
