"""The run file's `[advice]` table, checked without JAX."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, NamedTuple

from asapjax.advice.history import HasHistory
from asapjax.advice.projection.scenarios import Basis, Chance, Future, Scenario
from asapjax.advice.rules import RULE_KEYS, CatchRule
from asapjax.analyses.projection.settings import (
    MOST_YEARS,
    ages_of,
    check_basis,
    check_future,
    check_year,
    within,
)
from asapjax.engine.errors import SettingError
from asapjax.engine.model import Model
from asapjax.engine.nested import Table, table_at
from asapjax.engine.schema import Range, parse_settings

AVERAGE_YEARS, LATEST_REBUILDING = 5, 200
OWN_RULES = {"tier4": "ofl", "harvest_guideline": "harvest_guideline"}
"""The rules that belong to a model, and the result by which each is known."""

_WITHOUT_PROJECTION = ("rule", "peels", "rho", "overfished_fraction")


@dataclass(frozen=True)
class AdviceTable(CatchRule, Future, Basis):
    """The table over its defaults. It shares the keys of `Basis` and `Future` with projections."""

    years: Annotated[int, Range(1, 50)] = 3
    overfished_fraction: Annotated[float, Range(0, 1, above=True)] | None = None
    rebuild_year: int | None = None
    rebuild_probability: Chance = 0.5

    def __post_init__(self) -> None:
        self.check_basis()

    @property
    def scenario(self) -> Scenario:
        """Fishing at the reference rate."""
        return Scenario(**{each.name: getattr(self, each.name) for each in fields(Future)})


class Advice(NamedTuple):
    """`given` has the table that each key was written in, and `unused` those with no effect."""

    table: AdviceTable
    given: dict[str, str]
    unused: list[str]


def can_advise(model: Model) -> bool:
    has_series = all(name in model.descriptions for name in ("ssb", "f"))
    return has_series and (bool(ages_of(model)) or "tier4" in _own_rules(model))


def check_advice(model: Model) -> None:
    """Raise SettingError unless advice can be given as the run file asks."""
    advice_settings(model)


def advice_settings(model: Model, options: Table | None = None) -> Advice:
    """The model's defaults, under what `[projection]` assumes, under `[advice]` and `options`."""
    if not can_advise(model):
        cause = f"the {model.name} model has neither an age structure nor a catch rule of its own"
        raise SettingError("advice", cause)
    own = {**table_at(model.settings, "advice"), **(options or {})}
    inherited = _inherited(model, own.get("rule", next(iter(_own_rules(model)), "fraction")))
    written = {**inherited, **own}
    below = inherited.get("interim") or {"recent_years": 1}
    if isinstance(own.get("interim"), Mapping) and isinstance(below, Mapping):
        kept = {key: x for key, x in below.items() if key.endswith("years")}
        written["interim"] = kept | own["interim"]
    table = parse_settings(AdviceTable, {**_defaults(model, written), **written}, ("advice",))
    with within("advice"):
        _check(table, model)
    given = dict.fromkeys(inherited, "projection") | dict.fromkeys(own, "advice")
    return Advice(table, given, [f"advice.{key}" for key in own if not _takes(table, key)])


def _own_rules(model: Model) -> list[str]:
    return [rule for rule, result in OWN_RULES.items() if result in model.descriptions]


def _inherited(model: Model, rule: str) -> Table:
    """What `[projection]` assumes for all its scenarios, as far as this rule can take it."""
    left = ["uncertainty", "replicates"]
    left += ["interim", "adjust", "rho"] if rule in tuple(OWN_RULES) else []
    shared = [each.name for each in (*fields(Basis), *fields(Future)) if each.name not in left]
    return {key: x for key, x in table_at(model.settings, "projection").items() if key in shared}


def _defaults(model: Model, written: Table) -> Table:
    """The Northeast's practice for a model with yearly biology, and otherwise the model's own."""
    rule = written.get("rule", next(iter(_own_rules(model)), "fraction"))
    is_own = rule in tuple(OWN_RULES)
    defaults: dict[str, str | int | Table] = {"rule": rule}
    defaults |= {"years": 1} if is_own else {"interim": {"years": 1, "recent_years": 1}}
    if isinstance(model, HasHistory) and not is_own:
        defaults |= {"average_years": min(AVERAGE_YEARS, len(model.years))}
        defaults |= {} if "rho" in written else {"adjust": "rule"}
        defaults |= {"recruitment": "empirical"} | dict(model.advice_defaults)
    return defaults


def _check(table: AdviceTable, model: Model) -> None:
    if table.rule in OWN_RULES and table.rule not in _own_rules(model):
        raise SettingError("rule", f"this run has no {table.rule}, which belongs to a model")
    if table.rule in OWN_RULES and (table.adjust or table.rho):
        cause = f"{table.rule} is worked out by the fit, so it cannot be adjusted"
        raise SettingError("adjust" if table.adjust else "rho", cause)
    if not ages_of(model):
        if table.rule != "tier4":
            raise SettingError("rule", f"needs a projection, which the {model.name} model lacks")
        return
    if table.rule in OWN_RULES and (table.years > 1 or table.interim_years):
        cause = f"{table.rule} is for the one year after the data"
        raise SettingError("years" if table.years > 1 else "rule", f"{cause}, with no interim year")
    first = int(model.years[-1]) + 1
    managed = first + table.interim_years
    if table.rebuild_year is not None:
        check_year(("rebuild_year",), table.rebuild_year, range(managed, first + LATEST_REBUILDING))
    check_basis(table, model)
    check_future(table, model, range(first, first + MOST_YEARS))


def _takes(table: AdviceTable, key: str) -> bool:
    if table.rule == "tier4":
        return key in _WITHOUT_PROJECTION
    if any(key in keys for keys in RULE_KEYS.values()):
        return key in RULE_KEYS[table.rule] and not (key == "category" and table.sigma)
    if key in ("rebuild_year", "rebuild_probability"):
        return table.rebuild_year is not None and table.rule not in OWN_RULES
    return table.takes(key) and not (key == "peels" and table.rho)
