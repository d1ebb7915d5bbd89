"""Dates as tables spell them. Day, month and year are never told apart by guessing."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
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
_OTHER_ORIGINS = {"R": date(1970, 1, 1), "SAS": date(1960, 1, 1)}
_SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?")
_ORDERS = ("day", "month")  # which comes first


def readings(cell: Cell) -> dict[str, date]:
    """The cell's date under each order of day and month that can explain it."""
    if isinstance(cell, date):
        return dict.fromkeys(_ORDERS, cell.date() if isinstance(cell, datetime) else cell)
    text = _bare(cell)
    if _SERIAL.fullmatch(text):
        day = _SERIAL_ORIGIN + timedelta(int(text[:5]))
        return dict.fromkeys(_ORDERS, day) if day.year <= date.today().year + 1 else {}
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    found = {}
    for order in _ORDERS:
        with suppress(ValueError, OverflowError):
            found[order] = _assemble(_parts(text), day_first=order == "day" or "." in text)
    return found


def _bare(cell: Cell) -> str:
    return _FILLER.sub("", _TIME.sub("", as_text(cell).casefold())).strip(" ,")


def _parts(text: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d]+", text)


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


def other_readings(cells: Iterable[Cell], order: str | None) -> dict[Cell, str]:
    """The cells whose years the table leaves in doubt, each with what else it could be."""
    read = {x: found[order or "day"] for x in cells if (order or "day") in (found := readings(x))}
    texts: dict[Cell, str] = {cell: _bare(cell) for cell in read if not isinstance(cell, date)}
    serials = {cell: int(text[:5]) for cell, text in texts.items() if _SERIAL.fullmatch(text)}
    short = {
        cell: parts
        for cell, text in texts.items()
        if len(parts := _parts(text)) == 3 and len(parts[2]) <= 2 and len(parts[0]) != 4
    }
    return _other_origins(serials) | _years_first(short, read)


def _other_origins(serials: Mapping[Cell, int]) -> dict[Cell, str]:
    """Day numbers are a spreadsheet's only if, counted from a later day, some are yet to come."""
    last = timedelta(max(serials.values(), default=0))
    origins = {name: day for name, day in _OTHER_ORIGINS.items() if day + last <= date.today()}
    return {
        cell: " or ".join(f"{day + timedelta(days)} (from {name})" for name, day in origins.items())
        for cell, days in serials.items()
        if origins
    }


def _years_first(short: Mapping[Cell, list[str]], read: Mapping[Cell, date]) -> dict[Cell, str]:
    """Days taken for years scatter over decades, so a reading stands if it is far the tighter."""
    try:
        others = {x: date(_year(y), _month(m), int(d)) for x, (y, m, d) in short.items()}
    except ValueError:
        return {}
    span, other_span = (
        max(years, default=0) - min(years, default=0)
        for years in ([days[cell].year for cell in short] for days in (read, others))
    )
    if span == 0 or other_span > 2 * span:
        return {}
    return {cell: str(day) for cell, day in others.items() if day != read[cell]}


def parse_date(cell: Cell, order: str | None, others: Mapping[Cell, str] | None = None) -> date:
    """The cell's date in a table whose `order` may be unknown. Raises ValueError.

    `others` are the table's `other_readings`.
    """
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
    if others and cell in others:
        raise ValueError(
            f"{text!r} could be {found[order or 'day']} or {others[cell]}; write dates as "
            "year-month-day, with four digits for the year"
        )
    return found[order or "day"]
