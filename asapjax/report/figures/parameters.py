"""The likelihood and the parameters."""

from __future__ import annotations

import numpy as np

from asapjax.engine.intervals import interval
from asapjax.report.described import MAIN_SERIES, NothingToShow, table, title_of, words
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, GREY, VERMILION, Chart, chart
from asapjax.report.wording import rounded
from asapjax.runs.results import Result

_MOST_ROWS, _MOST_PINNED = 30, 8


@chart
def likelihood(fit: Result) -> Chart:
    """The components of the objective."""
    rows = table(fit, "likelihood")
    rows = rows[(rows["value"] != 0) & np.isfinite(rows["value"])]
    if rows.empty:
        raise NothingToShow("every component is zero or undefined")
    figure, axes = canvas.row_panel([words(name) for name in rows["component"]])
    bars = axes.barh(np.arange(len(rows)), rows["value"], 0.7, color=BLUE)
    axes.bar_label(bars, [rounded(value, 4) for value in rows["value"]], padding=3, size=8)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.use_sticky_edges = bool(rows["value"].min() > 0)
    axes.margins(x=0.1)
    axes.grid(False)
    canvas.label(axes, "", "Negative log-likelihood")
    total = rounded(fit.summary.get("objective"), 7)
    caption = f"The components sum to {total}; those that are zero are left out. They may hold "
    caption += "constants, so their sizes do not show their influence: a profile does."
    alt = f"Bar chart of {len(rows)} likelihood components."
    return figure.describe("Likelihood components", caption, alt)


@chart
def parameter_bounds(fit: Result) -> Chart:
    """Where each estimate lies between its bounds, for those nearest to one."""
    rows = table(fit, "parameters")
    width = rows["upper"] - rows["lower"]
    rows = rows.assign(
        place=(rows["value"] - rows["lower"]) / width,
        begun=(rows["start"] - rows["lower"]) / width,
        se=rows["se"] / width,
    )[np.isfinite(width) & (rows["status"] != "fixed")].dropna(subset="place")
    if rows.empty:
        raise NothingToShow("no estimated parameter has two bounds")
    count = len(rows)
    nearest = rows.loc[(rows["place"] - 0.5).abs().sort_values(ascending=False).index]
    pinned = nearest["status"] == "on bound"
    rows = nearest[~pinned | (pinned.cumsum() <= _MOST_PINNED)].head(_MOST_ROWS).sort_index()
    labels = ["Estimate, with 95% interval", "On a bound", "Not identified", "Starting value"]
    figure, axes = canvas.row_panel(list(rows["parameter"]), labels)
    row = np.arange(len(rows))
    axes.hlines(row, *interval(rows["place"], rows["se"], signed=True), color=canvas.SKY)
    marks = {"estimated": ("o", BLUE), "on bound": ("D", VERMILION), "not identified": ("X", "k")}
    handles = []
    for status, (marker, colour) in marks.items():
        chosen = (rows["status"] == status).to_numpy()
        handles += axes.plot(rows["place"][chosen], row[chosen], marker, color=colour, ms=5)
    handles += axes.plot(rows["begun"], row, "|", color=GREY, markersize=7)
    axes.set_xticks([0, 0.5, 1], ["Lower bound", "Midway", "Upper bound"])
    axes.set_xlim(-0.03, 1.06)
    axes.vlines([0, 1], -1, len(rows), color=GREY, linewidth=0.8, zorder=1)
    canvas.add_legend(figure, handles, labels)
    caption = "Each estimate is placed between its bounds."
    if len(rows) < count:
        caption += f" Of {count}, these {len(rows)} are nearest to one"
        caption += (
            f", with {_MOST_PINNED} of the {pinned.sum()} on one."
            if pinned.sum() > _MOST_PINNED
            else "."
        )
    return figure.describe("Parameters and bounds", caption, "Dot plot of estimates within bounds.")


@chart
def precision(fit: Result) -> Chart:
    """The coefficients of variation of spawning biomass, recruits and F by year."""
    rows = table(fit, "time_series")
    names = [n for n in MAIN_SERIES if f"{n}_se" in rows and rows[f"{n}_se"].any()]
    labels = [title_of(fit, name) for name in names]
    figure, [axes] = canvas.panels(min(len(names), 1), height=2.6, legend=labels)
    handles = [
        axes.plot(rows["year"], rows[f"{name}_se"] / rows[name], **canvas.pen(i))[0]
        for i, name in enumerate(names)
    ]
    canvas.label(axes, "", "Year", "CV")
    canvas.from_zero(axes)
    canvas.add_legend(figure, handles, labels)
    caption = "Each year's standard error over its estimate."
    return figure.describe("Precision by year", caption, "Line chart of CVs by year.")
