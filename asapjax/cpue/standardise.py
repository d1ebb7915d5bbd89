"""From cleaned records to canonical year indices, period by period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from asapjax.cpue.linear import INTERCEPT, Factor, LinearFit, LinearModels
from asapjax.cpue.selection import Selection, select
from asapjax.cpue.settings import DEFAULT_TERMS, CpueSettings
from asapjax.cpue.tickets import usable_records
from asapjax.engine.errors import SettingError
from asapjax.formats.errors import InputError

UNKNOWN = "unknown"
"""The level of a term whose cell is blank."""

_INTERVAL = NormalDist().inv_cdf(0.975)
_NOTABLE_LOSS = 0.05  # of the lines, to blanks and zeros
_FEWEST_RECORDS = 3  # in a year
_HIGHEST_RATE = 50  # times the year's median


def standardise(
    lines: pd.DataFrame, settings: CpueSettings
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The result tables by name, and the warnings."""
    terms = _candidate_terms(lines, settings)
    records, cleaning = usable_records(lines, settings)
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    warnings = [*_losses(lines, records, cleaning), *_doubts(records, settings)]
    if settings.terms is None and (absent := [t for t in DEFAULT_TERMS if t not in terms]):
        warnings.append(f"No column gives {' or '.join(absent)}, so the index ignores it")
    for _, uncensored in records.groupby("period"):
        kept = uncensored[uncensored["kept"]]
        period = f"{uncensored['year'].min()}-{uncensored['year'].max()}"
        if not 2 <= kept["year"].nunique() < len(kept):
            warnings.append(f"{period}: no index; it needs two years, and more records than years")
            continue
        response = np.log(kept["crab"] / kept["pot_lifts"]).to_numpy()
        models = LinearModels(response, {name: _factor(kept[name]) for name in ("year", *terms)})
        varying = [term for term in terms if models.factors[term].size > 1]
        selection = select(models, varying, settings.stepwise)
        warnings += [
            f"{period}: {term} is left out, because these tickets cannot tell its effects from "
            "the years'; the index is not corrected for it"
            for term in selection.confounded
        ]
        for name, table in _period_tables(models, selection, uncensored).items():
            parts[name].append(table.assign(period=period))
    if not parts:
        steps = cleaning[cleaning["removed"] > 0].itertuples()
        removed = "".join(f"; {step.removed:,} {step.step}" for step in steps)
        raise InputError(f"no period has records of two years ({len(lines):,} lines{removed})")
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    return tables | {"cpue_cleaning": cleaning}, warnings


def canonical(fit: LinearFit) -> tuple[np.ndarray, np.ndarray]:
    """Year effects scaled to a geometric mean of 1, and the standard errors of their logarithms."""
    effects = fit.coefficients["year"]
    centring = np.eye(len(effects)) - 1 / len(effects)
    return np.exp(centring @ effects), np.sqrt(np.diag(centring @ fit.covariance @ centring))


def _candidate_terms(lines: pd.DataFrame, settings: CpueSettings) -> Sequence[str]:
    if settings.terms is None:
        return [term for term in DEFAULT_TERMS if term in lines]
    if absent := [term for term in settings.terms if term not in lines]:
        raise SettingError("terms", f"the tickets have no column that gives {absent[0]}")
    return list(dict.fromkeys(settings.terms))


def _factor(column: pd.Series) -> Factor:
    """Levels in sorted order, so that the reference does not depend on the order of the rows."""
    codes, found = pd.factorize(column, use_na_sentinel=False)
    labels = [
        UNKNOWN if level == "" or pd.isna(level) else str(level).removesuffix(".0")
        for level in found
    ]
    order = sorted(range(len(labels)), key=lambda i: _sort_key(labels[i]))
    return Factor(np.argsort(order)[codes], [labels[i] for i in order])


def _sort_key(label: str) -> tuple[float, str]:
    return (len(label) if label.isdigit() else np.inf, label)


def _period_tables(
    models: LinearModels, selection: Selection, uncensored: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    fit = selection.fit
    coefficients = [
        {
            "term": term,
            "level": models.factors[term].levels,
            "coefficient": fit.coefficients[term],
            "se": fit.errors[term],
            "records": np.bincount(models.factors[term].codes),
        }
        for term in (INTERCEPT, "year", *selection.terms)
    ]
    return {
        "cpue": _index_table(fit, models.fit(["year"]), uncensored),
        "cpue_coefficients": pd.concat(map(pd.DataFrame, coefficients)),
        "cpue_selection": pd.DataFrame(selection.trace),
    }


def _index_table(fit: LinearFit, year_only: LinearFit, uncensored: pd.DataFrame) -> pd.DataFrame:
    index, error = canonical(fit)
    kept = uncensored[uncensored["kept"]].groupby("year")["vessel"].agg(["size", "nunique"])
    totals = uncensored.groupby("year")[["crab", "pot_lifts"]].sum().loc[kept.index]
    arithmetic = (totals["crab"] / totals["pot_lifts"]).to_numpy()
    columns = {
        "year": kept.index,
        "index": index,
        "se": error,
        "cv": np.sqrt(np.expm1(error**2)),
        "lower": index * np.exp(-_INTERVAL * error),
        "upper": index * np.exp(_INTERVAL * error),
        "base_index": canonical(year_only)[0],
        "arithmetic_index": arithmetic / np.exp(np.log(arithmetic).mean()),
        "records": kept["size"].to_numpy(),
        "vessels": kept["nunique"].to_numpy(),
    }
    return pd.DataFrame(columns)


def _losses(lines: pd.DataFrame, records: pd.DataFrame, cleaning: pd.DataFrame) -> list[str]:
    removed = cleaning.set_index("step")["removed"]
    sentences = []
    if count := removed["without a year or vessel"]:
        sentences.append(f"Lines left out for want of a year or a vessel: {count:,}")
    if (count := removed["with a blank or zero amount"]) > _NOTABLE_LOSS * len(lines):
        sentences.append(
            f"Records left out for a blank or zero effort, number or weight: {count:,}"
        )
    lost = np.setdiff1d(lines["year"].dropna().unique(), records["year"][records["kept"]].unique())
    if len(lost):
        years = ", ".join(f"{year:.0f}" for year in lost)
        sentences.append(f"No index for {years}: every record was removed or censored")
    return sentences


def _doubts(records: pd.DataFrame, settings: CpueSettings) -> Iterator[str]:
    """Signs of a mistyped year, ticket number or amount."""
    for period in np.setdiff1d(np.arange(np.size(settings.periods)), records["period"]):
        yield f"The period from {settings.first_years[period]} has no tickets"
    kept = records[records["kept"]]
    counts = kept["year"].value_counts().sort_index()
    if years := ", ".join(map(str, counts.index[counts < _FEWEST_RECORDS])):
        yield f"The index rests on fewer than {_FEWEST_RECORDS} records in {years}"
    rate = kept["crab"] / kept["pot_lifts"]
    is_high = rate > _HIGHEST_RATE * rate.groupby(kept["year"]).transform("median")
    for found, fault in (
        (kept[is_high], f"with over {_HIGHEST_RATE} times their year's median catch per pot lift"),
        (kept[kept["weeks_apart"] > 1], "merged from one ticket number's lines weeks apart"),
    ):
        if len(found):
            vessel, year = found[["vessel", "year"]].iloc[0]
            yield f"Records {fault}: {len(found):,}, the first from vessel {vessel} in {year}"
