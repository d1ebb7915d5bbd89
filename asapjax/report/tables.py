"""The page's tables, each with headings in words."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from asapjax.engine import intervals
from asapjax.report import described
from asapjax.report.described import NothingToShow, label_of, objection, scalar, sentence, words
from asapjax.report.folders import Collection
from asapjax.report.wording import counted, listed, rounded
from asapjax.runs.differences import flattened, side_by_side
from asapjax.runs.results import Result, Summary

OBJECTIVES = "Objectives can be compared only between runs with the same model, data and weights."
_HEADINGS = {
    **{name: name.upper() for name in ("se", "sd", "f", "abc", "rmse", "mase")},
    "n": "n",
    "delta_aic": "AIC over the best",
    "aic_group": "Comparable group",
    "rho_ssb": "Rho of SSB",
    "rho_f": "Rho of F",
    "rho_recruits": "Rho of recruits",
    "standardised_rmse": "Standardised RMSE",
    "runs_p": "Runs test p",
    "mcallister_ianelli_multiplier": "McAllister-Ianelli multiplier",
    "mae": "Mean absolute error",
    "naive_mae": "Naive error",
    "r_hat": "R-hat",
    "ess_bulk": "Effective draws",
    "n_parameters": "Parameters",
    "q025": "2.5%",
    "q975": "97.5%",
    "title": "Run",
    "stand_in": "Stand-in",
    "total_catch_se": "SE",
    "fraction_of_abc": "Share of ABC",
    "exceeds_abc": "Exceeds ABC",
}


_OPTIONS = {
    "retro": ("peels",),
    "jitter": ("n_runs", "spread"),
    "profile": ("parameter",),
    "ensemble": ("n_runs",),
    "selftest": ("n_runs",),
    "hindcast": ("peels", "horizon"),
    "reweight": ("method",),
    "mcmc": ("chains", "warmup", "draws", "thin", "acceptance"),
    "advise": ("uncertainty", "replicates"),
    "project": ("uncertainty", "replicates"),
}
"""The entries of each command's summary that record its options."""


class Table(NamedTuple):
    """`decimals` suits log-likelihoods, whose differences matter whatever their size."""

    title: str
    caption: str
    frame: pd.DataFrame
    decimals: int | None = None


def saved(
    result: Result, name: str, title: str, caption: str = "", columns: Sequence[str] = ()
) -> Table:
    """A saved table, or some of its columns, less those that are empty.

    A table of refits also gets its main results, where the refit converged.
    """
    frame = described.table(result, name)
    if "objective" in columns:
        scalars = described.key_scalars(result, frame.columns, 4)
        columns = [*columns, *scalars]
        if "converged" in frame:
            frame = frame.assign(
                **{x: frame[x].where(frame["converged"].eq(True)) for x in scalars}
            )
    return Table(title, caption, _headed(result, frame, columns))


def _headed(result: Result, frame: pd.DataFrame, columns: Sequence[str] = ()) -> pd.DataFrame:
    frame = frame[[name for name in columns or frame if name in frame]]
    frame = frame.loc[:, (frame.notna() & frame.ne("")).any()]
    if "quantity" in frame:
        frame = frame.assign(quantity=[label_of(result, name) for name in frame["quantity"]])
    known = described.descriptions(result)
    headings: list[str] = []
    for name in frame:
        heading = label_of(result, name) if name in known else _HEADINGS.get(name)
        heading = heading or sentence(words(name))
        headings.append(f"{heading} [{name}]" if heading in headings else heading)
    return frame.set_axis(headings, axis=1)


def components(fit: Result) -> Table:
    return saved(fit, "likelihood", "Likelihood components")._replace(decimals=3)


def estimates(fit: Result, group: str, title: str, caption: str = "") -> Table:
    """The scalars of "reference_points" or "advice", or with "" all others."""
    grouped = {key: list(fit.summary.get(key, {})) for key in ("reference_points", "advice")}
    taken = {name for names in grouped.values() for name in names}
    others = [name for name in described.table(fit, "quantities")["quantity"] if name not in taken]
    rows = []
    for name in grouped.get(group, others):
        if each := scalar(fit, name):
            value, error = (each.value, each.se) if each.usable else (np.nan, np.nan)
            note = "Not identified" if np.isfinite(each.value) else "Does not exist"
            limits = map(float, intervals.interval(value, error if error > 0 else np.nan))
            if each.usable:
                note = (
                    "Too narrow: it moves with a parameter on a bound" if each.understated else ""
                )
            rows.append([each.title, value, error, *limits, each.units, note])
    if not rows or objection(fit):
        raise NothingToShow(f"this fit gives no {words(group)}")
    columns = ["Quantity", "Estimate", "SE", "Lower 95%", "Upper 95%", "Units", "Note"]
    extra = fit.summary.get(group, {})
    facts = [
        f"{key} = {rounded(value) if isinstance(value, float) else value}"
        for key, value in extra.items()
        if isinstance(value, str | float) and scalar(fit, key) is None
    ]
    caption += f" Also recorded: {listed(facts, 8)}." if facts else ""
    return Table(title, caption, _headed(fit, pd.DataFrame(rows, columns=columns)))


def time_series(fit: Result) -> Table:
    frame = described.table(fit, "time_series")
    columns = {"Year": frame["year"]}
    for name in (*described.MAIN_SERIES, "biomass", "stock_status", "fishing_status"):
        last = described.latest(fit, name)
        if last and (last[1].identified or not name.endswith("_status")):
            columns[label_of(fit, name)] = frame[name]
            if name in described.MAIN_SERIES and f"{name}_se" in frame:
                columns[f"SE of {described.title_of(fit, name)}"] = frame[f"{name}_se"]
    if len(columns) == 1:
        return saved(fit, "time_series", "Estimates by year")
    if objection(fit):
        return Table("Failed fit: values by year", "Do not use them.", pd.DataFrame(columns))
    arrays = [described.array(fit, x) for x in described.MAIN_SERIES if described.has_array(fit, x)]
    caption = max((each.captioned("") for each in arrays), key=len, default="").strip()
    return Table("Estimates by year", caption, pd.DataFrame(columns))


def vectors(fit: Result, names: Sequence[str], title: str) -> Table:
    """Arrays on one shared axis, side by side. A value that is not identified is left blank."""
    columns = {}
    for each in (described.array(fit, name) for name in names):
        frame = each.frame
        columns[sentence(words(each.axes[0]))] = frame[each.axes[0]]
        columns[each.label] = frame["value"].mask(frame["se"].isna() & each.arbitrary)
    return Table(title, "", pd.DataFrame(columns))


def is_steady(fit: Result, name: str) -> bool:
    """Whether an array by source and year is the same in every year."""
    each = described.array(fit, name)
    if each.axes[1:] != ["year"]:
        return False
    values = each.frame.groupby(each.axes[0])["value"]
    return bool(np.allclose(values.min(), values.max(), rtol=1e-9, atol=0, equal_nan=True))


def steady(fit: Result, name: str) -> Table:
    each = described.array(fit, name)
    frame = each.frame.dropna(subset="value").drop_duplicates(each.axes[0]).drop(columns="year")
    caption = each.captioned("The same in every year.")
    return Table(each.label, caption, _headed(fit, frame))


def parameters(fit: Result, *statuses: str, title: str) -> Table:
    frame = described.table(fit, "parameters", status=list(statuses))
    columns = ["parameter", "value", "se", "status", "start", "lower", "upper", "phase"]
    return Table(title, "Lower and upper are the bounds.", _headed(fit, frame, columns))


def least_precise(fit: Result) -> Table:
    frame = described.table(fit, "parameters", status="estimated").dropna(subset="se")
    columns = ["parameter", "value", "se", "lower", "upper"]
    caption = "By standard error, which on a log scale is about the CV of what it stands for."
    return Table(
        "Least precise parameters", caption, _headed(fit, frame.nlargest(12, "se"), columns)
    )


def correlations(fit: Result) -> Table:
    frame = described.table(fit, "correlations")
    strong = int((frame["correlation"].abs() > 0.9).sum())
    caption = (
        f"Beyond ±0.9, where the data tell two parameters apart poorly: {counted(strong, 'pair')}."
    )
    return Table("Strongest correlations", caption, _headed(fit, frame.head(12)))


def residual_checks(fit: Result, form: str) -> Table:
    rows = described.residual_checks(fit, form)
    frame = rows.assign(source=rows["title"]).drop(columns=["series", "form", "kind", "title"])
    caption = (
        "A small runs test p means that the residuals drift; one in twenty is under 0.05 by chance."
    )
    if form == "series":
        return Table("Residuals by series", f"{caption} RMSE is in logs.", _headed(fit, frame))
    caption += " Residuals are of the mean age or length. A multiplier under 1 calls for smaller "
    return Table("Residuals by composition", caption + "sample sizes.", _headed(fit, frame))


def quantiles(result: Result, name: str, title: str) -> Table:
    """The scalar rows of an ensemble's or a posterior's summary."""
    frame = described.table(result, name)
    if "kind" in frame:
        frame = frame[(frame["kind"] == "quantity") & frame["year"].isna()]
    renamed = {"name": "quantity", "estimate": "base", "lower": "q025", "upper": "q975"}
    frame = frame.rename(columns=renamed).dropna(subset="median").set_index("quantity")
    first = described.key_scalars(result, frame.index, len(frame))
    order = dict.fromkeys([*first, *described.descriptions(result), *frame.index])
    frame = frame.loc[[name for name in order if name in frame.index]].reset_index()
    frame["sd"] = frame["sd"].mask(frame["sd"] < described.NOISE * frame["median"].abs(), 0.0)
    frame = frame.round({"ess_bulk": 0})
    columns = ["quantity", "base", "median", "sd", "q025", "q975", "r_hat", "ess_bulk"]
    return Table(title, "", _headed(result, frame, columns).drop_duplicates())


def discard_methods(discards: Result, names: Mapping[str, str]) -> Table:
    frame = described.table(discards, "discards", basis="weight")
    wide = frame.pivot(index="year", columns="method", values="mortality")[list(names)]
    frame = wide.rename(columns=names).rename_axis(index="Year", columns=None).reset_index()
    return Table(f"Discard mortality by method ({discards.units})", "Estimated by weight.", frame)


def facts(title: str, entries: Summary, headings: Sequence[str]) -> Table:
    if not entries:
        raise NothingToShow(f"no {title.lower()} are recorded")
    rows = [(name, str(value)) for name, value in entries.items()]
    return Table(title, "", pd.DataFrame(rows, columns=list(headings)))


def _fit_first(run: Collection) -> list[tuple[str, Result]]:
    names = sorted(run.results, key=lambda name: name != "fit")
    return [(name, run.results[name]) for name in names if name != "assess"]


def provenance(run: Collection, title: str) -> Table:
    rows = []
    for command, result in _fit_first(run):
        record = result.summary.get("provenance", {})
        made = record.get("created", "").replace("T", " ").removesuffix("+00:00")
        digest = record.get("input_hash", "")[:12]
        digest += f" ({run.mismatch(result)})" if run.is_foreign(result) else ""
        digest += "" if "model" in result.summary else " (its own data)"
        version = record.get("versions", {}).get("asapjax")
        rows.append([_command_line(command, result), made, version, record.get("device"), digest])
    columns = ["Command and options", "Made (UTC)", "Version", "Device", "Input hash"]
    caption = "Results with the same input hash come from the same model and data."
    return Table(title, caption, pd.DataFrame(rows, columns=columns, dtype=object))


def _command_line(name: str, result: Result) -> str:
    command = name.split("_")[0]
    keys = _OPTIONS.get(command, ())
    options = {key.removeprefix("n_"): result.summary.get(key) for key in keys}
    options["seed"] = result.summary.get("provenance", {}).get("seed")
    parts = [str(x) for key, value in options.items() if value for x in (f"--{key}", value)]
    return " ".join(x if re.fullmatch(r"[\w.-]+", x) else f'"{x}"' for x in (command, *parts))


def own_settings(run: Collection, title: str) -> Table:
    """The settings in which an analysis differs from the fit, such as a projection's years."""
    settings = {
        command: dict(flattened(result.summary.get("provenance", {}).get("settings", {})))
        for command, result in _fit_first(run)
        if "model" in result.summary
    }
    first, base = next(iter(settings.items()), ("", {}))
    rows = [
        [command, key, *(each.get(key, "not set") for each in (own, base))]
        for command, own in settings.items()
        for key in own | base
        if own.get(key) != base.get(key)
    ]
    frame = pd.DataFrame(rows, columns=["Result", "Setting", "Its value", f"Value in {first}"])
    return Table(title, "To repeat a result, give these to its command.", frame)


def compared_results(runs: Sequence[Collection]) -> Table:
    """Each run's verdict and main results. Those of a failed fit are left blank."""
    columns = {}
    is_staggered = len({run.results["fit"].years[-1] for run in runs}) > 1
    shared = _in_shared_years([run.results["fit"] for run in runs]) if is_staggered else []
    for number, run in enumerate(runs):
        fit = run.results["fit"]
        column: dict[str, str | float | None] = {"Model": run.title}
        column |= {"Fit": "FAILED" if objection(fit) else "Converged"}
        column |= {
            "Last year": str(fit.years[-1]) if fit.years else None,
            "Parameters": fit.n_parameters,
        }
        column |= {"Objective": f"{fit.objective:,.3f}" if fit.objective is not None else None}
        column |= shared[number] if shared else {}
        dated = f", with data to {fit.years[-1]}" if is_staggered else ""
        names = fit.tables.get("quantities", {}).get("quantity", [])
        for name in [] if objection(fit) else described.key_scalars(fit, names, 12):
            if each := scalar(fit, name):
                is_timeless = name in ("ssb_reference", "f_reference", "msy")
                label = label_of(fit, name) + ("" if is_timeless else dated)
                column[label] = each.value if each.identified else "Not identified"
        for name in [] if objection(fit) else ["stock_status", "fishing_status"]:
            if not scalar(fit, f"current_{name}") and (last := described.latest(fit, name)):
                value = last[1].value if last[1].identified else "Not identified"
                column[f"{last[1].title}, {last[0] if is_staggered else 'latest'}"] = value
        columns[run.name] = column
    return Table("Main results of each run", OBJECTIVES, _side_by_side(columns, "Result"))


def _in_shared_years(fits: Sequence[Result]) -> list[dict[str, str | float]]:
    """For each sound fit, the main series in the last year that all of them have."""
    columns: list[dict[str, str | float]] = [{} for _ in fits]
    for name in (*described.MAIN_SERIES, "stock_status", "fishing_status"):
        usable = (not objection(fit) and described.has_array(fit, name) for fit in fits)
        series = {i: described.array(fits[i], name) for i, is_so in enumerate(usable) if is_so}
        values = {i: x.frame.set_index("year")["value"].dropna() for i, x in series.items()}
        if values and (years := set.intersection(*(set(x.index) for x in values.values()))):
            for i, each in series.items():
                value = "Not identified" if each.arbitrary else values[i][max(years)]
                columns[i][f"{each.label}, {max(years)}"] = value
    return columns


def compared_components(runs: Sequence[Collection]) -> Table:
    columns = {
        run.name: {words(name): value for name, value in run.results["fit"].components.items()}
        for run in runs
    }
    frame = _side_by_side(columns, "Component")
    frame = frame[frame.iloc[:, 1:].astype(float).fillna(0).any(axis=1)]
    caption = "Those that are zero in every run are left out."
    return Table("Likelihood components of each run", caption, frame, decimals=3)


def compared_inputs(runs: Sequence[Collection]) -> Table:
    """The settings and data that differ. Results that name no inputs are compared by file."""
    records = {run.name: run.results["fit"].summary["provenance"] for run in runs}
    is_named = all(each.get("inputs") for each in records.values())
    rows = side_by_side([each["inputs"] for each in records.values()]) if is_named else {}
    columns, versions = {}, dict[str, list[str]]()
    for i, (name, record) in enumerate(records.items()):
        columns[name] = dict(flattened(record["settings"])) | {k: v[i] for k, v in rows.items()}
        for path, digest in record["input_files"].items():
            file = "file " + PureWindowsPath(path).name
            versions.setdefault(file, []).append(digest)
            columns[name][file] = f"version {[*dict.fromkeys(versions[file])].index(digest) + 1}"
    frame = _side_by_side(columns, "Setting or file").fillna("not set")
    lone = [file for file, each in versions.items() if is_named and len(each) < len(runs)]
    frame = frame[(frame.iloc[:, 1:].nunique(axis=1) > 1) & ~frame.iloc[:, 0].isin(lone)]
    if frame.empty:
        raise NothingToShow("the runs have the same inputs")
    return Table("How the inputs differ", f"Data are compared with {runs[0].name}'s.", frame)


def _side_by_side(
    columns: Mapping[str, Mapping[str, str | float | None]], heading: str
) -> pd.DataFrame:
    rows = list(dict.fromkeys(key for column in columns.values() for key in column))
    cells = {name: [column.get(row) for row in rows] for name, column in columns.items()}
    return pd.DataFrame({f"{heading} " if heading in cells else heading: rows, **cells}, dtype="O")


def peels(retro: Result) -> Table:
    frame = described.table(retro, "retro_peels")
    frame = frame[frame["peel"] > 0]
    columns = {"Years removed": frame["peel"], "Last year": frame["last_year"]}
    columns["Converged"] = frame["converged"]
    for name in described.MAIN_SERIES:
        if f"{name}_difference" in frame:
            columns[f"{described.title_of(retro, name)} (%)"] = 100 * frame[f"{name}_difference"]
    caption = f"Each peel's last estimate against the full fit's. {retro.summary['definition']}"
    return Table("Differences by peel", caption, pd.DataFrame(columns))


def selftest(selftest: Result) -> Table:
    frame = described.table(selftest, "selftest")
    columns = ["quantity", "truth", "median", "bias", "coverage", "n"]
    caption = "Bias is the median relative error. Coverage is the share of 95% intervals that hold "
    frame = _headed(selftest, frame[frame["year"].isna()], columns).drop_duplicates()
    return Table("Bias and coverage", caption + "the truth.", frame)
