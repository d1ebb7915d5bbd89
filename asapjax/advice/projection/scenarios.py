"""What a projection scenario may say. These records are run-file tables, and need no JAX."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import NonNegative, Positive, Proportion, Range

Count = Annotated[int, Range(1)]
Rate = Annotated[float, Range(0, 100)] | str
"""A fishing rate, or the name of one that each replicate finds for itself."""

POINT_NAMES = ("fmsy", "fmax", "f01")
NAMED_RATES = ("current", "reference", *POINT_NAMES)


def spawning_ratio(name: str) -> float | None:
    """0.3 for "f30"; None for a name of any other kind."""
    return float(name[1:]) / 100 if re.fullmatch(r"f[1-9][0-9]?(\.[0-9]+)?", name) else None


def check_rate(
    key: str, rate: Rate | list[Rate] | None, names: Sequence[str] = NAMED_RATES
) -> None:
    """Raise SettingError for a rate, or one in a list, whose name means nothing."""
    for each in rate if isinstance(rate, list) else [rate]:
        if isinstance(each, str) and each not in names and spawning_ratio(each) is None:
            choices = ", ".join(f'"{name}"' for name in names)
            cause = f'no rate is called "{each}"; give {choices} or an SPR level such as "f30"'
            raise SettingError(key, cause)


@dataclass(frozen=True)
class Interim:
    """The years before management starts, which are set by their landings in weight."""

    years: Annotated[int, Range(0)]
    landings: Literal["recent"] | NonNegative | list[NonNegative] = "recent"
    recent_years: Count = 3

    def __post_init__(self) -> None:
        if isinstance(self.landings, list) and len(self.landings) != self.years:
            cause = f"expected one value for each of {self.years} years, found {len(self.landings)}"
            raise SettingError("landings", cause)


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
class Scenario:
    """One future. A list goes year by year, and its last value holds from then on."""

    title: str | None = None
    f: Rate | list[Rate] | None = None
    catch: NonNegative | list[NonNegative] | None = None
    rule: RampRule | CutoffRule | None = None
    f_multiplier: Annotated[float, Range(0, 100)] | None = None
    rebuild_probability: Annotated[float, Range(0.001, 0.999)] | None = None
    two_step: bool = False
    recruitment: Literal["mean", "recent"] | NonNegative | list[NonNegative] = "mean"
    recent_years: Count = 6
    recruitment_sd: Annotated[float, Range(0, 5)] | None = None
    interim: Interim | Literal[False] = False
    discard_change: DiscardChange | Literal[False] = False

    def __post_init__(self) -> None:
        check_rate("f", self.f)
        given = [key for key in ("f", "catch", "rule") if getattr(self, key) is not None]
        if len(given) > 1:
            raise SettingError(given[1], f"cannot stand beside {given[0]}; give one of them")
        for key in ("f_multiplier", "rebuild_probability"):
            if getattr(self, key) is not None and self.rates is None:
                raise SettingError(key, "scales F, but this scenario sets the catch")
        if self.rebuild_probability is not None and self.f_multiplier is not None:
            raise SettingError("f_multiplier", "is what rebuild_probability solves for; give one")
        if self.two_step and (self.rebuild_probability is None or not self.discard_change):
            raise SettingError("two_step", "needs rebuild_probability and discard_change")

    @property
    def interim_years(self) -> int:
        return self.interim.years if self.interim else 0

    @property
    def rates(self) -> list[Rate] | None:
        """F from the first managed year on, or None if the scenario sets the catch."""
        if self.catch is not None or isinstance(self.rule, CutoffRule):
            return None
        rate = self.rule.f if self.rule else "reference" if self.f is None else self.f
        return rate if isinstance(rate, list) else [rate]
