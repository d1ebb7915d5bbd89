"""ASAP 1's parameters and likelihood weights, from its input."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from asapjax.asap.assembly import (
    LOG_SCALER_BOUNDS,
    Assembly,
    deviations,
    fixed_unless,
    log_variance,
    safe_log,
)
from asapjax.asap.inputs import Asap1Input
from asapjax.asap.inputs.rules import STEEPNESS_BOUNDS
from asapjax.asap.structure import Multinomial, Normal, weighted_normal
from asapjax.engine.parameters import Parameter, Parameters

CATCH_OFFSET, INDEX_OFFSET, RECRUIT_OFFSET = 1.0, 1e-4, 1e-3
"""Added to observed and predicted values before their logarithms are taken."""


class Own(NamedTuple):
    """The arrays that only ASAP 1 needs.

    Attributes:
        estimated_ages, fixed_selectivity: (fleet, age); the second is 0 at estimated ages.
        changes: (fleet, year, change) 1 from the year in which each change takes effect.
        age_bends: (fleet, 1 + change, age - 2) the second differences that are penalised.
        index_selectivity: (index, year, age), 0 for an index that is linked to a fleet.
        fix_age: (index, age) one-hot, for a linked index.
        index_mean: (index,) what each index is divided by.
        first_numbers, applied: (age - 1,) the first year's older fish, and which deviations act.
        from_recruits: Whether those fish follow from the first year's recruits instead.
        ratio_year: (year,) one-hot, the base of the SSB ratios.
    """

    estimated_ages: Any
    fixed_selectivity: Any
    changes: Any
    age_bends: Any
    index_selectivity: Any
    fix_age: Any
    index_mean: Any
    first_numbers: Any
    applied: Any
    from_recruits: Any
    ratio_year: Any


def parameters(assembly: Assembly[Asap1Input]) -> list[Parameter]:
    record, ages = assembly.record, _estimated_ages(assembly.record)
    fleet, age = {"fleet": record.fleet_names}, {"age": assembly.ages.tolist()}
    first = assembly.guessed(
        "log_sel_year1",
        safe_log(record.selectivity_start),
        (-6, 1),
        record.selectivity_phase,
        fleet | age,
    )
    in_effect = _changes(record)
    peeled = in_effect[:, -1] & ~in_effect[:, len(assembly.years) - 1]
    change = np.arange(1, in_effect.shape[-1] + 1)
    steepness = assembly.guessed(
        "SRR_steepness", record.steepness, STEEPNESS_BOUNDS, record.steepness_phase
    )
    return [
        dataclasses.replace(first, start=np.where(ages, first.start, 0.0), present=ages),
        deviations(
            "log_sel_devs_vector",
            fixed_unless(~peeled, record.selectivity_deviation_phase)[..., None],
            fleet | {"change": change.tolist()} | age,
            (change <= record.change_count[:, None])[..., None] & ages[:, None],
        ),
        *assembly.yearly_parameters(record.log_first_f, 15.0),
        *assembly.catchability_parameters(record.log_catchability, has_prior=False),
        assembly.guessed(
            "log_SRR_virgin", record.log_virgin_ssb, LOG_SCALER_BOUNDS, record.scaler_phase
        ),
        dataclasses.replace(steepness, alias="steepness"),
    ]


def own_arrays(assembly: Assembly[Asap1Input], table: Parameters) -> Own:
    record, estimated, changes = (
        assembly.record,
        _estimated_ages(assembly.record),
        _changes(assembly.record),
    )
    spans = np.stack([assembly.fleet_ages, *[estimated] * changes.shape[-1]], axis=1)
    is_wide = assembly.fleet_ages.sum(axis=1) > 3
    linked = record.index_fleet != -1
    index = assembly.totals["index"]
    mean = index.observed.sum(axis=1) / np.maximum(index.rows.listed.sum(axis=1), 1)
    phases = table.phase[table.slices["log_N_year1_devs"]]
    return Own(
        estimated_ages=estimated,
        fixed_selectivity=record.selectivity_start * (assembly.fleet_ages & ~estimated),
        changes=changes.astype(float),
        age_bends=(spans[..., :-2] & spans[..., 2:] & is_wide[:, None, None]).astype(float),
        index_selectivity=record.index_selectivity * ~linked[:, None, None],
        fix_age=(linked[:, None] & (record.index_fix_age[:, None] == record.ages)).astype(float),
        index_mean=np.where(mean > 0, mean, 1.0),
        first_numbers=record.first_numbers[1:] * (record.ignore_guesses == 0),
        applied=assembly.applied_first_numbers(table),
        from_recruits=bool(record.first_numbers_phase > 0 or (phases > 0).any()),
        ratio_year=((record.years == record.ssb_ratio_year) & assembly.in_use).astype(float),
    )


def normals(assembly: Assembly[Asap1Input], index_mean: np.ndarray) -> dict[str, Normal]:
    record, index = assembly.record, assembly.totals["index"]
    is_corrected = assembly.settings.likelihood == "corrected"

    def squares(weight: Any, centre: Any = 0.0) -> Normal:
        return weighted_normal(weight, centre, variance=0.5)

    def lognormal(weight: np.ndarray, centre: Any, variance: np.ndarray) -> Normal:
        """ASAP 1 halves log(sigma) along with the squared residual."""
        log_sd = safe_log(variance) / 2
        return weighted_normal(weight, centre, variance, log_sd if is_corrected else log_sd / 2)

    def total(kind: str, weight: float) -> Normal:
        totals = assembly.totals[kind]
        return squares(weight * totals.weight, np.log(totals.observed + CATCH_OFFSET))

    scaled = index.rows.listed * np.log(index.observed / index_mean[:, None] + INDEX_OFFSET)
    index_variance = np.where(record.index_weighting == 1, 1.0, log_variance(record.index_cv))
    recruitment = record.recruitment_lambda * assembly.in_use
    return {
        "Catch_Fleet_Total": total("catch", record.catch_lambda),
        "Discard_Fleet_Total": total("discards", record.discard_lambda),
        "Index_Fit_Total": lognormal(
            record.index_lambda[:, None] * index.weight, scaled, index_variance
        ),
        "Selectivity_devs_Total": squares(record.selectivity_deviation_lambda[:, None, None]),
        "Catchability_devs_Total": squares(record.catchability_deviation_lambda[:, None]),
        "Fmult_fleet_Total": squares(record.f_deviation_lambda[:, None] * assembly.in_use[1:]),
        "N_year_1": squares(record.first_numbers_lambda),
        "Stock-Recruit_Fit": lognormal(recruitment, 0.0, log_variance(record.recruitment_cv)),
        "Recruit_devs": squares(recruitment * (not is_corrected)),
        "SRR_steepness": squares(record.steepness_lambda, np.log(record.steepness)),
        "SRR_virgin_stock": squares(record.scaler_lambda, record.log_virgin_ssb),
        "Curvature_over_age": squares(record.age_curvature_lambda),
        "Curvature_over_time": squares(record.time_curvature_lambda),
    }


def multinomials(assembly: Assembly[Asap1Input]) -> dict[str, Multinomial]:
    """Each is offset so that a perfect fit gives zero."""
    catch, discards = assembly.proportions["catch"], assembly.proportions["discards"]
    offsets = [np.sum(each.counts * safe_log(each.observed), axis=-1) for each in (catch, discards)]
    return {
        "CAA_proportions": Multinomial(catch.counts, offsets[0]),
        "Discard_proportions": Multinomial(assembly.discard_counts, offsets[1]),
    }


def _estimated_ages(record: Asap1Input) -> np.ndarray:
    return record.within(record.estimated_first_age, record.estimated_last_age)


def _changes(record: Asap1Input) -> np.ndarray:
    """(fleet, year, change) in effect. A year that is out of order blocks all after it."""
    shape = (record.n_fleets, record.n_years, max(record.change_count.max(), 1))
    in_effect = np.zeros(shape, bool)
    for fleet, years in enumerate(record.change_years):
        reached = np.logical_and.accumulate(np.diff(years, prepend=record.first_year) > 0)
        in_effect[fleet, :, : len(years)] = reached & (record.years[:, None] >= years)
    return in_effect
