"""The run-file keys that declare a stock. docs/bam.md explains each."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import NonNegative, Positive, Proportion, Range
from asapjax.settings import shared

Likelihood = Literal["dirichlet_multinomial", "robust_multinomial", "multinomial"]
PriorKind = Literal["none", "normal", "lognormal", "beta"]
Percent = Annotated[int, Range(1, 99)]
Names = str | list[str]
"""One name for every year, or one for each block."""

WEIGHT_UNITS = {"t": 1e-3, "kg": 1.0, "lb": 2.20462, "1000 lb": 2.20462e-3}
"""What a kilogram is in each unit."""
NUMBER_UNITS = {"fish": 1.0, "1000 fish": 1e-3}
FEWEST_INITIAL_RECRUITS = 10.0
FALLING = ("falling_offset", "falling_slope")
PENALTY_WEIGHTS = {
    "early_last_year": "early_recruitment",
    "late_after_year": "late_recruitment",
    "tuning_value": "tuning_f",
    "tuning_year": "tuning_f",
}
"""Each key of `[penalties]` that is not a weight, and the weight that it serves."""


@dataclass(frozen=True)
class Units:
    weight: Literal["t", "kg", "lb", "1000 lb"] = "t"
    numbers: Literal["fish", "1000 fish"] = "1000 fish"


@dataclass(frozen=True)
class Population:
    """Weight in kg is `weight_coefficient` x length ^ `weight_exponent`."""

    growth: str
    weight_coefficient: Positive
    weight_exponent: Positive


@dataclass(frozen=True)
class Growth:
    """Starting values of a von Bertalanffy curve and of the CV of length at age."""

    linf: Positive | None = None
    k: Positive | None = None
    t0: float | None = None
    length_cv: Positive | None = None


@dataclass(frozen=True)
class NaturalMortality(shared.NaturalMortality):
    """One `value` is the level of the `shape`. A list is M at each age, whatever the shape."""

    shape: Literal["data", "constant", "lorenzen", "charnov"] = "data"
    data_level: Positive | None = None
    first_age: int | None = None
    maximum_age: Positive | None = None
    coefficient: Positive = 4.899
    exponent: Annotated[float, Range(-5, 0)] = -0.916

    def __post_init__(self) -> None:
        if self.value == "estimated":
            raise SettingError("value", "BAM does not estimate M; give a number, or profile over M")
        if self.value == "maximum_age" and self.maximum_age is None:
            raise SettingError("maximum_age", 'missing; value = "maximum_age" needs it')
        if self.shape == "constant" and self.value is None:
            raise SettingError("value", "missing; a constant M needs it")


@dataclass(frozen=True)
class Fecundity:
    """Eggs in a batch: intercept + coefficient x length ^ exponent, in multiples of `unit`."""

    coefficient: Positive
    exponent: float
    intercept: float = 0.0
    small_length: NonNegative = 0.0
    small_batch: NonNegative = 0.0
    unit: Positive = 1.0


@dataclass(frozen=True)
class Spawning:
    time: Proportion
    output: Literal["mature_weight", "eggs"] = "mature_weight"
    scale: Positive = 1.0
    fecundity: Fecundity | None = None

    def __post_init__(self) -> None:
        if self.output == "eggs" and self.fecundity is None:
            raise SettingError("fecundity", 'missing; output = "eggs" needs it')


@dataclass(frozen=True)
class Recruitment:
    curve: Literal["mean", "beverton_holt", "ricker"] = "mean"
    r0: Positive | None = None
    first_year: int | None = None
    last_year: int | None = None
    bias_correction: float = 0.0
    weight: NonNegative = 1.0


@dataclass(frozen=True)
class Penalties:
    initial_ages: NonNegative = 0.0
    early_recruitment: NonNegative = 0.0
    early_last_year: int | None = None
    late_recruitment: NonNegative = 0.0
    late_after_year: int | None = None
    high_f: NonNegative = 0.0
    tuning_f: NonNegative = 0.0
    tuning_value: float | None = None
    tuning_year: int | None = None

    def __post_init__(self) -> None:
        for needed, weight in PENALTY_WEIGHTS.items():
            if getattr(self, weight) and getattr(self, needed) is None:
                raise SettingError(needed, f"missing; {weight} needs it")


@dataclass(frozen=True)
class Selectivity:
    """A curve with its starting values, or a mirror of another."""

    form: Literal["flat", "dome"] | None = None
    mirror: str | None = None
    hold_age: int | None = None
    flat_top: bool = False
    a50: float | None = None
    slope: Positive | None = None
    falling_offset: float | None = None
    falling_slope: Positive | None = None

    def __post_init__(self) -> None:
        if (self.form is None) == (self.mirror is None):
            raise SettingError("", 'give either form = "flat" or "dome", or mirror = another curve')
        unused = {None: ("a50", "slope", *FALLING), "flat": FALLING, "dome": ()}[self.form]
        for name in unused:
            if getattr(self, name) is not None:
                raise SettingError(name, f"a {self.form or 'mirrored'} curve has no such value")


@dataclass(frozen=True, kw_only=True)
class Stream:
    """What landings, discards and indices have in common."""

    selectivity: Names
    units: Literal["numbers", "weight"]
    growth: Names | None = None
    block_ends: list[int] | None = None
    bootstrap_cv: NonNegative | None = None
    title: str | None = None


@dataclass(frozen=True, kw_only=True)
class Landings(Stream):
    scale: shared.Scale = 1.0


@dataclass(frozen=True, kw_only=True)
class Discards(Landings):
    mortality: Proportion | list[Proportion]
    mortality_ends: list[int] = field(default_factory=list)
    mortality_shift: float = 0.0
    future_mortality: Proportion | None = None


@dataclass(frozen=True, kw_only=True)
class Index(Stream):
    cv_divisor: Positive = 1.0
    multiplier: NonNegative = 1.0


@dataclass(frozen=True)
class Fleet:
    landings: Landings | None = None
    discards: Discards | None = None


@dataclass(frozen=True)
class Sampling:
    """Options for one composition series."""

    likelihood: Likelihood | None = None
    minimum_trips: NonNegative = 0.0
    growth: str | None = None
    plus_age: int | None = None


@dataclass(frozen=True)
class Likelihoods:
    compositions: Likelihood = "dirichlet_multinomial"
    landings_cv_divisor: Positive = 1.0
    discards_cv_divisor: Positive = 1.0
    lognormal_constant: Positive = 1e-5


@dataclass(frozen=True)
class Prior:
    kind: PriorKind = "normal"
    mean: float = 0.0
    sd: Positive | None = None
    cv: Positive | None = None

    def __post_init__(self) -> None:
        if self.kind == "none":
            return
        if (self.sd is None) == (self.cv is None):
            raise SettingError("", "give either sd or cv")
        if self.kind != "normal" and self.mean <= 0:
            raise SettingError("mean", f"must be above 0 for a {self.kind} prior")
        if not 0 < self.variance < math.inf:
            raise SettingError("", "the variance must be above 0; with a mean of 0, give sd")
        if self.kind == "beta" and self.variance >= self.mean * (1 - self.mean):
            raise SettingError("", "a beta prior's variance must be below mean x (1 - mean)")

    @property
    def variance(self) -> float:
        """Of the parameter, or of its logarithm under a lognormal prior."""
        if self.cv is None:
            return (self.sd or 0.0) * (self.sd or 0.0)
        spread = self.cv if self.kind == "lognormal" else self.cv * self.mean
        return math.log1p(spread * spread) if self.kind == "lognormal" else spread * spread


@dataclass(frozen=True)
class Benchmarks:
    reference: Percent | Literal["msy"] = 30
    spr: tuple[Percent, ...] = (20, 30, 40)
    yield_percents: tuple[Percent, ...] = (65, 75, 85)
    msst_fraction: Annotated[float, Range(0, 1, above=True)] = 0.75
    current_years: Annotated[int, Range(1)] = 3
    recruits: Literal["equilibrium", "r0", "average"] = "equilibrium"
    average_years: tuple[int, int] | None = None
    maximum_f: Annotated[float, Range(0, 50, above=True)] = 3.0
    grid_points: Annotated[int, Range(2)] | Literal[0] = 0
    exploitation_age: int | None = None


@dataclass(frozen=True)
class Settings(shared.SharedSettings):
    population: Population
    growth: dict[str, Growth]
    spawning: Spawning
    selectivity: dict[str, Selectivity]
    fleets: dict[str, Fleet]
    indices: dict[str, Index] = field(default_factory=dict)
    compositions: dict[str, Sampling] = field(default_factory=dict)
    block_ends: list[int] = field(default_factory=list)
    initial_fleets: list[str] | None = None
    units: Units = Units()
    natural_mortality: NaturalMortality = NaturalMortality()
    recruitment: Recruitment = Recruitment()
    likelihood: Likelihoods = Likelihoods()
    penalties: Penalties = Penalties()
    priors: dict[str, Prior] = field(default_factory=dict)
    benchmarks: Benchmarks = Benchmarks()
    discard_averaging: Literal["ratios", "rates"] = "ratios"
