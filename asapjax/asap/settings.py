"""The run-file settings of both ASAP models, and the input as they leave it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np

from asapjax.advice.harvest import HarvestRule
from asapjax.asap.inputs import Asap3Input, AsapInput
from asapjax.asap.inputs.building import edit_asap
from asapjax.asap.inputs.record import changed, entries
from asapjax.asap.inputs.slips import slips, zero_totals
from asapjax.engine.errors import Key, SettingError, refuse_unknown
from asapjax.engine.findings import caution
from asapjax.engine.nested import Table
from asapjax.engine.schema import Positive, Range, parse_settings
from asapjax.formats.errors import InputError
from asapjax.settings import shared

LORENZEN_EXPONENT = -0.305
"""Lorenzen (1996): natural mortality against body weight, in the ocean."""


@dataclass(frozen=True)
class NaturalMortality(shared.NaturalMortality):
    """`value` is M's mean over ages and years, or a list by age; `shape` keeps each year's mean."""

    shape: Literal["input", "constant", "lorenzen"] = "input"

    def __post_init__(self) -> None:
        if isinstance(self.value, str):
            cause = (
                f'ASAP takes M as given, so it cannot be "{self.value}"; give a number or a list'
            )
            raise SettingError("value", cause)


@dataclass(frozen=True)
class Units:
    """Labels only: ASAP's files do not state their units."""

    weight: str = ""
    numbers: str = ""

    def by_kind(self) -> dict[str, str]:
        """The label of each kind of result."""
        each = f"{self.weight} per {self.numbers}" if self.weight and self.numbers else ""
        return {
            "": "",
            "rate": "per year",
            "weight": self.weight,
            "numbers": self.numbers,
            "weight each": "kg" if each == "t per thousands" else each,
        }


@dataclass(frozen=True)
class Settings(shared.SharedSettings):
    """docs/asap.md explains each key."""

    fleet_names: list[str] | None = None
    index_names: list[str] | None = None
    youngest_age: Annotated[int, Range(0, 100)] = 1
    units: Units = Units()
    inputs: dict[str, Any] = field(default_factory=dict)
    indices: dict[str, bool] = field(default_factory=dict)
    natural_mortality: NaturalMortality = NaturalMortality()
    zero_catch: Positive | dict[str, Positive] | None = None
    likelihood: Literal["asap", "corrected"] = "asap"
    status_reference: Literal["fmsy", "f30", "f40", "f01", "fmax"] | None = None
    harvest_guideline: HarvestRule | Literal[False] | None = None


def overridden(record: AsapInput, settings: Settings) -> AsapInput:
    """The input as it is fitted. Averages take in every year, so that a peel has the base's M.

    Its findings take in the values that look mistyped, whether a file or a setting gave them.
    """
    record = _edited(_renamed(record, settings), settings)
    changes, findings = {}, list(record.findings)
    mortality = settings.natural_mortality
    if mortality != NaturalMortality():
        changes["natural_mortality"] = _mortality(record, mortality)
    if isinstance(mortality.value, list) and mortality.shape != "input":
        message = "Under natural_mortality.shape, only the mean of the list of M at age is used."
        findings.append(caution("setting_unused", message, "natural_mortality.value"))
    for prefix, at_age in (("catch", "catch_at_age"), ("discard", "discards_at_age")):
        key = f"{prefix}_scale"
        scale = shared.multipliers((key,), getattr(settings, key), record.fleet_names, record.years)
        total = getattr(record, f"{prefix}_total")
        findings += shared.scale_findings(key, scale, total > 0)
        if (scale != 1).any():
            changes[at_age] = getattr(record, at_age) * scale[..., None]
            changes[f"{prefix}_total"] = total * scale
    if changes:
        lines = {name: each for name, each in record.lines.items() if name not in changes}
        record = changed(record, lines=lines, **changes)
    fitted = np.array([settings.indices.get(name, True) for name in record.index_names], bool)
    if isinstance(record, Asap3Input):
        fitted &= record.index_used == 1
    findings += slips(record, fitted, settings.youngest_age)
    filled = _zeros_filled(record, settings.zero_catch)
    if settings.zero_catch is not None and not filled:
        message = "zero_catch has no effect, since it covers no catch of 0."
        findings.append(caution("setting_unused", message, "zero_catch"))
    return changed(record, findings=tuple(findings), **filled)


def _zeros_filled(
    record: AsapInput, amount: float | dict[str, float] | None
) -> dict[str, np.ndarray]:
    """The totals that `zero_catch` changes."""
    if amount is None:
        return {}
    table = amount if isinstance(amount, dict) else dict.fromkeys(record.fleet_names, amount)
    refuse_unknown(("zero_catch",), table, record.fleet_names, "no such fleet")
    by_fleet = np.array([[table.get(name, 0.0)] for name in record.fleet_names])
    return {
        name: np.where(is_zero, by_fleet, getattr(record, name))
        for name, is_zero in zero_totals(record).items()
        if (is_zero * by_fleet).any()
    }


def with_names(record: AsapInput, settings: Table) -> AsapInput:
    """The input with the fleet and index names of a run file, and nothing else of it."""
    names = {key: settings[key] for key in ("fleet_names", "index_names") if key in settings}
    return _renamed(record, parse_settings(Settings, names))


def _renamed(record: AsapInput, settings: Settings) -> AsapInput:
    changes = {}
    for key in ("fleet_names", "index_names"):
        names, needed = getattr(settings, key), len(getattr(record, key))
        if names is not None:
            if len(names) != needed or len({name.strip() for name in names} - {""}) != needed:
                cause = f"expected {needed} different names, one for each in the file"
                raise SettingError(key, cause)
            changes[key] = tuple(names)
    return changed(record, **changes)


def _edited(record: AsapInput, settings: Settings) -> AsapInput:
    """With the fields under `[inputs]` changed, and the unused indices that are wanted put in."""
    refuse_unknown(("inputs",), settings.inputs, entries(type(record)), "no such field")
    refuse_unknown(("indices",), settings.indices, record.index_names, "no such index")
    record = _edit(record, "inputs", settings.inputs) if settings.inputs else record
    if isinstance(record, Asap3Input):
        wanted = np.array([settings.indices.get(name, False) for name in record.index_names], bool)
        if (wanted & (record.index_used != 1)).any():
            return _edit(record, "indices", {"index_used": np.where(wanted, 1, record.index_used)})
    return record


def _edit(record: AsapInput, section: str, changes: Table) -> AsapInput:
    try:
        return edit_asap(record, **changes)
    except InputError as error:
        found: list[tuple[Key, str]] = []
        for problem in error.problems:
            name, _, place = (problem.field or "").partition(" ")
            if section == "inputs" and name in changes:
                found.append(((section, name), f"{problem.cause} {place}".strip()))
            else:
                found.append(((section,), str(problem)))
        raise SettingError(*found[0], found[1:]) from None


def _mortality(record: AsapInput, setting: NaturalMortality) -> np.ndarray:
    """M in the record's own shape: (age,) for ASAP 1 and (year, age) for ASAP 3."""
    mortality = np.atleast_2d(record.natural_mortality)
    if isinstance(setting.value, list):
        if len(setting.value) != record.n_ages or setting.value[-1] == 0:
            cause = f"expected one number, or {record.n_ages} by age with the last above 0"
            raise SettingError("natural_mortality.value", cause)
        mortality = np.broadcast_to(setting.value, mortality.shape)
    if setting.shape != "input":
        pattern = _lorenzen(record) if setting.shape == "lorenzen" else 1.0
        mortality = mortality.mean(axis=1, keepdims=True) * np.ones(record.n_ages) * pattern
    if isinstance(setting.value, float):
        mortality = mortality * (setting.value / mortality.mean())
    return (setting.scale * mortality).reshape(record.natural_mortality.shape)


def _lorenzen(record: AsapInput) -> np.ndarray:
    """(age,) with mean 1, from the mean of the positive catch weights."""
    weights = record.weights
    if isinstance(record, Asap3Input):
        weights = weights[record.total_catch_weight_matrix - 1]
    counts = (weights > 0).sum(axis=0)
    if not counts.all():
        age = counts.argmin() + 1
        cause = f"lorenzen needs a catch weight at every age, and age {age} has none"
        raise SettingError("natural_mortality.shape", cause)
    pattern = (weights.sum(axis=0) / counts) ** LORENZEN_EXPONENT
    return pattern / pattern.mean()
