"""The centres, variances and constants of ASAP 3's likelihood, faults included."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.asap3.parameters import Curves, fleet_curves, index_curves
from asapjax.asap.assembly import Assembly, log_variance, safe_log
from asapjax.asap.inputs import Asap3Input
from asapjax.asap.samples import Proportions
from asapjax.asap.structure import Multinomial, Normal, weighted_normal
from asapjax.engine.parameters import Parameters

CATCH_OFFSET = 1e-5
MISSING_CV = 100.0
HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


class Likelihood:
    """A prior counts only if its parameter is estimated, so the parameter table is needed."""

    def __init__(self, assembly: Assembly[Asap3Input], table: Parameters) -> None:
        self.assembly, self.record = assembly, assembly.record
        self.estimated = table.split(table.estimated)
        self.present = table.split(table.present)
        self.has_constants = self.record.likelihood_constants == 1
        self.has_faults = assembly.settings.likelihood == "asap"
        self.recruitment_weight = self.record.recruitment_lambda * assembly.in_use
        self.recruitment_weight *= self.estimated["log_recruit_devs"].any()
        self.first_numbers_weight = (
            self.record.first_numbers_lambda * self.estimated["log_N_year1_devs"].any()
        )

    def normals(self) -> dict[str, Normal]:
        record, assembly, used = self.record, self.assembly, self.assembly.indices
        index = assembly.totals["index"]
        index_weight = record.index_lambda[used, None] * index.weight
        return {
            "catch_total": self._total("catch", record.catch_lambda, record.catch_cv),
            "discard_total": self._total("discards", record.discard_lambda, record.discard_cv),
            "index_fit": self._lognormal(index_weight, index.observed, record.index_cv[used]),
            "fleet_selectivity": self._selectivity("sel_params", fleet_curves(assembly)),
            "index_selectivity": self._selectivity("index_sel_params", index_curves(assembly)),
            "q_year1": self._prior("log_q_year1", "catchability", used),
            "q_devs": self._walk("log_q_devs", "catchability_deviation", used, assembly.live),
            "fmult_year1": self._prior("log_Fmult_year1", "first_f"),
            "fmult_devs": self._walk("log_Fmult_devs", "f_deviation", ..., True),
            "n_year1": self._first_numbers(),
            "recruit_devs": self._lognormal(self.recruitment_weight, 1.0, record.recruitment_cv),
            "steepness": self._prior("SR_steepness", "steepness"),
            "sr_scaler": self._prior("log_SR_scaler", "scaler"),
        }

    def multinomials(self) -> dict[str, Multinomial]:
        assembly, samples = self.assembly, self.assembly.proportions
        found = {
            "catch_age_comp": Multinomial(
                samples["catch"].counts, self._orderings(samples["catch"])
            ),
            "discard_age_comp": Multinomial(
                assembly.discard_counts, self._orderings(samples["discards"])
            ),
        }
        if "index" in samples:
            counts, constant = samples["index"].counts, self._orderings(samples["index"])
            cells = (np.arange(len(counts))[:, None], assembly.row_years)
            by_year = Multinomial(np.zeros_like(counts), np.zeros_like(constant))
            np.add.at(by_year.counts, cells, counts)
            np.add.at(by_year.constant, cells, constant)
            found["index_age_comp"] = by_year
        return found

    def stray_weights(self) -> tuple[np.ndarray, float]:
        """The faults' weights on log expected recruits (year,) and log expected first numbers."""
        recruits = self.recruitment_weight * (self.has_faults and self.has_constants)
        return recruits, float(self.first_numbers_weight * self.has_faults)

    def _lognormal(
        self, weight: ArrayLike, median: ArrayLike, cv: ArrayLike, with_constant: ArrayLike = True
    ) -> Normal:
        variance, centre = _variance(cv), safe_log(median)
        constant = np.where(
            np.logical_and(self.has_constants, with_constant), HALF_LOG_TWO_PI + centre, 0
        )
        return weighted_normal(weight, centre, variance, np.log(variance) / 2 + constant)

    def _total(self, kind: str, weight: np.ndarray, cv: np.ndarray) -> Normal:
        totals = self.assembly.totals[kind]
        positive = totals.observed > 1e-15
        if kind == "discards" and self.has_faults:  # only the last year's constant is kept
            positive &= positive.cumsum(axis=1) == positive.sum(axis=1, keepdims=True)
        term = self._lognormal(weight[:, None] * totals.weight, totals.observed, cv, positive)
        return term._replace(centre=np.log(totals.observed + CATCH_OFFSET))

    def _prior(self, name: str, field: str, chosen: Any = ...) -> Normal:
        median, weight, cv = (
            np.asarray(getattr(self.record, field + suffix))[chosen]
            for suffix in ("", "_lambda", "_cv")
        )
        return self._lognormal(weight * self.estimated[name], median, cv)

    def _selectivity(self, name: str, curves: Curves) -> Normal:
        weight = curves.weight * (self.estimated[name] & (curves.start > 0))
        return self._lognormal(weight, curves.start, curves.cv, curves.phase != 0)

    def _walk(self, name: str, field: str, chosen: Any, live: np.ndarray | bool) -> Normal:
        """Steps of a random walk. One with no steps has its constant if any walk is estimated."""
        weight, cv = (getattr(self.record, field + suffix)[chosen] for suffix in ("_lambda", "_cv"))
        estimated, present = self.estimated[name], self.present[name]
        phase = getattr(self.record, f"{field}_phase")
        counts = estimated.any(axis=1) | (~present.any(axis=1) & live & (phase >= 0))
        return self._vector((weight * counts)[:, None], cv[:, None], present)

    def _first_numbers(self) -> Normal:
        counted = (self.record.ages > 1) | self.has_faults
        return self._vector(self.first_numbers_weight, self.record.first_numbers_cv, counted)

    def _vector(self, weight: Any, cv: ArrayLike, counted: np.ndarray) -> Normal:
        """Deviations whose constant counts once for each vector."""
        is_first = np.arange(counted.shape[-1]) == 0
        constant = self._lognormal(weight, 1.0, cv).constant * is_first
        return self._lognormal(weight * counted, 1.0, cv)._replace(constant=constant)

    def _orderings(self, samples: Proportions) -> np.ndarray:
        """(source, row) minus the log of the multinomial coefficient, in whole fish."""
        if not self.has_constants:
            return np.zeros(samples.sample_size.shape)
        parts = _log_factorial(samples.counts + 0.5).sum(axis=-1)
        return (parts - _log_factorial(samples.sample_size)) * (samples.sample_size > 0)


def _variance(cv: ArrayLike) -> np.ndarray:
    return log_variance(np.where(np.greater(cv, 0), cv, MISSING_CV))


def _log_factorial(values: np.ndarray) -> np.ndarray:
    """Of each value's whole part."""
    whole, positions = np.unique(np.floor(values).clip(min=0), return_inverse=True)
    return np.array([math.lgamma(each + 1) for each in whole])[positions].reshape(values.shape)
