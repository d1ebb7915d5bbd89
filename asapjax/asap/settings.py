"""The run-file settings of both ASAP models, and the input as they leave it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

import numpy as np

from asapjax.advice.harvest import HarvestRule
from asapjax.asap.inputs import Asap1Input, Asap3Input
from asapjax.asap.inputs.building import edit_asap
from asapjax.asap.inputs.record import entries
from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.schema import NonNegative, Positive, Range
from asapjax.formats.errors import InputError

Record = TypeVar("Record", Asap1Input, Asap3Input)

LORENZEN_EXPONENT = -0.305
"""Lorenzen (1996): natural mortality against body weight, in the ocean."""


@dataclass(frozen=True)
class NaturalMortality:
    """`value` is M's mean over ages and years, or a list by age; `scale` is applied last."""

    value: Positive | list[NonNegative] | None = None
    shape: Literal["input", "constant", "lorenzen"] = "input"
    scale: Positive = 1.0


@dataclass(frozen=True)
class Units:
    """Labels only: ASAP's files do not state their units."""

    weight: str = ""
    numbers: str = ""


@dataclass(frozen=True)
class Settings:
    """docs/asap.md explains each key."""

    fleet_names: list[str] | None = None
    index_names: list[str] | None = None
    youngest_age: Annotated[int, Range(0, 100)] = 1
    units: Units = Units()
    inputs: dict[str, Any] = field(default_factory=dict)
    indices: dict[str, bool] = field(default_factory=dict)
    natural_mortality: NaturalMortality = NaturalMortality()
    catch_scale: Positive | dict[str, Positive] = 1.0
    discard_scale: Positive | dict[str, Positive] = 1.0
    likelihood: Literal["asap", "corrected"] = "asap"
    status_reference: Literal["fmsy", "f30", "f40", "f01", "fmax"] = "fmsy"
    harvest_guideline: HarvestRule | Literal[False] | None = None


def overridden(record: Record, settings: Settings, n_years: int) -> Record:
    """The input as it is fitted. Averages run over its first `n_years` years."""
    record = _edited(_renamed(record, settings), settings)
    changes: dict[str, Any] = {}
    if settings.natural_mortality != NaturalMortality():
        changes["natural_mortality"] = _mortality(record, settings.natural_mortality, n_years)
    for prefix, at_age in (("catch", "catch_at_age"), ("discard", "discards_at_age")):
        scale = _by_fleet(record, f"{prefix}_scale", getattr(settings, f"{prefix}_scale"))
        if (scale != 1).any():
            changes[at_age] = getattr(record, at_age) * scale[:, None, None]
            changes[f"{prefix}_total"] = getattr(record, f"{prefix}_total") * scale[:, None]
    return dataclasses.replace(record, **changes) if changes else record


def _renamed(record: Record, settings: Settings) -> Record:
    changes: dict[str, Any] = {}
    for key in ("fleet_names", "index_names"):
        names, needed = getattr(settings, key), len(getattr(record, key))
        if names is not None:
            if len(names) != needed or len({name.strip() for name in names} - {""}) != needed:
                raise SettingError(
                    key, f"expected {needed} different names, one for each in the file"
                )
            changes[key] = tuple(names)
    return dataclasses.replace(record, **changes) if changes else record


def _edited(record: Record, settings: Settings) -> Record:
    """With the fields under `[inputs]` changed, and the unused indices that are wanted put in."""
    changes, fields = dict(settings.inputs), entries(type(record))
    for name in changes:
        if name not in fields:
            raise SettingError(("inputs", name), f"no such field; {suggestion(name, fields)}")
    for name in settings.indices:
        if name not in record.index_names:
            hint = suggestion(name, record.index_names)
            raise SettingError(("indices", name), f"no such index; {hint}")
    record = _edit(record, "inputs", changes) if changes else record
    if isinstance(record, Asap3Input):
        wanted = np.array([settings.indices.get(name, False) for name in record.index_names], bool)
        if (wanted & (record.index_used != 1)).any():
            return _edit(record, "indices", {"index_used": np.where(wanted, 1, record.index_used)})
    return record


def _edit(record: Record, section: str, changes: dict[str, Any]) -> Record:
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


def _by_fleet(record: Record, key: str, setting: float | dict[str, float]) -> np.ndarray:
    if not isinstance(setting, dict):
        return np.full(record.n_fleets, setting)
    for name in setting:
        if name not in (*record.fleet_names, "value"):
            raise SettingError(
                (key, name), f"no such fleet; {suggestion(name, record.fleet_names)}"
            )
    others = setting.get("value", 1.0)
    return np.array([setting.get(name, others) for name in record.fleet_names])


def _mortality(record: Record, setting: NaturalMortality, n_years: int) -> np.ndarray:
    """M in the record's own shape: (age,) for ASAP 1 and (year, age) for ASAP 3."""
    mortality = np.atleast_2d(record.natural_mortality)
    if isinstance(setting.value, list):
        if len(setting.value) != record.n_ages or setting.value[-1] == 0:
            cause = f"expected one number, or {record.n_ages} by age with the last above 0"
            raise SettingError("natural_mortality.value", cause)
        mortality = np.broadcast_to(setting.value, mortality.shape)
    if setting.shape != "input":
        pattern = _lorenzen(record, n_years) if setting.shape == "lorenzen" else 1.0
        mortality = mortality.mean(axis=1, keepdims=True) * np.ones(record.n_ages) * pattern
    if isinstance(setting.value, float):
        mortality = mortality * (setting.value / mortality[:n_years].mean())
    return (setting.scale * mortality).reshape(record.natural_mortality.shape)


def _lorenzen(record: Record, n_years: int) -> np.ndarray:
    """(age,) with mean 1, from the mean of the positive catch weights."""
    weights = record.weights
    if isinstance(record, Asap3Input):
        weights = weights[record.total_catch_weight_matrix - 1]
    counts = (weights[:n_years] > 0).sum(axis=0)
    if not counts.all():
        cause = (
            f"lorenzen needs a catch weight at every age, and age {counts.argmin() + 1} has none"
        )
        raise SettingError("natural_mortality.shape", cause)
    pattern = (weights[:n_years].sum(axis=0) / counts) ** LORENZEN_EXPONENT
    return pattern / pattern.mean()
