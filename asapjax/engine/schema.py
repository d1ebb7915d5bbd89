"""Checks nested settings against typed dataclasses, and reports every problem at once."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.nested import Table

T = TypeVar("T")
Problems = list[tuple[Key, str]]


@dataclasses.dataclass(frozen=True)
class Range:
    """Limits for a number, as in `Annotated[float, Range(0, 1)]`. `above` excludes the lower."""

    lower: float = -math.inf
    upper: float = math.inf
    above: bool = False

    def __contains__(self, value: float) -> bool:
        return self.lower <= value <= self.upper and not (self.above and value == self.lower)

    def __str__(self) -> str:
        limits = {"above" if self.above else "at least": self.lower, "at most": self.upper}
        return " and ".join(f"{word} {at:g}" for word, at in limits.items() if math.isfinite(at))


Positive = Annotated[float, Range(0, above=True)]
NonNegative = Annotated[float, Range(0)]
Proportion = Annotated[float, Range(0, 1)]

_SCALARS: dict[type, tuple[tuple[type, ...], str]] = {
    bool: ((bool,), "true or false"),
    int: ((int,), "a whole number"),
    float: ((int, float), "a number"),
    str: ((str,), "text in quotes"),
    Path: ((str, Path), "a path in quotes"),
}


def parse_settings(kind: type[T], settings: Any, key: Key = ()) -> T:
    """`settings` as a `kind`, or a SettingError; `key` is where they stand in the run file.

    A field may be bool, int, float, str, Path, Any, a Literal, a dataclass, a list, tuple or
    string-keyed dict of those, a union, or Annotated with a Range. A dataclass's
    `__post_init__` may raise SettingError with a key relative to itself.
    """
    problems: Problems = []
    parsed = _convert(kind, settings, key, problems)
    if problems:
        raise SettingError(*problems[0], problems[1:])
    return parsed


def _convert(kind: type, value: Any, key: Key, problems: Problems) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    origin, arguments = get_origin(kind), get_args(kind)
    if not _matches(kind, value):
        problems.append((key, f"expected {_describe(kind)}, found {value!r:.60}"))
    elif origin is Annotated:
        if value not in arguments[1]:
            problems.append((key, f"must be {arguments[1]}, found {value!r}"))
        return _convert(arguments[0], value, key, problems)
    elif origin in (Union, UnionType):
        return _convert_union(arguments, value, key, problems)
    elif origin is dict:
        return {k: _convert(arguments[1], v, (*key, str(k)), problems) for k, v in value.items()}
    elif origin in (list, tuple):
        kinds = arguments if _has_length(kind) else arguments[:1] * len(value)
        return origin(_convert(*pair, key, problems) for pair in zip(kinds, value, strict=True))
    elif dataclasses.is_dataclass(kind):
        return _convert_table(kind, value, key, problems)
    return kind(value) if kind in (float, Path) and _matches(kind, value) else value


def _convert_union(options: tuple[type, ...], value: Any, key: Key, problems: Problems) -> Any:
    """The first option that fits, or the problems of the one that comes nearest."""
    attempts = []
    for option in options:
        if _matches(option, value):
            found: Problems = []
            attempts.append((_convert(option, value, key, found), found))
    parsed, found = min(attempts, key=lambda attempt: len(attempt[1]))
    problems.extend(found)
    return parsed


def _convert_table(kind: type, table: Table, key: Key, problems: Problems) -> Any:
    hints, count, fields = _hints(kind), len(problems), {}
    for name, value in table.items():
        if name in hints:
            fields[name] = _convert(hints[name], value, (*key, name), problems)
        else:
            problems.append(((*key, name), f"unknown key; {suggestion(str(name), hints)}"))
    for each in dataclasses.fields(kind):
        if each.name not in table and each.default is each.default_factory:  # both MISSING
            problems.append(((*key, each.name), f"missing; give {_describe(hints[each.name])}"))
    try:
        return kind(**fields) if len(problems) == count else None
    except SettingError as error:
        problems.extend(((*key, *filter(None, inner)), cause) for inner, cause in error.problems)
        return None


@cache
def _hints(kind: type) -> dict[str, type]:
    hints = get_type_hints(kind, include_extras=True)
    return {each.name: hints[each.name] for each in dataclasses.fields(kind)}


def _has_length(kind: type) -> bool:
    return get_origin(kind) is tuple and get_args(kind)[-1] is not Ellipsis


def _matches(kind: type, value: Any) -> bool:
    """Whether `value` has the outward form of `kind`, whatever it holds."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any or kind is type(None):
        return kind is Any or value is None
    if origin is Annotated:
        return _matches(arguments[0], value)
    if origin in (Union, UnionType):
        return any(_matches(option, value) for option in arguments)
    if origin is Literal:
        return any(type(value) is type(option) and value == option for option in arguments)
    if origin in (list, tuple):
        is_list = isinstance(value, list | tuple)
        return is_list and (not _has_length(kind) or len(value) == len(arguments))
    if kind not in _SCALARS:
        return isinstance(value, Mapping)
    if isinstance(value, bool):
        return kind is bool
    if isinstance(value, int | float) and not abs(value) < (1e15 if kind is int else 1e300):
        return False
    return isinstance(value, _SCALARS[kind][0])


def _describe(kind: type) -> str:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _describe(arguments[0])
    if origin in (Union, UnionType):
        options = (_describe(option) for option in arguments if option is not type(None))
        return " or ".join(dict.fromkeys(options))
    if origin is Literal:
        return " or ".join(map(repr, arguments))
    if origin in (list, tuple):
        return f"a list of {len(arguments)}" if _has_length(kind) else "a list"
    return _SCALARS[kind][1] if kind in _SCALARS else "a table"
