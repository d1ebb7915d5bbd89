"""Where ASAP 1's equations differ from ASAP 3's."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from asapjax.asap.asap1.arrays import CATCH_OFFSET, INDEX_OFFSET, RECRUIT_OFFSET
from asapjax.asap.dynamics import Arrays, Curve, State, fitted_terms, log_where
from asapjax.asap.equations import AsapEquations, ratio
from asapjax.asap.structure import Data
from asapjax.engine.model import Stage
from asapjax.primitives.mortality import survivorship
from asapjax.primitives.selectivity import scaled_to_peak

LARGEST_SELECTIVITY = 100.0


@dataclass(frozen=True)
class Asap1Equations(AsapEquations):
    """Selectivity at age on the log scale, and penalties as weighted sums of squares."""

    component_names = (
        *("Catch_Fleet_Total", "Discard_Fleet_Total", "CAA_proportions", "Discard_proportions"),
        *("Index_Fit_Total", "Selectivity_devs_Total", "Catchability_devs_Total"),
        *("Fmult_fleet_Total", "N_year_1", "Stock-Recruit_Fit", "Recruit_devs", "SRR_steepness"),
        *("SRR_virgin_stock", "Curvature_over_age", "Curvature_over_time", "Mean_Sel_year1_pen"),
        *("Max_Sel_penalty", "Fmult_Max_penalty", "F_penalty"),
    )

    def curve(self, values: Arrays, data: Data) -> Curve:
        unfished = jnp.exp(values["log_SRR_virgin"])
        per_recruit = _unfished_survivorship(data) @ data.biology.spawning_output[0]
        return Curve.through(values["SRR_steepness"], unfished / per_recruit, unfished)

    def selectivity(self, values: Arrays, data: Data) -> tuple[Array, Array]:
        estimated, fixed = data.own.estimated_ages[:, None], data.own.fixed_selectivity[:, None]
        by_fleet = jnp.where(estimated, jnp.exp(_log_selectivity(values, data)), fixed)
        if data.surveys.link is None:
            return by_fleet, data.own.index_selectivity
        linked, fix_age = jnp.tensordot(data.surveys.link, by_fleet, 1), data.own.fix_age[:, None]
        at_fix_age = jnp.sum(linked * fix_age, axis=-1, keepdims=True)
        is_linked = jnp.any(fix_age > 0, axis=-1, keepdims=True)
        return by_fleet, data.own.index_selectivity + linked / jnp.where(is_linked, at_fix_age, 1.0)

    def first_numbers(self, values: Arrays, data: Data, curve: Curve, spawning: Array) -> Array:
        own = data.own
        recruits = curve.unfished_recruits * jnp.exp(values["log_recruit_devs"][:1])
        decayed = recruits * _unfished_survivorship(data)[1:]
        older = jnp.where(own.from_recruits, decayed, own.first_numbers)
        return jnp.concatenate(
            [recruits, older * jnp.exp(own.applied * values["log_N_year1_devs"])]
        )

    def capped_f(self, values: Arrays, data: Data, state: State) -> Array:
        return state.multiplier * _first_peak(values, data)[:, None]

    def pull_to_m(self, stage: Stage) -> Array:
        return jnp.where(stage.is_last, 0.001, 100.0)

    def terms(self, values: Arrays, data: Data, state: State) -> Arrays:
        excess = jnp.maximum(jnp.max(_first_peak(values, data)) - LARGEST_SELECTIVITY, 0.0)
        return fitted_terms(data, _fitted(values, data, state)) | {
            "Mean_Sel_year1_pen": jnp.zeros(()),
            "Max_Sel_penalty": 100 * excess**2,
        }

    def reported_f(
        self, data: Data, directed_f: Array, total_f: Array, numbers: Array, weight: Array
    ) -> Array:
        return jnp.max(jnp.where(data.fleets.directed.any(), directed_f, total_f), axis=-1)

    def quantities(self, values: Arrays, data: Data) -> Arrays:
        results = super().quantities(values, data)
        base = data.own.ratio_year @ results["ssb"]
        results["selectivity"] = scaled_to_peak(results["selectivity"])
        results["ssb_ratio"] = ratio(results["terminal_ssb"], base)
        if data.outlook is not None:
            results["projected_ssb_ratio"] = ratio(results["projected_ssb"][-1], base)
        return results

    def predictions(self, values: Arrays, data: Data) -> Arrays:
        results = super().predictions(values, data)
        fitted = _fitted(values, data, self.state(values, data))
        results["predicted_index"] *= data.own.index_mean[:, None]
        results["largest_first_selectivity"] = jnp.max(_first_peak(values, data))
        return results | {
            f"squares.{name}": (fitted[name] - each.centre) ** 2
            for name, each in data.normals.items()
        }


def _fitted(values: Arrays, data: Data, state: State) -> Arrays:
    """What each normal or multinomial term is fitted to."""
    first, changes = values["log_sel_year1"], values["log_sel_devs_vector"]
    curves = jnp.concatenate([first[:, None], changes], axis=1)
    recruits = state.numbers[:, 0]
    expected = recruits * jnp.exp(-values["log_recruit_devs"])
    time_bends = jnp.diff(data.own.changes, 2, axis=1) * data.in_use[2:, None]
    return {
        "Catch_Fleet_Total": jnp.log(state.totals["catch"] + CATCH_OFFSET),
        "Discard_Fleet_Total": jnp.log(state.totals["discards"] + CATCH_OFFSET),
        "CAA_proportions": state.ages["catch"],
        "Discard_proportions": state.ages["discards"],
        "Index_Fit_Total": log_where(data.surveys.listed, state.totals["index"] + INDEX_OFFSET),
        "Selectivity_devs_Total": changes,
        "Catchability_devs_Total": values["log_q_devs"],
        "Fmult_fleet_Total": values["log_Fmult_devs"],
        "N_year_1": values["log_N_year1_devs"],
        "Stock-Recruit_Fit": jnp.log((recruits + RECRUIT_OFFSET) / (expected + RECRUIT_OFFSET)),
        "Recruit_devs": values["log_recruit_devs"],
        "SRR_steepness": jnp.log(values["SRR_steepness"]),
        "SRR_virgin_stock": values["log_SRR_virgin"],
        "Curvature_over_age": data.own.age_bends * jnp.diff(curves, 2),
        "Curvature_over_time": time_bends @ changes,
    }


def _log_selectivity(values: Arrays, data: Data) -> Array:
    return values["log_sel_year1"][:, None] + data.own.changes @ values["log_sel_devs_vector"]


def _first_peak(values: Arrays, data: Data) -> Array:
    """(fleet,) the largest estimated selectivity in the first year."""
    return jnp.max(jnp.exp(values["log_sel_year1"]) * data.own.estimated_ages, axis=-1)


def _unfished_survivorship(data: Data) -> Array:
    return survivorship(data.biology.natural_mortality[0])
