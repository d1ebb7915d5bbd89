"""The run-file keys of the crab model. Lengths are in mm, and times in years."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Annotated, Literal, get_type_hints

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import NonNegative, Positive, Proportion, Range, parse_settings
from asapjax.settings import shared

ESTIMATED = "estimated"
FISHERIES = ("summer", "winter")
"""The fleets of `catch_scale`, `discard_scale` and the results."""


def _require_rising(key: str, values: tuple[float, ...]) -> None:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise SettingError(key, f"each must be above the one before, found {list(values)}")


@dataclass(frozen=True)
class Tier4Rule:
    """The constants of the Tier 4 control rule and of the two-season catch limit.

    Attributes:
        gamma: F_MSY is taken as gamma x M.
        alpha, beta: On B / B_MSY, where the sloping part would reach zero and where it is cut off.
        msst_share: The minimum stock size threshold, as a share of B_MSY.
        winter_share: The share of the limit that is caught in winter.
        season_gap: Years of natural mortality between the winter and summer fisheries.
        buffer: ABC = (1 - buffer) x OFL.
    """

    gamma: Positive = 1.0
    alpha: Annotated[float, Range(0, 0.99)] = 0.1
    beta: Proportion = 0.25
    msst_share: Annotated[float, Range(0, 1, above=True)] = 0.5
    winter_share: Proportion = 0.16
    season_gap: Proportion = 0.42
    buffer: Proportion = 0.3

    def __post_init__(self) -> None:
        """Plain numbers are checked; values that JAX is tracing cannot be."""
        plain = {name: value for name, value in vars(self).items() if isinstance(value, Real)}
        for name, kind in _rule_kinds().items():
            if name in plain:
                parse_settings(kind, plain[name], (name,))
        if {"alpha", "beta"} <= plain.keys() and self.beta < self.alpha:
            raise SettingError("beta", f"must be at least alpha ({self.alpha:g}), or F is negative")


@cache
def _rule_kinds() -> dict[str, type[float]]:
    return get_type_hints(Tier4Rule, include_extras=True)


@dataclass(frozen=True)
class Tier4Settings(Tier4Rule):
    """The rule, with the years that it averages over (by default all of them)."""

    length_dependent_f: bool = False
    b_msy_first_year: int | None = None
    b_msy_last_year: int | None = None
    average_f_first_year: int | None = None
    average_f_last_year: int | None = None
    p_star: Annotated[float, Range(0, 0.5, above=True)] = 0.49
    extra_log_sd: NonNegative = 0.0


@dataclass(frozen=True)
class Guideline:
    """The state's rule: a harvest rate for legal biomass from each threshold up."""

    thresholds: tuple[NonNegative, ...]
    rates: tuple[Proportion, ...]
    winter_share: Proportion = 0.0
    abc_margin: Proportion = 0.0

    def __post_init__(self) -> None:
        _require_rising("thresholds", self.thresholds)
        if not self.rates or len(self.rates) != len(self.thresholds):
            raise SettingError("rates", "give one rate for each threshold, and at least one")


@dataclass(frozen=True)
class NaturalMortality(shared.NaturalMortality):
    """M is `scale` x `value`, times `large_multiplier` in the classes from `large_size` up."""

    value: Annotated[float, Range(0, 5, above=True)] | Literal["estimated"] = field()
    large_size: float | None = None
    large_multiplier: Positive | Literal["estimated"] = 1.0
    prior_median: Positive | None = None
    prior_cv: Positive | None = None

    def __post_init__(self) -> None:
        if self.large_size is None and self.large_multiplier != 1:
            raise SettingError("large_size", "missing; large_multiplier needs it")
        if (self.prior_median is None) != (self.prior_cv is None):
            key = "prior_cv" if self.prior_cv is None else "prior_median"
            raise SettingError(key, "missing; a prior needs both prior_median and prior_cv")


@dataclass(frozen=True)
class Recruitment:
    """Recruits enter the classes below `below_size`; late years take the mean of `recent_years`."""

    below_size: float
    sd: Positive = 0.5
    recent_years: Annotated[int, Range(1)] = 5


@dataclass(frozen=True)
class Fishery:
    """A retention curve starts in each of `retention_periods`; before them, legal crab are kept."""

    retention_periods: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _require_rising("retention_periods", self.retention_periods)


@dataclass(frozen=True)
class Summer(Fishery):
    """The season starts `start` years after the winter fishery, when the model's year begins."""

    start: Proportion = 0.417
    discard_column: str = "discarded_crab"
    discard_cv: Positive = 0.3


@dataclass(frozen=True)
class Winter(Fishery):
    """Classes below `free_below_size` have a selectivity parameter each."""

    free_below_size: float | None = None
    subsistence_size: float | None = None
    omit_old_shell: bool = False


@dataclass(frozen=True)
class Cpue:
    """A catchability starts in each of `periods`; by default there is one.

    `index_file` replaces the CPUE in the summer fishery's table.
    """

    periods: tuple[int, ...] = ()
    index_file: Path | None = None

    def __post_init__(self) -> None:
        _require_rising("periods", self.periods)


@dataclass(frozen=True)
class SampleSize:
    """A composition's sample size is `share` of the crab measured, up to `cap`."""

    share: Positive
    cap: Positive = 1e9


@dataclass(frozen=True)
class Compositions:
    """`offset` is added to proportions before taking logarithms."""

    trawl: SampleSize = SampleSize(0.5, 20)
    pots: SampleSize = SampleSize(0.1, 10)
    tags: SampleSize = SampleSize(0.5)
    offset: Annotated[float, Range(0, 0.1, above=True)] = 0.001
    rescale: bool = True


@dataclass(frozen=True)
class Settings(shared.SharedSettings):
    """Every key that the crab model adds to a run file."""

    natural_mortality: NaturalMortality
    recruitment: Recruitment
    maturity_size: float | None = None
    handling_mortality: Proportion = 0.2
    survey_catchability: dict[str, Positive | Literal["estimated"]] = field(default_factory=dict)
    summer: Summer = Summer()
    winter: Winter = Winter()
    cpue: Cpue = Cpue()
    compositions: Compositions = Compositions()
    tier4: Tier4Settings = Tier4Settings()
    harvest_guideline: Guideline | None = None
