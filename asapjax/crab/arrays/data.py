"""What the equations take. `T` is NumPy's array as it is built, and JAX's in the equations.

Fields stay in alphabetical order, on which the `input_hash` of saved results depends.
"""

from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Sizes(NamedTuple, Generic[T]):
    """(length,) but for the `edges`, in mm. `number` counts the classes from 1."""

    edges: T
    is_large: T
    is_last: T
    is_subsistence: T
    legal: T
    mature: T
    midpoint: T
    number: T
    weight: T  # million lb per thousand crab


class SummerFishery(NamedTuple, Generic[T]):
    catch: T  # (year,) thousands
    midpoint: T  # (year,) years after `start`
    retention_curve: T  # (year, 1 + curve) one-hot
    start: float


class WinterFishery(NamedTuple, Generic[T]):
    catch: T  # (year, 3) thousands: commercial, subsistence and subsistence discards
    retention_curve: T


class Recruits(NamedTuple, Generic[T]):
    centre: T  # (year - 2,) of the penalty on the deviations
    is_estimated: T  # (year,)
    recent: T  # (year,) weights of the mean that later years take
    variance: float


class Prior(NamedTuple):
    log_median: float
    variance: float
    weight: float


class Rule(NamedTuple):
    """A `Tier4Rule` that JAX can trace."""

    alpha: float
    beta: float
    buffer: float
    gamma: float
    msst_share: float
    season_gap: float
    winter_share: float


class StateRule(NamedTuple, Generic[T]):
    abc_margin: T
    rates: T
    thresholds: T
    winter_share: T


class Management(NamedTuple, Generic[T]):
    average_f_years: T  # (year,) mask
    b_msy_years: T
    current: int  # the position of the forecast year
    guideline: StateRule[T] | None
    length_dependent_f: bool
    rule: Rule


class Abundances(NamedTuple, Generic[T]):
    """(row,) lognormal observations. `year` is a position."""

    log_observed: T
    variance: T
    weight: T
    year: T


class TrawlRows(NamedTuple, Generic[T]):
    """`Abundances`, and each survey's timing within the summer season."""

    catch_share: T  # of the summer catch, taken before the survey
    fished: T  # when that was taken
    log_observed: T
    midpoint: T
    survey: T  # (row, survey) one-hot
    variance: T
    weight: T
    year: T


class CpueRows(NamedTuple, Generic[T]):
    log_observed: T
    period: T  # (row, period) one-hot
    variance: T
    weight: T
    year: T


class LengthRows(NamedTuple, Generic[T]):
    """Length compositions: the trawl's rows, and then the pots'."""

    counts: T  # (row, shell x length)
    has_kept: T  # (pot row,)
    has_released: T
    perfect_fit: T  # (row,) the multinomial term if the prediction were the observation
    season: T  # (pot row,) position among all the winters and then all the summers
    term: T  # (likelihood component, row) one-hot
    trawl_row: T  # (trawl row,) position in `TrawlRows`


class TagRows(NamedTuple, Generic[T]):
    counts: T  # (row, length)
    perfect_fit: T
    release: T  # (row, years at liberty x length) one-hot


class Data(NamedTuple, Generic[T]):
    advice: Management[T]
    cpue: CpueRows[T]
    discards: Abundances[T]
    handling_mortality: float
    lengths: LengthRows[T]
    mortality_scale: float
    offset: float  # added to proportions before their logarithms are taken
    prior: Prior  # on M
    recruitment: Recruits[T]
    sizes: Sizes[T]
    summer: SummerFishery[T]
    tags: TagRows[T]
    trawl: TrawlRows[T]
    winter: WinterFishery[T]
