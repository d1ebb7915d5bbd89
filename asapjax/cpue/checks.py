"""Findings about fish tickets: records that were lost, and signs of a slip in typing."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from asapjax.cpue.settings import DEFAULT_TERMS, CpueSettings
from asapjax.engine.findings import Finding, caution

_NOTABLE_LOSS = 0.05  # of the lines, to blanks and zeros
_FEWEST_RECORDS = 3  # in a year
_HIGHEST_RATE = 50  # times the year's median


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
    rate = kept["crab"] / kept["pot_lifts"]
    is_high = rate > _HIGHEST_RATE * rate.groupby(kept["year"]).transform("median")
    for found, fault in (
        (kept[is_high], f"with over {_HIGHEST_RATE} times their year's median catch per pot lift"),
        (kept[kept["weeks_apart"] > 1], "merged from one ticket number's lines weeks apart"),
    ):
        if len(found):
            vessel, year = found[["vessel", "year"]].iloc[0]
            message = f"Records {fault}: {len(found):,}, the first from vessel {vessel} in {year}"
            yield caution("implausible_value", message)
    if settings.terms is None and (absent := [t for t in DEFAULT_TERMS if t not in lines]):
        message = f"No column gives {' or '.join(absent)}, so the index ignores it"
        yield caution("term_left_out", message, ", ".join(absent))
