"""ASAP 3's likelihood by source, standardised residuals and root mean square errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.arrays.asap3 import CATCH_OFFSET, filled
from asapjax.asap.arrays.data import log_variance, safe_log
from asapjax.asap.arrays.structure import Curves, Selection, selectivity_curves
from asapjax.asap.outputs.results import Asap3Results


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


def log_sd(cv: ArrayLike) -> np.ndarray:
    return np.sqrt(log_variance(filled(cv)))


def yearly_curve(results: Asap3Results) -> dict[str, np.ndarray]:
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
        index_residuals: The same, where each index has a row of its own length.
        errors: By component, for each fleet or index (if it has several) and then for all.
    """

    def __init__(self, results: Asap3Results) -> None:
        self.results, self.record = results, results.record
        table = results.model.parameters
        self.estimated = table.split(table.estimated)
        self.terms: dict[str, Term] = {}
        self.residuals: dict[str, np.ndarray] = {}
        self.index_residuals: dict[str, list[np.ndarray]] = {}
        self.errors: dict[str, list[Error]] = {}
        self._totals("catch_total", "catch", "catch")
        self._totals("discard_total", "discards", "discard")
        self._indices()
        fleets, indices = selectivity_curves(self.record, results.structure.indices)
        self._selectivity("fleet_selectivity", "sel_params", fleets, ...)
        self._selectivity("index_selectivity", "index_sel_params", indices, results.live)
        self._fishing()
        self._catchability()
        self._population()

    def _by_source(self, component: str, weights: np.ndarray, sources: Selection = ...) -> None:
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
        results, structure = self.results, self.results.structure
        misfit = safe_log(structure.totals["index"].observed) - np.log(results["predicted_index"])
        rows = results.at_observations(misfit / log_sd(self.record.index_cv[structure.indices]))
        self._by_source("index_fit", self.record.index_lambda[results.indices], results.live)
        self.index_residuals["index_fit"] = rows
        self.errors["index_fit"] = [_error(each, each.size) for each in (*rows, _joined(rows))]

    def _selectivity(self, component: str, name: str, curves: Curves, sources: Selection) -> None:
        def listed(by_term: np.ndarray) -> np.ndarray:
            return by_term[sources][curves.present[sources]]

        estimated, weights = listed(self.estimated[name]), listed(curves.weight)
        misfit = np.log(listed(curves.start) / listed(self.results[name]).clip(min=1e-300))
        residuals = np.where(estimated, misfit / log_sd(listed(curves.cv)), 0.0)
        values = listed(self.results[f"terms.{component}"])
        numbers = np.flatnonzero(estimated) + 1
        self.terms[component] = Term(numbers, weights[estimated], values[estimated])
        self.residuals[component] = residuals
        self.errors[component] = [_error(residuals, np.count_nonzero(weights > 0), weights)]

    def _prior(
        self, name: str, logarithm: np.ndarray, field: str, sources: Selection = ...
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
        results, record, held = self.results, self.record, self.results.structure.indices
        first = self._prior("log_q_year1", results["log_q_year1"], "catchability", held)
        steps = results["log_q_devs"] / log_sd(record.catchability_deviation_cv[held])[:, None]
        rows = results.at_observations(np.pad(steps, ((0, 0), (1, 0))))
        prior = record.catchability_lambda[results.indices]
        walk = record.catchability_deviation_lambda[results.indices]
        self._by_source("q_year1", prior, results.live)
        self._by_source("q_devs", walk, results.live)
        self.residuals["q_year1"], self.index_residuals["q_devs"] = first[results.live], rows
        self.errors["q_year1"] = [_error(first[results.live], np.count_nonzero(prior > 0), prior)]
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


def _error(residuals: np.ndarray, count: int | np.integer, weights: ArrayLike = 1.0) -> Error:
    if not np.sum(weights) > 0 or not residuals.any():
        return NO_ERROR
    return Error(int(count), float(np.sqrt(np.mean(residuals**2))))


def _joined(rows: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0), *rows])
