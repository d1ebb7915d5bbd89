"""The run file's `[projection]` table, checked without JAX."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated

from asapjax.advice.history import HasHistory
from asapjax.advice.projection.scenarios import CONTROLS, Basis, CutoffRule, Future, Scenario
from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.engine.schema import Range, parse_settings
from asapjax.settings.shared import merge_settings

DEFAULT_YEARS, MOST_YEARS = 10, 1000

DEFAULT_SCENARIOS: dict[str, Table] = {
    "no_fishing": {"title": "No directed fishing", "f": 0.0},
    "current_f": {"title": "Current F", "f": "current"},
    "reference_f": {"title": "Reference F", "f": "reference"},
    "reference_f_75": {"title": "75% of reference F", "f": "reference", "f_multiplier": 0.75},
}


@dataclass(frozen=True)
class _Written(Scenario, Basis):
    """The table as written: its scenario keys are the defaults of every scenario."""

    years: Annotated[int, Range(1, MOST_YEARS)] | None = None
    last_year: int | None = None
    rebuild_year: int | None = None
    scenarios: dict[str, Table] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.check_basis()
        if None not in (self.years, self.last_year):
            raise SettingError("years", "cannot stand beside last_year; give one of them")


@dataclass(frozen=True)
class Projection:
    """What to project. `unused` lists the keys that were written, but that nothing takes up."""

    years: range
    rebuild_year: int
    basis: Basis
    scenarios: dict[str, Scenario]
    unused: list[str]


def check_projection(model: Model) -> None:
    """Raise SettingError unless the model can be projected as its run file asks."""
    projection_settings(model)


def projection_settings(model: Model, options: Table | None = None) -> Projection:
    """The `[projection]` table, with a command's `options` laid over it."""
    if not ages_of(model):
        cause = f"the {model.name} model has no age structure, so it cannot be projected"
        raise SettingError("projection", cause)
    written = merge_settings(model.settings, {"projection": options} if options else {})
    written = written.get("projection", {})
    usual = model.advice_defaults if isinstance(model, HasHistory) else {}
    averaged = {key: usual[key] for key in usual.keys() & {"average_years"}}
    is_table = isinstance(written, Mapping)
    table = parse_settings(
        _Written, {**averaged, **written} if is_table else written, ("projection",)
    )
    with within("projection"):
        check_basis(table, model)
    first = int(model.years[-1]) + 1
    last = (
        first + (table.years or DEFAULT_YEARS) - 1 if table.last_year is None else table.last_year
    )
    check_year(("projection", "last_year"), last, range(first, first + MOST_YEARS))
    years = range(first, last + 1)
    rebuild_year = last if table.rebuild_year is None else table.rebuild_year
    check_year(("projection", "rebuild_year"), rebuild_year, years)
    scenarios = {}
    for name, own, merged in _scenario_tables(written):
        place = ("projection", "scenarios", name)
        try:
            scenarios[name] = parse_settings(Scenario, merged)
            check_future(scenarios[name], model, years)
            _check_fishing(scenarios[name], table, model, years, rebuild_year)
        except SettingError as error:
            placed = [(place[: 3 if k[0] in own else 1] + k, why) for k, why in error.problems]
            raise SettingError(*placed[0], placed[1:]) from None
    unused = [f"projection.{key}" for key in unused_basis(table, written)]
    return Projection(years, rebuild_year, table, scenarios, _unused(written, scenarios) + unused)


def ages_of(model: Model) -> list[int]:
    """The model's ages, or none if it is not age-structured."""
    description = model.descriptions.get("numbers_at_age")
    return [int(age) for age in description.axes["age"]] if description else []


def _scenario_tables(written: Table) -> list[tuple[str, Table, Table]]:
    """Each scenario's name, the keys that the user gave it, and all that applies to it."""
    keys = [each.name for each in dataclasses.fields(Scenario)]
    shared = {key: value for key, value in written.items() if key in keys}
    given = written.get("scenarios", {})
    is_single = any(key in shared for key in (*CONTROLS, "rebuild_probability", "f_multiplier"))
    tables: list[tuple[str, Table, Table]] = []
    for name, own in (given or ({"base": {}} if is_single else DEFAULT_SCENARIOS)).items():
        replaced = CONTROLS if any(key in own for key in CONTROLS) else ()
        inherited = {key: value for key, value in shared.items() if key not in replaced}
        tables.append((name, given.get(name, {}), merge_settings(inherited, own)))
    return tables


def _unused(written: Table, scenarios: Mapping[str, Scenario]) -> list[str]:
    tables, unused = _scenario_tables(written), []
    for key in (each for each in written if each in Scenario.__dataclass_fields__):
        is_table = isinstance(written[key], Mapping)  # a scenario's own table is merged into it
        if not any(
            key in merged and (is_table or key not in own) and scenarios[name].takes(key)
            for name, own, merged in tables
        ):
            unused.append(f"projection.{key}")
    for name, own, _ in tables:
        unused += [
            f"projection.scenarios.{name}.{key}" for key in own if not scenarios[name].takes(key)
        ]
    return unused


@contextmanager
def within(table: str) -> Iterator[None]:
    """Put a table's name before the key of any SettingError."""
    try:
        yield
    except SettingError as error:
        placed = [((table, *key), cause) for key, cause in error.problems]
        raise SettingError(*placed[0], placed[1:]) from None


def averaged_years(basis: Basis, model: Model) -> range:
    last = int(model.years[-1])
    if isinstance(basis.average_years, int):
        return range(last + 1 - basis.average_years, last + 1)
    return range(basis.average_years[0], basis.average_years[1] + 1)


def unused_basis(basis: Basis, written: Table) -> list[str]:
    """The keys about rho that are written, but have no effect on the projection."""
    adjusts = basis.rho is not None if basis.adjust is None else basis.adjust
    idle = {"adjust_by": not adjusts, "peels": not adjusts or basis.rho is not None}
    return [key for key, is_idle in idle.items() if is_idle and key in written]


def check_basis(basis: Basis, model: Model) -> None:
    """Check what depends on the model's years and ages."""
    chosen, ages = averaged_years(basis, model), len(ages_of(model))
    _check_span("average_years", chosen, model, 1)
    at_age = {key: getattr(basis, key) for key in vars(Basis) if key.endswith("_cv")}
    for key, values in (at_age | {"rho.ages": basis.rho and basis.rho.ages}).items():
        if isinstance(values, list) and len(values) != ages:
            raise SettingError(
                key, f"expected a value for each of {ages} ages, found {len(values)}"
            )
        if values == "estimated" and len(chosen) < 2:
            raise SettingError(key, "is estimated among the averaged years; set average_years")
    if not isinstance(model, HasHistory):
        for key in ("average_years", "other_fleets", "maturity_cv"):
            if getattr(basis, key) != getattr(Basis, key):
                raise SettingError(key, f"the {model.name} model has no yearly biology to use")


def check_future(future: Future, model: Model, years: range) -> None:
    """As `check_basis`, for a projection over these `years`."""
    if not years[future.interim_years :]:
        cause = f"leaves no year for the scenario, since the projection ends in {years[-1]}"
        raise SettingError("interim.years", cause)
    _check_length("recruitment", future.recruitment, years)
    if future.discard_change:
        check_year(("discard_change", "first_year"), future.discard_change.first_year, years)
    if future.recruitment == "empirical" and (span := future.recruitment_years):
        _check_span("recruitment_years", range(span[0], span[1] + 1), model, 2)
    windows = {"recent_years": future.recent_years} if future.recruitment == "recent" else {}
    if future.interim and None in future.interim.steps:
        windows["interim.recent_years"] = future.interim.recent_years
    for key, count in windows.items():
        if count > len(model.years):
            raise SettingError(key, f"is {count}, but the model has {len(model.years)} years")


def _check_fishing(
    scenario: Scenario, basis: Basis, model: Model, years: range, rebuild_year: int
) -> None:
    managed = years[scenario.interim_years :]
    for key in CONTROLS:
        _check_length(key, getattr(scenario, key), managed)
    if scenario.rebuild_probability is not None and rebuild_year not in managed:
        cause = f"rebuild_year ({rebuild_year}) is an interim year, which F cannot change"
        raise SettingError("rebuild_probability", cause)
    rule, ages = scenario.rule, ages_of(model)
    if isinstance(rule, CutoffRule) and rule.first_age not in (None, *ages):
        raise SettingError("rule.first_age", f"must be from {ages[0]} to {ages[-1]}")
    for named in (step.by_fleet for step in scenario.harvest or () if step.by_fleet):
        if not isinstance(model, HasHistory):
            raise SettingError("harvest", f"the {model.name} model's fleets are projected as one")
        fleets = [
            x for x, directs in model.fleets.items() if directs or basis.other_fleets != "held"
        ]
        for name in named.keys() - fleets:
            cause = f"no fleet that is managed is called {name}; {suggestion(name, fleets)}"
            raise SettingError("harvest", cause)
        if missing := [name for name in fleets if name not in named]:
            cause = f"a year that is set by fleet needs every fleet, but lacks {', '.join(missing)}"
            raise SettingError("harvest", cause)


def _check_length(key: str, values: Sequence[float] | float | str, span: range) -> None:
    if isinstance(values, list) and not 0 < len(values) <= len(span):
        cause = f"expected 1 to {len(span)} values, for {span[0]} onwards; found {len(values)}"
        raise SettingError(key, cause)


def _check_span(key: str, span: range, model: Model, fewest: int) -> None:
    first, last = model.years[[0, -1]]
    if len(span) < fewest or span[0] < first or span[-1] > last:
        raise SettingError(key, f"must be {fewest} or more of the fitted years, {first} to {last}")


def check_year(key: Key, year: int, allowed: range) -> None:
    if year not in allowed:
        raise SettingError(key, f"must be from {allowed[0]} to {allowed[-1]}, found {year}")
