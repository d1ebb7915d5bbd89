"""Discard estimates and standardised CPUE."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from asapjax.engine.intervals import NORMAL_95, interval
from asapjax.report.described import table, words
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, GREY, Chart, chart
from asapjax.report.figures.series import draw_observed
from asapjax.report.wording import listed, span
from asapjax.runs.results import Result

METHODS = {
    "lnr": "LNR",
    "lnr2": "LNR2",
    "sub": "Subtraction",
    "sub2": "Subtraction2",
    "ratio": "Ratio",
}
_MARKERS = "osD^v"


def _method_points(axes: Axes, rows: pd.DataFrame, place: pd.Series, upright: bool) -> list[Line2D]:
    """Each method's estimates and intervals, side by side at `place`."""
    handles = []
    for i, method in enumerate(METHODS):
        chosen = (rows["method"] == method).to_numpy()
        at, value = np.asarray(place)[chosen] + 0.14 * (i - 2), rows["mortality"][chosen]
        reach, colour = NORMAL_95 * rows["mortality_se"][chosen], canvas.COLOURS[i]
        bars = axes.vlines if upright else axes.hlines
        bars(at, value - reach, value + reach, color=colour, linewidth=0.9)
        points = (at, value) if upright else (value, at)
        handles += axes.plot(*points, _MARKERS[i], color=colour, markersize=4.5)
    return handles


@chart
def discard_methods(discards: Result) -> Chart:
    """Discard mortality by each method in the years with observers."""
    rows, labels = table(discards, "discards"), list(METHODS.values())
    groups = rows.groupby("basis", sort=False)
    figure, grid = canvas.panels(len(groups), 1, 2.5, legend=labels)
    for axes, (basis, part) in zip(grid, groups, strict=True):
        handles = _method_points(axes, part, part["year"], upright=True)
        canvas.label(axes, f"By {basis}", "Year", f"Discard mortality ({discards.units})")
        canvas.from_zero(axes)
    canvas.add_legend(figure, handles, labels)
    caption = "Five estimates of the weight of discards that die, in the years with observers."
    caption += " Bars are 95% intervals." if rows["mortality_se"].notna().any() else ""
    alt = f"Discard mortality by method for {span(rows['year'].min(), rows['year'].max())}."
    return figure.describe("Discard methods side by side", caption, alt)


@chart
def discard_predictions(discards: Result) -> Chart:
    """Discard mortality by each approach and method in the years without observers."""
    rows, labels = table(discards, "discard_predictions"), list(METHODS.values())
    place, names = (rows["year"].astype(str) + ": " + rows["approach"].map(words)).factorize()
    figure, [axes] = canvas.panels(1, 1, 1 + 0.42 * len(names), legend=labels, left=1.7)
    canvas.name_rows(axes, list(names), 1.6)
    axes.axvline(0, color=GREY, linewidth=0.8)
    handles = _method_points(axes, rows, place, upright=False)
    canvas.label(axes, "", f"Discard mortality ({discards.units})")
    canvas.add_legend(figure, handles, labels)
    caption = "Each row is a way to do without observers. Bars are 95% prediction intervals, where "
    caption += "there is a basis for one. A negative estimate is shown as calculated."
    alt = f"Dot plot of predicted discard mortality for {listed(rows['year'])}."
    return figure.describe("Discards in years without observers", caption, alt)


@chart
def cpue_index(cpue: Result) -> Chart:
    """The standardised CPUE index."""
    rows = table(cpue, "cpue")
    figure, [axes] = canvas.panels()
    draw_observed(
        axes, rows["year"], rows["index"], *interval(rows["index"], rows["index"] * rows["se"])
    )
    for _, part in rows.groupby("period"):
        axes.plot(part["year"], part["index"], color=BLUE)
    canvas.label(axes, "Standardised CPUE", "Year", "Index (relative)")
    canvas.from_zero(axes)
    caption = "Bars are 95% intervals. Each period has its own line and its own scale."
    return figure.describe("Standardised CPUE", caption, "Line chart of the CPUE index by year.")
