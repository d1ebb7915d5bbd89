"""The arrays that ASAP's equations take, as traced values. None marks a part that is not used."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asapjax.advice.harvest import Guideline


class Rule:
    """The codes of the file's projection rules."""

    LANDINGS, SPR, FMSY, CURRENT, GIVEN, MSY, OY = range(1, 8)


UNREACHABLE_F = {Rule.LANDINGS: 3.0, Rule.SPR: 5.0}
WEIGHTINGS = ("unweighted", "weighted by numbers", "weighted by biomass")
POINTS = ("fmsy", "fmax", "f01", "f30", "f40", "foy", "fcurrent")
"""The reference rates, in the order of their axis."""


class Normal(NamedTuple):
    """The term (x - centre)² / (2 variance) + constant. No weight is an infinite variance."""

    centre: np.ndarray
    variance: np.ndarray
    constant: np.ndarray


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


def log_variance(cv: ArrayLike) -> np.ndarray:
    """The variance of the log of a lognormal variable."""
    return np.log1p(np.square(cv))


def safe_log(values: ArrayLike) -> np.ndarray:
    """The logarithm, with 0 in the cells that have none."""
    return np.log(np.where(np.greater(values, 0), values, 1.0))


class Multinomial(NamedTuple):
    """The term constant (source, year) - Σ counts (source, year, age) log(predicted)."""

    counts: np.ndarray
    constant: np.ndarray


class Biology(NamedTuple):
    """(year, age) arrays. The weights are those of the stock and of all fleets together.

    `spawning_fraction` is a scalar, or None where spawning opens the year.
    """

    natural_mortality: np.ndarray
    maturity: np.ndarray
    spawning_output: np.ndarray
    stock_weight: np.ndarray
    landed_weight: np.ndarray
    discard_weight: np.ndarray
    spawning_fraction: float | None


class Fleets(NamedTuple):
    """(fleet, year, age) arrays; the weights are zero outside a fleet's `ages` (fleet, 1, age).

    `landed_share` and `dying_share` are the parts of the catch that are kept, and that die
    after release. `directed` is (fleet,).
    """

    ages: np.ndarray
    landed_weight: np.ndarray
    discard_weight: np.ndarray
    landed_share: np.ndarray | None
    dying_share: np.ndarray | None
    directed: np.ndarray
    ceiling: float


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

    timing: np.ndarray
    averaged: np.ndarray | None
    link: np.ndarray | None
    total_weight: np.ndarray
    age_weight: np.ndarray | None
    listed: np.ndarray
    dates: np.ndarray | None


class Outlook(NamedTuple):
    """(projection year,) settings. `landings` holds the targets of the years that have one."""

    rule: np.ndarray
    target: np.ndarray
    recruits: np.ndarray
    background: np.ndarray
    landings: np.ndarray | None


class Asap1Arrays(NamedTuple):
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

    estimated_ages: np.ndarray
    fixed_selectivity: np.ndarray
    changes: np.ndarray
    age_bends: np.ndarray
    index_selectivity: np.ndarray
    fix_age: np.ndarray
    index_mean: np.ndarray
    first_numbers: np.ndarray
    applied: np.ndarray
    from_recruits: bool
    ratio_year: np.ndarray


class Asap3Arrays(NamedTuple):
    """The arrays that only ASAP 3 needs.

    Attributes:
        blocks: (fleet, year, block) one-hot.
        forms: (block + index,) the form of every selectivity curve.
        fixed_peak: (fleet, year) the largest fixed selectivity at age, or 0.
        first_numbers, log_first_numbers: (age,) the file's guesses.
        applied: (age - 1,) which first-year deviations act.
        decays: Whether first-year numbers are expected to decay from that year's recruits.
        stray_recruits, stray_first_numbers: The weights of ASAP's faults, on log expected
            recruits (year,) and log expected first numbers.
        report_ages: (age,) 1 at the ages of the reported F.
        weighting: One-hot over WEIGHTINGS.
    """

    blocks: np.ndarray
    forms: np.ndarray
    fixed_peak: np.ndarray
    scaler_is_recruits: bool
    first_numbers: np.ndarray
    log_first_numbers: np.ndarray
    applied: np.ndarray
    decays: bool
    stray_recruits: np.ndarray
    stray_first_numbers: float
    report_ages: np.ndarray
    weighting: np.ndarray


class Data(NamedTuple):
    """Everything but the parameters.

    Attributes:
        in_use, terminal: (year,) 1 in the years that are not peeled, and in the last of them.
        normals, multinomials: The likelihood, by the name of its component.
        status_point: One-hot over POINTS: the reference that status is measured against.
        own: What only one version needs.
    """

    in_use: np.ndarray
    terminal: np.ndarray
    biology: Biology
    fleets: Fleets
    surveys: Surveys
    normals: dict[str, Normal]
    multinomials: dict[str, Multinomial]
    outlook: Outlook | None
    guideline: Guideline | None
    status_point: np.ndarray
    own: Asap1Arrays | Asap3Arrays
