"""From cleaned records to canonical year indices, period by period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from asapjax.cpue.checks import input_findings
from asapjax.cpue.dependence import dependence_findings
from asapjax.cpue.linear import INTERCEPT, Factor, LinearFit, LinearModels
from asapjax.cpue.selection import Selection, select
from asapjax.cpue.settings import DEFAULT_TERMS, CpueSettings
from asapjax.cpue.tickets import cleaning_text, usable_records
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import Finding, caution
from asapjax.formats.errors import InputError

UNKNOWN = "unknown"
"""The level of a term whose cell is blank."""

_INTERVAL = NormalDist().inv_cdf(0.975)


def standardise(
    lines: pd.DataFrame, settings: CpueSettings
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The result tables by name, and the findings."""
    terms = _candidate_terms(lines, settings)
    records, cleaning = usable_records(lines, settings)
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    findings = list(input_findings(lines, records, cleaning, settings))
    for _, uncensored in records.groupby("period"):
        kept = uncensored[uncensored["kept"]]
        period = f"{uncensored['year'].min()}-{uncensored['year'].max()}"
        if not 2 <= kept["year"].nunique() < len(kept):
            message = f"{period}: no index; it needs two years, and more records than years"
            findings.append(caution("no_estimate", message, period))
            continue
        response = np.log(kept["crab"] / kept["pot_lifts"]).to_numpy()
        models = LinearModels(response, {name: _factor(kept[name]) for name in ("year", *terms)})
        varying = [term for term in terms if models.factors[term].size > 1]
        selection = select(models, varying, settings.stepwise)
        for term in selection.confounded:
            message = (
                f"{period}: {term} is left out, because these tickets cannot tell its effects from "
                "the years'; the index is not corrected for it"
            )
            findings.append(caution("term_left_out", message, term))
        findings += dependence_findings(models, selection.fit, period)
        for name, table in _period_tables(models, selection, uncensored).items():
            parts[name].append(table.assign(period=period))
    if not parts:
        raise InputError(f"no period has records of two years ({cleaning_text(cleaning)})")
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    return tables | {"cpue_cleaning": cleaning}, findings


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
