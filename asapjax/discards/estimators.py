"""The five discard estimators, as arithmetic on arrays by year.

Catches are all in crab (the number basis) or all in lb (the weight basis). Every function accepts
complex values, which is how `uncertainty` differentiates them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

Arrays = Mapping[str, np.ndarray]

RATE_OF_METHOD = {
    "lnr": "cpue_d",
    "lnr2": "r_lnr2",
    "sub": "cpue_t",
    "sub2": "r_sub2",
    "ratio": "r_d",
}
METHODS = tuple(RATE_OF_METHOD)


class Catch(NamedTuple):
    """Effort and retained catch: of the observed pots, the sampled vessels or the whole fleet."""

    pot_lifts: np.ndarray
    retained: np.ndarray

    @property
    def cpue(self) -> np.ndarray:
        return divide(self.retained, self.pot_lifts)


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """A quotient that is missing where the divisor is zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(np.real(bottom) == 0, np.nan, top / bottom)


def observed_rates(discarded: np.ndarray, observed: Catch, sampled: Catch, fleet: Catch) -> Arrays:
    """Catch per pot lift (`cpue_*`) and discards per unit retained (`r_*`)."""
    cpue = {
        "cpue_d": divide(discarded, observed.pot_lifts),
        "cpue_t": divide(discarded + observed.retained, observed.pot_lifts),
        "cpue_rs": sampled.cpue,
        "cpue_r": fleet.cpue,
    }
    return {**with_corrected_ratios(cpue), "r_d": divide(discarded, observed.retained)}


def with_corrected_ratios(cpue: Arrays) -> Arrays:
    """Add the ratios that correct for the sampled vessels catching more or less than the fleet."""
    return {
        **cpue,
        "r_lnr2": divide(cpue["cpue_d"], cpue["cpue_rs"]),
        "r_sub2": divide(cpue["cpue_t"], cpue["cpue_rs"]) - 1,
    }


def fleet_discards(method: str, rates: Arrays, fleet: Catch) -> np.ndarray:
    """The method's rate raised to the whole fleet. The subtraction methods can be negative."""
    rate = rates[RATE_OF_METHOD[method]]
    if method == "lnr":
        return rate * fleet.pot_lifts
    if method == "sub":
        return rate * fleet.pot_lifts - fleet.retained
    return rate * fleet.retained


def discards_from_sizes(
    proportions: np.ndarray, selectivity: np.ndarray, retention: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the stock's sizes (year, class): the discards' sizes, and discards per retained crab."""
    caught = proportions * selectivity
    discarded = caught * (1 - retention)
    total = discarded.sum(axis=1)
    return divide(discarded, total[:, None]), divide(total, (caught * retention).sum(axis=1))
