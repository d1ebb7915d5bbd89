"""Reading fish tickets, and merging, cleaning and censoring them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from asapjax.cpue.settings import CpueSettings
from asapjax.formats.errors import InputError, Problem, refuse
from asapjax.formats.tables import Column, Table, read_table
from asapjax.formats.tables.reader import read_sheet
from asapjax.formats.tables.rows import Sheet

_FRAME_CHUNK = 10_000
_LOST_LABEL = re.compile(r"\d[.,]\d+E\+\d+|\*+|CONF(IDENTIAL|\.)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. ]\d{3})+")
_LABELS = ("ticket", "vessel", "permit", "area")
_AMOUNTS = ("pot_lifts", "crab", "pounds")
_TICKET_HEADINGS = ("fish_ticket_number", "fish_ticket", "ticket_number", "ticket_id")
_CRAB_HEADINGS = ("number_of_crab", "crab_numbers", "crab_number", "crab_count")

_column = partial(Column, blanks=True, required=False)
COLUMNS = (
    _column("ticket", "text", aliases=_TICKET_HEADINGS),
    _column("vessel", "text", required=True, aliases=("vessel_number", "vessel_id", "vsl")),
    _column("permit", "text", aliases=("permit_fishery_id", "permit_fishery", "pf")),
    _column("area", "text", aliases=("statistical_area", "stat_area", "msa")),
    _column("landing_date", "date", aliases=("date_landed", "date")),
    _column("year", "integer", minimum=1800, maximum=2200, aliases=("yr",)),
    _column("week", "integer", minimum=0, maximum=54, aliases=("week_of_year", "woy")),
    _column("pot_lifts", required=True, minimum=0, aliases=("effort", "pots")),
    _column("crab", "integer", required=True, minimum=0, aliases=_CRAB_HEADINGS),
    _column("pounds", minimum=0, aliases=("pounds_of_crab", "crab_pounds", "lb", "weight_lb")),
)


def read_tickets(
    source: Path | pd.DataFrame, areas: Mapping[str, Sequence[int | str]]
) -> pd.DataFrame:
    """A row for each line of the table, with its labels as categories and its area's `group`.

    Its `line` is in the file that `attrs["file"]` names.
    """
    table = read_table(source, COLUMNS) if isinstance(source, Path) else _frame_table(source)
    if "landing_date" not in table and "year" not in table:
        raise InputError(table.problem(None, "landing_date", "is missing; give it, or a year"))
    lines = {name: _categories(table[name]) for name in _LABELS if name in table}
    refuse(each for name in lines for each in _lost_labels(table, name, lines[name]))
    if "landing_date" in table:
        dates = pd.DatetimeIndex(table["landing_date"])
        lines |= {"month": dates.month, "week": (dates.day_of_year + 6) // 7}
        lines["year"] = _agreed_years(table, dates.year.to_numpy(dtype=float))
    else:
        lines["year"] = table["year"]
    if "week" in table:
        lines["week"] = np.where(np.isnan(table["week"]), lines.get("week", np.nan), table["week"])
    lines |= {name: table[name] for name in _AMOUNTS if name in table}
    if "pounds" in table and np.isnan(table["pounds"]).all():
        del lines["pounds"]
    if "area" in table:
        lines["group"] = _area_groups(table, lines["area"], areas)
    elif areas:
        raise InputError(table.problem(None, "area", "is missing, but the run file groups areas"))
    frame = pd.DataFrame(lines | {"line": table.lines})
    frame.attrs["file"] = str(table.file)
    return frame


def _frame_table(frame: pd.DataFrame) -> Table:
    """A DataFrame, checked as a file would be. Its first row is line 1."""
    rows = (
        row
        for start in range(0, len(frame), _FRAME_CHUNK)
        for row in frame.iloc[start : start + _FRAME_CHUNK].to_numpy(object, na_value="").tolist()
    )
    return read_sheet(Sheet(0, list(frame), enumerate(rows, 1)), Path("tickets"), COLUMNS)


def _plain_label(text: str) -> str:
    """One spelling for a label that a spreadsheet may have taken for a number."""
    digits = re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text.removesuffix(".0")
    return digits.lstrip("0") or "0" if digits.isdigit() else text.upper()


def _categories(cells: np.ndarray) -> pd.Categorical:
    codes, spellings = pd.factorize(cells)
    merged, labels = pd.factorize(np.array(list(map(_plain_label, spellings)), dtype=object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(labels, dtype=object))


def _lost_labels(table: Table, name: str, labels: pd.Categorical) -> list[Problem]:
    """Labels that would lump different tickets or vessels together."""
    lost = np.array([_LOST_LABEL.fullmatch(label) is not None for label in labels.categories])
    cause = "identifies nothing: it is withheld, or a spreadsheet has rounded it"
    return table.problems(lost[labels.codes], name, lambda row: f"{labels[row]!r} {cause}")


def _agreed_years(table: Table, landed: np.ndarray) -> np.ndarray:
    """The year column if there is one, since a season may straddle the new year."""
    if "year" not in table:
        return landed
    years = table["year"]
    cause = "is more than a year from the landing date"
    refuse(table.problems(abs(years - landed) > 1, "year", cause))
    return np.where(np.isnan(years), landed, years)


def _area_groups(
    table: Table, areas: pd.Categorical, groups: Mapping[str, Sequence[int | str]]
) -> pd.Categorical:
    if not groups:
        return areas
    group_of = {_plain_label(str(a)): name for name, each in groups.items() for a in (name, *each)}
    grouped = pd.Categorical(pd.Series(areas).map({"": "", **group_of}))
    first_strays = grouped.isna() & ~pd.Series(areas).duplicated().to_numpy()
    cause = "is in none of the run file's areas"
    refuse(table.problems(first_strays, "area", lambda row: f"{areas[row]} {cause}"))
    return grouped


def usable_records(
    lines: pd.DataFrame, settings: CpueSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records with positive catch and effort, and a count of what each step removed.

    The records gain `period` (a position among the periods), `kept` (true unless censored) and
    `weeks_apart`, between the first and the last of the lines that were merged.
    """
    steps = {"lines read": len(lines)}
    lines = lines[lines["year"].notna() & (lines["vessel"] != "")]
    steps["without a year or vessel"] = len(lines)
    records = _merged(lines.astype({"year": int}))
    steps["merged into another line"] = len(records)
    records = records[(records[[name for name in _AMOUNTS if name in records]] > 0).all(axis=1)]
    steps["with a blank or zero amount"] = len(records)
    period = np.searchsorted(settings.first_years, records["year"], side="right") - 1
    records = records.assign(period=period)[period >= 0]
    steps["before the first period"] = len(records)
    records = records.assign(kept=_regular_vessels(records, settings))
    steps["censored"] = int(records["kept"].sum())
    left = np.array(list(steps.values()))
    counts = {"step": list(steps), "removed": -np.diff(left, prepend=left[0]), "left": left}
    return records, pd.DataFrame(counts)


def cleaning_text(cleaning: pd.DataFrame) -> str:
    """The lines read, and what each step removed."""
    steps = (f"{x.removed:,} {x.step}" for x in cleaning.itertuples() if x.removed)
    return "; ".join([f"{cleaning['left'].iloc[0]:,} lines", *steps])


def _merged(lines: pd.DataFrame) -> pd.DataFrame:
    """Sum the lines of one ticket, vessel, permit and area. A blank amount leaves its sum blank."""
    delivery = np.arange(len(lines))  # a line without a ticket number is a delivery of its own
    if "ticket" in lines:
        delivery = np.where(lines["ticket"] == "", -1 - delivery, lines["ticket"].cat.codes)
    keys = {name: lines[name].cat.codes for name in ("vessel", "permit", "area") if name in lines}
    identity = pd.DataFrame({"year": lines["year"], "delivery": delivery, **keys})
    record = identity.groupby(list(identity), sort=False).ngroup().to_numpy()
    _, first = np.unique(record, return_index=True)
    sums = {name: np.bincount(record, lines[name]) for name in _AMOUNTS if name in lines}
    times = {
        name: lines[name].groupby(record).max().to_numpy()
        for name in ("week", "month")
        if name in lines
    }
    apart = times["week"] - lines["week"].groupby(record).min().to_numpy() if "week" in times else 0
    records = lines.iloc[first].assign(delivery=delivery[first], weeks_apart=apart, **sums, **times)
    records = records.drop(columns=["ticket", "area"], errors="ignore")
    return records.rename(columns={"group": "area"})


def _regular_vessels(records: pd.DataFrame, settings: CpueSettings) -> np.ndarray:
    """A vessel's year counts if it has enough deliveries, and the vessel if enough years count.

    Years are counted over all the periods.
    """
    vessel, year, period = records["vessel"].cat.codes, records["year"], records["period"]
    deliveries = records["delivery"].groupby([vessel, year]).transform("nunique")
    counts = deliveries >= settings.by_period(settings.min_deliveries)[period]
    years = year.where(counts).groupby(vessel).transform("nunique")
    return (counts & (years >= settings.by_period(settings.min_years)[period])).to_numpy()
