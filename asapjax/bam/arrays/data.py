"""The arrays that the equations take. Choices are held as 0/1 matrices, so they are data.

They are built with NumPy and arrive as JAX's arrays, single numbers included.
"""

from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

if TYPE_CHECKING:
    import jax
    import typing_extensions

    Array = typing_extensions.TypeVar("Array", default=jax.Array)
else:
    Array = TypeVar("Array")

PRIOR_BLOCKS = (
    *("linf", "k", "t0", "length_cv", "log_r0", "steepness", "recruitment_sd", "autocorrelation"),
    *("a50", "slope", "falling_offset", "falling_slope", "log_q", "log_theta"),
    *("initial_f", "log_mean_f"),
)
"""The parameters that may have a prior, in the order of `Priors.terms`."""

LIKELIHOODS = ("dirichlet_multinomial", "robust_multinomial", "multinomial")


class Biology(NamedTuple, Generic[Array]):
    ages: Array
    population_curve: Array  # (growth curve,) picks the population's
    weight_at_length: Array  # coefficient and exponent, to kg
    spawning_time: float
    spawning_share: Array  # (age,) mature females per fish, times batches and any scale
    is_eggs: bool
    fecundity: Array  # intercept, coefficient, exponent, small length, small batch


class Mortality(NamedTuple, Generic[Array]):
    """Natural mortality: a shape over ages, brought to a level."""

    shape: Array  # (3,) picks `given`, Lorenzen's or Charnov's
    given: Array  # (age,)
    level_weights: Array  # (age,) whose product with M at age is its level
    given_level: float  # the level of `given`, or 0 to work it out
    target_level: float  # or 0 to leave the shape at its own
    scale: float


class Curves(NamedTuple, Generic[Array]):
    """Selectivity curves. Masks are (curve, 1)."""

    original: Array  # (curve, shaped curve) picks each one's parameters
    is_dome: Array
    is_flat_topped: Array
    hold_age: Array  # (curve, 1)


class Blocks(NamedTuple, Generic[Array]):
    """Spans of years in which a series keeps one selectivity curve and one growth curve."""

    series: Array  # (series, block)
    years: Array  # (block, year)
    curve: Array  # (block, selectivity curve)
    growth: Array  # (block, growth curve)
    per_kilogram: Array  # (block, 1) the series' units in a kg; 0 if it counts fish
    per_fish: Array  # (block, 1) its units in a fish; 0 if it weighs them


class Rows(NamedTuple, Generic[Array]):
    """All age compositions, or all length compositions. A member is one year of one row."""

    catch_year: Array  # (member, year) picks a year's catch; it starts at the first year picked
    index_year: Array  # likewise for mid-year numbers
    member_curve: Array  # (member, selectivity curve)
    pool: Array | None  # (row, member) weights; None if each row is its one member
    keys: Array  # ages: (age, key, bin). Lengths: (key, growth curve), picking each key's curve
    key_choice: Array  # (row, key, bin); 0 in the bins beyond a row's plus group
    series: Array  # (composition series, row)
    likelihood: Array  # (likelihood, row), in the order of LIKELIHOODS
    observed: Array  # (row, bin)
    is_bin: Array  # (row, bin)
    size: Array  # (row,)


class Priors(NamedTuple, Generic[Array]):
    terms: Array  # (6, parameter): centre, variance, is normal, is lognormal, alpha, beta
    constant: float


class Process(NamedTuple, Generic[Array]):
    """Recruitment, the start, and the penalties."""

    deviation_years: Array  # (year,) mask
    bias_correction: float  # 0 or less to work it out
    initial_curves: Array  # (selectivity curve,) shares of the initial F
    squared_deviations: Array  # (2, year) weights of the early and late penalties
    penalties: Array  # weights of recruitment, initial ages and high F; the tuning F
    tuning_year: Array  # (year,) the tuning weight in its year


class Reporting(NamedTuple, Generic[Array]):
    """What only the results need."""

    last: int  # position of the last year
    kept_years: Array  # (year,) mask
    current_years: Array  # (year,) weights that sum to 1
    average_years: Array  # (year,) likewise, if SPR benchmarks use average recruits; else all 0
    uses_r0: float  # whether they use bias-corrected R0
    fates: Array  # (2, removal) masks of the landings and of the discards
    discard_rates: Array  # (2, removal) now and in forecasts, whose F-weighted means are compared
    exploited_ages: Array  # (age,) mask
    per_kilogram: float
    per_fish: float
    msst_fraction: float
    maximum_f: float
    f_step: Array


class Data(NamedTuple, Generic[Array]):
    biology: Biology[Array]
    mortality: Mortality[Array]
    curves: Curves[Array]
    removals: Blocks[Array]
    indices: Blocks[Array]
    fished: Array  # (removal, year) mask
    log_observed: Array  # (series, year), removals and then indices
    precision: Array  # (series, year)
    lognormal_constant: float
    length_edges: Array
    compositions: dict[str, Rows[Array]]  # by "age" and "length", where there are any
    process: Process[Array]
    priors: Priors[Array]
    reporting: Reporting[Array]
