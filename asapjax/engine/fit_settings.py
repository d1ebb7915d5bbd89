"""A run file's `[fit]` table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Literal

from asapjax.engine.errors import SettingError
from asapjax.engine.model import Model
from asapjax.engine.schema import Range, parse_settings

MOST_PARAMETERS = 10_000
"""Counting fixed ones and padding. A Hessian of this size takes 0.8 GB, and a fit holds several."""
MOST_ESTIMATED = 3_000
"""Less random effects. The optimiser's own time grows with the cube of this."""
MOST_WORK = 50_000_000
"""Estimated parameters x the model's cells, to which a Hessian's time is in proportion."""


@dataclass(frozen=True)
class FitSettings:
    """`max_iterations` counts Hessians in the last phase. `start_file` is a `.par` or `.pin`.

    `any_size` lifts the limits that are set by time, though not that set by memory.
    """

    optimizer: Literal["newton", "lbfgs"] = "newton"
    max_iterations: Annotated[int, Range(0)] = 200
    start_file: str | None = None
    any_size: bool = False


def fit_settings(model: Model) -> FitSettings:
    """The model's `[fit]` table, once it is known that its Hessian can be held."""
    if model.parameters.size > MOST_PARAMETERS:
        count = model.parameters.size
        raise SettingError("data", f"needs {count:,} parameters; the limit is {MOST_PARAMETERS:,}")
    settings = parse_settings(FitSettings, model.settings.get("fit", {}), ("fit",))
    count = int(model.parameters.fixed_effects.sum())
    for what, size, limit in (
        ("the number of estimated parameters", count, MOST_ESTIMATED),
        ("parameters x years x ages x series", count * model.cells, MOST_WORK),
    ):
        if size > limit and not settings.any_size:
            lift = "Set fit.any_size = true to try it all the same, which may take hours"
            raise SettingError("data", f"{what} is {size:,}; the limit is {limit:,}. {lift}")
    return settings
