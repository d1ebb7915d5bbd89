"""The arrays that the equations receive. Choices are held as 0/1 matrices, so they are data."""

from __future__ import annotations

from typing import Any, NamedTuple

PRIOR_BLOCKS = (
    *("linf", "k", "t0", "length_cv", "log_r0", "steepness", "recruitment_sd", "autocorrelation"),
    *("a50", "slope", "falling_offset", "falling_slope", "log_q", "log_theta"),
    *("initial_f", "log_mean_f"),
)
"""The parameters that may have a prior, in the order of `Priors.terms`."""

LIKELIHOODS = ("dirichlet_multinomial", "robust_multinomial", "multinomial")


class Biology(NamedTuple):
    ages: Any
    population_curve: Any  # (growth curve,) picks the population's
    weight_at_length: Any  # coefficient and exponent, to kg
    spawning_time: Any
    spawning_share: Any  # (age,) mature females per fish, times batches and any scale
    is_eggs: Any
    fecundity: Any  # intercept, coefficient, exponent, small length, small batch


class Mortality(NamedTuple):
    """Natural mortality: a shape over ages, brought to a level."""

    shape: Any  # (3,) picks `given`, Lorenzen's or Charnov's
    given: Any  # (age,)
    level_weights: Any  # (age,) whose product with M at age is its level
    given_level: Any  # the level of `given`, or 0 to work it out
    target_level: Any  # or 0 to leave the shape at its own
    scale: Any


class Curves(NamedTuple):
    """Selectivity curves. Masks are (curve, 1)."""

    original: Any  # (curve, shaped curve) picks each one's parameters
    is_dome: Any
    is_flat_topped: Any
    hold_age: Any  # (curve, 1)


class Blocks(NamedTuple):
    """Spans of years in which a series keeps one selectivity curve and one growth curve."""

    series: Any  # (series, block)
    years: Any  # (block, year)
    curve: Any  # (block, selectivity curve)
    growth: Any  # (block, growth curve)
    per_kilogram: Any  # (block, 1) the series' units in a kg; 0 if it counts fish
    per_fish: Any  # (block, 1) its units in a fish; 0 if it weighs them


class Rows(NamedTuple):
    """All age compositions, or all length compositions. A member is one year of one row."""

    catch_year: Any  # (member, year) picks a year's catch; it starts at the first year picked
    index_year: Any  # likewise for mid-year numbers
    member_curve: Any  # (member, selectivity curve)
    pool: Any  # (row, member) weights; None if each row is its one member
    keys: Any  # ages: (age, key, bin). Lengths: (key, growth curve), picking each key's curve
    key_choice: Any  # (row, key, bin); 0 in the bins beyond a row's plus group
    series: Any  # (composition series, row)
    likelihood: Any  # (likelihood, row), in the order of LIKELIHOODS
    observed: Any  # (row, bin)
    is_bin: Any  # (row, bin)
    size: Any  # (row,)


class Priors(NamedTuple):
    terms: Any  # (6, parameter): centre, variance, is normal, is lognormal, alpha, beta
    constant: Any


class Process(NamedTuple):
    """Recruitment, the start, and the penalties."""

    deviation_years: Any  # (year,) mask
    bias_correction: Any  # 0 or less to work it out
    initial_curves: Any  # (selectivity curve,) shares of the initial F
    squared_deviations: Any  # (2, year) weights of the early and late penalties
    penalties: Any  # weights of recruitment, initial ages and high F; the tuning F
    tuning_year: Any  # (year,) the tuning weight in its year


class Reporting(NamedTuple):
    """What only the results need."""

    last: Any  # position of the last year
    kept_years: Any  # (year,) mask
    current_years: Any  # (year,) weights that sum to 1
    average_years: Any  # (year,) likewise, if SPR benchmarks use average recruits; else all 0
    uses_r0: Any  # whether they use bias-corrected R0
    is_landed: Any  # (removal,)
    discard_rates: Any  # (2, removal) now and in forecasts, whose F-weighted means are compared
    exploited_ages: Any  # (age,) mask
    per_kilogram: Any
    per_fish: Any
    msst_fraction: Any
    maximum_f: Any
    f_step: Any


class Data(NamedTuple):
    biology: Biology
    mortality: Mortality
    curves: Curves
    removals: Blocks
    indices: Blocks
    fished: Any  # (removal, year) mask
    log_observed: Any  # (series, year), removals and then indices
    precision: Any  # (series, year)
    lognormal_constant: Any
    length_edges: Any
    compositions: dict[str, Rows]  # by "age" and "length", where there are any
    process: Process
    priors: Priors
    reporting: Reporting
