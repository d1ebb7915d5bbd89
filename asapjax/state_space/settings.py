"""The run-file keys of the state-space model. docs/state-space.md explains each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from asapjax.asap import settings as asap
from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.schema import NonNegative, Positive, Range

SECTION = "state_space"
LARGEST_Q = 1000.0

Choice = TypeVar("Choice")
Month = Annotated[float, Range(-1, 13)]
Form = Literal["age-specific", "logistic", "double-logistic"]
Variation = Literal["none", "iid", "ar1_y", "2dar1"]
Recruitment = Literal["mean", "beverton-holt", "ricker"]
AgeLikelihood = Literal[
    "multinomial",
    "dir-mult",
    "dirichlet-miss0",
    "logistic-normal-miss0",
    "logistic-normal-ar1-miss0",
    "logistic-normal-pool0",
]


@dataclass(frozen=True)
class Selectivity:
    """One block. What is left out is the file's. `fixed` lists positions in `start`, from 1."""

    form: Form | None = None
    start: list[float] | None = None
    fixed: list[int] | None = None
    random: Variation = "none"


@dataclass(frozen=True)
class CatchabilityPrior:
    """`sd` is on the logit scale, which for a small q is the log scale."""

    index: int | str
    q: Annotated[float, Range(0, LARGEST_Q - 1e-6, above=True)]
    sd: Positive


@dataclass(frozen=True)
class Covariate:
    """A yearly series that multiplies recruitment `lag` years later."""

    file: Path
    process: Literal["ar1"] = "ar1"
    effect: Literal["controlling"] = "controlling"
    lag: Annotated[int, Range(0, 50)] = 0


@dataclass(frozen=True)
class Projection:
    """Years after the data. `catch` is one amount, or one for each year."""

    years: Annotated[int, Range(1, 100)] = 3
    rule: Literal["last_F", "F40", "catch"] = "last_F"
    catch: NonNegative | list[NonNegative] | None = None

    def __post_init__(self) -> None:
        if (self.rule == "catch") != (self.catch is not None):
            raise SettingError("catch", 'must be given with rule = "catch", and only then')
        if isinstance(self.catch, list) and len(self.catch) != self.years:
            raise SettingError("catch", f"expected one number, or {self.years}: one for each year")


@dataclass(frozen=True)
class Options:
    """The `[state_space]` table. A list has an item for each used index, or for each block."""

    numbers: Literal["fixed", "rec", "rec+1"] = "rec+1"
    numbers_cor: Literal["iid", "ar1_a", "ar1_y", "2dar1"] = "iid"
    decouple_recruitment: bool = True
    sigma_start: Annotated[float, Range(0.001, 20)] = 1.0
    recruitment: Recruitment = "mean"
    recruitment_start: tuple[Positive, Positive] | None = None
    first_year: Literal["free", "equilibrium"] = "free"
    age_comp: AgeLikelihood = "logistic-normal-miss0"
    selectivity: list[Selectivity] | dict[str, Selectivity] = field(default_factory=dict)
    M_random: Literal["none", "ar1_y"] = "none"
    q_random: list[Literal["none", "ar1"]] | dict[str, Literal["none", "ar1"]] = field(
        default_factory=dict
    )
    q_prior: list[CatchabilityPrior] = field(default_factory=list)
    index_month: list[Month] | dict[str, Month] = field(default_factory=dict)
    index_sd_scale: list[bool] | dict[str, bool] = field(default_factory=dict)
    no_F_without_catch: bool = False
    bias_correct_process: bool = False
    bias_correct_observation: bool = False
    covariate: Covariate | Literal[False] = False
    projection: Projection | Literal[False] = False

    def __post_init__(self) -> None:
        if self.numbers == "rec" and self.numbers_cor not in ("iid", "ar1_y"):
            cause = 'needs numbers = "rec+1"; random recruits alone can be "iid" or "ar1_y"'
            raise SettingError("numbers_cor", cause)
        if self.recruitment_start and self.recruitment == "mean":
            raise SettingError("recruitment_start", "needs a curve: set recruitment as well")
        needs_process = {
            "numbers_cor": self.numbers_cor != "iid",
            "recruitment": self.recruitment != "mean",
            "covariate": bool(self.covariate),
            "projection": bool(self.projection),
        }
        for key, is_set in needs_process.items():
            if is_set and self.numbers == "fixed":
                raise SettingError(key, 'needs random recruits: numbers = "rec" or "rec+1"')


@dataclass(frozen=True, kw_only=True)
class Settings(asap.Settings):
    """ASAP's keys, which name and edit the input file, and the model's own table."""

    state_space: Options = field(default_factory=Options)


def position_of(key: Key, label: int | str, names: Sequence[str]) -> int:
    """Where the index or block with this name, or this number from 1, stands in `names`."""
    if label in names:
        return names.index(label)
    if str(label).isdecimal() and 1 <= int(label) <= len(names):
        return int(label) - 1
    hint = suggestion(str(label), names)
    raise SettingError(
        (SECTION, *key), f"expected a number from 1 to {len(names)} or a name; {hint}"
    )


def one_each(
    key: str,
    given: list[Choice] | dict[str, Choice],
    names: Sequence[str],
    defaults: Sequence[Choice],
) -> list[Choice]:
    """A choice for each of `names`, from a full list or from a table of some of them."""
    if isinstance(given, list):
        if len(given) != len(names):
            cause = f"expected {len(names)} items, for {', '.join(names)}; found {len(given)}"
            raise SettingError((SECTION, key), cause)
        return given
    chosen = {position_of((key, label), label, names): each for label, each in given.items()}
    if len(chosen) < len(given):
        raise SettingError((SECTION, key), "gives one of them both by name and by number")
    return [chosen.get(position, default) for position, default in enumerate(defaults)]
