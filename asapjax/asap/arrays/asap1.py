"""The weights and centres of ASAP 1's likelihood, and its other arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.arrays.data import (
    Asap1Arrays,
    Multinomial,
    Normal,
    log_variance,
    safe_log,
    weighted_normal,
)
from asapjax.asap.arrays.structure import Structure, estimated_ages, selectivity_changes
from asapjax.asap.inputs import Asap1Input
from asapjax.engine.parameters import Parameters

CATCH_OFFSET, INDEX_OFFSET, RECRUIT_OFFSET = 1.0, 1e-4, 1e-3
"""Added to observed and predicted values before their logarithms are taken."""


class Arrays:
    """ASAP 1 fits each index divided by its mean."""

    def __init__(self, record: Asap1Input, structure: Structure, table: Parameters) -> None:
        self.record, self.structure, self.table = record, structure, table
        index = structure.totals["index"]
        mean = index.observed.sum(axis=1) / np.maximum(index.rows.listed.sum(axis=1), 1)
        self.index_mean = np.where(mean > 0, mean, 1.0)

    def own(self) -> Asap1Arrays:
        record, structure, table = self.record, self.structure, self.table
        estimated, changes = estimated_ages(record), selectivity_changes(record)
        spans = np.stack([structure.fleet_ages, *[estimated] * changes.shape[-1]], axis=1)
        is_wide = structure.fleet_ages.sum(axis=1) > 3
        linked = record.index_fleet != -1
        phases = table.phase[table.slices["log_N_year1_devs"]]
        return Asap1Arrays(
            estimated_ages=estimated,
            fixed_selectivity=record.selectivity_start * (structure.fleet_ages & ~estimated),
            changes=changes.astype(float),
            age_bends=(spans[..., :-2] & spans[..., 2:] & is_wide[:, None, None]).astype(float),
            index_selectivity=record.index_selectivity * ~linked[:, None, None],
            fix_age=(linked[:, None] & (record.index_fix_age[:, None] == record.ages)).astype(
                float
            ),
            index_mean=self.index_mean,
            first_numbers=record.first_numbers[1:] * (record.ignore_guesses == 0),
            applied=structure.applied_first_numbers(table),
            from_recruits=bool(record.first_numbers_phase > 0 or (phases > 0).any()),
            ratio_year=((record.years == record.ssb_ratio_year) & structure.in_use).astype(float),
        )

    def normals(self) -> dict[str, Normal]:
        record, structure, index = self.record, self.structure, self.structure.totals["index"]
        is_corrected = structure.settings.likelihood == "corrected"

        def squares(weight: ArrayLike, centre: ArrayLike = 0.0) -> Normal:
            return weighted_normal(weight, centre, variance=0.5)

        def lognormal(weight: np.ndarray, centre: ArrayLike, variance: np.ndarray) -> Normal:
            """ASAP 1 halves log(sigma) along with the squared residual."""
            log_sd = safe_log(variance) / 2
            return weighted_normal(weight, centre, variance, log_sd if is_corrected else log_sd / 2)

        def total(kind: str, weight: float) -> Normal:
            totals = structure.totals[kind]
            return squares(weight * totals.weight, np.log(totals.observed + CATCH_OFFSET))

        scaled = index.rows.listed * np.log(
            index.observed / self.index_mean[:, None] + INDEX_OFFSET
        )
        index_variance = np.where(record.index_weighting == 1, 1.0, log_variance(record.index_cv))
        recruitment = record.recruitment_lambda * structure.in_use
        # Each weight has the shape of what it penalises, so that each entry has its own centre.
        present = self.table.split(self.table.present)
        fleets, changes, ages = present["log_sel_devs_vector"].shape
        over_age = np.ones((fleets, 1 + changes, max(ages - 2, 0)))
        over_time = np.ones((fleets, max(record.n_years - 2, 0), ages))
        return {
            "Catch_Fleet_Total": total("catch", record.catch_lambda),
            "Discard_Fleet_Total": total("discards", record.discard_lambda),
            "Index_Fit_Total": lognormal(
                record.index_lambda[:, None] * index.weight, scaled, index_variance
            ),
            "Selectivity_devs_Total": squares(
                record.selectivity_deviation_lambda[:, None, None] * np.ones((changes, ages))
            ),
            "Catchability_devs_Total": squares(
                record.catchability_deviation_lambda[:, None] * np.ones_like(present["log_q_devs"])
            ),
            "Fmult_fleet_Total": squares(record.f_deviation_lambda[:, None] * structure.in_use[1:]),
            "N_year_1": squares(np.full(ages - 1, record.first_numbers_lambda)),
            "Stock-Recruit_Fit": lognormal(recruitment, 0.0, log_variance(record.recruitment_cv)),
            "Recruit_devs": squares(recruitment * (not is_corrected)),
            "SRR_steepness": squares(record.steepness_lambda, np.log(record.steepness)),
            "SRR_virgin_stock": squares(record.scaler_lambda, record.log_virgin_ssb),
            "Curvature_over_age": squares(record.age_curvature_lambda * over_age),
            "Curvature_over_time": squares(record.time_curvature_lambda * over_time),
        }

    def multinomials(self) -> dict[str, Multinomial]:
        """Each is offset so that a perfect fit gives zero."""
        catch, discards = (
            self.structure.proportions["catch"],
            self.structure.proportions["discards"],
        )
        offsets = [
            np.sum(each.counts * safe_log(each.observed), axis=-1) for each in (catch, discards)
        ]
        return {
            "CAA_proportions": Multinomial(catch.counts, offsets[0]),
            "Discard_proportions": Multinomial(self.structure.discard_counts, offsets[1]),
        }
