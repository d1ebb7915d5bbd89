"""Reference points on the scale of the F that ASAP reports, and the status against them."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.asap.arrays.data import POINTS, Asap3Arrays, Data
from asapjax.asap.dynamics import Arrays
from asapjax.asap.quantities.projection import OY_SHARE, project
from asapjax.primitives.arrays import times
from asapjax.primitives.equilibrium import benchmarks
from asapjax.primitives.per_recruit import fishing_mortality
from asapjax.primitives.reference_points import FIRST_RATIO, FMSY, ReferenceRates, reference_rates
from asapjax.primitives.stock import Stock

SPAWNING_RATIOS = (0.3, 0.4)


def against_references(data: Data, stock: Stock, current: Array, ssb: Array, f: Array) -> Arrays:
    """Reference points, the status of the yearly `ssb` and `f`, and the projection."""
    targets = jnp.zeros(0) if data.outlook is None else data.outlook.target
    solved = reference_rates(stock, jnp.concatenate([jnp.array(SPAWNING_RATIOS), targets]))
    named, has_msy = FIRST_RATIO + len(SPAWNING_RATIOS), solved.exists[FMSY]
    rates = ReferenceRates(
        jnp.concatenate([solved.f[:named], jnp.stack([OY_SHARE * solved.f[FMSY], current])]),
        jnp.concatenate([solved.exists[:named], jnp.stack([has_msy, jnp.array(True)])]),
    )
    levels = equilibria(data, stock, rates.f)
    level_f, level_ssb = levels["equilibrium_f"], levels["equilibrium_ssb"]
    known_f, known_ssb, known_yield = (
        dict(zip(POINTS, rates.known(each), strict=True))
        for each in (level_f, level_ssb, levels["equilibrium_yield"])
    )
    has_reference = jnp.any(rates.exists & (data.status_point > 0))
    f_reference, ssb_reference = level_f @ data.status_point, level_ssb @ data.status_point
    results = known_f | {
        "ssb_msy": known_ssb["fmsy"],
        "msy": known_yield["fmsy"],
        "biomass_msy": rates.known(levels["equilibrium_biomass"])[FMSY],
        "ssb_f30": known_ssb["f30"],
        "ssb_f40": known_ssb["f40"],
        "ssb_oy": known_ssb["foy"],
        "oy": known_yield["foy"],
        "reference_multiplier": rates.known(rates.f),
        "reference_f": rates.known(level_f),
        "reference_spawners_per_recruit": rates.known(levels["spawners_per_recruit"]),
        "f_reference": jnp.where(has_reference, f_reference, jnp.nan),
        "ssb_reference": jnp.where(has_reference, ssb_reference, jnp.nan),
        "fishing_status": ratio(f, f_reference, has_reference),
        "stock_status": ratio(ssb, ssb_reference, has_reference),
        "ssb_msy_ratio": ratio(stock.ssb, level_ssb[FMSY], has_msy),
        "fmsy_ratio": ratio(current, rates.f[FMSY], has_msy),
    }
    if data.outlook is not None:
        planned = {"fmsy": solved.f[FMSY], "fcurrent": current, "spr": solved.f[named:]}
        results |= project(stock, data.outlook, planned, level_ssb[FMSY], has_msy)
    return results


def equilibria(data: Data, stock: Stock, multipliers: Array) -> Arrays:
    """(point,) results at each multiplier of the directed selectivity."""
    at = benchmarks(stock, multipliers)
    directed = times(multipliers[:, None], stock.landed_selectivity)
    total = fishing_mortality(stock, multipliers)
    return {
        "equilibrium_f": reported_f(data, directed, total, at.each.numbers, stock.stock_weight),
        "yield_per_recruit": at.each.landings,
        "spawners_per_recruit": at.each.ssb,
        "equilibrium_yield": at.landings,
        "equilibrium_ssb": at.ssb,
        "equilibrium_biomass": at.biomass,
    }


def reported_f(
    data: Data, directed_f: Array, total_f: Array, numbers: Array, weight: Array | np.ndarray
) -> Array:
    """(row,) from (row, age) arrays: ASAP 3's mean over ages, or ASAP 1's largest directed F."""
    if isinstance(data.own, Asap3Arrays):
        return jnp.matmul(data.own.weighting, mean_f(data.own, total_f, numbers, weight))
    return jnp.max(jnp.where(data.fleets.directed.any(), directed_f, total_f), axis=-1)


def mean_f(own: Asap3Arrays, total_f: Array, numbers: Array, weight: Array | np.ndarray) -> Array:
    """(weighting, row) F over the reported ages. With nothing to weigh by, it is unweighted."""
    shares = jnp.stack([jnp.ones_like(numbers), numbers, times(numbers, weight)])
    shares = times(own.report_ages, shares)
    shares = jnp.where(jnp.sum(shares, axis=-1, keepdims=True) > 0, shares, own.report_ages)
    return jnp.sum(times(shares, total_f), axis=-1) / jnp.sum(shares, axis=-1)


def ratio(above: Array, below: Array, exists: Array | bool = True) -> Array:
    """`above` over `below`, or NaN where that is not positive or does not exist."""
    exists = exists & (below > 0)
    return jnp.where(exists, above / jnp.where(exists, below, 1.0), jnp.nan)
