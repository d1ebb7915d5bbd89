"""Dates as tables spell them. Day and month are never told apart by guessing."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta

from asapjax.formats.tables.columns import Cell, as_text

# Not calendar.month_name, which follows the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"(t|,? )\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-][\d:]{2,5})?$")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_SERIAL_ORIGIN = date(1899, 12, 30)  # day 0 of a spreadsheet's date numbers
_ORDERS = ("day", "month")  # which comes first


def readings(cell: Cell) -> dict[str, date]:
    """The cell's date under each order of day and month that can explain it."""
    if isinstance(cell, date):
        return dict.fromkeys(_ORDERS, cell.date() if isinstance(cell, datetime) else cell)
    text = _FILLER.sub("", _TIME.sub("", as_text(cell).casefold())).strip(" ,")
    if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        return dict.fromkeys(_ORDERS, _SERIAL_ORIGIN + timedelta(int(text[:5])))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d]+", text)
    found = {}
    for order in _ORDERS:
        with suppress(ValueError, OverflowError):
            found[order] = _assemble(parts, day_first=order == "day" or "." in text)
    return found


def _assemble(parts: list[str], day_first: bool) -> date:
    first, second, third = parts
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or not (second.isalpha() or day_first):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    return date(_year(year), _month(month), int(day))


def _month(text: str) -> int:
    named = (i for i, name in enumerate(_MONTHS, 1) if len(text) > 2 and name.startswith(text))
    return next(named, None) or int(text)


def _year(text: str) -> int:
    """Two digits mean the latest such year up to next year."""
    if len(text) == 2:
        latest = date.today().year + 1
        return latest - (latest - int(text)) % 100
    if len(text) != 4 or not 1800 <= int(text) <= 2200:
        raise ValueError(text)
    return int(text)


def date_order(cells: Iterable[Cell]) -> str | None:
    """What comes first, "day" or "month", in most cells that can be read in one way only."""
    votes = Counter(next(iter(found)) for found in map(readings, cells) if len(found) == 1)
    return max(_ORDERS, key=votes.__getitem__) if votes else None


def parse_date(cell: Cell, order: str | None) -> date:
    """The cell's date in a table whose `order` may be unknown. Raises ValueError."""
    found, text = readings(cell), as_text(cell)
    if not found:
        raise ValueError(f"{text!r} is not a date; write it as year-month-day")
    if order is not None and order not in found:
        raise ValueError(f"{text!r} is not a date in a table that elsewhere has the {order} first")
    if order is None and found["day"] != found["month"]:
        raise ValueError(
            f"{text!r} could be {found['day']} or {found['month']}, and no other cell shows "
            "which; write dates as year-month-day"
        )
    return found[order or "day"]
