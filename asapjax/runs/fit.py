"""The `fit` command."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import understated
from asapjax.engine.model import Model, Quantity
from asapjax.engine.nested import merge_settings
from asapjax.formats.output import Columns, plain
from asapjax.runs import fit_tables
from asapjax.runs.results import Result, Summary, check_folder
from asapjax.runs.run import Run, Source, open_run
from asapjax.runs.screen import MOST_SHOWN, fit_text, text_table, with_findings
from asapjax.settings.run_file import Overrides, nested

ALWAYS_WRITTEN = ("parameters", "correlations", "likelihood")


def fit(
    source: Source,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    overrides: Overrides = None,
    start: str | Path | None = None,
    osa: bool = False,
    seed: int | None = None,
    device: str = "cpu",
    quiet: bool = True,
) -> Result:
    """Fit a model, with standard errors and a verdict.

    A fit that fails is returned too, with `converged` False and the reason in `findings`.

    Args:
        source: A bundled name, a run file, an ASAP input file or record, a template or a `Model`.
        out: A folder to save the results in.
        data: A data file or folder to use in place of the run file's.
        overrides: Run-file settings, as in `{"natural_mortality.scale": 1.1}`.
        start: A `.par` or `.pin` file to start from.
        osa: With random effects, add one-step-ahead residuals, which take longer than the fit.
        seed: Of the one-step-ahead residuals; 0 by default. No estimate depends on it.
        device: "cpu" or "gpu".
        quiet: False shows progress on standard error.
    """
    if start is not None:
        overrides = merge_settings(nested(overrides), {"fit": {"start_file": start}})
    run = open_run(source, data, overrides)
    if out is not None:
        tables = (*fit_tables.table_names(run.model.descriptions).values(), *ALWAYS_WRITTEN)
        check_folder(out, "fit", planned_files(run, "fit", tables))
    estimate = run.estimate(device, quiet)
    with np.errstate(all="ignore"):  # a failed fit is written too, whatever it holds
        one_step = (
            run.model.one_step_residuals(estimate, device) if osa and estimate.converged else {}
        )
        return _result(run, estimate, run.header(seed, device), one_step).kept_in(out)


def named_files(run: Run, files: dict[str, str]) -> dict[str, str | bytes]:
    """A model's files, with the run's name before each bare suffix."""
    return {run.name + name if name.startswith(".") else name: text for name, text in files.items()}


def planned_files(run: Run, command: str, tables: Iterable[str]) -> list[str]:
    """The names of a command's tables and arrays, and of the model's own files."""
    own = named_files(run, dict.fromkeys(run.model.planned_files(command), ""))
    return [*(f"{name}.csv" for name in tables), f"{command}.npz", *own]


def _result(run: Run, estimate: Estimate, header: Summary, one_step: Columns) -> Result:
    model = run.model
    estimate = replace(estimate, findings=(*estimate.findings, *model.file_findings(estimate)))
    descriptions = fit_tables.describe(model, estimate)
    summary = plain(
        merge_settings(header | _summary(run, estimate, descriptions), model.summary(estimate))
    )
    components, seed = estimate.components, abs(header["provenance"]["seed"] or 0)
    tables = {
        **fit_tables.quantity_tables(estimate, descriptions),
        **fit_tables.parameter_tables(model, estimate),
        "likelihood": {"component": list(components), "value": list(components.values())},
        **fit_tables.observation_tables(model.observations(estimate), seed),
        **model.tables(estimate),
    }
    marks = dict.fromkeys(understated(estimate.findings), " (SE too small: see below)")
    if (
        model.parameters.random.any()
        or type(model).one_step_residuals is not Model.one_step_residuals
    ):
        tables.pop("osa_residuals", None)  # those take the fitted values as known
        tables |= {"osa_residuals": one_step} if one_step else {}
    scalars = {
        name: (
            each.title,
            float(estimate.quantities[name]),
            float(error),
            each.units + marks.get(name, ""),
        )
        for name, each in descriptions.items()
        if not each.axes and (error := estimate.quantity_errors.get(name)) is not None
    }
    text = fit_text(summary, scalars, estimate.findings)
    if spreads := tables.get("variances"):
        rows = zip(*(spreads[name] for name in ("parameter", "value", "se")), strict=True)
        text += "\n\n" + text_table(["", "Estimate", "SE"], list(rows))
    return Result(
        "fit",
        summary,
        tables,
        text=with_findings(text, estimate.findings, MOST_SHOWN),
        files=named_files(run, model.files(estimate)),
        arrays=fit_tables.covariance(model, estimate),
        run=run,
        findings=estimate.findings,
    )


def _summary(run: Run, estimate: Estimate, descriptions: dict[str, Quantity]) -> Summary:
    values, errors = estimate.quantities, estimate.quantity_errors
    summary = {
        "converged": estimate.converged,
        "max_gradient": estimate.optimum.max_gradient,
        "hessian_ok": estimate.uncertainty.hessian_ok,
        "objective": estimate.objective,
        "n_parameters": estimate.optimum.free.sum(),
        "n_random": run.model.parameters.random.sum(),
        "components": estimate.components,
        "years": run.model.years,
    }
    for name in ("ssb", "recruits", "f"):
        if name in values:
            summary |= {name: values[name], f"{name}_se": errors[name]}
    for group in ("reference_points", "advice"):
        names = [name for name, each in descriptions.items() if each.group == group]
        summary[group] = {name: (estimate.predictions | values)[name] for name in names}
        summary[f"{group}_se"] = {name: errors.get(name) for name in names}
    tables = fit_tables.table_names(descriptions)
    summary["facts"] = run.model.facts
    summary["descriptions"] = {
        name: {"title": each.title, "units": each.units, "table": tables[name]}
        | {"has_error": name in errors}
        for name, each in descriptions.items()
    }
    return summary
