"""ASAP 3's likelihood by source, standardised residuals and root mean square errors."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.asap3.likelihood import CATCH_OFFSET, MISSING_CV
from asapjax.asap.asap3.parameters import Curves, fleet_curves, index_curves
from asapjax.asap.assembly import log_variance, safe_log
from asapjax.asap.outputs.results import Results


class Term(NamedTuple):
    """(part,) the lambda and weighted value of each fleet's, index's or parameter's share."""

    numbers: np.ndarray
    weights: np.ndarray
    values: np.ndarray


class Error(NamedTuple):
    """A root mean square of standardised residuals, and the count that ASAP prints beside it."""

    residuals: int
    size: float


NO_ERROR = Error(0, 0.0)


def filled(cv: ArrayLike) -> np.ndarray:
    """The CV that ASAP uses in place of one of 0 or less."""
    return np.where(np.greater(cv, 0), cv, MISSING_CV)


def log_sd(cv: ArrayLike) -> np.ndarray:
    return np.sqrt(log_variance(filled(cv)))


def yearly_curve(results: Results) -> dict[str, np.ndarray]:
    """(year,) what the one stock-recruit curve implies under each year's biology."""
    per_recruit = results["unfished_spawners_per_recruit"][: len(results.years)]
    most, beta = results["stock.alpha"] * per_recruit, results["stock.beta"]
    return {
        "S0.vec": most - beta,
        "R0.vec": (most - beta) / per_recruit,
        "steepness.vec": most / (4 * beta + most),
        "s.per.r.vec": per_recruit,
    }


class Diagnostics:
    """Residuals are in units of the file's CVs, whatever the lambdas, and 0 where a value is fixed.

    Attributes:
        terms, residuals: By the name of the likelihood component.
        errors: By component, for each fleet or index (if it has several) and then for all.
    """

    def __init__(self, results: Results) -> None:
        self.results, self.record = results, results.record
        table = results.model.parameters
        self.estimated = table.split(table.estimated)
        self.terms: dict[str, Term] = {}
        self.residuals: dict[str, Any] = {}
        self.errors: dict[str, list[Error]] = {}
        self._totals("catch_total", "catch", "catch")
        self._totals("discard_total", "discards", "discard")
        self._indices()
        self._selectivity("fleet_selectivity", "sel_params", fleet_curves(results.assembly), ...)
        curves = index_curves(results.assembly)
        self._selectivity("index_selectivity", "index_sel_params", curves, results.live)
        self._fishing()
        self._catchability()
        self._population()

    def _by_source(self, component: str, weights: np.ndarray, sources: Any = ...) -> None:
        values = self.results[f"terms.{component}"][sources]
        summed = values.sum(axis=tuple(range(1, values.ndim)))
        self.terms[component] = Term(np.arange(len(summed)) + 1, weights, summed)

    def _totals(self, component: str, kind: str, prefix: str) -> None:
        results = self.results
        observed, predicted = results.observed(kind), results.by_fleet(f"predicted_{kind}")
        spread = log_sd(results.cut(getattr(self.record, f"{prefix}_cv")))
        residuals = np.log((observed + CATCH_OFFSET) / (predicted + CATCH_OFFSET)) / spread
        self._by_source(component, getattr(self.record, f"{prefix}_lambda"))
        self.residuals[component] = residuals
        self.errors[component] = [_error(each, each.size) for each in (*residuals, residuals)]

    def _indices(self) -> None:
        results, assembly = self.results, self.results.assembly
        misfit = safe_log(assembly.totals["index"].observed) - np.log(results["predicted_index"])
        rows = results.at_observations(misfit / log_sd(self.record.index_cv[assembly.indices]))
        self._by_source("index_fit", self.record.index_lambda[results.indices], results.live)
        self.residuals["index_fit"] = rows
        self.errors["index_fit"] = [_error(each, each.size) for each in (*rows, _joined(rows))]

    def _selectivity(self, component: str, name: str, curves: Curves, sources: Any) -> None:
        def listed(by_term: np.ndarray) -> np.ndarray:
            return by_term[sources][curves.present[sources]]

        estimated, weights = listed(self.estimated[name]), listed(curves.weight)
        misfit = np.log(listed(curves.start) / listed(self.results[name]).clip(min=1e-300))
        residuals = np.where(estimated, misfit / log_sd(listed(curves.cv)), 0.0)
        values = listed(self.results[f"terms.{component}"])
        numbers = np.flatnonzero(estimated) + 1
        self.terms[component] = Term(numbers, weights[estimated], values[estimated])
        self.residuals[component] = residuals
        self.errors[component] = [_error(residuals, np.sum(weights > 0), weights)]

    def _prior(
        self, name: str, logarithm: np.ndarray, field: str, sources: Any = ...
    ) -> np.ndarray:
        guess, cv = (np.asarray(getattr(self.record, field + end))[sources] for end in ("", "_cv"))
        return np.where(self.estimated[name], (logarithm - safe_log(guess)) / log_sd(cv), 0.0)

    def _fishing(self) -> None:
        results, record = self.results, self.record
        first = self._prior("log_Fmult_year1", results["log_Fmult_year1"], "first_f")
        steps = results["log_Fmult_devs"] / log_sd(record.f_deviation_cv)[:, None]
        steps = results.cut(np.pad(steps, ((0, 0), (1, 0))))  # ASAP's mean counts year 1 as 0
        self._by_source("fmult_year1", record.first_f_lambda)
        self._by_source("fmult_devs", record.f_deviation_lambda)
        self.residuals |= {"fmult_year1": first, "fmult_devs": steps}
        self.errors["fmult_year1"] = [_error(first, first.size, record.first_f_lambda)]
        self.errors["fmult_devs"] = [
            _error(each, each[..., 1:].size, record.f_deviation_lambda) for each in (*steps, steps)
        ]

    def _catchability(self) -> None:
        results, record, held = self.results, self.record, self.results.assembly.indices
        first = self._prior("log_q_year1", results["log_q_year1"], "catchability", held)
        steps = results["log_q_devs"] / log_sd(record.catchability_deviation_cv[held])[:, None]
        rows = results.at_observations(np.pad(steps, ((0, 0), (1, 0))))
        prior = record.catchability_lambda[results.indices]
        walk = record.catchability_deviation_lambda[results.indices]
        self._by_source("q_year1", prior, results.live)
        self._by_source("q_devs", walk, results.live)
        self.residuals |= {"q_year1": first[results.live], "q_devs": rows}
        self.errors["q_year1"] = [_error(first[results.live], np.sum(prior > 0), prior)]
        # ASAP counts the steps of the indices that have a prior on their first q.
        count = sum(len(row) - 1 for row, weight in zip(rows, prior, strict=True) if weight > 0)
        self.errors["q_devs"] = [_error(_joined(rows), count, walk)]

    def _population(self) -> None:
        results, record = self.results, self.record
        misfit = np.log(results["numbers_at_age"][0] / results["expected_first_numbers"])[1:]
        first = np.where(self.estimated["log_N_year1_devs"], misfit, 0.0)
        spread = log_sd(record.recruitment_cv[: len(results.years)])
        steepness = self._prior("SR_steepness", np.log(results["SR_steepness"]), "steepness")
        scaler = self._prior("log_SR_scaler", results["log_SR_scaler"], "scaler")
        for component, residuals, weight in (
            ("n_year1", first / log_sd(record.first_numbers_cv), record.first_numbers_lambda),
            ("recruit_devs", results["recruitment_deviations"] / spread, record.recruitment_lambda),
            ("steepness", steepness, record.steepness_lambda),
            ("sr_scaler", scaler, record.scaler_lambda),
        ):
            value = results.estimate.components[component]
            self.terms[component] = Term(np.ones(1, int), np.array([weight]), np.array([value]))
            self.residuals[component] = residuals
            self.errors[component] = [_error(residuals, residuals.size, weight)]
        for component in ("steepness", "sr_scaler"):  # counted even when they are fixed
            count = int(self.terms[component].weights[0] > 0)
            self.errors[component] = [self.errors[component][0]._replace(residuals=count)]


def _error(residuals: np.ndarray, count: Any, weights: ArrayLike = 1.0) -> Error:
    if not np.sum(weights) > 0 or not residuals.any():
        return NO_ERROR
    return Error(int(count), float(np.sqrt(np.mean(residuals**2))))


def _joined(rows: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0), *rows])
