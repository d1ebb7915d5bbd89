"""Numbers and lists as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterable

MISSING = "\N{EN DASH}"


def rounded(value: float | None, digits: int = 3) -> str:
    """A number to so many significant digits; whole units are never rounded away."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(digits - 1 - magnitude, 0)}f}"


def amount(value: float | None, units: str = "") -> str:
    return f"{rounded(value)} {after_number(units)}".strip()


def after_number(units: str) -> str:
    """Units such as "1000 lb" need a sign between them and a number."""
    return f"\N{MULTIPLICATION SIGN} {units}" if units[:1].isdigit() else units


def listed(names: Iterable[str | float], most: int = 4) -> str:
    """As in "a, b and c", or "a, b, c, d and 5 more"."""
    items = [str(name) for name in dict.fromkeys(names)]
    if len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most} more"]
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(first: float, last: float) -> str:
    return str(first) if first == last else f"{first}\N{EN DASH}{last}"


def percent(share: float) -> str:
    """A share that is neither none nor all never reads as 0% or 100%."""
    text = f"{share:.0%}"
    return {"0%": "under 1%", "100%": "over 99%"}.get(text, text) if 0 < share < 1 else text
