"""Executables that began to load before they were asked for, and those that have been asked for."""

from __future__ import annotations

from concurrent.futures import Future
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from jax.stages import Compiled

MOST_LOADED = 8


class Stored(NamedTuple):
    """An executable's key in the cache, its counts of arrays, and the machine that can run it."""

    key: str
    inputs: int
    outputs: int
    machine: str


guessed: dict[Stored, Future[Compiled | None]] = {}
asked: list[Stored] = []


def claim(stored: Stored) -> Future[Compiled | None] | None:
    """Note that an executable is needed, and hand over its loading if that has begun."""
    if len(asked) < MOST_LOADED and stored not in asked:
        asked.append(stored)
    if stored in guessed:
        return guessed.pop(stored)
    if len(asked) == 1:  # it is another model
        abandon()
    return None


def abandon() -> None:
    while guessed:
        guessed.popitem()[1].cancel()
