"""The run file's fleets, indices and curves, matched to the data and resolved year by year."""

import dataclasses
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from asapjax.bam.inputs.record import BamInputs, Samples, Totals
from asapjax.bam.settings import (
    Discards,
    Likelihood,
    Names,
    Sampling,
    Selectivity,
    Settings,
    Stream,
)
from asapjax.engine.errors import Key, SettingError, refuse_unknown, suggestion
from asapjax.formats.errors import InputError

_NAME = re.compile(r"\w[\w-]*(?<!_ages)(?<!_lengths)")


@dataclass(frozen=True, eq=False)
class Source:
    """A fleet's landings, its discards, or an index.

    Attributes:
        name: The series name, such as `catch_hook`; `kind` and `owner` are its two parts.
        selectivity, growth: (year,) the position of the curve in force.
    """

    kind: str
    owner: str
    key: Key
    settings: Stream
    totals: Totals
    selectivity: np.ndarray
    growth: np.ndarray

    @property
    def name(self) -> str:
        return f"{self.kind}_{self.owner}"

    @property
    def title(self) -> str:
        """The fleet or survey as results and figures show it."""
        return self.settings.title or self.owner

    def discard_mortality(self, years: np.ndarray) -> tuple[np.ndarray, float | None]:
        """(year,) the share of released fish that die, and any other share in forecasts."""
        own = self.settings
        assert isinstance(own, Discards)
        rates = np.atleast_1d(own.mortality) + own.mortality_shift
        ends = own.mortality_ends
        if len(rates) != len(ends) + 1:
            cause = f"expected {len(ends) + 1} rates for these mortality_ends, found {len(rates)}"
            raise SettingError((*self.key, "mortality"), cause)
        future = (
            None if own.future_mortality is None else own.future_mortality + own.mortality_shift
        )
        if not (np.all((rates > 0) & (rates <= 1)) and 0 <= (future or 0) <= 1):
            name = "mortality_shift" if own.mortality_shift else "mortality"
            raise SettingError((*self.key, name), "discard mortality must be above 0 and at most 1")
        return rates[_block_of((*self.key, "mortality_ends"), ends, years)], future


@dataclass(frozen=True, eq=False)
class Sampled:
    """A source's age or length compositions. `growth` is the position of its length key's curve."""

    name: str
    axis: str
    source: Source
    samples: Samples
    likelihood: Likelihood
    minimum_trips: float
    growth: int


@dataclass(frozen=True)
class Points:
    """The benchmarks reported. `reference` is "msy" or such as "f30"; the rest are percentages."""

    reference: str
    spr: tuple[int, ...]
    yield_percents: tuple[int, ...]

    @property
    def names(self) -> list[str]:
        return ["msy", *(f"f{percent}" for percent in self.spr)]


@dataclass(frozen=True, eq=False)
class Structure:
    """What a stock consists of. `years` are all of the data's; `last_year` follows a peel."""

    inputs: BamInputs
    settings: Settings
    last_year: int
    curves: dict[str, Selectivity]
    removals: list[Source]
    indices: list[Source]
    compositions: list[Sampled]

    @property
    def years(self) -> np.ndarray:
        return self.inputs.years

    @property
    def sources(self) -> list[Source]:
        return self.removals + self.indices

    @property
    def shaped_curves(self) -> list[str]:
        """The selectivity curves that have parameters of their own."""
        return [name for name, curve in self.curves.items() if curve.mirror is None]

    @property
    def points(self) -> Points:
        """F30% and F40% are always among them."""
        chosen = self.settings.benchmarks
        own = [] if isinstance(chosen.reference, str) else [chosen.reference]
        spr, percents = sorted({30, 40, *own, *chosen.spr}), sorted(set(chosen.yield_percents))
        return Points(f"f{own[0]}" if own else "msy", tuple(spr), tuple(percents))

    @property
    def fished(self) -> np.ndarray:
        """(removal, year) mask of the years in which each has an F."""
        has_value = np.array([self.by_year(each, 1.0) > 0 for each in self.removals])
        return has_value & (self.years <= self.last_year)

    def by_year(self, source: Source, values: np.ndarray | float) -> np.ndarray:
        """(year,) a series' (row,) values, with zero in the years that it lacks."""
        spread = np.zeros(len(self.years))
        spread[source.totals.years - self.years[0]] = values
        return spread

    def deviation_years(self, is_peeled: bool = True) -> np.ndarray:
        """(year,) mask of the years that have a recruitment deviation."""
        chosen, years = self.settings.recruitment, self.years
        for name in ("first_year", "last_year"):
            require_within(("recruitment", name), getattr(chosen, name), years)
        first, last = chosen.first_year or years[0], chosen.last_year or years[-1]
        if first > last:
            raise SettingError("recruitment.first_year", f"must not be after {last}, the last year")
        return (years >= first) & (years <= (min(last, self.last_year) if is_peeled else last))


def resolve(inputs: BamInputs, settings: Settings, peeled: int) -> Structure:
    """Check that every name in the settings and the data has its counterpart."""
    for table in ("growth", "selectivity", "fleets", "indices"):
        for name in getattr(settings, table):
            if not _NAME.fullmatch(name):
                cause = "use letters, digits, _ and -, and do not end in _ages or _lengths"
                raise SettingError((table, name), cause)
    position(("population", "growth"), settings.population.growth, settings.growth)
    fleets = settings.fleets.items()
    declared: list[tuple[str, str, Key, Stream]] = [
        (kind, name, ("fleets", name, part), getattr(fleet, part))
        for kind, part in (("catch", "landings"), ("discards", "discards"))
        for name, fleet in fleets
        if getattr(fleet, part)
    ]
    if not any(fleet.landings for _, fleet in fleets):
        raise SettingError("fleets", "needs a fleet with landings, as in [fleets.hook.landings]")
    count = len(declared)
    declared += [("index", name, ("indices", name), own) for name, own in settings.indices.items()]
    names = [f"{kind}_{owner}" for kind, owner, _, _ in declared]
    for name, totals in inputs.totals.items():
        if name not in names:
            cause = f"the run file declares no series {name}; {suggestion(name, names)}"
            raise InputError(totals.place.problem(cause))
    sources = [_source(inputs, settings, *each) for each in declared]
    if not 0 <= peeled <= len(inputs.years) - 2:
        raise SettingError("data", f"has {len(inputs.years)} years, so cannot lose {peeled}")
    return Structure(
        *(inputs, settings, int(inputs.years[-1]) - peeled, _curves(settings, inputs.ages)),
        *(sources[:count], sources[count:], _compositions(inputs, settings, sources)),
    )


def position(key: Key, name: str, choices: Collection[str]) -> int:
    """Where `name` stands among `choices`."""
    if name not in choices:
        raise SettingError(key, f"'{name}' is not declared; {suggestion(name, choices)}")
    return list(choices).index(name)


def require_within(key: Key, value: int | None, allowed: np.ndarray) -> None:
    """Refuse a year or an age that the model does not have."""
    if value is not None and not allowed[0] <= value <= allowed[-1]:
        raise SettingError(key, f"must be from {allowed[0]} to {allowed[-1]}, found {value}")


def _block_of(key: Key, ends: list[int], years: np.ndarray) -> np.ndarray:
    if sorted(ends) != ends or (ends and ends[0] < years[0] - 1):
        raise SettingError(key, f"expected years in order from {years[0]} on, found {ends}")
    return np.searchsorted(ends, years)


def _source(
    inputs: BamInputs, settings: Settings, kind: str, owner: str, key: Key, own: Stream
) -> Source:
    if f"{kind}_{owner}" not in inputs.totals:
        raise SettingError(key, f"the data have no series {kind}_{owner}")
    is_shared = own.block_ends is None
    ends = settings.block_ends if own.block_ends is None else own.block_ends
    block = _block_of(("block_ends",) if is_shared else (*key, "block_ends"), ends, inputs.years)

    def by_year(table: str, names: Names) -> np.ndarray:
        names = [names] * (len(ends) + 1) if isinstance(names, str) else names
        if len(names) != len(ends) + 1:
            cause = f"expected one name, or {len(ends) + 1} for block_ends = {ends}"
            raise SettingError((*key, table), f"{cause}; found {len(names)}")
        choices = getattr(settings, table)
        return np.array([position((*key, table), name, choices) for name in names])[block]

    selectivity = by_year("selectivity", own.selectivity)
    growth = by_year("growth", settings.population.growth if own.growth is None else own.growth)
    return Source(kind, owner, key, own, inputs.totals[f"{kind}_{owner}"], selectivity, growth)


def _curves(settings: Settings, ages: np.ndarray) -> dict[str, Selectivity]:
    """The selectivity curves, each mirror taking the options that it does not set itself."""
    shaped = [name for name, curve in settings.selectivity.items() if curve.mirror is None]
    curves = {}
    for name, curve in settings.selectivity.items():
        require_within(("selectivity", name, "hold_age"), curve.hold_age, ages)
        if curve.mirror is not None:
            key = ("selectivity", name, "mirror")
            if curve.mirror in settings.selectivity and curve.mirror not in shaped:
                raise SettingError(key, f"'{curve.mirror}' is itself a mirror; name its original")
            original = settings.selectivity[shaped[position(key, curve.mirror, shaped)]]
            hold_age = original.hold_age if curve.hold_age is None else curve.hold_age
            flat_top = curve.flat_top or original.flat_top
            curve = dataclasses.replace(curve, hold_age=hold_age, flat_top=flat_top)
        curves[name] = curve
    return curves


def _compositions(inputs: BamInputs, settings: Settings, sources: list[Source]) -> list[Sampled]:
    """Lengths first and then ages, each in the order of their sources."""
    possible = {f"{s.name}_{axis}s": (axis, s) for axis in ("length", "age") for s in sources}
    for name, samples in inputs.samples.items():
        if name not in possible:
            cause = f"the run file declares no series for {name}; {suggestion(name, possible)}"
            raise InputError(samples.place.problem(cause))
    cause = "the data have no such compositions"
    refuse_unknown(("compositions",), settings.compositions, inputs.samples, cause)
    return [_sampled(inputs, settings, x, *possible[x]) for x in possible if x in inputs.samples]


def _sampled(
    inputs: BamInputs, settings: Settings, name: str, axis: str, source: Source
) -> Sampled:
    own, key = settings.compositions.get(name, Sampling()), ("compositions", name)
    samples, growth = inputs.samples[name], 0
    misplaced = "plus_age" if axis == "length" else "growth"
    if getattr(own, misplaced) is not None:
        raise SettingError((*key, misplaced), f"does not apply to {axis} compositions")
    if own.growth is not None:
        growth = position((*key, "growth"), own.growth, settings.growth)
    elif axis == "length":
        growth = int(source.growth[0])
        if np.any(source.growth != growth):
            cause = f"missing; {source.name} has several growth curves, so name the length key's"
            raise SettingError((*key, "growth"), cause)
    if own.plus_age is not None:
        given = samples.proportions
        require_within((*key, "plus_age"), own.plus_age, inputs.ages[1 : given.shape[1]])
        last = own.plus_age - inputs.ages[0]
        grouped = np.column_stack([given[:, :last], given[:, last:].sum(axis=1)])
        samples = dataclasses.replace(samples, proportions=grouped)
    likelihood = own.likelihood or settings.likelihood.compositions
    return Sampled(name, axis, source, samples, likelihood, own.minimum_trips, growth)
