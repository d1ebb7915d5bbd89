"""Results derived from the crab stock's history. Biomass is in million lb."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from asapjax.crab import tier4
from asapjax.crab.arrays import Data
from asapjax.crab.dynamics import Arrays, History, winter_gears
from asapjax.crab.labels import RULE_POINTS

CLOSED_F = 0.001
"""What F is compared with in a year whose F_OFL is 0, so that the ratio exists."""


def quantities(stock: History, data: Data[Array]) -> Arrays:
    """The results that get standard errors."""
    rates, sizes, advice = stock.rates, data.sizes, data.advice
    current = advice.current
    numbers = stock.winter.sum(axis=1)
    biomass = numbers * sizes.weight[None]
    ssb, legal = biomass @ sizes.mature, biomass @ sizes.legal
    selected, retained, discard_deaths = _fisheries(stock, data)
    f_by_fleet = tier4.empirical_f(retained + discard_deaths, selected)
    f = f_by_fleet.sum(axis=0)
    limits = _advice(stock, data, ssb, legal[current], jnp.mean(f, where=advice.average_f_years))
    f_limit = tier4.control_rule(ssb / limits["b_msy"], rates.base_mortality, _rule(data))
    selectivity = jnp.stack([rates.summer_selectivity, rates.winter_selectivity])
    return limits | {
        "ssb": ssb,
        "recruits": stock.recruits,
        "f": _in_data_years(f, data),
        "biomass": biomass.sum(axis=-1),
        "legal_biomass": legal,
        "stock_status": ssb / limits["b_msy"],
        "fishing_status": _in_data_years(f / jnp.maximum(f_limit, CLOSED_F), data),
        "f_limit": f_limit,
        "f_reference": f_limit[current - 1],
        "terminal_ssb": ssb[current],
        "terminal_f": f[current - 1],
        "depletion": ssb[current] / ssb[0],
        "f_by_fleet": _in_data_years(f_by_fleet, data),
        "discard_mortality": _in_data_years(discard_deaths, data),
        "numbers_at_length": numbers,
        "natural_mortality_at_length": rates.mortality,
        "moulting": rates.moulting,
        "selectivity": jnp.repeat(selectivity[:, None], len(numbers), axis=1),
        "retention": jnp.stack([rates.summer_retention, rates.winter_retention]),
        "index_selectivity": jnp.stack([rates.trawl_selectivity, rates.winter_selectivity]),
    }


def predictions(stock: History, data: Data[Array]) -> Arrays:
    """The results that need no standard error."""
    rates, sizes = stock.rates, data.sizes
    return {
        "growth_matrix": rates.growth,
        "numbers_by_shell": stock.winter,
        "retained_catch": _in_data_years(_fisheries(stock, data)[1], data),
        "weight_at_length": 1000 * sizes.weight,
        "maturity": sizes.mature,
        "control_rule": tier4.control_rule(RULE_POINTS, rates.base_mortality, _rule(data)),
        "excess_catch": stock.excess,
    }


def _rule(data: Data[Array]) -> tier4.Tier4Rule:
    return tier4.Tier4Rule(**data.advice.rule._asdict())


def _in_data_years(yearly: Array, data: Data[Array]) -> Array:
    is_past = jnp.arange(yearly.shape[-1]) < data.advice.current
    return jnp.where(jnp.broadcast_to(is_past, yearly.shape), yearly, jnp.nan)


def _fisheries(stock: History, data: Data[Array]) -> tuple[Array, Array, Array]:
    """(fleet, year) selected biomass, retained catch and dead discards, in summer and in winter."""
    rates, weight = stock.rates, data.sizes.weight[None]
    summer = stock.summer.sum(axis=1) * weight * rates.summer_selectivity[None]
    summer_kept = stock.summer_rate * jnp.sum(summer * rates.summer_retention, axis=-1)
    summer_dead = data.handling_mortality * (stock.summer_rate * summer.sum(-1) - summer_kept)
    winter = stock.winter.sum(axis=1) * weight
    counted, killed = (
        stock.winter_rates * jnp.sum(gear * winter[:, None], -1)
        for gear in winter_gears(rates, data)
    )
    winter_kept = counted[:, :2].sum(axis=1)
    return (
        jnp.stack([summer.sum(axis=-1), winter @ rates.winter_selectivity]),
        jnp.stack([summer_kept, winter_kept]),
        jnp.stack([summer_dead, killed.sum(axis=1) - winter_kept]),
    )


def _advice(
    stock: History, data: Data[Array], ssb: Array, legal: Array, average_f: Array
) -> Arrays:
    rates, settings, rule = stock.rates, data.advice, _rule(data)
    current = settings.current
    forecast = tier4.Stock(
        stock.winter[current].sum(axis=0),
        data.sizes.weight,
        rates.summer_selectivity,
        rates.summer_retention[current],
        rates.mortality,
        data.handling_mortality,
    )
    mortality = jnp.where(settings.length_dependent_f, rates.mortality, rates.base_mortality)
    advice = tier4.advise(
        ssb, forecast, mortality, rule, averaged=settings.b_msy_years, current=current
    )
    results = {
        "b_msy": advice.b_msy,
        "f_ofl": tier4.control_rule(advice.status, rates.base_mortality, rule),
        "ssb_reference": advice.b_msy,
        "f_msy_proxy": rule.gamma * rates.base_mortality,
        "ssb_limit": advice.msst,
        "average_f": average_f,
        "abc_average_f": tier4.catch_limit(forecast, average_f, rule).total,
    }
    for name, limit in (("ofl", advice.ofl), ("abc", advice.abc)):
        results[name] = limit.total
        results |= {f"{name}_{part}": value for part, value in limit._asdict().items()}
    if state := settings.guideline:
        cap = (1 - state.abc_margin) * advice.abc.retained
        summer, winter = tier4.guideline_harvest(
            legal, state.thresholds, state.rates, state.winter_share, cap
        )
        results["harvest_guideline"] = summer + winter
        results |= {"harvest_guideline_summer": summer, "harvest_guideline_winter": winter}
    return results
