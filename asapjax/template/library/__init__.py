"""ADMB's library. What is easiest to say in the template language is in functions.tpl."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from asapjax.template.library import admb2r, arrays, elementary, matrices, random, text
from asapjax.template.library.objects import construct
from asapjax.template.library.program import do_nothing, predefined
from asapjax.template.library.registry import BUILT_IN, BuiltIn
from asapjax.template.source.sections import Source, read_source
from asapjax.template.source.tree import Unit

__all__ = [
    *("BUILT_IN", "BuiltIn", "construct", "filled", "find", "predefined", "written_in_template"),
    *("admb2r", "arrays", "elementary", "matrices", "random", "text"),
    "admb2r",
    "arrays",
    "elementary",
    "matrices",
    "random",
    "text",
    "construct",
    "predefined",
]


def find(name: str) -> BuiltIn | None:
    """ADMB's memory settings have no meaning here."""
    if name.startswith("gradient_structure::set_"):
        return BuiltIn(do_nothing)
    return BUILT_IN.get(name)


def written_in_template(name: str) -> list[Unit]:
    """Their origin is negative, so that a fault in one is put at the line that called it."""
    return [Unit(unit.tree, -1) for each, unit in _source().global_functions if each == name]


def filled(numbers: Iterator[float], count: int) -> np.ndarray:
    """The next `count` numbers, and zeros if they run out."""
    return np.array([next(numbers, 0.0) for _ in range(count)], float)


@cache
def _source() -> Source:
    return read_source(Path(__file__).with_name("functions.tpl"))
