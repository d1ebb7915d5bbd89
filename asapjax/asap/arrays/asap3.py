"""The centres, variances and constants of ASAP 3's likelihood, faults included, and its arrays."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.arrays.data import (
    WEIGHTINGS,
    Asap3Arrays,
    Multinomial,
    Normal,
    log_variance,
    safe_log,
    weighted_normal,
)
from asapjax.asap.arrays.observed import Proportions
from asapjax.asap.arrays.structure import Curves, Selection, Structure, selectivity_curves
from asapjax.asap.inputs import Asap3Input
from asapjax.engine.parameters import Parameters

CATCH_OFFSET = 1e-5
MISSING_CV = 100.0
HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


class Arrays:
    """A prior counts only if its parameter is estimated, so the parameter table is needed."""

    def __init__(self, record: Asap3Input, structure: Structure, table: Parameters) -> None:
        self.record, self.structure, self.table = record, structure, table
        self.estimated = table.split(table.estimated)
        self.present = table.split(table.present)
        self.has_constants = self.record.likelihood_constants == 1
        self.has_faults = structure.settings.likelihood == "asap"
        self.recruitment_weight = self.record.recruitment_lambda * structure.in_use
        self.recruitment_weight *= self.estimated["log_recruit_devs"].any()
        has_deviations = self.estimated["log_N_year1_devs"].any()
        self.first_numbers_weight = record.first_numbers_lambda * has_deviations

    def own(self) -> Asap3Arrays:
        record, structure, table = self.record, self.structure, self.table
        block, ages = np.arange(1, len(record.selectivity_form) + 1), record.ages
        reported = (record.f_report_first_age <= ages) & (ages <= record.f_report_last_age)
        fixed = table.split(table.start * (table.present & ~table.estimated))["sel_params"]
        return Asap3Arrays(
            blocks=(record.selectivity_block[..., None] == block).astype(float),
            fixed_peak=fixed[:, : len(ages)].max(axis=1)[record.selectivity_block - 1],
            forms=np.append(
                record.selectivity_form, record.index_selectivity_form[structure.indices]
            ),
            scaler_is_recruits=record.scaler_is_recruits == 1,
            first_numbers=record.first_numbers,
            log_first_numbers=safe_log(record.first_numbers),
            applied=structure.applied_first_numbers(table),
            decays=record.first_numbers_option == 1,
            stray_recruits=self.recruitment_weight * (self.has_faults and self.has_constants),
            stray_first_numbers=float(self.first_numbers_weight * self.has_faults),
            report_ages=reported.astype(float),
            weighting=np.eye(len(WEIGHTINGS))[record.f_report_weighting - 1],
        )

    def normals(self) -> dict[str, Normal]:
        record, structure, used = self.record, self.structure, self.structure.indices
        index, (of_fleets, of_indices) = structure.totals["index"], selectivity_curves(record, used)
        index_weight = record.index_lambda[used, None] * index.weight
        return {
            "catch_total": self._total("catch", record.catch_lambda, record.catch_cv),
            "discard_total": self._total("discards", record.discard_lambda, record.discard_cv),
            "index_fit": self._lognormal(index_weight, index.observed, record.index_cv[used]),
            "fleet_selectivity": self._selectivity("sel_params", of_fleets),
            "index_selectivity": self._selectivity("index_sel_params", of_indices),
            "q_year1": self._prior("log_q_year1", "catchability", used),
            "q_devs": self._walk("log_q_devs", "catchability_deviation", used, structure.live),
            "fmult_year1": self._prior("log_Fmult_year1", "first_f"),
            "fmult_devs": self._walk("log_Fmult_devs", "f_deviation", ..., True),
            "n_year1": self._first_numbers(),
            "recruit_devs": self._lognormal(self.recruitment_weight, 1.0, record.recruitment_cv),
            "steepness": self._prior("SR_steepness", "steepness"),
            "sr_scaler": self._prior("log_SR_scaler", "scaler"),
        }

    def multinomials(self) -> dict[str, Multinomial]:
        structure, sampled = self.structure, self.structure.proportions
        catch, discards = sampled["catch"], sampled["discards"]
        found = {
            "catch_age_comp": Multinomial(catch.counts, self._orderings(catch)),
            "discard_age_comp": Multinomial(structure.discard_counts, self._orderings(discards)),
        }
        if "index" in sampled:
            counts, constant = sampled["index"].counts, self._orderings(sampled["index"])
            cells = (np.arange(len(counts))[:, None], structure.row_years)
            by_year = Multinomial(np.zeros_like(counts), np.zeros_like(constant))
            np.add.at(by_year.counts, cells, counts)
            np.add.at(by_year.constant, cells, constant)
            found["index_age_comp"] = by_year
        return found

    def _lognormal(
        self, weight: ArrayLike, median: ArrayLike, cv: ArrayLike, with_constant: ArrayLike = True
    ) -> Normal:
        variance, centre = log_variance(filled(cv)), safe_log(median)
        is_added = np.logical_and(self.has_constants, with_constant)
        constant = np.where(is_added, HALF_LOG_TWO_PI + centre, 0)
        return weighted_normal(weight, centre, variance, np.log(variance) / 2 + constant)

    def _total(self, kind: str, weight: np.ndarray, cv: np.ndarray) -> Normal:
        totals = self.structure.totals[kind]
        positive = totals.observed > 1e-15
        if kind == "discards" and self.has_faults:  # only the last year's constant is kept
            positive &= positive.cumsum(axis=1) == positive.sum(axis=1, keepdims=True)
        term = self._lognormal(weight[:, None] * totals.weight, totals.observed, cv, positive)
        return term._replace(centre=np.log(totals.observed + CATCH_OFFSET))

    def _prior(self, name: str, field: str, chosen: Selection = ...) -> Normal:
        median, weight, cv = (
            np.asarray(getattr(self.record, field + suffix))[chosen]
            for suffix in ("", "_lambda", "_cv")
        )
        return self._lognormal(weight * self.estimated[name], median, cv)

    def _selectivity(self, name: str, curves: Curves) -> Normal:
        weight = curves.weight * (self.estimated[name] & (curves.start > 0))
        return self._lognormal(weight, curves.start, curves.cv, curves.phase != 0)

    def _walk(self, name: str, field: str, chosen: Selection, live: np.ndarray | bool) -> Normal:
        """Steps of a random walk. One with no steps has its constant if any walk is estimated."""
        weight, cv = (getattr(self.record, field + suffix)[chosen] for suffix in ("_lambda", "_cv"))
        estimated, present = self.estimated[name], self.present[name]
        phase = getattr(self.record, f"{field}_phase")
        counts = estimated.any(axis=1) | (~present.any(axis=1) & live & (phase >= 0))
        return self._vector((weight * counts)[:, None], cv[:, None], present)

    def _first_numbers(self) -> Normal:
        counted = (self.record.ages > 1) | self.has_faults
        return self._vector(self.first_numbers_weight, self.record.first_numbers_cv, counted)

    def _vector(self, weight: np.ndarray | float, cv: ArrayLike, counted: np.ndarray) -> Normal:
        """Deviations whose constant counts once for each vector."""
        is_first = np.arange(counted.shape[-1]) == 0
        constant = self._lognormal(weight, 1.0, cv).constant * is_first
        return self._lognormal(weight * counted, 1.0, cv)._replace(constant=constant)

    def _orderings(self, sampled: Proportions) -> np.ndarray:
        """(source, row) minus the log of the multinomial coefficient, in whole fish."""
        if not self.has_constants:
            return np.zeros(sampled.sample_size.shape)
        parts = _log_factorial(sampled.counts + 0.5).sum(axis=-1)
        return (parts - _log_factorial(sampled.sample_size)) * (sampled.sample_size > 0)


def filled(cv: ArrayLike) -> np.ndarray:
    """The CV that ASAP uses in place of one of 0 or less."""
    return np.where(np.greater(cv, 0), cv, MISSING_CV)


def _log_factorial(values: np.ndarray) -> np.ndarray:
    """Of each value's whole part."""
    whole, positions = np.unique(np.floor(values).clip(min=0), return_inverse=True)
    return np.array([math.lgamma(each + 1) for each in whole])[positions].reshape(values.shape)
