"""What a projection scenario may say. These records are run-file tables, and need no JAX."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar

from asapjax.advice.rates import POINT_NAMES, Rate, check_rate
from asapjax.engine.errors import SettingError
from asapjax.engine.nested import Table
from asapjax.engine.schema import NonNegative, Positive, Proportion, Range

T = TypeVar("T")
Count = Annotated[int, Range(1)]
Chance = Annotated[float, Range(0.001, 0.999)]
Bias = Annotated[float, Range(-1, 100, above=True)]
Cv = Annotated[float, Range(0, 5)] | list[Annotated[float, Range(0, 5)]] | Literal["estimated"]
Amounts = NonNegative | list[NonNegative]

CONTROLS = ("f", "catch", "removals", "p_star", "harvest", "rule")
"""The keys that say how a scenario is fished, of which it takes one."""


@dataclass(frozen=True)
class Step:
    """One year's fishing: for the whole fishery, or as tables that name every fleet once."""

    f: Rate | dict[str, Annotated[float, Range(0, 100)]] | None = None
    catch: NonNegative | dict[str, NonNegative] | None = None
    removals: NonNegative | dict[str, NonNegative] | None = None
    p_star: Chance | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.f, dict):
            check_rate("f", self.f)
        given = {key: value for key, value in vars(self).items() if value is not None}
        if not given:
            raise SettingError("", "each year needs f, catch, removals or p_star")
        if not all(isinstance(each, dict) for each in given.values()):
            _refuse_two(list(given))
        elif len(self.by_fleet) < sum(map(len, given.values())):
            raise SettingError("", "a fleet is named twice in one year")

    @property
    def by_fleet(self) -> dict[str, tuple[int, float]]:
        """Each fleet's amount, after its kind: 0 for F, 1 for landings and 2 for removals."""
        tables = enumerate((self.f, self.catch, self.removals))
        return {
            fleet: (kind, amount)
            for kind, table in tables
            if isinstance(table, dict)
            for fleet, amount in table.items()
        }


@dataclass(frozen=True)
class Interim:
    """The years before management starts. `catch` is another name for `landings`."""

    years: Annotated[int, Range(0)] | None = None
    landings: Literal["recent"] | Amounts = "recent"
    recent_years: Count = 3
    catch: Literal["recent"] | Amounts = "recent"
    removals: Amounts | None = None
    f: Rate | list[Rate] | None = None

    def __post_init__(self) -> None:
        check_rate("f", self.f)
        _refuse_two(list(self._given))
        for key, values in self._given.items():
            if isinstance(values, list) and len(values) != self.count:
                cause = f"expected one value for each of {self.count} years, found {len(values)}"
                raise SettingError(key, cause)

    @property
    def count(self) -> int:
        lengths = (len(each) for each in self._given.values() if isinstance(each, list))
        return next(lengths, 1) if self.years is None else self.years

    @property
    def steps(self) -> list[Step | None]:
        """None stands for the recent landings."""
        if not self._given:
            return [None] * self.count
        [(key, values)] = self._given.items()
        key = "catch" if key == "landings" else key
        return [Step(**{key: in_year(values, year)}) for year in range(self.count)]

    @property
    def _given(self) -> Table:
        values = {key: getattr(self, key) for key in ("landings", "catch", "removals", "f")}
        return {key: each for key, each in values.items() if each not in (None, "recent")}


@dataclass(frozen=True)
class DiscardChange:
    """From `first_year`, dead discards' F is times `multiplier`, by default the model's own."""

    first_year: int
    multiplier: Annotated[float, Range(0, 100)] | None = None


@dataclass(frozen=True)
class RampRule:
    """F is `f` above `trigger` and falls to 0 at `limit`: last year's SSB over its reference."""

    trigger: Positive
    limit: NonNegative = 0.0
    f: Rate = "reference"

    def __post_init__(self) -> None:
        check_rate("f", self.f)
        if self.limit >= self.trigger:
            raise SettingError("limit", f"must be below trigger ({self.trigger:g})")


@dataclass(frozen=True)
class CutoffRule:
    """Landings are `fraction` of the start-of-year biomass from `first_age` above `cutoff`."""

    fraction: Proportion
    cutoff: NonNegative = 0.0
    largest_catch: NonNegative = float("inf")
    first_age: int | None = None


@dataclass(frozen=True)
class Rho:
    """Mohn's rho of SSB, of F, and of the numbers at each age."""

    ssb: Bias
    f: Bias = 0.0
    ages: list[Bias] | None = None


@dataclass(frozen=True)
class Basis:
    """The stock that all scenarios start from, and the rate that they are judged by."""

    reference: str | None = None
    average_years: Count | tuple[int, int] = 1
    other_fleets: Literal["held", "scaled"] = "held"
    weight_cv: Cv = 0.0
    mortality_cv: Cv = 0.0
    maturity_cv: Cv = 0.0
    selectivity_cv: Cv = 0.0
    adjust: bool | Literal["rule"] | None = None
    adjust_by: Literal["ssb", "age"] = "ssb"
    peels: Annotated[int, Range(0, 100)] = 7
    rho: Rho | None = None
    uncertainty: Literal["hessian", "ensemble", "mcmc", "recruitment", "none"] = "hessian"
    replicates: Annotated[int, Range(2, 10_000_000)] | None = None
    largest_f: Annotated[float, Range(0, 100, above=True)] = 3.0

    def check_basis(self) -> None:
        check_rate("reference", self.reference, POINT_NAMES)
        if self.adjust is True and self.rho is None and not self.peels:
            raise SettingError("adjust", "needs peels, or a rho of your own")
        if self.adjust_by == "age" and self.rho and not self.rho.ages:
            raise SettingError("rho.ages", 'missing; adjust_by = "age" needs a rho for each age')


@dataclass(frozen=True)
class Future:
    """What is assumed of the years to come, however they are fished."""

    recruitment: Literal["mean", "recent", "empirical"] | Amounts = "mean"
    recent_years: Count = 6
    recruitment_sd: Annotated[float, Range(0, 5)] | None = None
    recruitment_years: tuple[int, int] | None = None
    recruitment_cut: Positive | None = None
    recruitment_hinge: Positive | None = None
    recruitment_correlation: Annotated[float, Range(-0.99, 0.99)] | Literal["estimated"] = 0.0
    ssb_reference: Literal["median", "equilibrium"] | Positive | None = None
    interim: Interim | Literal[False] = False
    discard_change: DiscardChange | Literal[False] = False

    @property
    def interim_years(self) -> int:
        return self.interim.count if self.interim else 0

    def takes(self, key: str) -> bool:
        """Whether a key has any effect with this kind of recruitment."""
        if key in ("recruitment_years", "recruitment_cut", "recruitment_hinge"):
            return self.recruitment == "empirical"
        if key == "recruitment_sd":
            return self.recruitment != "empirical"
        return key != "recent_years" or self.recruitment == "recent"


@dataclass(frozen=True)
class Scenario(Future):
    """One future. A list goes year by year, and its last value holds from then on."""

    title: str | None = None
    f: Rate | list[Rate] | None = None
    catch: Amounts | None = None
    removals: Amounts | None = None
    p_star: Chance | list[Chance] | None = None
    harvest: list[Step] | None = None
    rule: RampRule | CutoffRule | None = None
    f_multiplier: Annotated[float, Range(0, 100)] | None = None
    rebuild_probability: Chance | None = None
    two_step: bool = False
    own_rates: bool = False

    def __post_init__(self) -> None:
        check_rate("f", self.f)
        _refuse_two([key for key in CONTROLS if getattr(self, key) is not None])
        for key in CONTROLS:
            if getattr(self, key) == []:
                raise SettingError(key, "expected a value for the first year at least")
        for key in ("f_multiplier", "rebuild_probability"):
            if getattr(self, key) is not None and not self.sets_f:
                raise SettingError(key, "scales F, but this scenario sets the catch")
        if self.rebuild_probability is not None and self.f_multiplier is not None:
            raise SettingError("f_multiplier", "is what rebuild_probability solves for; give one")
        if self.two_step and (self.rebuild_probability is None or not self.discard_change):
            raise SettingError("two_step", "needs rebuild_probability and discard_change")
        has_p_star = any(each and each.p_star for each in self.steps)
        if has_p_star and self.rebuild_probability is not None:
            raise SettingError("rebuild_probability", "cannot stand beside p_star")

    @property
    def steps(self) -> list[Step | None]:
        """From the first managed year on. None stands for a rule that sets the catch."""
        if self.rule:
            return [Step(f=self.rule.f) if isinstance(self.rule, RampRule) else None]
        for key in CONTROLS[:4]:
            if (values := getattr(self, key)) is not None:
                return [
                    Step(**{key: x}) for x in (values if isinstance(values, list) else [values])
                ]
        return [*(self.harvest or [Step(f="reference")])]

    @property
    def sets_f(self) -> bool:
        return any(each and each.f is not None for each in self.steps)

    @property
    def rate_names(self) -> list[str]:
        steps = [*(self.interim.steps if self.interim else ()), *self.steps]
        return [each.f for each in steps if each and isinstance(each.f, str)]


def in_year(values: list[T] | T, count: int) -> T:
    """A setting's value in its `count`th year. The last of a list holds from then on."""
    return values[min(count, len(values) - 1)] if isinstance(values, list) else values


def _refuse_two(given: list[str]) -> None:
    if len(given) > 1:
        raise SettingError(given[1], f"cannot stand beside {given[0]}; give one of them")
