"""Discards in the years that had observers."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from asapjax.discards.estimators import (
    METHODS,
    Arrays,
    Catch,
    divide,
    fleet_discards,
    observed_rates,
)
from asapjax.discards.inputs import OBSERVER_CVS, DiscardInputs, by_year
from asapjax.discards.settings import DiscardSettings
from asapjax.discards.uncertainty import NO_ERRORS, Errors, delta_method

UNITS = {"number": "crab", "weight": "lb"}
"""Each basis, and the ending of the columns that hold its catches."""


class MeanWeights(NamedTuple):
    """(year,) lb of a discarded crab: as weighed, as its sizes imply, and the one that is used."""

    observed: np.ndarray
    sizes: np.ndarray
    used: np.ndarray


@dataclass(frozen=True)
class Fishery:
    """The inputs at some years. An error in an input is relative, so that its SD is the CV."""

    inputs: DiscardInputs
    settings: DiscardSettings
    years: np.ndarray

    def observer(self, column: str) -> np.ndarray:
        return by_year(self.inputs.observer, column, self.years)

    def tickets(self, column: str) -> np.ndarray:
        return by_year(self.inputs.fish_tickets, column, self.years)

    def catch(self, vessels: str, basis: str, errors: Errors) -> Catch:
        """The tickets of the "fleet", or of the "sampled" vessels."""
        lifts, retained = f"{vessels}_pot_lifts", f"{vessels}_retained"
        return Catch(
            self.tickets(lifts) * (1 + errors[lifts]),
            self.tickets(f"{retained}_{UNITS[basis]}") * (1 + errors[retained]),
        )

    def deaths(self, discarded_lb: np.ndarray, errors: Errors) -> np.ndarray:
        return discarded_lb * self.settings.handling_mortality * (1 + errors["handling_mortality"])

    @cached_property
    def cvs(self) -> dict[str, np.ndarray]:
        """Each input's CV by year: the observer table's if it has one, else the run file's."""
        given = asdict(self.settings.cv)
        cvs = {name: np.full(len(self.years), cv, dtype=float) for name, cv in given.items()}
        for name in OBSERVER_CVS:
            own = self.observer(f"{name}_cv")
            cvs[name] = np.where(np.isnan(own), cvs[name], own)
        return cvs

    @cached_property
    def discarded_crab(self) -> np.ndarray:
        """Males that the observers saw discarded."""
        return self.observer("sublegal_crab") + self.observer("legal_discarded_crab")

    @cached_property
    def weights(self) -> MeanWeights:
        observed = divide(self.observer("discarded_lb"), self.discarded_crab)
        sizes, classes = self.inputs.discard_sizes, self.inputs.size_classes
        from_sizes = np.full(len(self.years), np.nan)
        if sizes is not None and classes is not None:
            means = self.inputs.proportions(sizes) @ classes["weight_lb"]
            from_sizes = by_year(sizes, means, self.years)
        by_size = np.isnan(observed) | (self.settings.mean_weight == "sizes")
        return MeanWeights(observed, from_sizes, np.where(by_size, from_sizes, observed))

    def in_lb(self, crab: np.ndarray, errors: Errors) -> np.ndarray:
        """The weight of so many discarded crab."""
        return np.where(crab == 0, 0, crab * self.weights.used * (1 + errors["mean_weight"]))

    def rates(self, basis: str, errors: Errors = NO_ERRORS) -> Arrays:
        discarded = self.discarded_crab * (1 + errors["discarded"])
        retained = self.observer("legal_retained_crab" if basis == "number" else "retained_lb")
        lifts = self.observer("pot_lifts") * (1 + errors["pot_lifts"])
        return observed_rates(
            discarded if basis == "number" else self.in_lb(discarded, errors),
            Catch(lifts, retained * (1 + errors["retained"])),
            self.catch("sampled", basis, errors),
            self.catch("fleet", basis, errors),
        )

    def discards(self, method: str, basis: str, errors: Errors) -> np.ndarray:
        """In crab or in lb, as the basis has it."""
        return fleet_discards(method, self.rates(basis, errors), self.catch("fleet", basis, errors))

    def mortality(self, method: str, basis: str, errors: Errors) -> np.ndarray:
        """In lb."""
        discards = self.discards(method, basis, errors)
        return self.deaths(self.in_lb(discards, errors) if basis == "number" else discards, errors)


def flags(mortality: np.ndarray, otherwise: np.ndarray | str = "") -> np.ndarray:
    """Why an estimate cannot be taken at face value."""
    return np.select([np.isnan(mortality), mortality < 0], ["no estimate", "negative"], otherwise)


def estimate_table(fishery: Fishery) -> pd.DataFrame:
    """A row for each year, basis and method."""
    parts = [_estimates(fishery, method, basis) for basis in UNITS for method in METHODS]
    return pd.concat(parts).sort_values("year", kind="stable", ignore_index=True)


def _estimates(fishery: Fishery, method: str, basis: str) -> pd.DataFrame:
    correlations = {("discarded", "retained"): fishery.settings.correlation}
    table = pd.DataFrame({"year": fishery.years, "method": method, "basis": basis})
    for name, estimate in (("mortality", fishery.mortality), ("discards", fishery.discards)):
        value, error = delta_method(partial(estimate, method, basis), fishery.cvs, correlations)
        unseen = (fishery.discarded_crab == 0) & (value == 0)  # a CV says nothing about a zero
        table[name], table[f"{name}_se"] = value, np.where(unseen, np.nan, error)
    mortality = table["mortality"].to_numpy()
    table["mortality_per_retained_lb"] = divide(mortality, fishery.tickets("fleet_retained_lb"))
    table["flag"] = flags(mortality)
    return table


def rate_table(fishery: Fishery) -> pd.DataFrame:
    """The rates behind the estimates, by basis and year."""
    parts = [{"year": fishery.years, "basis": basis, **fishery.rates(basis)} for basis in UNITS]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def weight_table(fishery: Fishery) -> pd.DataFrame:
    """The mean weight of a discarded crab, by year."""
    columns = {f"{name}_lb": values for name, values in fishery.weights._asdict().items()}
    return pd.DataFrame({"year": fishery.years, **columns})
