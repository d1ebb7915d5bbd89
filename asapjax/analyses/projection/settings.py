"""The run file's `[projection]` table, checked without JAX."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

from asapjax.advice.projection.scenarios import POINT_NAMES, RampRule, Scenario, check_rate
from asapjax.engine.errors import Key, SettingError
from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.engine.schema import Range, parse_settings
from asapjax.settings.shared import merge_settings

DEFAULT_YEARS, MOST_YEARS = 10, 1000
CONTROLS = ("f", "catch", "rule")

DEFAULT_SCENARIOS: dict[str, Table] = {
    "no_fishing": {"title": "No directed fishing", "f": 0.0},
    "current_f": {"title": "Current F", "f": "current"},
    "reference_f": {"title": "Reference F", "f": "reference"},
    "reference_f_75": {"title": "75% of reference F", "f": "reference", "f_multiplier": 0.75},
}


@dataclass(frozen=True)
class _Written(Scenario):
    """The table as written: its scenario keys are the defaults of every scenario."""

    years: Annotated[int, Range(1, MOST_YEARS)] | None = None
    last_year: int | None = None
    rebuild_year: int | None = None
    reference: str | None = None
    uncertainty: Literal["hessian", "ensemble", "mcmc", "recruitment", "none"] = "hessian"
    replicates: Annotated[int, Range(2, 200_000)] | None = None
    largest_f: Annotated[float, Range(0, 100, above=True)] = 3.0
    scenarios: dict[str, Table] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.reference is not None:
            check_rate("reference", self.reference, POINT_NAMES)
        if None not in (self.years, self.last_year):
            raise SettingError("years", "cannot stand beside last_year; give one of them")


@dataclass(frozen=True)
class Projection:
    """What to project. `reference` and `replicates` are None where the run decides them.

    `unused` lists the keys that were written, but that no scenario takes up.
    """

    years: range
    rebuild_year: int
    reference: str | None
    uncertainty: str
    replicates: int | None
    largest_f: float
    scenarios: dict[str, Scenario]
    unused: list[str]


def check_projection(model: Model) -> None:
    """Raise SettingError unless the model can be projected as its run file asks."""
    projection_settings(model)


def check_options(options: Table) -> None:
    """Raise SettingError for a command's option that could not stand in for its key."""
    parse_settings(_Written, options)


def projection_settings(model: Model, options: Table | None = None) -> Projection:
    """The `[projection]` table, with a command's `options` laid over it."""
    if not ages_of(model):
        cause = f"the {model.name} model has no age structure, so it cannot be projected"
        raise SettingError("projection", cause)
    written = merge_settings(model.settings, {"projection": options} if options else {})
    written = written.get("projection", {})
    table = parse_settings(_Written, written, ("projection",))
    first = int(model.years[-1]) + 1
    last = (
        first + (table.years or DEFAULT_YEARS) - 1 if table.last_year is None else table.last_year
    )
    _check_year(("projection", "last_year"), last, range(first, first + MOST_YEARS))
    years = range(first, last + 1)
    rebuild_year = last if table.rebuild_year is None else table.rebuild_year
    _check_year(("projection", "rebuild_year"), rebuild_year, years)
    scenarios = {}
    for name, own, merged in _scenario_tables(written):
        place = ("projection", "scenarios", name)
        try:
            scenarios[name] = parse_settings(Scenario, merged)
            _check_scenario(scenarios[name], model, years, rebuild_year)
        except SettingError as error:
            placed = [(place[: 3 if k[0] in own else 1] + k, why) for k, why in error.problems]
            raise SettingError(*placed[0], placed[1:]) from None
    fixed = (table.reference, table.uncertainty, table.replicates, table.largest_f)
    return Projection(years, rebuild_year, *fixed, scenarios, _unused(written, scenarios))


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
    tables = []
    for name, own in (given or ({"base": {}} if is_single else DEFAULT_SCENARIOS)).items():
        replaced = CONTROLS if any(key in own for key in CONTROLS) else ()
        inherited = {key: value for key, value in shared.items() if key not in replaced}
        tables.append((name, given.get(name, {}), merge_settings(inherited, own)))
    return tables


def _unused(written: Table, scenarios: Mapping[str, Scenario]) -> list[str]:
    tables, unused = _scenario_tables(written), []

    def takes(name: str, key: str) -> bool:
        return key != "recent_years" or scenarios[name].recruitment == "recent"

    for key in (each.name for each in dataclasses.fields(Scenario) if each.name in written):
        is_table = isinstance(written[key], Mapping)  # a scenario's own table is merged into it
        if not any(
            key in merged and (is_table or key not in own) and takes(name, key)
            for name, own, merged in tables
        ):
            unused.append(f"projection.{key}")
    for name, own, _ in tables:
        unused += [f"projection.scenarios.{name}.{key}" for key in own if not takes(name, key)]
    return unused


def _check_scenario(scenario: Scenario, model: Model, years: range, rebuild_year: int) -> None:
    """Check what depends on the model's years and ages."""
    managed = years[scenario.interim_years :]
    if not managed:
        cause = f"leaves no year for the scenario, since the projection ends in {years[-1]}"
        raise SettingError("interim.years", cause)
    for key in ("f", "catch", "recruitment"):
        values, span = getattr(scenario, key), years if key == "recruitment" else managed
        if isinstance(values, list) and not 0 < len(values) <= len(span):
            cause = f"expected 1 to {len(span)} values, for {span[0]} onwards; found {len(values)}"
            raise SettingError(key, cause)
    if scenario.rebuild_probability is not None and rebuild_year not in managed:
        cause = f"rebuild_year ({rebuild_year}) is an interim year, which F cannot change"
        raise SettingError("rebuild_probability", cause)
    if scenario.discard_change:
        _check_year(("discard_change", "first_year"), scenario.discard_change.first_year, years)
    windows = {"recent_years": scenario.recent_years} if scenario.recruitment == "recent" else {}
    if scenario.interim and scenario.interim.landings == "recent":
        windows["interim.recent_years"] = scenario.interim.recent_years
    for key, count in windows.items():
        if count > len(model.years):
            raise SettingError(key, f"is {count}, but the model has {len(model.years)} years")
    rule, ages = scenario.rule, ages_of(model)
    if rule and not isinstance(rule, RampRule) and rule.first_age not in (None, *ages):
        raise SettingError("rule.first_age", f"must be from {ages[0]} to {ages[-1]}")


def _check_year(key: Key, year: int, allowed: range) -> None:
    if year not in allowed:
        raise SettingError(key, f"must be from {allowed[0]} to {allowed[-1]}, found {year}")
