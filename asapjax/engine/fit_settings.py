"""A run file's `[fit]` table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Literal

from asapjax.engine.errors import SettingError
from asapjax.engine.model import Model
from asapjax.engine.schema import Range, parse_settings

MOST_PARAMETERS = 10_000
"""Counting fixed ones and padding. A Hessian of this size takes 0.8 GB, and a fit holds several."""


@dataclass(frozen=True)
class FitSettings:
    """`max_iterations` counts Hessians in the last phase. `start_file` is a `.par` or `.pin`."""

    optimizer: Literal["newton", "lbfgs"] = "newton"
    max_iterations: Annotated[int, Range(0)] = 200
    start_file: str | None = None


def fit_settings(model: Model) -> FitSettings:
    """The model's `[fit]` table, once it is known that its Hessian can be held."""
    if model.parameters.size > MOST_PARAMETERS:
        count = model.parameters.size
        raise SettingError("data", f"needs {count:,} parameters; the limit is {MOST_PARAMETERS:,}")
    return parse_settings(FitSettings, model.settings.get("fit", {}), ("fit",))
