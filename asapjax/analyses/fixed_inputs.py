"""Varying one number among a run's settings, and leaving the rest of them in force."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TypeGuard

from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Model
from asapjax.engine.nested import Table, setting_at
from asapjax.settings.run_file import split_key

Setting = float | str | list[float] | Table | None


def held_at(model: Model, key: str) -> Setting:
    """What the settings hold under a dotted key, or None."""
    return setting_at(model.settings, split_key(key))


def varied_key(model: Model, key: str) -> str:
    """The key to set: a table's `value`, since a bare number would wipe out its years or fleets."""
    return f"{key}.value" if isinstance(held_at(model, key), Mapping) else key


def list_clash(model: Model, key: str) -> str:
    """Why one number cannot be given to this key, or "" if it can."""
    if not isinstance(held_at(model, key), list):
        return ""
    cause = f"{key} is a list in this run, whose pattern one number would wipe out"
    return f"{cause}; vary M_scale instead" if key == model.setting_aliases.get("M") else cause


def value_in_force(model: Model, base: Evaluation, key: str) -> float:
    """The number that leaves the run as it is; NaN if that is not known.

    It is the run file's, or 1 for a multiplier, or the prediction `TABLE_level` before its scale.
    """
    parts, found = split_key(key), held_at(model, key)
    if _is_number(found):
        return float(found)
    if found is None and (size := _multiplier_key_length(parts)):
        shared = setting_at(model.settings, parts[:size])
        if shared is None or isinstance(shared, Mapping):
            shared = (shared or {}).get("value", 1.0)
        return float(shared) if _is_number(shared) else math.nan
    level = base.predictions.get(f"{parts[0]}_level") if parts[1:] == ("value",) else None
    if level is None:
        return math.nan
    return float(level) / (setting_at(model.settings, (parts[0], "scale")) or 1.0)


def _multiplier_key_length(parts: tuple[str, ...]) -> int:
    """How many of the parts name a weight or a scale: one in `catch_scale.trawl`."""
    if parts[-1] in ("first_year", "last_year"):
        return 0
    if parts[0] == "weights":
        return 2
    return next((i + 1 for i, part in enumerate(parts) if part.endswith("scale")), 0)


def _is_number(value: Setting) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)
