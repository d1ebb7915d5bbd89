"""Nested tables of settings, before a schema has turned them into records."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from asapjax.engine.errors import Key, SettingError

Table = Mapping[str, Any]
"""A TOML table as its author wrote it. `schema.parse_settings` makes a record of one."""


def has_setting(settings: Table, key: Key) -> bool:
    """Whether nested settings hold a key."""
    for part in key:
        if not isinstance(settings, Mapping) or part not in settings:
            return False
        settings = settings[part]
    return True


def setting_at(settings: Table, key: Key) -> Any:
    """What nested settings hold under a key, or None."""
    if not has_setting(settings, key):
        return None
    for part in key:
        settings = settings[part]
    return settings


def table_at(settings: Table, key: str) -> Table:
    """The table under a top-level key, which may be left out."""
    table = settings.get(key, {})
    if not isinstance(table, Mapping):
        raise SettingError(key, f"expected a table, found {table!r}")
    return table


def merge_settings(
    base: Table, changes: Table, valued: Collection[str] = (), within: Key = ()
) -> dict[str, Any]:
    """`changes` laid over `base`: tables merge key by key, and anything else is replaced.

    For a weight, and for the keys in `valued`, a bare number is short for a table's `value`.
    Elsewhere a table that would silently wipe out a number raises SettingError.
    """
    merged = dict(base)
    if within[:1] == ("parameters",) and len(within) == 2 and "fixed" in merged:
        if {"start", "phase", "fixed"} & changes.keys() and not isinstance(merged["fixed"], bool):
            merged["start"], merged["fixed"] = merged["fixed"], True
        if "phase" in changes:  # an earlier `fixed` gives way to it
            del merged["fixed"]
    for key, value in changes.items():
        earlier, place = merged.get(key), (*within, key)
        if isinstance(value, Mapping) and type(earlier) in (int, float):
            if within[-1:] != ("weights",) and key not in valued and "value" not in value:
                cause = f"is already {earlier!r}, which this table would undo; give only one form"
                raise SettingError(place, cause)
            earlier = {"value": earlier}
        if isinstance(value, Mapping) and isinstance(earlier, Mapping):
            value = merge_settings(earlier, value, valued, place)
        merged[key] = value
    return merged
