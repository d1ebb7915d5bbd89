"""Results: time series, reference points and fitted values. Pure JAX."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.primitives.equilibrium import benchmarks, expected_recruits, terminal_stock
from asapjax.primitives.likelihoods import proportions
from asapjax.primitives.per_recruit import unfished_spawners_per_recruit
from asapjax.primitives.reference_points import FMSY, reference_rates
from asapjax.primitives.stock import BEVERTON_HOLT, MEAN, PREFIX, RICKER, Stock, as_predictions
from asapjax.state_space.arrays.data import CURVE_POINTS, POINTS, Choices, Data
from asapjax.state_space.dynamics import Field, State, Values, field_of
from asapjax.state_space.likelihood.joint import total_distribution
from asapjax.state_space.projection import projected

SPAWNING_RATIOS = (0.3, 0.4)
NEED_CURVE = ("fmsy", "full_fmsy", "ssb_msy", "msy")


def quantities(choices: Choices, values: Values, data: Data, state: State) -> Values:
    total_f, stock = state.fleet_f.sum(axis=0), recent_stock(choices, values, data, state)
    ssb, f, recruits = state.ssb, total_f @ data.biology.report_ages, state.numbers[:, 0]
    rates = reference_rates(stock, SPAWNING_RATIOS)
    is_msy = np.arange(len(POINTS)) == FMSY
    exists = rates.exists & (~is_msy | (choices.recruitment != "mean"))
    level = benchmarks(stock, rates.f, jnp.where(is_msy, 0.0, _mean(data, recruits)))
    reported = rates.f * (stock.landed_selectivity @ data.biology.report_ages)
    full, point_f, point_ssb, point_yield = (
        dict(zip(POINTS, jnp.where(exists, each, jnp.nan), strict=True))
        for each in (rates.f, reported, level.ssb, level.landings)
    )
    has_reference = jnp.any(data.status_point & exists)
    f_reference, ssb_reference = (
        jnp.sum(jnp.where(data.status_point, each, 0.0)) for each in (reported, level.ssb)
    )
    status = {
        "f_reference": f_reference,
        "ssb_reference": ssb_reference,
        "fishing_status": f / jnp.where(has_reference, f_reference, 1.0),
        "stock_status": ssb / jnp.where(has_reference, ssb_reference, 1.0),
    }
    results = {
        "ssb": ssb,
        "recruits": recruits,
        "f": f,
        "full_f": jnp.max(total_f, axis=-1),
        "biomass": jnp.sum(state.numbers * data.biology.stock_weight, axis=-1),
        "terminal_ssb": data.terminal @ ssb,
        "terminal_f": data.terminal @ f,
        "numbers_at_age": state.numbers,
        **point_f,
        "full_fmsy": full["fmsy"],
        "full_f40": full["f40"],
        "ssb_msy": point_ssb["fmsy"],
        "msy": point_yield["fmsy"],
        "ssb_f30": point_ssb["f30"],
        "ssb_f40": point_ssb["f40"],
        "yield_f40": point_yield["f40"],
        "unfished_spawners_per_recruit": unfished_spawners_per_recruit(stock),
        **{name: jnp.where(has_reference, each, jnp.nan) for name, each in status.items()},
    }
    if choices.recruitment == "mean":
        results = {name: each for name, each in results.items() if name not in NEED_CURVE}
    if choices.has_process:
        results["numbers_deviations"] = state.deviations
    if data.outlook is not None:
        results |= projected(data.outlook, values, data, state, stock, rates.f[POINTS.index("f40")])
    return results


def predictions(choices: Choices, values: Values, data: Data, state: State) -> Values:
    fleets, (log_median, log_sd) = len(state.fleet_f), total_distribution(values, data, state)
    amounts = jnp.where(data.ages.selected, state.available * data.sampling.age_weight, 0.0)
    field = field_of(values, data, state.deviations.shape[1])
    found = {
        "predicted_totals": jnp.exp(log_median),
        "total_sd": jnp.exp(log_sd),
        "predicted_ages": proportions(amounts),
        "f_at_age": state.fleet_f.sum(axis=0),
        "f_by_fleet": state.fleet_f.max(axis=-1),
        "selectivity": state.selectivity[:fleets],
        "index_selectivity": state.selectivity[fleets:],
        "catchability": state.intensity[fleets:],
        "natural_mortality_at_age": state.natural_mortality,
        "maturity": jnp.asarray(data.biology.maturity),
        "weight_at_age": jnp.asarray(data.biology.stock_weight),
        **{f"field.{name}": each for name, each in field._asdict().items()},
    }
    if choices.recruitment == "mean":
        found |= dict.fromkeys(NEED_CURVE, jnp.full((), jnp.nan))
    if data.environment is not None:
        found["covariate"] = values["covariate_mean"] + values["covariate_effects"]
    stock = recent_stock(choices, values, data, state)
    if choices.has_process:
        deviations = jnp.pad(state.deviations[:, 0], (1, 0))
        found["expected_recruits"] = state.numbers[:, 0] * jnp.exp(-deviations)
    if choices.recruitment != "mean":
        ssb = jnp.linspace(0, 1.2, CURVE_POINTS) * jnp.max(jnp.where(data.in_use, state.ssb, 0.0))
        found |= {"recruitment_curve_ssb": ssb, "recruitment_curve": expected_recruits(stock, ssb)}
    return found | _for_projection(choices, data, state, stock, field)


def _for_projection(
    choices: Choices, data: Data, state: State, stock: Stock, field: Field
) -> Values:
    """What `project` and `advise` start from, the process of the numbers included."""
    fleets, ages = len(state.fleet_f), data.biology.report_ages
    caught = state.available[:fleets] * data.sampling.total_weight[:fleets]
    landings = state.intensity[:fleets] * caught.sum(axis=-1)
    last_f = data.terminal @ state.fleet_f.sum(axis=0) @ ages
    own = {
        "landings": landings.sum(axis=0),
        "f_current": last_f / (stock.landed_selectivity @ ages),
        "f_weights": jnp.asarray(ages),
        "reference_recruits": _mean(data, state.numbers[:, 0]),
    }
    if choices.has_process:
        process = {
            "process_sd": jnp.sqrt(field.variance),
            "process_mean": field.mean,
            "process_last": data.terminal[1:] @ state.deviations - field.mean,
            "process_year_correlation": field.rho_year,
            "process_age_correlation": jnp.where(field.starts, 0.0, field.rho_age),
        }
        own |= {name: jnp.pad(each, (0, len(ages) - len(each))) for name, each in process.items()}
    by_fleet = {
        "landed_f": state.fleet_f,
        "discard_f": 0 * state.fleet_f,
        "fleet_landings": landings,
    }
    return as_predictions(stock) | {PREFIX + name: each for name, each in own.items()} | by_fleet


def recent_stock(choices: Choices, values: Values, data: Data, state: State) -> Stock:
    """Biology and each fleet's F at age, averaged over the last years. A rate is the largest F."""
    biology, recent, fleets = data.biology, data.recent, len(state.fleet_f)
    fleet_f = jnp.sum(state.fleet_f * recent[None, :, None], axis=1)
    weight = jnp.sum(data.sampling.total_weight[:fleets] * recent[None, :, None], axis=1)
    total, none = fleet_f.sum(axis=0), jnp.zeros(fleet_f.shape[1])
    field, effect = field_of(values, data, 1), recent @ jnp.exp(state.log_effect)
    if choices.recruitment == "mean":
        level = jnp.exp(values["log_mean_recruits"]) * effect
        alpha = level if choices.has_process else _mean(data, state.numbers[:, 0])
        curve, beta = MEAN, jnp.ones(())
    else:
        a, b = jnp.exp(values["log_sr_a"]) * effect, jnp.exp(values["log_sr_b"])
        is_ricker = choices.recruitment == "ricker"
        curve, alpha, beta = (RICKER, a, b) if is_ricker else (BEVERTON_HOLT, a / b, 1 / b)
    mean, variance = field.mean[0], field.variance[0]
    if not choices.has_process:
        logs = jnp.log(state.numbers[:, 0] / alpha)
        mean, variance = _mean(data, logs), _mean(data, (logs - _mean(data, logs)) ** 2)
    stock = Stock(
        natural_mortality=recent @ state.natural_mortality,
        landed_selectivity=total,
        discard_selectivity=none,
        background_f=none,
        spawning_output=(recent @ biology.maturity) * (recent @ biology.spawning_weight),
        spawning_fraction=jnp.asarray(biology.spawning_time),
        landed_weight=jnp.sum(fleet_f * weight, axis=0) / jnp.where(total > 0, total, 1.0),
        discard_weight=none,
        stock_weight=recent @ biology.stock_weight,
        curve=curve,
        alpha=alpha,
        beta=beta,
        numbers=none,
        ssb=data.terminal @ state.ssb,
        deviation_mean=mean,
        deviation_sd=jnp.sqrt(variance),
    )
    survivors = data.terminal @ (state.numbers * jnp.exp(-state.total_mortality))
    return terminal_stock(stock, survivors, apical_discards=False)[0]


def _mean(data: Data, yearly: Array) -> Array:
    return jnp.mean(yearly, where=data.in_use)
