"""The crab stock through time. Numbers are in thousands; length is the last axis."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from asapjax.crab.arrays import Data
from asapjax.crab.arrays.data import Recruits
from asapjax.primitives.bounds import shortfall, soft_floor
from asapjax.primitives.growth import growth_matrix, size_shares
from asapjax.primitives.selectivity import logistic

Arrays = dict[str, Array]

LEAST_ESCAPEMENT = 0.05
"""A season that would leave less than this share of a size class is eased off, and penalised."""

_TINY = 1e-12  # keeps a catch of nothing from nothing at zero
_NEARLY_ALL = math.log(999)  # the logit of 0.999, which rising curves reach in the last class


class Rates(NamedTuple):
    """What the parameters say about each length class, as (length,) unless stated.

    Attributes:
        growth: (length, length) where a crab that moults ends up.
        transition: (length, length) the same for any crab, whether it moults or not.
        summer_retention, winter_retention: (year, length).
    """

    base_mortality: Array
    mortality: Array
    moulting: Array
    growth: Array
    transition: Array
    trawl_selectivity: Array
    summer_selectivity: Array
    winter_selectivity: Array
    summer_retention: Array
    winter_retention: Array


class History(NamedTuple):
    """Every year of the model, the forecast year included.

    Attributes:
        recruits: (year,) which join the stock at the start of the next year.
        winter, summer: (year, shell, length) numbers before each season.
        winter_rates: (year, 3) commercial catch, subsistence catch and subsistence discards, each
            over the numbers open to it.
        retainable: (year,) summer numbers x selectivity x retention.
        summer_rate: (year,) the summer catch over `retainable`.
        excess: (year,) zero unless a catch had to be eased off.
    """

    rates: Rates
    recruits: Array
    winter: Array
    summer: Array
    winter_rates: Array
    retainable: Array
    summer_rate: Array
    excess: Array


def rates(values: Arrays, data: Data[Array]) -> Rates:
    """Mortality, moulting, growth, selectivity and retention."""
    sizes = data.sizes
    length, is_last = sizes.midpoint, sizes.is_last

    def curve(name: str, sign: float) -> Array:
        """(length,), or (period, length) for a curve that has periods."""
        slope, l50 = (jnp.exp(values[f"log_{name}_{part}"])[..., None] for part in ("slope", "l50"))
        return logistic(length, l50, sign * slope)

    def rising(name: str) -> Array:
        slope = jnp.exp(values[f"log_{name}_slope"])
        return jnp.where(is_last, 1.0, logistic(length, length[-1] - _NEARLY_ALL / slope, slope))

    base = values["M"] * data.mortality_scale
    moulting = curve("moult", -1)
    mean = length[0] + values["growth_intercept"] + values["growth_slope"] * sizes.number
    growth = growth_matrix(sizes.edges, mean, values["growth_sd"])
    free = values["winter_selectivity"]
    retention = jnp.vstack([sizes.legal, jnp.where(is_last, 1.0, curve("retention", 1))])
    return Rates(
        base_mortality=base,
        mortality=base * jnp.where(sizes.is_large, values["M_multiplier"], 1.0),
        moulting=moulting,
        growth=growth,
        transition=moulting[:, None] * growth + jnp.diag(1 - moulting),
        trawl_selectivity=rising("trawl"),
        summer_selectivity=rising("summer"),
        winter_selectivity=jnp.concatenate([free, curve("winter", -1)[free.size :]]),
        summer_retention=data.summer.retention_curve @ retention,
        winter_retention=data.winter.retention_curve @ retention,
    )


def escapement(killed: Array) -> Array:
    """The share left by a season that kills the share `killed`; positive however large that is."""
    return soft_floor(1 - killed, LEAST_ESCAPEMENT)


def winter_gears(rates: Rates, data: Data[Array]) -> tuple[Array, Array]:
    """(year, 3, length) the share open to each winter catch, and the share that it kills."""
    retention, handling = rates.winter_retention, data.handling_mortality
    kept = jnp.broadcast_to(data.sizes.is_subsistence, retention.shape)
    counted = jnp.stack([retention, kept, 1 - kept], axis=1)
    killed = jnp.stack([retention + handling * (1 - retention), kept, handling * (1 - kept)], 1)
    selectivity = rates.winter_selectivity[None, None]
    return selectivity * counted, selectivity * killed


@jax.jit
def history(values: Arrays, data: Data[Array]) -> History:
    """Run the stock forward. Fishing and moulting ignore the shell, so the loop carries totals."""
    rate, start = rates(values, data), data.summer.start
    classes = rate.mortality.size
    recruits = _recruits(values, data.recruitment)
    arriving = jnp.outer(recruits, size_shares(values["recruit_logits"], classes))
    first = jnp.exp(values["log_initial_numbers"]) * size_shares(values["initial_logits"], classes)

    to_summer = jnp.exp(-start * rate.mortality)
    to_midpoint = jnp.exp(-jnp.outer(data.summer.midpoint, rate.mortality))
    to_winter = jnp.exp(jnp.outer(start + data.summer.midpoint - 1, rate.mortality))
    selected = rate.summer_selectivity[None]
    kept = selected * rate.summer_retention
    lethal = (kept + data.handling_mortality * (selected - kept)) / to_midpoint

    def step(
        numbers: Array, year: tuple[tuple[Array, ...], ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        (winter_catch, winter_open, winter_lethal), (summer_catch, kept, lethal) = year[:2]
        to_midpoint, to_winter, arriving = year[2]
        winter_rates = winter_catch / (jnp.sum(winter_open * numbers[None], -1) + _TINY)
        winter_killed = jnp.sum(winter_rates[:, None] * winter_lethal, axis=0)
        surviving = escapement(winter_killed) * to_summer
        retainable = jnp.sum(numbers * surviving * kept) + _TINY
        left = numbers * surviving * to_midpoint * escapement(summer_catch / retainable * lethal)
        following = jnp.sum(left[:, None] * rate.transition, 0) * to_winter + arriving
        return following, (numbers, winter_rates, winter_killed, surviving, retainable, left)

    winters, summers = (
        (data.winter.catch, *winter_gears(rate, data)),
        (data.summer.catch, kept, lethal),
    )
    _, yearly = lax.scan(step, first, (winters, summers, (to_midpoint, to_winter, arriving)))
    numbers, winter_rates, winter_killed, surviving, retainable, left = yearly
    old = jnp.pad((left * (1 - rate.moulting[None]) * to_winter)[:-1], ((1, 0), (0, 0)))
    winter = jnp.stack([numbers - old, old], axis=1)
    summer_rate = data.summer.catch / retainable
    killed = jnp.hstack([winter_killed, summer_rate[:, None] * lethal])
    excess = jnp.sum(shortfall(1 - killed, LEAST_ESCAPEMENT), axis=-1)
    summer = winter * surviving[:, None]
    return History(rate, recruits, winter, summer, winter_rates, retainable, summer_rate, excess)


def _recruits(values: Arrays, years: Recruits[Array]) -> Array:
    """(year,) estimated where a later year's data can see them, and their recent mean after."""
    estimates = jnp.exp(values["log_mean_recruits"] + jnp.pad(values["recruit_deviations"], (0, 2)))
    return jnp.where(years.is_estimated, estimates, jnp.sum(years.recent * estimates))
