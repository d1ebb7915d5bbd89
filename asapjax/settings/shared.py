"""The keys that mean the same in every stock model: natural mortality and scales of removals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from asapjax.engine import nested
from asapjax.engine.errors import Key, SettingError, refuse_unknown
from asapjax.engine.findings import Finding, caution
from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.engine.schema import NonNegative, Positive
from asapjax.formats.plausible import MULTIPLIER, doubted, named

ALIASES = {
    "M": "natural_mortality.value",
    "natural_mortality": "natural_mortality.value",
    "M_scale": "natural_mortality.scale",
    "steepness": "parameters.steepness.fixed",
}

VALUED_KEYS = ("natural_mortality", "catch_scale", "discard_scale")
"""Settings for which a bare number is short for a table's `value`."""

Scale = Positive | dict[str, Positive]
"""A multiplier, or a table of `value`, `first_year`, `last_year` and a multiplier by fleet."""


@dataclass(frozen=True)
class NaturalMortality:
    """M a year. `scale` is applied last. Each model extends it with the ways that it can set M."""

    value: Positive | list[NonNegative] | Literal["estimated", "maximum_age"] | None = None
    scale: Positive = 1.0


@dataclass(frozen=True, kw_only=True)
class SharedSettings:
    """Every stock model's settings extend this record."""

    catch_scale: Scale = 1.0
    discard_scale: Scale = 1.0


class StockModel(Model):
    """A model that takes the shared keys and their short names."""

    setting_aliases: ClassVar[Mapping[str, str]] = ALIASES
    valued_settings = VALUED_KEYS

    @property
    def own_settings(self) -> Table:
        """With a bare `natural_mortality` written as its table."""
        own = dict(super().own_settings)
        if not isinstance(own.get("natural_mortality", {}), Mapping):
            own["natural_mortality"] = {"value": own["natural_mortality"]}
        return own


def merge_settings(base: Table, changes: Table) -> dict[str, Any]:
    """`changes` laid over `base`, as a later run file or `--set` is."""
    return nested.merge_settings(base, changes, VALUED_KEYS)


def multipliers(key: Key, scale: Scale, fleets: Sequence[str], years: np.ndarray) -> np.ndarray:
    """(fleet, year) a scale within its years, and 1 outside them. `key` is where it is written."""
    table = dict(scale) if isinstance(scale, dict) else {"value": scale}
    first, last = table.pop("first_year", years[0]), table.pop("last_year", years[-1])
    known = [*fleets, "value", "first_year", "last_year"]
    refuse_unknown(key, table, known, "no such fleet or key")
    if first % 1 or last % 1:
        raise SettingError(key, "first_year and last_year must be whole numbers")
    by_fleet = np.array([table.get(name, table.get("value", 1.0)) for name in fleets])
    inside = (years >= first) & (years <= last)
    if (by_fleet != 1).any() and not inside.any():
        raise SettingError(key, f"covers none of the years, {years[0]} to {years[-1]}")
    return np.where(inside, by_fleet[:, None], 1.0)


def scale_findings(key: str, applied: np.ndarray, has_data: np.ndarray) -> list[Finding]:
    """`applied` are a scale's (fleet, year) multipliers, and `has_data` where they can act."""
    if (applied == 1).all():
        return []
    if not (has_data & (applied != 1)).any():
        what = "are no discards" if key == "discard_scale" else "is no catch"
        message = f"{key} has no effect, since there {what} to scale in its fleets and years."
        return [caution("setting_unused", message, key)]
    return list(doubted(applied.max(), MULTIPLIER, named(key)))
