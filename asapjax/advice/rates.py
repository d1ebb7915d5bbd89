"""The names of fishing rates, as run files write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Annotated

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import Range

Rate = Annotated[float, Range(0, 100)] | str
"""A fishing rate on the scale of the fit's F, or the name of one."""

POINT_NAMES = ("fmsy", "fmax", "f01")
NAMED_RATES = ("current", "reference", *POINT_NAMES)


def spawning_ratio(name: str) -> float | None:
    """0.3 for "f30"; None for a name of any other kind."""
    return float(name[1:]) / 100 if re.fullmatch(r"f[1-9][0-9]?(\.[0-9]+)?", name) else None


def rate_title(name: str) -> str:
    """As in "F40%"."""
    return "F0.1" if name == "f01" else f"F{name[1:]}{'%' if spawning_ratio(name) else ''}"


def check_rate(
    key: str, rate: Rate | list[Rate] | None, names: Sequence[str] = NAMED_RATES
) -> None:
    """Raise SettingError for a rate, or one in a list, whose name means nothing."""
    for each in rate if isinstance(rate, list) else [rate]:
        if isinstance(each, str) and each not in names and spawning_ratio(each) is None:
            choices = ", ".join(f'"{name}"' for name in names)
            cause = f'no rate is called "{each}"; give {choices} or an SPR level such as "f30"'
            raise SettingError(key, cause)
