"""The `discards` command."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from asapjax.discards.analysis import analyse
from asapjax.discards.estimators import METHODS
from asapjax.discards.inputs import read_inputs
from asapjax.discards.settings import SHARED_KEY, discard_settings
from asapjax.discards.survey import FittedCurves
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import caution, failures
from asapjax.formats.errors import InputError, Problem
from asapjax.runs.provenance import provenance
from asapjax.runs.results import Result, findings_of, load
from asapjax.runs.run import Run
from asapjax.runs.screen import text_table, with_findings
from asapjax.runs.sources import load_settings
from asapjax.settings.run_file import Overrides, RunFile, nested


def discards(
    source: str | Path | Run,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    overrides: Overrides = None,
    fit: str | Path | Result | None = None,
) -> Result:
    """Estimate discard mortality (lb) by five methods, in years with and without observers.

    Args:
        source: `"crab"`, or a run file with a `[discards]` table.
        out: A folder to save the result in.
        data: A folder of discard tables, in place of the run file's.
        overrides: Run-file keys, such as `{"discards.cv.discarded": 0.2}`.
        fit: A crab fit, or its folder, to take selectivity and retention from.
    """
    run_file = _run_file(source, data, overrides)
    with run_file.locating():
        settings = discard_settings(run_file.settings)
    inputs = read_inputs(settings.data)
    fit = settings.fit_file if fit is None else fit
    if isinstance(fit, str | Path):
        fit = load(Path(fit).parent if Path(fit).is_file() else fit, "fit")
    if fit is not None and inputs.survey_sizes is None:
        raise InputError(Problem("has no survey_sizes table to use the fit with", settings.data))
    tables, findings = analyse(inputs, settings, None if fit is None else _curves(fit))
    used = settings.handling_mortality
    if run_file.settings.get(SHARED_KEY, used) != used:
        message = f"discards.{SHARED_KEY} is used, and differs from the model's {SHARED_KEY}"
        findings.append(caution("given_twice", message, f"discards.{SHARED_KEY}"))
    if fit is not None and (fit.summary.get("converged") is False or failures(findings_of(fit))):
        fault = "failed" if fit.summary.get("converged") else "did not converge"
        message = f"Selectivity and retention come from a fit that {fault}"
        findings.append(caution("curves_from_failed_fit", message))
    summary = {
        "units": "lb",
        "handling_mortality": settings.handling_mortality,
        "observed_years": inputs.observer["year"],
        "predicted_years": tables["discard_predictions"]["year"].unique(),
        "fit_provenance": None if fit is None else fit.summary.get("provenance"),
        "provenance": provenance(run_file),
    }
    text = with_findings(_text(tables), findings)
    return Result("discards", summary, tables, text, findings=findings).saved_to(out)


def _run_file(source: str | Path | Run, data: str | Path | None, overrides: Overrides) -> RunFile:
    if isinstance(source, Run):
        run_file = source.run_file.with_overrides(overrides)
    else:
        _, run_file = load_settings(source, overrides=overrides)
    with run_file.locating():
        for key in nested(overrides).keys() - {"discards", SHARED_KEY}:
            raise SettingError((key,), f"has no effect here; did you mean discards.{key}?")
    return run_file.with_overrides(None if data is None else {"discards.data": data}, "--data")


def _curves(fit: Result) -> FittedCurves:
    if fit.summary.get("model") != "crab" or fit.command != "fit":
        raise InputError("selectivity and retention must come from a fit of the crab model")
    selectivity, retention = (
        table[table["fleet"] == "summer"].pivot(index="year", columns="length", values="value")
        for table in (fit.tables["selectivity"], fit.tables["retention"])
    )
    selectivity, retention = selectivity.dropna().align(retention.dropna(), join="inner")
    years, midpoints = selectivity.index.to_numpy(), selectivity.columns.to_numpy(dtype=float)
    return FittedCurves(years, midpoints, selectivity.to_numpy(), retention.to_numpy())


def _text(tables: dict[str, pd.DataFrame]) -> str:
    estimates, predictions = tables["discards"], tables["discard_predictions"]
    by_weight = estimates[estimates["basis"] == "weight"]
    parts = ["Discard mortality (lb) with observers, by weight\n" + _by_method(by_weight, ["year"])]
    if len(predictions):
        parts.append("Without observers\n" + _by_method(predictions, ["year", "approach"]))
    if "total_catch" in tables:
        parts += [
            f"{year} total catch: {rows['total_catch'].min():,.0f} to "
            f"{rows['total_catch'].max():,.0f} lb; {rows['exceeds_abc'].sum():.0f} of {len(rows)} "
            f"estimates exceed the ABC of {rows['abc'].iloc[0]:,.0f}"
            for year, rows in tables["total_catch"].dropna(subset="total_catch").groupby("year")
        ]
    if estimates["mortality_se"].isna().all():
        parts.append(
            "For standard errors in observed years, set discards.cv.discarded and "
            "discards.cv.retained."
        )
    return "\n\n".join(parts)


def _by_method(table: pd.DataFrame, labels: list[str]) -> str:
    wide = table.pivot(index=labels, columns="method", values="mortality").round()
    wide = wide.reindex(columns=METHODS).reset_index()
    return text_table(list(wide), wide.itertuples(index=False))
