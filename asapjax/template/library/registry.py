"""The table of the library's functions and methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from asapjax.template.language.recorder import Recorder
from asapjax.template.language.values import Value

Implementation = TypeVar("Implementation", bound=Callable[..., Value])


class BuiltIn(NamedTuple):
    """`function` takes the machine and then the arguments; a method's first is its object.

    Attributes:
        references: The positions of the arguments that it is given as references.
        quick: A shorter way for a single float.
    """

    function: Callable[..., Value]
    references: tuple[int, ...] = ()
    quick: Callable[[Recorder, float], float] | None = None


BUILT_IN: dict[str, BuiltIn] = {}


def define(entries: Mapping[str, BuiltIn]) -> None:
    BUILT_IN.update(entries)


def defined(name: str) -> BuiltIn:
    return BUILT_IN[name]


def built_in(
    names: str, references: tuple[int, ...] = ()
) -> Callable[[Implementation], Implementation]:
    """Register a function under blank-separated names. A method's name starts with a dot."""

    def register(function: Implementation) -> Implementation:
        define(dict.fromkeys(names.split(), BuiltIn(function, references)))
        return function

    return register
