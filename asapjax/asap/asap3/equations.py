"""Where ASAP 3's equations differ from ASAP 1's."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.asap.asap3.likelihood import CATCH_OFFSET
from asapjax.asap.asap3.parameters import LOGISTIC_TERMS
from asapjax.asap.dynamics import Arrays, Curve, State, fitted_terms, log_where
from asapjax.asap.equations import AsapEquations
from asapjax.asap.inputs.asap3 import AT_AGE, DOUBLE_LOGISTIC
from asapjax.asap.structure import Data
from asapjax.engine.model import Stage
from asapjax.primitives.mortality import log_survivorship, survivorship
from asapjax.primitives.selectivity import logistic, scaled_to_peak


@dataclass(frozen=True)
class Asap3Equations(AsapEquations):
    """Selectivity in blocks, and lognormal priors."""

    component_names = (
        *("catch_total", "discard_total", "index_fit"),
        *("catch_age_comp", "discard_age_comp", "index_age_comp"),
        *("fleet_selectivity", "index_selectivity", "q_year1", "q_devs", "fmult_year1"),
        *("fmult_devs", "n_year1", "recruit_devs", "steepness", "sr_scaler"),
        *("fmult_max_penalty", "f_penalty"),
    )

    def curve(self, values: Arrays, data: Data) -> Curve:
        per_recruit, scaler = (
            data.terminal @ _unfished_per_recruit(data),
            jnp.exp(values["log_SR_scaler"]),
        )
        recruits = scaler / jnp.where(data.own.scaler_is_recruits, 1.0, per_recruit)
        return Curve.through(values["SR_steepness"], recruits, recruits * per_recruit)

    def selectivity(self, values: Arrays, data: Data) -> tuple[Array, Array]:
        terms = jnp.concatenate([values["sel_params"], values["index_sel_params"]])
        blocks, own = jnp.split(_curves(terms, data.own.forms), [len(values["sel_params"])])
        by_fleet, link = data.own.blocks @ blocks, data.surveys.link
        if link is None:
            return by_fleet, own[:, None]
        own *= 1 - link.sum(axis=1, keepdims=True)
        return by_fleet, own[:, None] + jnp.tensordot(link, by_fleet, 1)

    def first_numbers(self, values: Arrays, data: Data, curve: Curve, spawning: Array) -> Array:
        older = data.own.first_numbers[1:] * jnp.exp(data.own.applied * values["log_N_year1_devs"])
        expected = curve.recruits(jnp.sum(older * spawning[1:]))
        return jnp.concatenate([expected * jnp.exp(values["log_recruit_devs"][:1]), older])

    def capped_f(self, values: Arrays, data: Data, state: State) -> Array:
        """An age on its bound of 1 beside a fixed 1 cannot move the peak, so it gets no slope."""
        peak, fixed = jnp.max(state.selectivity, axis=-1), data.own.fixed_peak
        return state.multiplier * jnp.where(peak == fixed, fixed, peak)

    def pull_to_m(self, stage: Stage) -> Array:
        return jnp.where(stage.is_last, 0.0, 100 * 0.1**stage.phase)

    def terms(self, values: Arrays, data: Data, state: State) -> Arrays:
        own, deviations = data.own, values["log_recruit_devs"]
        log_recruits = jnp.log(state.numbers[:, 0])
        log_expected = _log_expected_first_numbers(values, data, state)
        log_older = own.log_first_numbers[1:] + own.applied * values["log_N_year1_devs"]

        def log_with_prior(name: str, component: str) -> Array:
            return log_where(jnp.isfinite(data.normals[component].variance), values[name])

        fitted = {
            "catch_total": jnp.log(state.totals["catch"] + CATCH_OFFSET),
            "discard_total": jnp.log(state.totals["discards"] + CATCH_OFFSET),
            "index_fit": log_where(
                jnp.isfinite(data.normals["index_fit"].variance), state.totals["index"]
            ),
            "catch_age_comp": state.ages["catch"],
            "discard_age_comp": state.ages["discards"],
            "index_age_comp": state.ages.get("index", jnp.ones(())),
            "fleet_selectivity": log_with_prior("sel_params", "fleet_selectivity"),
            "index_selectivity": log_with_prior("index_sel_params", "index_selectivity"),
            "q_year1": values["log_q_year1"],
            "q_devs": values["log_q_devs"],
            "fmult_year1": values["log_Fmult_year1"],
            "fmult_devs": values["log_Fmult_devs"],
            "n_year1": jnp.concatenate([log_recruits[:1], log_older]) - log_expected,
            "recruit_devs": deviations,
            "steepness": jnp.log(values["SR_steepness"]),
            "sr_scaler": values["log_SR_scaler"],
        }
        terms = {"index_age_comp": jnp.zeros(state.catchability.shape)} | fitted_terms(data, fitted)
        terms["recruit_devs"] += own.stray_recruits * (log_recruits - deviations)
        terms["n_year1"] += own.stray_first_numbers * log_expected
        return terms

    def reported_f(
        self, data: Data, directed_f: Array, total_f: Array, numbers: Array, weight: Array
    ) -> Array:
        return data.own.weighting @ _mean_f(data, total_f, numbers, weight)

    def predictions(self, values: Arrays, data: Data) -> Arrays:
        state = self.state(values, data)
        is_unweighted, _, is_by_biomass = data.own.weighting
        weight = jnp.where(is_by_biomass > 0, data.terminal @ data.biology.stock_weight, 1.0)
        return super().predictions(values, data) | {
            "stock.f_weights": data.own.report_ages * weight,
            "stock.f_by_numbers": 1.0 - is_unweighted,
            "mean_f": _mean_f(data, state.total_f, state.numbers, data.biology.stock_weight),
            "unfished_spawners_per_recruit": _unfished_per_recruit(data),
            "expected_first_numbers": jnp.exp(_log_expected_first_numbers(values, data, state)),
            "block_selectivity": _curves(
                values["sel_params"], data.own.forms[: len(values["sel_params"])]
            ),
        }


def _curves(terms: Array, forms: Array) -> Array:
    """(curve, age) selectivity from (curve, term) parameters. A slope is a width, in years."""
    ages = terms.shape[1] - len(LOGISTIC_TERMS)
    at_age, midpoint, width, falling_midpoint, falling_width = jnp.split(
        terms, ages + np.arange(4), 1
    )
    age, form = jnp.arange(1.0, ages + 1), forms[:, None]
    falling = logistic(age, falling_midpoint, -1 / falling_width)
    curve = logistic(age, midpoint, 1 / width) * jnp.where(form == DOUBLE_LOGISTIC, falling, 1.0)
    return jnp.where(form == AT_AGE, at_age, scaled_to_peak(curve))


def _unfished_per_recruit(data: Data) -> Array:
    """(year,) spawners per recruit under each year's biology."""
    biology = data.biology
    mortality = biology.natural_mortality
    alive = survivorship(mortality) * jnp.exp(-biology.spawning_fraction * mortality)
    return jnp.sum(alive * biology.spawning_output, axis=-1)


def _log_expected_first_numbers(values: Arrays, data: Data, state: State) -> Array:
    """(age,) the centre of the prior on first-year numbers."""
    log_recruits = jnp.log(state.numbers[0, 0]) - values["log_recruit_devs"][0]
    decayed = log_recruits + log_survivorship(state.total_f[0] + data.biology.natural_mortality[0])
    return jnp.where(data.own.decays, decayed, data.own.log_first_numbers)


def _mean_f(data: Data, total_f: Array, numbers: Array, weight: Array) -> Array:
    """(weighting, row) F over the reported ages. With nothing to weigh by, it is unweighted."""
    shares = data.own.report_ages * jnp.stack([jnp.ones_like(numbers), numbers, numbers * weight])
    shares = jnp.where(jnp.sum(shares, axis=-1, keepdims=True) > 0, shares, data.own.report_ages)
    return jnp.sum(shares * total_f, axis=-1) / jnp.sum(shares, axis=-1)
