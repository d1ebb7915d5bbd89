"""The arrays that ASAP's equations work on. None marks a part that the input does not use."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asapjax.advice.harvest import Guideline

LANDINGS_RULE, SPR_RULE, FMSY_RULE, CURRENT_RULE, GIVEN_RULE, MSY_RULE, OY_RULE = range(1, 8)
UNREACHABLE_F = {LANDINGS_RULE: 3.0, SPR_RULE: 5.0}
WEIGHTINGS = ("unweighted", "weighted by numbers", "weighted by biomass")
POINTS = ("fmsy", "fmax", "f01", "f30", "f40", "foy", "fcurrent")
"""The reference rates, in the order of their axis."""


class Normal(NamedTuple):
    """The term (x - centre)² / (2 variance) + constant. No weight is an infinite variance."""

    centre: Any
    variance: Any
    constant: Any


def weighted_normal(
    weight: ArrayLike, centre: ArrayLike = 0.0, variance: ArrayLike = 1.0, constant: ArrayLike = 0.0
) -> Normal:
    """`weight` times a normal term. Where there is no weight, the rest may hold anything."""
    counted = np.not_equal(weight, 0)
    return Normal(
        np.where(np.isfinite(centre), centre, 0.0),
        np.where(counted, np.divide(variance, np.where(counted, weight, 1.0)), np.inf),
        np.multiply(weight, np.where(counted, constant, 0.0)),
    )


class Multinomial(NamedTuple):
    """The term constant (source, year) - Σ counts (source, year, age) log(predicted)."""

    counts: Any
    constant: Any


class Biology(NamedTuple):
    """(year, age) arrays. The weights are those of the stock and of all fleets together.

    `spawning_fraction` is a scalar, or None where spawning opens the year.
    """

    natural_mortality: Any
    maturity: Any
    spawning_output: Any
    stock_weight: Any
    landed_weight: Any
    discard_weight: Any
    spawning_fraction: Any


class Fleets(NamedTuple):
    """(fleet, year, age) arrays; the weights are zero outside a fleet's `ages` (fleet, 1, age).

    `landed_share` and `dying_share` are the parts of the catch that are kept, and that die
    after release. `directed` is (fleet,).
    """

    ages: Any
    landed_weight: Any
    discard_weight: Any
    landed_share: Any | None
    dying_share: Any | None
    directed: Any
    ceiling: Any


class Surveys(NamedTuple):
    """The indices in use.

    Attributes:
        timing: (index,) the part of the year gone when each is taken.
        averaged: (index,) true for an index of the mean over the year.
        link: (index, fleet) one-hot, for those that take a fleet's selectivity.
        total_weight, age_weight: (index, year, age) what a fish adds to the index, and to its
            age composition.
        listed: (index, row) the rows that are observations.
        dates: (index, row, year) one-hot, if some row is dated out of its place.
    """

    timing: Any
    averaged: Any | None
    link: Any | None
    total_weight: Any
    age_weight: Any | None
    listed: Any
    dates: Any | None


class Outlook(NamedTuple):
    """(projection year,) settings. `landings` holds the targets of the years that have one."""

    rule: Any
    target: Any
    recruits: Any
    background: Any
    landings: Any | None


class Data(NamedTuple):
    """Everything but the parameters.

    Attributes:
        in_use, terminal: (year,) 1 in the years that are not peeled, and in the last of them.
        normals, multinomials: The likelihood, by the name of its component.
        status_point: One-hot over POINTS: the reference that status is measured against.
        own: What only one version needs.
    """

    in_use: Any
    terminal: Any
    biology: Biology
    fleets: Fleets
    surveys: Surveys
    normals: dict[str, Normal]
    multinomials: dict[str, Multinomial]
    outlook: Outlook | None
    guideline: Guideline | None
    status_point: Any
    own: Any
