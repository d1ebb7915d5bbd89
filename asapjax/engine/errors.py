"""Errors that name a setting. The caller, who knows the run file, adds the file and line."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches

Key = tuple[str, ...]


class SettingError(ValueError):
    """One or more settings that cannot be used, each as (key, cause).

    A key is a dotted string, or a tuple when one of its parts may itself hold a dot.
    """

    def __init__(
        self, key: str | Sequence[str], cause: str, more: Sequence[tuple[Key, str]] = ()
    ) -> None:
        parts = tuple(key.split(".")) if isinstance(key, str) else tuple(key)
        self.problems = ((parts, cause), *more)
        super().__init__(parts, cause, tuple(more))

    def __str__(self) -> str:
        return "\n".join(f"{'.'.join(key)}: {cause}" for key, cause in self.problems)


def refuse_unknown(within: Key, names: Iterable[str], known: Collection[str], cause: str) -> None:
    """Raise SettingError, with a suggestion, for the first of a table's keys that is not known."""
    for name in names:
        if name not in known:
            raise SettingError((*within, name), f"{cause}; {suggestion(name, known)}")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A clause that offers the nearest choice, or else lists the choices."""
    known = list(choices)
    nearest = get_close_matches(word, known, n=1, cutoff=0.7)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    if not known:
        return "there are none"
    return "the choices are " + ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
