"""What the catch and indices at age say about year classes, apart from the model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from asapjax.report.described import series_title, table
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, Chart, chart
from asapjax.report.figures.series import Names, fit_handles
from asapjax.runs.results import Result

_FEWEST_POINTS = 3


def _by_cohort(fit: Result, series: Names) -> dict[str, list[pd.DataFrame]]:
    """Observed and fitted log numbers as (year class, age), less the plus group, by title."""
    found = {}
    for _, rows in table(fit, "sampled_numbers", series=series).groupby("series", sort=False):
        title = series_title(rows["kind"].iloc[0], rows["source"].iloc[0])
        rows = rows[(rows["age"] < rows["age"].max()) & (rows["observed"] > 0)]
        if rows["age"].nunique() >= _FEWEST_POINTS:
            rows = rows.assign(cohort=rows["year"] - rows["age"])
            cells = [rows.pivot_table(x, "cohort", "age") for x in ("observed", "predicted")]
            found[title] = [np.log(each.where(each > 0)) for each in cells]
    return found


def total_mortality(logs: pd.DataFrame) -> pd.Series:
    """Minus the slope of each year class's log numbers, from the age at which they peak."""
    logs = logs.dropna(how="all")
    ages = logs.columns.to_numpy(float)
    logs = logs.where(ages >= logs.idxmax(axis=1).to_numpy(float)[:, None])
    logs = logs[logs.count(axis=1) >= _FEWEST_POINTS]
    x = logs * 0 + ages
    x = x.sub(x.mean(axis=1), axis=0)
    return -(x * logs).sum(axis=1) / (x**2).sum(axis=1)


@chart
def catch_curves(fit: Result, series: Names = None) -> Chart:
    """Total mortality of each year class, from the slope of its log numbers at age."""
    groups, labels = _by_cohort(fit, series), ["From observed numbers", "From fitted numbers"]
    slopes = {title: list(map(total_mortality, cells)) for title, cells in groups.items()}
    slopes = {title: pair for title, pair in slopes.items() if len(pair[0])}
    figure, grid = canvas.panels(len(slopes), legend=labels)
    for axes, (title, (observed, fitted)) in zip(grid, slopes.items(), strict=True):
        axes.plot(observed.index, observed, "o", color=canvas.INK, markersize=2.8)
        axes.plot(fitted.index, fitted, color=BLUE)
        canvas.label(axes, title, "Year class", "Z (per year)")
        canvas.from_zero(axes)
    canvas.add_legend(figure, fit_handles()[:2], labels)
    caption = "Total mortality Z from the decline of each year class after its peak age, without "
    caption += "the plus group. Selectivity that changes with age biases it."
    return figure.describe("Catch curves", caption, "Total mortality by year class and source.")


@chart
def cohort_consistency(fit: Result, series: Names = None) -> Chart:
    """How well a year class's numbers at one age foretell its numbers at the next."""
    groups, labels = _by_cohort(fit, series), ["Observed", "Fitted"]
    figure, grid = canvas.panels(len(groups), legend=labels)
    for axes, (title, cells) in zip(grid, groups.items(), strict=True):
        observed, fitted = (np.diag(x.corr(min_periods=_FEWEST_POINTS + 1), 1) for x in cells)
        axes.plot(cells[0].columns[:-1], observed, "o", color=canvas.INK)
        axes.plot(cells[1].columns[:-1], fitted, color=BLUE)
        axes.axhline(0, color=canvas.GREY, linewidth=0.8)
        axes.set_ylim(-1.05, 1.05)
        canvas.label(axes, title, "Age", "Correlation")
    canvas.add_legend(figure, fit_handles()[:2], labels)
    caption = "The correlation, across year classes, of log numbers at each age with those at the "
    caption += "next. Values near 1 mean that the source follows year classes well."
    return figure.describe("Year-class consistency", caption, "Correlations by age and source.")
