"""The keys of a CPUE run file."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import Range

Count = Annotated[int, Range(1)]
Term = Literal["vessel", "week", "month", "area", "permit"]
DEFAULT_TERMS: tuple[Term, ...] = ("vessel", "week", "area", "permit")


@dataclass(frozen=True)
class CpueSettings:
    """`periods` holds each period's first year; a threshold is one number, or one per period.

    `terms` defaults to those of `DEFAULT_TERMS` that the tickets have. `areas` groups the
    statistical areas.
    """

    data: Path | None = None
    title: str = ""
    format_version: int = 1
    periods: tuple[int, ...] | int = ()
    min_years: tuple[Count, ...] | Count = 1
    min_deliveries: tuple[Count, ...] | Count = 1
    terms: tuple[Term, ...] | None = None
    stepwise: bool = True
    areas: dict[str, tuple[int | str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if any(later <= earlier for earlier, later in pairwise(self.first_years)):
            raise SettingError("periods", "give each period's first year, in rising order")
        for key in ("min_years", "min_deliveries"):
            value, count = getattr(self, key), len(self.first_years)
            if isinstance(value, tuple) and len(value) not in (1, count):
                raise SettingError(key, f"give one number, or one for each of {count} periods")
        members = [str(area).upper() for group in self.areas.values() for area in set(group)]
        if twice := [area for area in members if members.count(area) > 1]:
            raise SettingError("areas", f"{twice[0]} is in more than one group")

    @property
    def first_years(self) -> np.ndarray:
        return np.atleast_1d(self.periods or 0)

    def by_period(self, threshold: tuple[int, ...] | int) -> np.ndarray:
        return np.broadcast_to(threshold, self.first_years.shape)
