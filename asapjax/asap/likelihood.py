"""The objective: each version's terms, the ceiling on F, and the early pull of F towards M.

The weights, centres and constants of the terms are in `arrays`.
"""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.asap.arrays import asap1, asap3
from asapjax.asap.arrays.data import Asap1Arrays, Asap3Arrays, Data
from asapjax.asap.dynamics import Arrays, State
from asapjax.engine.model import Stage
from asapjax.primitives.likelihoods import multinomial, normal
from asapjax.primitives.mortality import log_survivorship

CEILING_WEIGHT = 1000.0
LARGEST_SELECTIVITY = 100.0
# In the order of ASAP's reports. The last two are the F ceiling and the pull of F to M.
ASAP1_COMPONENTS = (
    *("Catch_Fleet_Total", "Discard_Fleet_Total", "CAA_proportions", "Discard_proportions"),
    *("Index_Fit_Total", "Selectivity_devs_Total", "Catchability_devs_Total"),
    *("Fmult_fleet_Total", "N_year_1", "Stock-Recruit_Fit", "Recruit_devs", "SRR_steepness"),
    *("SRR_virgin_stock", "Curvature_over_age", "Curvature_over_time", "Mean_Sel_year1_pen"),
    *("Max_Sel_penalty", "Fmult_Max_penalty", "F_penalty"),
)
ASAP3_COMPONENTS = (
    *("catch_total", "discard_total", "index_fit"),
    *("catch_age_comp", "discard_age_comp", "index_age_comp"),
    *("fleet_selectivity", "index_selectivity", "q_year1", "q_devs", "fmult_year1"),
    *("fmult_devs", "n_year1", "recruit_devs", "steepness", "sr_scaler"),
    *("fmult_max_penalty", "f_penalty"),
)


def components(values: Arrays, data: Data, state: State, stage: Stage) -> Arrays:
    names: tuple[str, ...]
    if isinstance(data.own, Asap1Arrays):
        names, pull = ASAP1_COMPONENTS, jnp.where(stage.is_last, 0.001, 100.0)
    else:
        easing = 100 * 0.1 ** jnp.asarray(stage.phase, float)
        names, pull = ASAP3_COMPONENTS, jnp.where(stage.is_last, 0.0, easing)
    found, in_use = terms(values, data, state), data.in_use[:, None]
    ratio = jnp.sum(in_use * state.total_f) / jnp.sum(in_use * data.biology.natural_mortality)
    found[names[-2]] = CEILING_WEIGHT * excess_f(values, data, state) ** 2
    found[names[-1]] = pull * jnp.log(ratio) ** 2
    return {name: jnp.sum(found[name]) for name in names}


def terms(values: Arrays, data: Data, state: State) -> Arrays:
    """Every component but the last two, before it is summed."""
    if isinstance(data.own, Asap3Arrays):
        return _asap3_terms(values, data, data.own, state)
    excess = jnp.maximum(jnp.max(first_peak(values, data.own)) - LARGEST_SELECTIVITY, 0.0)
    penalties = {"Mean_Sel_year1_pen": jnp.zeros(()), "Max_Sel_penalty": 100 * excess**2}
    return _fitted_terms(data, asap1_fitted(values, data, data.own, state)) | penalties


def excess_f(values: Arrays, data: Data, state: State) -> Array:
    """(fleet, year) how far F is above its ceiling.

    In ASAP 3, an age on its bound of 1 beside a fixed 1 cannot move the peak, so it gets no slope.
    """
    if isinstance(data.own, Asap1Arrays):
        peak = first_peak(values, data.own)[:, None]
    else:
        peak = jnp.max(state.selectivity, axis=-1)
        peak = jnp.where(peak == data.own.fixed_peak, data.own.fixed_peak, peak)
    excess = state.multiplier * peak - data.fleets.ceiling
    return jnp.where((excess > 0) & (data.in_use[None] > 0), excess, 0.0)


def asap1_fitted(values: Arrays, data: Data, own: Asap1Arrays, state: State) -> Arrays:
    """What each of ASAP 1's normal and multinomial terms is fitted to."""
    first, changes = values["log_sel_year1"], values["log_sel_devs_vector"]
    curves = jnp.concatenate([first[:, None], changes], axis=1)
    recruits, offset = state.numbers[:, 0], asap1.RECRUIT_OFFSET
    expected = recruits * jnp.exp(-values["log_recruit_devs"])
    time_bends = jnp.diff(own.changes, 2, axis=1) * data.in_use[None, 2:, None]
    return {
        "Catch_Fleet_Total": jnp.log(state.totals["catch"] + asap1.CATCH_OFFSET),
        "Discard_Fleet_Total": jnp.log(state.totals["discards"] + asap1.CATCH_OFFSET),
        "CAA_proportions": state.ages["catch"],
        "Discard_proportions": state.ages["discards"],
        "Index_Fit_Total": _log_where(
            data.surveys.listed, state.totals["index"] + asap1.INDEX_OFFSET
        ),
        "Selectivity_devs_Total": changes,
        "Catchability_devs_Total": values["log_q_devs"],
        "Fmult_fleet_Total": values["log_Fmult_devs"],
        "N_year_1": values["log_N_year1_devs"],
        "Stock-Recruit_Fit": jnp.log((recruits + offset) / (expected + offset)),
        "Recruit_devs": values["log_recruit_devs"],
        "SRR_steepness": jnp.log(values["SRR_steepness"]),
        "SRR_virgin_stock": values["log_SRR_virgin"],
        "Curvature_over_age": own.age_bends * jnp.diff(curves, 2),
        "Curvature_over_time": time_bends @ changes,
    }


def first_peak(values: Arrays, own: Asap1Arrays) -> Array:
    """(fleet,) the largest estimated selectivity in the first year."""
    return jnp.max(jnp.where(own.estimated_ages, jnp.exp(values["log_sel_year1"]), 0.0), axis=-1)


def _asap3_terms(values: Arrays, data: Data, own: Asap3Arrays, state: State) -> Arrays:
    deviations = values["log_recruit_devs"]
    log_recruits = jnp.log(state.numbers[:, 0])
    log_expected = log_expected_first_numbers(values, data, own, state)
    log_older = own.log_first_numbers[1:] + own.applied * values["log_N_year1_devs"]

    def log_if_counted(fitted: Array, component: str) -> Array:
        return _log_where(jnp.isfinite(data.normals[component].variance), fitted)

    fitted = {
        "catch_total": jnp.log(state.totals["catch"] + asap3.CATCH_OFFSET),
        "discard_total": jnp.log(state.totals["discards"] + asap3.CATCH_OFFSET),
        "index_fit": log_if_counted(state.totals["index"], "index_fit"),
        "catch_age_comp": state.ages["catch"],
        "discard_age_comp": state.ages["discards"],
        "index_age_comp": state.ages.get("index", jnp.ones(())),
        "fleet_selectivity": log_if_counted(values["sel_params"], "fleet_selectivity"),
        "index_selectivity": log_if_counted(values["index_sel_params"], "index_selectivity"),
        "q_year1": values["log_q_year1"],
        "q_devs": values["log_q_devs"],
        "fmult_year1": values["log_Fmult_year1"],
        "fmult_devs": values["log_Fmult_devs"],
        "n_year1": jnp.concatenate([log_recruits[:1], log_older]) - log_expected,
        "recruit_devs": deviations,
        "steepness": jnp.log(values["SR_steepness"]),
        "sr_scaler": values["log_SR_scaler"],
    }
    terms = {"index_age_comp": jnp.zeros(state.catchability.shape)} | _fitted_terms(data, fitted)
    terms["recruit_devs"] += own.stray_recruits * (log_recruits - deviations)
    terms["n_year1"] += own.stray_first_numbers * log_expected
    return terms


def log_expected_first_numbers(values: Arrays, data: Data, own: Asap3Arrays, state: State) -> Array:
    """(age,) the centre of the prior on first-year numbers."""
    log_recruits = jnp.log(state.numbers[0, 0]) - values["log_recruit_devs"][0]
    decayed = log_recruits + log_survivorship(state.total_f[0] + data.biology.natural_mortality[0])
    return jnp.where(own.decays, decayed, own.log_first_numbers)


def _fitted_terms(data: Data, fitted: Arrays) -> Arrays:
    """The normal and multinomial terms, given what each is fitted to."""
    terms = {
        name: normal(fitted[name] - each.centre, each.variance) + each.constant
        for name, each in data.normals.items()
    }
    return terms | {
        name: multinomial(each.counts, fitted[name]) + each.constant
        for name, each in data.multinomials.items()
    }


def _log_where(mask: Array | np.ndarray, values: Array) -> Array:
    """The logarithm where `mask` is true and 0 elsewhere, with finite derivatives."""
    return jnp.log(jnp.where(mask, values, 1.0))
