"""Findings about fish tickets: records that were lost, and signs of a slip in typing."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from asapjax.cpue.settings import DEFAULT_TERMS, CpueSettings
from asapjax.engine.findings import Finding, caution
from asapjax.formats.errors import Problem
from asapjax.formats.plausible import Locate, Measure, Spot, doubted

_NOTABLE_LOSS = 0.05  # of the lines, to blanks and zeros
_FEWEST_RECORDS = 3  # in a year
_BESIDE_THE_YEAR = Measure(above=50)  # times the year's median; a poor trip is no slip
_YEARS = Measure(above=30, below=30)


def input_findings(
    lines: pd.DataFrame, records: pd.DataFrame, cleaning: pd.DataFrame, settings: CpueSettings
) -> Iterator[Finding]:
    """`records` and `cleaning` are what `usable_records` made of the `lines`."""
    removed, kept = cleaning.set_index("step")["removed"], records[records["kept"]]
    if count := removed["without a year or vessel"]:
        yield caution("rows_left_out", f"Lines left out for want of a year or a vessel: {count:,}")
    if (count := removed["with a blank or zero amount"]) > _NOTABLE_LOSS * len(lines):
        message = f"Records left out for a blank or zero effort, number or weight: {count:,}"
        yield caution("rows_left_out", message)
    lost = np.setdiff1d(lines["year"].dropna().unique(), kept["year"].unique())
    if years := ", ".join(f"{year:.0f}" for year in lost):
        yield caution("no_estimate", f"No index for {years}: every record was removed or censored")
    for period in np.setdiff1d(np.arange(np.size(settings.periods)), records["period"]):
        message = f"The period from {settings.first_years[period]} has no tickets"
        yield caution("years_miss_data", message, "periods")
    counts = kept["year"].value_counts().sort_index()
    if years := ", ".join(map(str, counts.index[counts < _FEWEST_RECORDS])):
        message = f"The index rests on fewer than {_FEWEST_RECORDS} records in {years}"
        yield caution("few_records", message)
    yield from _slips(kept, lines.attrs["file"])
    if len(found := kept[kept["weeks_apart"] > 1]):
        vessel, year = found[["vessel", "year"]].iloc[0]
        fault = "merged from one ticket number's lines weeks apart"
        message = f"Records {fault}: {len(found):,}, the first from vessel {vessel} in {year}"
        yield caution("implausible_value", message)
    if settings.terms is None and (absent := [t for t in DEFAULT_TERMS if t not in lines]):
        message = f"No column gives {' or '.join(absent)}, so the index ignores it"
        yield caution("term_left_out", message, ", ".join(absent))


def _slips(records: pd.DataFrame, file: str) -> Iterator[Finding]:
    """Each record beside the others of its year, and each year beside its neighbours."""

    def located(rows: pd.DataFrame, series: str, is_year: bool = False) -> Locate:
        def spot(cell: tuple[int, ...]) -> Spot:
            row = rows.iloc[cell[0]]
            words = (
                f"in {row['year']}" if is_year else f"of vessel {row['vessel']} in {row['year']}"
            )
            return Spot(series, words, Problem("", file, int(row["line"])))

        return spot

    rate, year = records["crab"] / records["pot_lifts"], records["year"]
    for series, values in (("catch per pot lift", rate), ("pot_lifts", records["pot_lifts"])):
        usual = values.groupby(year).transform("median")
        yield from doubted(values, _BESIDE_THE_YEAR, located(records, series), usual)
    firsts = records.drop_duplicates("year").sort_values("year")
    by_year = located(firsts, "the median catch per pot lift", is_year=True)
    yield from doubted(rate.groupby(year).median(), _YEARS, by_year)
