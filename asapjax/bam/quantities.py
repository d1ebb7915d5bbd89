"""Time series, benchmarks and status."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.bam.arrays.data import Blocks, Data, Reporting
from asapjax.bam.arrays.structure import Points
from asapjax.bam.dynamics import CURVES, Arrays, Population, population
from asapjax.bam.labels import CURVE_POINTS, benchmark_names, rate_name
from asapjax.primitives.equilibrium import benchmarks, expected_recruits, terminal_stock
from asapjax.primitives.likelihoods import proportions
from asapjax.primitives.mortality import recent_mean
from asapjax.primitives.per_recruit import per_recruit, unfished_spawners_per_recruit
from asapjax.primitives.reference_points import FIRST_RATIO, FMSY, on_grid, reference_rates
from asapjax.primitives.stock import Stock, as_predictions


@partial(jax.jit, static_argnums=(0, 1))
def results(curve: str, points: Points, values: Arrays, data: Data) -> tuple[Arrays, Arrays]:
    """The quantities, and the predictions."""
    state, reporting = population(curve, values, data), data.reporting
    state = state._replace(stock=state.stock._replace(curve=CURVES[curve]))  # static again
    f_by_fleet = data.fished * jnp.exp(state.log_f)
    selectivity = _by_year(data.removals, data.removals.curve @ state.curves)
    weights = _by_year(data.removals, data.removals.growth @ state.life.weights)
    weights *= reporting.per_kilogram
    recent_f = recent_mean(state.log_f, data.fished, reporting.current_years)
    stock, f_current = _current_stock(state, reporting, recent_f, selectivity, weights)

    series = _time_series(state, stock, reporting, f_by_fleet[..., None] * selectivity, weights)
    fixed_recruits = reporting.average_years @ series["recruits"]
    fixed_recruits += reporting.uses_r0 * state.bias_correction * jnp.exp(values["log_r0"])
    levels = _benchmarks(stock, points, reporting, fixed_recruits)
    unfished_ssb = jnp.exp(values["log_r0"]) * unfished_spawners_per_recruit(stock)
    quantities = series | levels | _status(series, levels, points, reporting)
    quantities |= {
        "depletion": stock.ssb / unfished_ssb,
        "unfished_ssb": unfished_ssb,
        "r0": jnp.exp(values["log_r0"]),
        "f_by_fleet": f_by_fleet,
        "selectivity_curves": state.curves,
    }
    present, future = reporting.discard_rates @ recent_f
    predictions = as_predictions(stock) | _curves(stock, reporting, series["ssb"], unfished_ssb)
    predictions |= {f"{axis}_proportions": rows for axis, rows in state.compositions.items()}
    predictions |= {
        "totals": state.totals,
        "selectivity": selectivity,
        "index_selectivity": _by_year(data.indices, data.indices.curve @ state.curves),
        "ssb_at_age": state.spawners,
        "natural_mortality_at_age": stock.natural_mortality,
        "natural_mortality_level": state.life.mortality_level,
        "length_at_age": state.life.lengths,
        "weight_at_age": 1000 * stock.stock_weight,
        "spawning_output": stock.spawning_output,
        "bias_correction": state.bias_correction,
        "stock.landings": series["landings"],
        "stock.f_current": f_current,
        "stock.f_step": reporting.f_step,
        "stock.reference_recruits": fixed_recruits,
        "stock.discard_multiplier": 1 + (future - present) / jnp.where(present > 0, present, 1.0),
    }
    return quantities, predictions


def _by_year(blocks: Blocks, at_age: Array) -> Array:
    """(series, year, age) from (block, age)."""
    return (blocks.series[:, None] * blocks.years.T[None]) @ at_age


def _current_stock(
    state: Population, reporting: Reporting, recent_f: Array, selectivity: Array, weights: Array
) -> tuple[Stock, Array]:
    """The stock under the recent mix of fleets, and that mix's apical F."""
    last = reporting.last
    by_fate = recent_f[None] * reporting.fates
    landed, discarded = by_fate @ selectivity[:, last]
    landed_weight, discard_weight = proportions(by_fate) @ weights[:, last]
    last_year = state.stock._replace(
        landed_selectivity=landed,
        discard_selectivity=discarded,
        landed_weight=landed_weight,
        discard_weight=discard_weight,
        ssb=state.spawners[last].sum(),
    )
    survivors = state.numbers[last] * jnp.exp(-state.mortality[last])
    return terminal_stock(last_year, survivors, apical_discards=True)


def _time_series(
    state: Population, stock: Stock, reporting: Reporting, fishing: Array, weights: Array
) -> Arrays:
    """`fishing` and `weights` are (removal, year, age)."""
    killed, by_fate = fishing * state.exposed[None], reporting.fates
    landings, discards = by_fate @ jnp.sum(killed * weights, axis=-1)
    landed, discarded = reporting.per_fish * by_fate @ jnp.sum(killed, axis=-1)
    ssb, ages = state.spawners.sum(axis=1), reporting.exploited_ages
    static = per_recruit(stock._replace(background_f=state.fishing), 0.0).ssb
    return {
        "ssb": ssb,
        "recruits": state.numbers[:, 0],
        "expected_recruits": expected_recruits(stock, jnp.concatenate([ssb[:1], ssb[:-1]])),
        "f": jnp.max(state.fishing, axis=1),
        "biomass": state.numbers @ stock.stock_weight,
        "spr": static / unfished_spawners_per_recruit(stock),
        "exploitation": (state.fishing * state.exposed) @ ages / (state.numbers @ ages),
        "landings": landings,
        "landed_numbers": landed,
        "discards": discards,
        "discarded_numbers": discarded,
        "numbers_at_age": state.numbers,
        "f_at_age": state.fishing,
    }


def _benchmarks(
    stock: Stock, points: Points, reporting: Reporting, fixed_recruits: Array
) -> Arrays:
    """The equilibrium at each point, and at the percentages of the reference rate.

    SPR points have `fixed_recruits` if that is above 0. A point that does not exist is NaN.
    """
    rates = reference_rates(stock, np.array(points.spr) / 100)
    found = np.array([FMSY, *range(FIRST_RATIO, len(rates.f))])
    reference, count = points.names.index(points.reference), len(found)
    origin = np.array([*range(count), *(reference for _ in points.yield_percents)])
    shares = np.append(np.full(count, 100), points.yield_percents) / 100
    f = on_grid(shares * on_grid(rates.f[found[origin]], reporting.f_step), reporting.f_step)

    level = benchmarks(stock, f, jnp.where(origin > 0, fixed_recruits, 0.0))
    each, ages = level.each, reporting.exploited_ages
    levels = {name: getattr(level, name) for name in level._fields if name != "each"} | {
        "f": f,
        "landed_numbers": reporting.per_fish * level.recruits * each.landed.sum(axis=-1),
        "discarded_numbers": reporting.per_fish * level.recruits * each.discarded.sum(axis=-1),
        "exploitation": (each.landed + each.discarded) @ ages / (each.numbers @ ages),
    }
    exists = rates.exists[found[origin]]
    at = {name: jnp.where(exists, value, jnp.nan) for name, value in levels.items()}
    return {name: at[level][rate] for name, (level, rate) in benchmark_names(points).items()}


def _status(series: Arrays, levels: Arrays, points: Points, reporting: Reporting) -> Arrays:
    """Fishing is judged by its geometric mean over the current years, and SSB by the last year."""
    intensity = jnp.stack([series["f"], series["exploitation"]])
    logs = jnp.log(jnp.where(intensity > 0, intensity, 1.0))
    f_current, exploitation = recent_mean(logs, intensity > 0, reporting.current_years)
    ssb, point = series["ssb"][reporting.last], points.reference
    f_reference, ssb_reference = levels[rate_name(point)], levels[f"ssb_{point}"]
    limit = reporting.msst_fraction * ssb_reference
    status = {
        "terminal_ssb": ssb,
        "terminal_f": series["f"][reporting.last],
        "f_current": f_current,
        "f_reference": f_reference,
        "ssb_reference": ssb_reference,
        "ssb_limit": limit,
        "stock_status": series["ssb"] / ssb_reference,
        "fishing_status": series["f"] / f_reference,
        "current_stock_status": ssb / ssb_reference,
        "current_fishing_status": f_current / f_reference,
        "current_exploitation_status": exploitation / levels[f"exploitation_{point}"],
        "ssb_over_msst": ssb / limit,
    }
    for each in dict.fromkeys(["f30", "msy", point]):
        status[f"f_over_{rate_name(each)}"] = f_current / levels[rate_name(each)]
        status[f"ssb_over_ssb_{each}"] = ssb / levels[f"ssb_{each}"]
    return status


def _curves(stock: Stock, reporting: Reporting, ssb: Array, unfished_ssb: Array) -> Arrays:
    steps = jnp.arange(CURVE_POINTS) / (CURVE_POINTS - 1)
    level = benchmarks(stock, reporting.maximum_f * steps)
    spawners = steps * jnp.maximum(unfished_ssb, jnp.where(reporting.kept_years, ssb, 0).max())
    return {
        "equilibrium_f": reporting.maximum_f * steps,
        "yield_per_recruit": level.each.landings,
        "spawners_per_recruit": level.each.ssb,
        "equilibrium_yield": level.landings,
        "equilibrium_ssb": level.ssb,
        "recruitment_curve_ssb": spawners,
        "recruitment_curve": expected_recruits(stock, spawners),
    }
