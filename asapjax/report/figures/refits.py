"""Retrospectives, jitters, hindcasts, self-tests and reweighting."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from asapjax.report import described
from asapjax.report.described import MAIN_SERIES, NothingToShow, label_of, table, title_of
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, GREY, INK, VERMILION, Chart, chart
from asapjax.report.wording import counted, listed, rounded
from asapjax.runs.results import Result


def converged_rows(rows: pd.DataFrame) -> pd.DataFrame:
    kept = rows[rows["converged"].eq(True)]
    if kept.empty:
        raise NothingToShow("no run converged")
    return kept


def left_out(rows: pd.DataFrame, key: str, noun: str) -> str:
    """A sentence on the runs that failed, or nothing."""
    failed = rows.loc[~rows["converged"].eq(True), key].nunique()
    return f" Left out: {counted(failed, noun)} that did not converge." if failed else ""


@chart
def retrospective(retro: Result) -> Chart:
    """Each peel's history, and its difference from the full fit."""
    every = table(retro, "retro")
    rows = converged_rows(every)
    names = [name for name in MAIN_SERIES if name in rows]
    peels = {peel: part.set_index("year") for peel, part in rows.groupby("peel")}
    if 0 not in peels:
        raise NothingToShow("the full fit did not converge")
    labels = [f"\N{MINUS SIGN}{counted(peel, 'year')}" if peel else "All years" for peel in peels]
    figure, grid = canvas.panels(2 * len(names), 2, 2.35, legend=labels)
    colours, rho = [INK, *canvas.shades(len(peels) + 1)[-3::-1]], retro.summary.get("mohns_rho", {})
    for name, left, right in zip(names, grid[::2], grid[1::2], strict=True):
        for peel, colour in zip(peels.values(), colours, strict=True):
            values = peel[name].dropna()
            change = 100 * (values / peels[0][name].reindex(values.index) - 1)
            for axes, y in ((left, values), (right, change)):
                axes.plot(y.index, y, "o-", color=colour, lw=1.2, markevery=slice(-1, None))
        for axes in (left, right):
            axes.lines[0].set(linewidth=1.8, zorder=3)
        canvas.by_year(left, retro, name)
        canvas.label(right, f"Mohn's rho = {rounded(rho.get(name), 2)}", "Year", "Difference (%)")
    canvas.add_legend(figure, [Line2D([], [], color=colour) for colour in colours], labels)
    caption = "Refits without the last years of data (left), and their differences from the full "
    caption += "fit (right). End points that fall on one side show a bias in the latest estimates."
    alt = f"Line charts of {listed(title_of(retro, n) for n in names)} for each peel."
    return figure.describe("Retrospective", caption + left_out(every, "peel", "peel"), alt)


@chart
def jitter(jitter: Result) -> Chart:
    """The objective that each jittered start reached, and the spawning biomass at each optimum."""
    every = table(jitter, "jitter")
    rows, series = converged_rows(every), jitter.tables.get("jitter_series", pd.DataFrame())
    optima = list(series.groupby("optimum"))[:6] if "ssb" in series else []
    labels = [f"Optimum {number:g}" for number, _ in optima] if len(optima) > 1 else []
    figure, grid = canvas.panels(1 + bool(labels), height=2.7, legend=labels)
    above = rows["objective"] - jitter.summary["base_objective"]
    grid[0].axhline(0, color=GREY, linewidth=0.8)
    grid[0].plot(rows["run"], above, "o", color=BLUE)
    if above.abs().max() > 20:  # a far worse optimum must not hide a slightly better one
        grid[0].set_yscale("symlog", linthresh=1)
        grid[0].yaxis.set_major_formatter("{x:,g}")
    grid[0].set_ylim(1.3 * min(above.min(), -0.4), 1.3 * max(above.max(), 0.8))
    canvas.label(grid[0], "Objective", "Run", "Objective less the base fit's", whole=True)
    if labels:
        lines = [
            grid[1].plot(o["year"], o["ssb"], **canvas.pen(i))[0] for i, (_, o) in enumerate(optima)
        ]
        canvas.by_year(grid[1], jitter, "ssb")
        canvas.add_legend(figure, lines, labels)
    caption = "Each point is a refit from scattered starting values. A point below the line is a "
    caption += "better fit than the base run's." + left_out(every, "run", "run")
    return figure.describe("Jitter", caption, f"Objectives of {counted(len(rows), 'refit')}.")


@chart
def hindcast(hindcast: Result) -> Chart:
    """Each index beside the predictions made without its latest years."""
    rows = table(hindcast, "hindcast_predictions")
    rows = rows[rows["converged"].eq(True) & (rows["observed"] > 0)]
    rows = rows[rows["year"] >= rows["last_year"].min() - 8]
    groups = [part for _, part in rows.groupby("series", sort=False) if part["scored"].any()]
    labels = ["Observed", "Fitted with every year", "Predicted"]
    figure, grid = canvas.panels(len(groups), legend=labels)
    for axes, part in zip(grid, groups, strict=True):
        base, scored, name = part[part["peel"] == 0], part[part["scored"]], part["series"].iloc[0]
        handles = axes.plot(base["year"], base["observed"], "o", color=INK)
        handles += axes.plot(base["year"], base["predicted"], color=BLUE)
        handles += axes.plot(scored["year"], scored["predicted"], "D", color=VERMILION)
        mase = rounded(hindcast.summary["mase"].get(name), 2)
        mase = "not identified" if name in described.arbitrary_skill(hindcast) else mase
        canvas.label(
            axes, f"{name.removeprefix('index_')}: MASE {mase}", "Year", "Index, in its own units"
        )
        canvas.from_zero(axes)
    canvas.add_legend(figure, handles, labels)
    caption = "Predictions of index values that were held back. A mean absolute scaled error "
    caption += "(MASE) under 1 beats guessing that the index stays where it was."
    return figure.describe("Hindcast", caption, "Observed and predicted recent index values.")


@chart
def selftest(selftest: Result) -> Chart:
    """The errors of fits to data simulated from the model itself."""
    rows = table(selftest, "selftest").dropna(subset="year")
    names = [name for name in MAIN_SERIES if name in set(rows["quantity"])]
    figure, grid = canvas.panels(len(names), height=2.5)
    for axes, name in zip(grid, names, strict=True):
        part = rows[rows["quantity"] == name].astype({"year": float})
        axes.axhline(0, color=GREY, linewidth=0.8)
        canvas.band(axes, part["year"], *100 * np.array(part[["error_q05", "error_q95"]]).T)
        axes.plot(part["year"], 100 * part["bias"], color=BLUE)
        canvas.label(axes, title_of(selftest, name), "Year", "Error (%)")
    caption = "The median error, and the middle 90% of errors, when the model is fitted to data "
    caption += "simulated from its own estimates."
    alt = f"Relative error by year of {listed(label_of(selftest, name) for name in names)}."
    return figure.describe("Self-test", caption, alt)


@chart
def reweighting(reweight: Result) -> Chart:
    """Each composition's weight at each iteration."""
    weights = table(reweight, "reweight").pivot(
        index="iteration", columns="series", values="weight"
    )
    figure, [axes] = canvas.panels(legend=list(weights))
    lines = [axes.plot(weights[x], marker="o", **canvas.pen(i))[0] for i, x in enumerate(weights)]
    canvas.label(axes, "", "Iteration", "Multiplier of the sample size", whole=True)
    canvas.add_legend(figure, lines, list(weights))
    return figure.describe("Weights", "Level lines have settled.", "Line chart of the weights.")
