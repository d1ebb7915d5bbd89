"""The interface between a model and everything that fits, refits and reports it.

A model has two halves. `Model` is NumPy: it turns inputs and settings into arrays and a
parameter table, and can be built without importing JAX. `Equations` is JAX: pure functions of
those arrays. Whatever an analysis varies belongs in the arrays, so that it compiles nothing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.observations import Observation
from asapjax.engine.parameters import Axes, Parameter, Parameters

if TYPE_CHECKING:
    from jax import Array

    Arrays = dict[str, Array]

COMMON_KEYS = (
    *("format_version", "model", "title", "data", "parameters", "weights", "fit"),
    *("sensitivity", "ensemble", "projection", "discards"),
)
"""Top-level settings that mean the same for every model."""

VALUED_KEYS = ("natural_mortality", "catch_scale", "discard_scale")
"""Settings for which, as for a weight, a bare number is short for a table's `value`."""


class Stage(NamedTuple):
    """Where the fit is, as traced values: the phase, and a mask per block of what is active."""

    phase: Array
    is_last: Array
    active: Arrays


@dataclass(frozen=True)
class Equations(ABC):
    """A model's mathematics. Subclasses are frozen dataclasses of static choices.

    The fields, the parameters' shapes and the data's shapes identify a compiled program: keep
    names, years and anything an analysis varies out of them. `values` has one array per
    parameter block; `data` is the model's `data` as JAX arrays.
    """

    @property
    def suits_one_kernel(self) -> bool:
        """Whether it has few matrix products, which run slowly inside a single CPU kernel."""
        return False

    @abstractmethod
    def components(self, values: Arrays, data: Any, stage: Stage) -> Arrays:
        """Named scalars that sum to the negative log-likelihood."""

    def quantities(self, values: Arrays, data: Any) -> Arrays:
        """Derived results, each of which gets a standard error. NaN means "does not exist"."""
        return {}

    def predictions(self, values: Arrays, data: Any) -> Arrays:
        """Fitted values and other arrays that need no standard error."""
        return {}


@dataclass(frozen=True, eq=False)
class Quantity:
    """How to present a quantity or prediction. An array longer than its labels is cut to them.

    `group` is "reference_points" or "advice" for a scalar that `summary.json` lists there.
    """

    title: str
    units: str = ""
    axes: Axes = field(default_factory=dict)
    group: str = ""


@dataclass(frozen=True, eq=False)
class Setup:
    """What a model makes of its inputs and settings.

    Attributes:
        data: A dict or NamedTuple of NumPy arrays and numbers, nested as deeply as needed.
        years: The years of the yearly results, less any that are peeled.
        descriptions: By name of quantity or prediction. Every described array becomes a table.
        facts: What was read, as heading and text, for `check`.
        warnings: Sentences about the inputs.
        parameter_settings: By parameter entry, the key of the model's own setting that gives its
            value, which `[parameters]` may overrule.
    """

    data: Any
    parameters: Iterable[Parameter]
    years: np.ndarray
    descriptions: Mapping[str, Quantity] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    parameter_settings: Mapping[str, Key] = field(default_factory=dict)


class Model(ABC):
    """Inputs and settings, ready to fit. Treat it as immutable: its methods return new models.

    Analyses look for the yearly quantities "ssb", "recruits" and "f", and use them if present.

    Attributes:
        overruled: The settings that `[parameters]` leaves with no effect, each with the selector.
        setting_warnings: Those of `warnings` about settings that cannot do what they seem to.
    """

    name: ClassVar[str] = "custom"
    setting_aliases: ClassVar[Mapping[str, str]] = {}
    """Short names for dotted settings that hold a fixed input, such as "M", for profiles."""

    def __init__(
        self,
        inputs: Any,
        settings: Mapping[str, Any] | None = None,
        *,
        peeled: int = 0,
        replaced: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.inputs = inputs
        self.settings = dict(settings or {})
        self.peeled = peeled
        self.replaced = dict(replaced or {})
        self.series_names: list[str] = []
        self.setting_warnings: list[str] = []
        setup = self.prepare()
        self.data = setup.data
        self.years = np.asarray(setup.years)
        self.descriptions = dict(setup.descriptions)
        self.facts = dict(setup.facts)
        self.parameters = Parameters(setup.parameters).overridden(
            self._table("parameters"), lenient=peeled > 0
        )
        for name in self._table("weights"):
            if name not in self.series_names:
                hint = suggestion(name, self.series_names)
                raise SettingError(("weights", name), f"no such series; {hint}")
        self.overruled = self._overruled(setup.parameter_settings)
        self.setting_warnings += [
            f"{'.'.join(key)} has no effect, since parameters.{selector} fixes that parameter."
            for key, selector in self.overruled.items()
        ]
        self.warnings = (*setup.warnings, *self.setting_warnings)

    @classmethod
    def read(cls, path: Path | None, settings: Mapping[str, Any]) -> Any:
        """The inputs in the file or folder that a run file names under `data`."""
        raise SettingError("data", f"{cls.__name__} takes its inputs from Python, not from a file")

    @abstractmethod
    def prepare(self) -> Setup:
        """Turn `inputs` and `own_settings` into arrays, less the last `peeled` years.

        A peeled model should keep its arrays' shapes and mask the lost years. Each series and
        composition passes through `observed` and takes its weights from `weights`.
        """

    @property
    @abstractmethod
    def equations(self) -> Equations:
        """The mathematics. Import their module here, so that checking inputs needs no JAX."""

    @property
    def own_settings(self) -> dict[str, Any]:
        """The settings that the model itself must interpret, and refuse if unknown."""
        return {key: value for key, value in self.settings.items() if key not in COMMON_KEYS}

    def observed(self, name: str, values: np.ndarray) -> np.ndarray:
        """The observations to fit: `values`, unless a simulation has replaced them."""
        return self.replaced.get(name, values)

    def weights(self, name: str, years: np.ndarray, used: np.ndarray | None = None) -> np.ndarray:
        """(row,) multipliers of a series' log-likelihood, from the `[weights]` settings.

        An entry is a number, or a table of `value`, `first_year` and `last_year`; rows outside
        those years get zero. A row with no weight is still predicted. `used` masks the rows that
        hold data, if not all do.
        """
        self.series_names.append(name)
        entry = self._table("weights").get(name, 1.0)
        fields = {"value": 1.0, "first_year": -np.inf, "last_year": np.inf}
        for key, value in (entry if isinstance(entry, Mapping) else {"value": entry}).items():
            if key not in fields:
                hint = suggestion(key, fields)
                raise SettingError(("weights", name, key), f"unknown key; {hint}")
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            if not is_number or not 0 <= value < 1e300:
                cause = f"expected a number of 0 or more, found {value!r}"
                raise SettingError(("weights", name), cause)
            fields[key] = value
        if fields["first_year"] > fields["last_year"]:
            raise SettingError(("weights", name), "first_year is after last_year")
        inside = (years >= fields["first_year"]) & (years <= fields["last_year"])
        held, taken = (years, inside) if used is None else (years[used], inside[used])
        is_missed = len(held) and not taken.any()
        if is_missed and fields["value"] and not self.peeled:
            self.setting_warnings.append(
                f"The years of weights.{name} take in none of its data, which run from "
                f"{held.min()} to {held.max()}, so the series is left out."
            )
        return np.where(inside, float(fields["value"]), 0.0)

    def override(self, changes: Mapping[str, Any]) -> Self:
        """The model with nested `changes` laid over its settings."""
        settings = merge_settings(self.settings, changes)
        return type(self)(self.inputs, settings, peeled=self.peeled, replaced=self.replaced)

    def peel(self, years: int) -> Self:
        """The model without its last `years` years. Peel before replacing observations."""
        if self.replaced:
            raise ValueError("a model whose observations were replaced cannot be peeled")
        return type(self)(self.inputs, self.settings, peeled=self.peeled + years)

    def with_observations(self, observed: Mapping[str, np.ndarray]) -> Self:
        """The model with other observations, by series name, shaped as `observations` has them."""
        replaced = {**self.replaced, **observed}
        return type(self)(self.inputs, self.settings, peeled=self.peeled, replaced=replaced)

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        """Every series and composition beside its fitted values."""
        return []

    def simulate(self, truth: Evaluation, generator: np.random.Generator) -> Self:
        """The model with observations drawn from its likelihood around `truth`'s predictions."""
        drawn = {
            each.name: each.draw(generator, each.predicted) for each in self.observations(truth)
        }
        return self.with_observations(drawn)

    def resample(self, base: Evaluation, generator: np.random.Generator) -> Self:
        """The model with observations drawn around the observed ones: a parametric bootstrap."""
        drawn = {each.name: each.draw(generator, each.observed) for each in self.observations(base)}
        return self.with_observations(drawn)

    def review(self, evaluation: Evaluation) -> list[str]:
        """Warnings about a solution, such as a cap that is active there."""
        return []

    def summary(self, estimate: Estimate) -> dict[str, Any]:
        """Further entries for `summary.json`; nested tables are merged into it."""
        return {}

    def tables(self, estimate: Estimate) -> dict[str, dict[str, Any]]:
        """Further result tables, each as named columns."""
        return {}

    def files(self, estimate: Estimate) -> dict[str, str]:
        """Further result files as name and text. A name such as ".rep" follows the run's name."""
        return {}

    def draw_files(self, draws: Iterable[Evaluation]) -> dict[str, str]:
        """Files to write from posterior draws, named as for `files`."""
        return {}

    def _overruled(self, keys: Mapping[str, Key]) -> dict[Key, str]:
        table, found = self.parameters, {}
        for selector, fields in self._table("parameters").items() if keys else ():
            gives_value = "start" in fields or not isinstance(fields.get("fixed", True), bool)
            fixes = fields.get("fixed") or "phase" in fields
            for i in table.find(selector):
                key = keys.get(table.names[i])
                if key and table.present[i] and not table.estimated[i]:
                    given = setting_at(self.settings, key)
                    if given is not None and (gives_value or (fixes and given == "estimated")):
                        found[key] = selector
        return found

    def _table(self, key: str) -> Mapping[str, Any]:
        table = self.settings.get(key, {})
        if not isinstance(table, Mapping):
            raise SettingError(key, f"expected a table, found {table!r}")
        return table


def has_setting(settings: Any, key: Key) -> bool:
    """Whether nested settings hold a key."""
    for part in key:
        if not isinstance(settings, Mapping) or part not in settings:
            return False
        settings = settings[part]
    return True


def setting_at(settings: Any, key: Key) -> Any:
    """What nested settings hold under a key, or None."""
    for part in key:
        settings = settings.get(part) if isinstance(settings, Mapping) else None
    return settings


def merge_settings(
    base: Mapping[str, Any], changes: Mapping[str, Any], within: Key = ()
) -> dict[str, Any]:
    """`changes` laid over `base`: tables merge key by key, and anything else is replaced.

    Raises SettingError where a table would silently wipe out a number.
    """
    merged = dict(base)
    if within[:1] == ("parameters",) and len(within) == 2:
        _yield_fixed(merged, changes)
    for key, value in changes.items():
        earlier, place = merged.get(key), (*within, key)
        if isinstance(value, Mapping) and type(earlier) in (int, float):
            if within[-1:] != ("weights",) and key not in VALUED_KEYS and "value" not in value:
                cause = f"is already {earlier!r}, which this table would undo; give only one form"
                raise SettingError(place, cause)
            earlier = {"value": earlier}
        if isinstance(value, Mapping) and isinstance(earlier, Mapping):
            value = merge_settings(earlier, value, place)
        merged[key] = value
    return merged


def _yield_fixed(fields: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """Make a parameter's earlier `fixed` give way to a later `start` or `phase`."""
    if "fixed" in fields and {"start", "phase", "fixed"} & changes.keys():
        if not isinstance(fields["fixed"], bool):
            fields["start"], fields["fixed"] = fields["fixed"], True
        if "phase" in changes:
            del fields["fixed"]
