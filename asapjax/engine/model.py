"""The interface between a model and everything that fits, refits and reports it.

A model has two halves. `Model` is NumPy: it turns inputs and settings into arrays and a
parameter table, and can be built without importing JAX. `Equations` is JAX: pure functions of
those arrays. Whatever an analysis varies belongs in the arrays, so that it compiles nothing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from asapjax.engine.abilities import Exports, Observes, Reads, Reviews, Varies
from asapjax.engine.errors import Key, refuse_unknown
from asapjax.engine.findings import Finding, as_findings, caution, messages
from asapjax.engine.nested import Table, merge_settings, setting_at, table_at
from asapjax.engine.parameters import Axes, Parameter, Parameters, is_guess
from asapjax.engine.weights import listing_series, missed_years, weigh

if TYPE_CHECKING:
    from jax import Array

    Arrays = dict[str, Array]

COMMON_KEYS = (
    *("format_version", "model", "title", "data", "parameters", "weights", "fit"),
    *("sensitivity", "ensemble", "projection", "advice", "discards"),
    *("published_objective", "published_note"),
)
"""Top-level settings that mean the same for every model."""

Data = TypeVar("Data")


class Stage(NamedTuple):
    """Where the fit is, as traced values: the phase, and a mask per block of what is active."""

    phase: Array
    is_last: Array
    active: Arrays


@dataclass(frozen=True)
class Equations(ABC, Generic[Data]):
    """A model's mathematics. Subclasses are frozen dataclasses of static choices.

    The fields, the parameters' shapes and the data's shapes identify a compiled program: keep
    names, years and anything an analysis varies out of them. `values` has one array per
    parameter block; `data` is the model's `data` as JAX arrays.
    """

    @property
    def suits_one_kernel(self) -> bool:
        """Whether it has few matrix products, which run slowly inside a single CPU kernel."""
        return False

    @property
    def is_forward_only(self) -> bool:
        """Whether its gradient can be differentiated only by `jax.jvp`. Random effects ask this."""
        return False

    @property
    def observed_components(self) -> tuple[str, ...]:
        """Those whose terms each tie few random effects. Their Hessian is then taken apart."""
        return ()

    @abstractmethod
    def components(self, values: Arrays, data: Data, stage: Stage) -> Arrays:
        """Named scalars that sum to the negative log-likelihood."""

    def quantities(self, values: Arrays, data: Data) -> Arrays:
        """Derived results, each of which gets a standard error. NaN means "does not exist"."""
        return {}

    def predictions(self, values: Arrays, data: Data) -> Arrays:
        """Fitted values and other arrays that need no standard error."""
        return {}

    def years_to_lengthen(self, data: Data) -> int:
        """How many years `data` holds, if `lengthened` can add more; otherwise 0."""
        return 0

    def lengthened(self, data: Data, years: int) -> Data:
        """With more years that change no result. A new cell is a copy, 0 or infinity."""
        raise NotImplementedError

    def year_axis(self, name: str) -> int | None:
        """The axis of a block, quantity or prediction that `lengthened` extends, if any."""
        return None


@dataclass(frozen=True, eq=False)
class Quantity:
    """How to present a quantity or prediction. An array longer than its labels is cut to them.

    `group` is "reference_points" or "advice" for a scalar that `summary.json` lists there.
    """

    title: str
    units: str = ""
    axes: Axes = field(default_factory=dict)
    group: str = ""


def described(
    groups: Mapping[str, Mapping[str, tuple[str, str, str]]],
    units: Mapping[str, str],
    labels: Axes,
    **words: str,
) -> dict[str, Quantity]:
    """From each group's entries: a title that `words` fill in, a key of `units`, and its axes."""
    return {
        name: Quantity(
            title.format(**words), units[kind], {a: labels[a] for a in axes.split()}, group
        )
        for group, entries in groups.items()
        for name, (title, kind, axes) in entries.items()
    }


@dataclass(frozen=True, eq=False)
class Setup:
    """What a model makes of its inputs and settings.

    Attributes:
        data: A dict or NamedTuple of NumPy arrays and numbers, nested as deeply as needed.
        years: The years of the yearly results, less any that are peeled.
        descriptions: By name of quantity or prediction. Every described array becomes a table.
        facts: What was read, as heading and text, for `check`.
        findings: About the inputs. `warnings` takes plain sentences, which count as cautions.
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
    findings: Sequence[Finding] = ()


class Model(Reads, Observes, Varies, Reviews, Exports):
    """Inputs and settings, ready to fit. Treat it as immutable: its methods return new models.

    A new model writes `prepare` and `equations`; the rest of what it can do is in `abilities`.
    Analyses look for the yearly quantities "ssb", "recruits" and "f", and use them if present.

    Attributes:
        overruled: The settings that `[parameters]` leaves with no effect, each with the selector.
        findings: About the inputs and settings. `warnings` holds their messages.
        setting_findings: Those about settings that cannot do what they seem to.
    """

    name: ClassVar[str] = "custom"
    can_peel: ClassVar[bool] = True
    reads_start_file: ClassVar[bool] = False
    """Whether `prepare` takes its starts from `fit.start_file` by itself."""
    setting_aliases: ClassVar[Mapping[str, str]] = {}
    """Short names for dotted settings that hold a fixed input, such as "M", for profiles."""
    valued_settings: ClassVar[Sequence[str]] = ()
    """Settings for which, as for a weight, a bare number is short for a table's `value`."""
    cells = 0
    """Years x ages x series, if the model states it, so that a fit too slow to end is refused."""
    reviews_variances: ClassVar[bool] = False
    """Whether `review` looks for collapsed variances, which the engine then need not guess at."""

    def __init__(
        self,
        inputs: Any,
        settings: Table | None = None,
        *,
        peeled: int = 0,
        replaced: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.inputs = inputs
        self.settings = dict(settings or {})
        self.peeled = peeled
        self.replaced = dict(replaced or {})
        with listing_series() as series:
            setup = self.prepare()
        self.series_names = [each.name for each in series]
        self.data = setup.data
        self.years = np.asarray(setup.years)
        self.descriptions = dict(setup.descriptions)
        self.facts = dict(setup.facts)
        self.parameters = Parameters(setup.parameters).overridden(
            table_at(self.settings, "parameters"), lenient=peeled > 0
        )
        weighted = table_at(self.settings, "weights")
        refuse_unknown(("weights",), weighted, self.series_names, "no such series")
        self.overruled = self._overruled(setup.parameter_settings)
        self.setting_findings = [] if peeled else missed_years(series)
        for key, selector in self.overruled.items():
            name = ".".join(key)
            message = f"{name} has no effect, since parameters.{selector} fixes that parameter."
            self.setting_findings.append(caution("setting_overruled", message, name))
        self.findings = (*as_findings(setup.warnings), *setup.findings, *self.setting_findings)
        self.setting_warnings = messages(self.setting_findings)
        self.warnings = tuple(messages(self.findings))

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

    def second_search(self) -> int:
        """If not 0, a fit searches again by L-BFGS, with this many gradients in each phase."""
        return 0

    @property
    def own_settings(self) -> Table:
        """The settings that the model itself must interpret, and refuse if unknown."""
        return {key: value for key, value in self.settings.items() if key not in COMMON_KEYS}

    @property
    def pinned_settings(self) -> Table:
        """Choices that the model made for itself, which variants must share to be compared."""
        return {}

    def observed(self, name: str, values: np.ndarray) -> np.ndarray:
        """The observations to fit: `values`, unless a simulation has replaced them."""
        return self.replaced.get(name, values)

    def weights(self, name: str, years: np.ndarray, used: np.ndarray | None = None) -> np.ndarray:
        """(row,) multipliers of a series' log-likelihood, from the `[weights]` settings.

        An entry is a number, or a table of `value`, `first_year` and `last_year`; rows outside
        those years get zero. A row with no weight is still predicted. `used` masks the rows that
        hold data, if not all do.
        """
        return weigh(table_at(self.settings, "weights"), name, years, used)

    def override(self, changes: Table) -> Self:
        """The model with nested `changes` laid over its settings."""
        settings = merge_settings(self.settings, changes, self.valued_settings)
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

    def _overruled(self, keys: Mapping[str, Key]) -> dict[Key, str]:
        table, found = self.parameters, {}
        for selector, fields in table_at(self.settings, "parameters").items() if keys else ():
            gives_value = "start" in fields or not isinstance(fields.get("fixed", True), bool)
            fixes = fields.get("fixed") or "phase" in fields
            for i in () if is_guess(fields) else table.find(selector):
                key = keys.get(table.names[i])
                if key and table.present[i] and not table.estimated[i]:
                    given = setting_at(self.settings, key)
                    if given is not None and (gives_value or (fixes and given == "estimated")):
                        found[key] = selector
        return found
