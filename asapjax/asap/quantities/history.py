"""Time series, the stock in the last year, and the harvest guideline."""

from __future__ import annotations

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.asap import likelihood
from asapjax.asap.arrays.data import Asap1Arrays, Data
from asapjax.asap.dynamics import (
    Arrays,
    State,
    block_selectivity,
    in_last_year,
    spawning_fraction,
    unfished_per_recruit,
)
from asapjax.asap.labels import CURVE_F, CURVE_POINTS
from asapjax.asap.quantities.reference_points import (
    against_references,
    equilibria,
    mean_f,
    ratio,
    reported_f,
)
from asapjax.primitives.equilibrium import terminal_stock
from asapjax.primitives.selectivity import scaled_to_peak
from asapjax.primitives.stock import BEVERTON_HOLT, Stock, as_predictions


def quantities(values: Arrays, data: Data, state: State) -> Arrays:
    biology, own = data.biology, data.own
    numbers, curve, directed_f = state.numbers, state.curve, _directed(data, state.landed_f)
    stock, current = _stock(values, data, state)
    ssb = jnp.sum(numbers * state.spawning, axis=-1)
    f = reported_f(data, directed_f, state.total_f, numbers, biology.stock_weight)
    exploited = jnp.sum(numbers * state.total_f * biology.landed_weight, axis=-1)
    by_index = data.surveys.total_weight.shape
    results = {
        "ssb": ssb,
        "recruits": numbers[:, 0],
        "f": f,
        "biomass": jnp.sum(numbers * biology.stock_weight, axis=-1),
        "exploitable_biomass": exploited / jnp.max(state.total_f, axis=-1),
        "plus_group": numbers[:, -1],
        "expected_recruits": numbers[:, 0] * jnp.exp(-values["log_recruit_devs"]),
        "recruitment_deviations": values["log_recruit_devs"],
        "terminal_ssb": stock.ssb,
        "terminal_f": in_last_year(data, f),
        "depletion": stock.ssb / curve.unfished_ssb,
        "unfished_ssb": curve.unfished_ssb,
        "unfished_recruits": curve.unfished_recruits,
        "numbers_at_age": numbers,
        "f_at_age": state.total_f,
        "selectivity": state.selectivity,
        "index_selectivity": jnp.broadcast_to(state.index_selectivity, by_index),
        "f_by_fleet": state.multiplier * jnp.max(state.selectivity, axis=-1),
        "catchability": state.catchability,
    }
    if data.guideline is not None:
        results["summary_biomass"] = jnp.sum(numbers * data.guideline.weights, axis=-1)
        results["harvest_biomass"] = in_last_year(data, results["summary_biomass"])
        results["harvest_guideline"] = data.guideline.harvest(results["harvest_biomass"])
    results |= against_references(data, stock, current, ssb, f)
    if isinstance(own, Asap1Arrays):
        base = ssb @ own.ratio_year
        results["selectivity"] = scaled_to_peak(state.selectivity)
        results["ssb_ratio"] = ratio(stock.ssb, base)
        if data.outlook is not None:
            results["projected_ssb_ratio"] = ratio(results["projected_ssb"][-1], base)
    return results


def predictions(values: Arrays, data: Data, state: State) -> Arrays:
    biology, own = data.biology, data.own
    stock, current = _stock(values, data, state)
    spawners = state.numbers * state.spawning
    largest = 1.2 * jnp.max(data.in_use * jnp.sum(spawners, axis=-1))
    curve_ssb = largest * np.linspace(1e-6, 1, CURVE_POINTS)
    mean_mortality = jnp.mean(biology.natural_mortality, axis=-1)
    terms = likelihood.terms(values, data, state)
    results = {
        "f_multiplier": state.multiplier,
        "landed_f": state.landed_f,
        "discard_f": state.discard_f,
        "excess_f": likelihood.excess_f(values, data, state),
        "ssb_at_age": spawners,
        "natural_mortality_at_age": jnp.asarray(biology.natural_mortality),
        "natural_mortality_level": mean_mortality @ data.in_use / jnp.sum(data.in_use),
        "maturity": jnp.asarray(biology.maturity),
        "weight_at_age": jnp.asarray(biology.stock_weight),
        "catch_weight": jnp.asarray(biology.landed_weight),
        "recruitment_curve_ssb": curve_ssb,
        "recruitment_curve": state.curve.recruits(curve_ssb),
        "stock.landings": _directed(data, state.totals["catch"]),
        "stock.f_current": current,
        **as_predictions(stock),
        **equilibria(data, stock, jnp.asarray(CURVE_F)),
        **{f"predicted_{kind}": each for kind, each in state.totals.items()},
        **{f"predicted_{kind}_ages": each for kind, each in state.ages.items()},
        **{f"terms.{name}": each for name, each in terms.items()},
    }
    if data.guideline is not None:
        results["harvest_fraction"] = jnp.asarray(data.guideline.fraction)
    if isinstance(own, Asap1Arrays):
        results["predicted_index"] *= own.index_mean[:, None]
        results["largest_first_selectivity"] = jnp.max(likelihood.first_peak(values, own))
        fitted = likelihood.asap1_fitted(values, data, own, state)
        for name, each in data.normals.items():
            results[f"squares.{name}"] = (fitted[name] - each.centre) ** 2
        return results
    is_unweighted, _, is_by_biomass = own.weighting
    blocks, first = (
        values["sel_params"],
        likelihood.log_expected_first_numbers(values, data, own, state),
    )
    return results | {
        "stock.f_weights": jnp.where(is_by_biomass > 0, stock.stock_weight, 1.0) * own.report_ages,
        "stock.f_by_numbers": 1.0 - is_unweighted,
        "mean_f": mean_f(own, state.total_f, state.numbers, biology.stock_weight),
        "unfished_spawners_per_recruit": unfished_per_recruit(data),
        "expected_first_numbers": jnp.exp(first),
        "block_selectivity": block_selectivity(blocks, own.forms[: len(blocks)]),
    }


def _stock(values: Arrays, data: Data, state: State) -> tuple[Stock, Array]:
    """The stock in the last year, and the directed landed F at the most selected age then."""
    biology, last = data.biology, partial(in_last_year, data)
    landed, discarded = (last(_directed(data, f)) for f in (state.landed_f, state.discard_f))
    background = last(jnp.tensordot(1 - data.fleets.directed, state.landed_f + state.discard_f, 1))
    ssb = jnp.sum(last(state.numbers * state.spawning))
    survivors = last(state.numbers * jnp.exp(-state.total_f - biology.natural_mortality))
    variance = data.in_use @ values["log_recruit_devs"] ** 2 / (jnp.sum(data.in_use) - 1)
    stock = Stock(
        natural_mortality=last(biology.natural_mortality),
        landed_selectivity=landed,
        discard_selectivity=discarded,
        background_f=background,
        spawning_output=last(biology.spawning_output),
        spawning_fraction=spawning_fraction(data),
        landed_weight=last(biology.landed_weight),
        discard_weight=last(biology.discard_weight),
        stock_weight=last(biology.stock_weight),
        curve=BEVERTON_HOLT,
        alpha=state.curve.alpha,
        beta=state.curve.beta,
        numbers=survivors,
        ssb=ssb,
        deviation_mean=0.0,
        deviation_sd=jnp.sqrt(variance),
    )
    return terminal_stock(stock, survivors, apical_discards=False)


def _directed(data: Data, by_fleet: Array) -> Array:
    return jnp.tensordot(data.fleets.directed, by_fleet, 1)
