"""Discards in years without observers, from the observed years' rates by weight."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations

import numpy as np
import pandas as pd

from asapjax.discards.estimators import (
    METHODS,
    RATE_OF_METHOD,
    Arrays,
    divide,
    fleet_discards,
    with_corrected_ratios,
)
from asapjax.discards.inputs import by_year
from asapjax.discards.observed import Fishery, flags
from asapjax.discards.uncertainty import NO_ERRORS, Errors, Line, average, delta_method

REGRESSED = ("cpue_d", "cpue_t", "cpue_rs")
"""The rates that are regressed on the fleet's retained catch per pot lift."""

REGRESSION_METHODS = ("lnr", "lnr2", "sub", "sub2")


@dataclass(frozen=True)
class Predictor:
    """Carries rates from the `observed` years to the `target` years.

    An error named for a rate is in that rate's units, and its SD is the prediction error.
    """

    observed: Fishery
    target: Fishery

    @cached_property
    def lines(self) -> dict[str, Line]:
        rates = self.observed.rates("weight")
        return {name: Line.through(rates["cpue_r"], rates[name]) for name in REGRESSED}

    @cached_property
    def fleet_cpue(self) -> np.ndarray:
        return self.target.catch("fleet", "weight", NO_ERRORS).cpue

    def by_average(self, method: str) -> pd.DataFrame:
        """The method's average rate, with the year's effort and catch."""
        rates = self.observed.rates("weight")[RATE_OF_METHOD[method]]
        return prediction_rows(self.target.years, "average", method, *self._averaged(method, rates))

    def by_average_lb(self, method: str) -> pd.DataFrame:
        """The method's average discards per retained lb, times the year's retained catch."""
        discards = self.observed.discards(method, "weight", NO_ERRORS)
        found = self._averaged(
            "ratio", divide(discards, self.observed.tickets("fleet_retained_lb"))
        )
        return prediction_rows(self.target.years, "average_lb", method, *found)

    def _averaged(self, method: str, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        name, (mean, deviation) = RATE_OF_METHOD[method], average(rates)
        estimate = partial(self._mortality, method, lambda e: {name: np.asarray(mean + e[name])})
        return delta_method(estimate, {**self.target.cvs, name: deviation})

    def by_regression(self, method: str) -> pd.DataFrame:
        """The rates that the lines give at the year's retained catch per pot lift."""
        value, error = self._regressed(partial(self._mortality, method, self._regressed_rates))
        seen, cpue = self.lines["cpue_d"].x, self.fleet_cpue
        within = (cpue >= seen.min(initial=np.inf)) & (cpue <= seen.max(initial=0))
        flag = np.where(within, "", "extrapolated")
        return prediction_rows(self.target.years, "regression", method, value, error, flag)

    def _mortality(
        self, method: str, rates: Callable[[Errors], Arrays], errors: Errors
    ) -> np.ndarray:
        fleet = self.target.catch("fleet", "weight", errors)
        return self.target.deaths(fleet_discards(method, rates(errors), fleet), errors)

    def _regressed_rates(self, errors: Errors) -> Arrays:
        cpue = self.target.catch("fleet", "weight", errors).cpue
        rates = {name: line(cpue) + errors[name] for name, line in self.lines.items()}
        # Two negative rates would otherwise make a plausible positive ratio.
        rates["cpue_rs"] = np.where(np.real(rates["cpue_rs"]) > 0, rates["cpue_rs"], np.nan)
        return with_corrected_ratios(rates)

    def _regressed(self, estimate: Callable[[Errors], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        lines = self.lines
        deviations = {name: line.prediction_error(self.fleet_cpue) for name, line in lines.items()}
        correlations = {(a, b): lines[a].correlation(lines[b]) for a, b in combinations(lines, 2)}
        return delta_method(estimate, {**self.target.cvs, **deviations}, correlations)

    def predictions(self) -> list[pd.DataFrame]:
        return [
            *map(self.by_average, METHODS),
            *map(self.by_average_lb, METHODS),
            *map(self.by_regression, REGRESSION_METHODS),
        ]

    def regression_table(self) -> pd.DataFrame:
        fields = ("intercept", "slope", "r_squared", "residual_sd")
        return pd.DataFrame(
            {"rate": name, "n": len(line.x)} | {field: getattr(line, field) for field in fields}
            for name, line in self.lines.items()
        )

    def rate_table(self) -> pd.DataFrame:
        """The rates that each approach gives the target years, with their prediction errors."""
        observed = self.observed.rates("weight")
        found = {("average", name): average(observed[name]) for name in RATE_OF_METHOD.values()}
        lines = {
            ("regression", name): self._regressed(partial(self._regressed_rate, name))
            for name in self._regressed_rates(NO_ERRORS)
        }
        parts = [
            {"year": self.target.years, "approach": approach, "rate": name, "value": v, "se": se}
            for (approach, name), (v, se) in (*found.items(), *lines.items())
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def _regressed_rate(self, name: str, errors: Errors) -> np.ndarray:
        return self._regressed_rates(errors)[name]


def from_model_ratios(target: Fishery) -> list[pd.DataFrame]:
    """The assessment's own mortality per retained lb, in the years that have one."""
    parts = []
    for approach in ("projected", "retrospective"):
        ratio = by_year(target.inputs.projected_ratios, approach, target.years)
        mortality = ratio * target.tickets("fleet_retained_lb")
        rows = prediction_rows(target.years, approach, "ratio", mortality, np.nan)
        parts.append(rows[~np.isnan(ratio)])
    return parts


def prediction_rows(
    years: np.ndarray,
    approach: str,
    method: str,
    mortality: np.ndarray | float,
    error: np.ndarray | float,
    flag: np.ndarray | str = "",
) -> pd.DataFrame:
    """Rows of the table of predictions."""
    labels = {"year": years, "approach": approach, "method": method}
    mortality = np.broadcast_to(mortality, years.shape)
    values = {"mortality": mortality, "mortality_se": error, "flag": flags(mortality, flag)}
    return pd.DataFrame(labels | values)
