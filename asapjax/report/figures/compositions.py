"""Fits to age, length and tag compositions."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from asapjax.engine.intervals import NORMAL_95
from asapjax.report.described import NothingToShow, series_title, table
from asapjax.report.figures import canvas
from asapjax.report.figures.arrays import axis_title
from asapjax.report.figures.canvas import BLUE, GREY, INK, VERMILION, Chart, chart
from asapjax.report.figures.series import Names, draw_observed, fit_handles
from asapjax.report.wording import listed, rounded, span
from asapjax.runs.results import Result

_BAR = "#BCC5CE"
_BAR_LABELS = ["Observed", "Fitted"]


def composition_title(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    return series_title(first["kind"], first["source"], first["axis"])


def _rows(fit: Result, name: str, series: Names) -> pd.DataFrame:
    """Tags have no years, so they come only when named."""
    rows = table(fit, name, series=series)
    return rows[rows["kind"] != "tags"] if series is None else rows


def _groups(fit: Result, name: str, series: Names) -> list[pd.DataFrame]:
    return [part for _, part in _rows(fit, name, series).groupby("series", sort=False)]


def _bar_legend(figure: Chart) -> None:
    canvas.add_legend(figure, [Patch(color=_BAR), Line2D([], [], color=BLUE)], _BAR_LABELS)


@chart
def composition_totals(fit: Result, series: Names = None) -> Chart:
    """Each composition averaged over its years, weighted by sample size."""
    groups = _groups(fit, "composition_fits", series)
    figure, grid = canvas.panels(len(groups), legend=_BAR_LABELS)
    for axes, rows in zip(grid, groups, strict=True):
        weighted = rows[["observed", "predicted"]].mul(rows["sample_size"], axis=0)
        totals = weighted.groupby(rows["bin"]).sum()
        totals, bins = totals / totals.sum(), totals.index.to_numpy(float)
        middles = (bins[1:] + bins[:-1]) / 2 if len(bins) > 1 else bins + 0.5
        edges = [2 * bins[0] - middles[0], *middles[: len(bins) - 1], 2 * bins[-1] - middles[-1]]
        axes.stairs(totals["observed"], edges, fill=True, color=_BAR)
        axes.plot(bins, totals["predicted"], "o-", color=BLUE, markersize=2.5)
        canvas.label(axes, composition_title(rows), axis_title(rows["axis"].iloc[0]), "Proportion")
        canvas.from_zero(axes)
    _bar_legend(figure)
    caption = "Each composition averaged over its years, weighted by sample size. A misfit here "
    caption += "points to the shape of selectivity."
    alt = f"Observed and fitted proportions for {listed(map(composition_title, groups))}."
    return figure.describe("Compositions, all years together", caption, alt)


@chart
def composition_years(fit: Result, series: str | None = None) -> Chart:
    """One composition (by default the first) year by year. For tags, by length at release."""
    rows = _groups(fit, "composition_fits", series)[0]
    width = len(rows[["group", "bin"]].drop_duplicates())
    observed, predicted = (rows[x].to_numpy().reshape(-1, width) for x in ("observed", "predicted"))
    heads, bins = rows.iloc[::width], rows.iloc[:width]
    columns = 4 if len(heads) <= 8 else 6 if width > 14 or len(heads) <= 30 else 8
    lines = math.ceil(len(heads) / columns)
    figure, [axes] = canvas.panels(
        1, 1, 0.9 + (0.95 if lines <= 4 else 0.72) * lines, legend=_BAR_LABELS, left=0.3
    )
    # All years share one set of axes, each in a unit cell: that draws many times faster.
    line, column = np.divmod(np.arange(len(heads)), columns)
    is_new_group = (bins["group"] != bins["group"].shift()).to_numpy()
    place = np.arange(width) + np.cumsum(is_new_group) - 0.5
    step = 0.88 / (place[-1] + 0.5)
    x, floor = column[:, None] + 0.03 + step * place, -1.0 - line[:, None]
    top = np.nanmax([observed, predicted])
    bars = np.stack([0 * observed, observed, observed, 0 * observed], -1).reshape(len(x), -1)
    corners = (x[..., None] + 0.45 * step * np.array([-1, -1, 1, 1])).reshape(len(x), -1)
    outlines = np.stack([corners, floor + 0.72 * bars / top], -1)
    cells = np.column_stack([column, floor])[:, None] + [(0, 0), (0, 0.92), (0.95, 0.92), (0.95, 0)]
    axes.add_collection(PolyCollection(list(cells), facecolor="#F5F7F9", linewidth=0))
    axes.add_collection(PolyCollection(list(outlines), facecolor=_BAR, edgecolor=_BAR, lw=0.3))
    curves = np.stack([x, floor + 0.72 * predicted / top], -1)
    pieces = [part for each in curves for part in np.split(each, np.flatnonzero(is_new_group)[1:])]
    axes.add_collection(LineCollection(pieces, color=BLUE, linewidth=1.1))
    is_tags = heads["kind"].iloc[0] == "tags"
    for left, base, year, size in zip(
        column, -line, heads["year"], heads["sample_size"], strict=True
    ):
        name = f"From {year:g}" if is_tags else f"{year:g}"
        axes.text(left + 0.03, base - 0.11, f"{name}, n={rounded(size, 2)}", size=7.5, va="top")
    room = 8.5 / columns / (0.16 + 0.06 * len(f"{bins['bin'].max():.0f}"))
    ticks = np.flatnonzero(bins.groupby("group").cumcount() % math.ceil(width / room) == 0)
    shown = min(columns, len(heads))
    axes.set_xticks(x[:shown, ticks].ravel(), [f"{b:.0f}" for b in bins["bin"].iloc[ticks]] * shown)
    axes.tick_params(labelsize=7)
    axes.set(xlim=(-0.03, columns), ylim=(-lines - 0.03, 0), yticks=[])
    axes.spines[:].set_visible(False)
    title = composition_title(rows)
    canvas.label(axes, title)
    axes.set_xlabel(axis_title(bins["axis"].iloc[0]))
    _bar_legend(figure)
    each = "length at release" if is_tags else "year"
    caption = f"Proportions for each {each}, on one scale whose tallest is {rounded(top, 2)}; n is "
    caption += "the sample size in the likelihood."
    if is_new_group.sum() > 1:
        caption += f" From left to right in each: {listed(bins['group'])}."
    alt = f"Observed bars and fitted lines for each {each} of {title}."
    return figure.describe(f"{title}, by {each}", caption, alt)


def _bubble_grid(
    every: pd.DataFrame, legend: list[str]
) -> tuple[Chart, list[Axes], list[pd.DataFrame]]:
    parts = [part for _, part in every.groupby(["series", "group"], sort=False)]
    longest = max((rows["year"].max() - rows["year"].min() for rows in parts), default=0)
    most = max((rows["bin"].nunique() for rows in parts), default=0)
    columns = 1 if longest > 50 or len(parts) == 1 else 2
    height = float(np.clip(1.4 + 0.1 * most, 2.2, 2.9))
    figure, grid = canvas.panels(len(parts), columns, height, legend=legend)
    for axes, rows in zip(grid, parts, strict=True):
        group = rows["group"].iloc[0]
        title = composition_title(rows) + ("" if group == "all" else f", {group}")
        canvas.label(axes, title, "Year", axis_title(rows["axis"].iloc[0]))
        canvas.whole_rows(axes)
        axes.grid(False)
    return figure, grid, parts


@chart
def composition_residuals(fit: Result, series: Names = None) -> Chart:
    """Pearson residuals of the compositions by year, as bubbles."""
    caption = "Pearson residuals, by area up to 6. Look for blocks of one colour, or bands along "
    caption += "a row or a year class."
    rows = _rows(fit, "composition_fits", series)
    return residual_bubbles(rows, "Composition residuals", caption)


def residual_bubbles(every: pd.DataFrame, title: str, caption: str) -> Chart:
    labels = ["More than fitted", "Fewer than fitted", "Residual of 1", "Residual of 3"]
    figure, grid, parts = _bubble_grid(every, labels)
    cells = [canvas.cell_area(a, p["year"], p["bin"]) for a, p in zip(grid, parts, strict=True)]
    unit = max(min(cells) / 2.8, 14)
    for axes, rows in zip(grid, parts, strict=True):
        area = unit * rows["residual"].clip(-6, 6)
        canvas.bubbles(axes, rows["year"], rows["bin"], area, color=BLUE, alpha=0.7)
        canvas.bubbles(axes, rows["year"], rows["bin"], -area, color="#FBE9DC", edgecolor=VERMILION)
    keys = [(BLUE, BLUE, 2), ("#FBE9DC", VERMILION, 2), ("white", INK, 1), ("white", INK, 3)]
    handles = [
        Line2D([], [], marker="o", ls="", mfc=face, mec=edge, mew=0.6, ms=math.sqrt(unit * size))
        for face, edge, size in keys
    ]
    canvas.add_legend(figure, handles, labels)
    names = listed(rows["source"].iloc[0] for rows in parts)
    alt = f"Bubble plots of residuals by year for {names}."
    return figure.describe(f"{title}: {names}", caption, alt)


@chart
def composition_bubbles(fit: Result, series: Names = None) -> Chart:
    """The observed compositions by year, as bubbles."""
    figure, grid, parts = _bubble_grid(_rows(fit, "composition_fits", series), [])
    for axes, rows in zip(grid, parts, strict=True):
        largest = rows["observed"].max()
        area = 1.2 * canvas.cell_area(axes, rows["year"], rows["bin"]) * rows["observed"] / largest
        canvas.bubbles(axes, rows["year"], rows["bin"], area, color=GREY, alpha=0.65)
    caption = "Area is the observed proportion, scaled within each panel. A strong year class "
    caption += "shows as a rising diagonal."
    names = listed(rows["source"].iloc[0] for rows in parts)
    alt = f"Bubble plots of observed proportions by year for {names}."
    return figure.describe(f"Observed compositions: {names}", caption, alt)


@chart
def mean_fits(fit: Result, series: Names = None) -> Chart:
    """Mean age or length by year, observed and fitted."""
    groups = _groups(fit, "composition_means", series)
    labels = ["Observed, with 95% interval", "Fitted"]
    figure, grid = canvas.panels(len(groups), legend=labels)
    for axes, rows in zip(grid, groups, strict=True):
        mean, reach = rows["observed"], NORMAL_95 * rows["se"]
        draw_observed(axes, rows["year"], mean, mean - reach, mean + reach)
        axes.plot(rows["year"], rows["predicted"], color=BLUE, marker=canvas.lone_marker(rows))
        y = f"Mean {axis_title(rows['axis'].iloc[0]).lower()}".replace(" age", " age (years)")
        canvas.label(axes, composition_title(rows), "Year", y)
    canvas.add_legend(figure, fit_handles()[:2], labels)
    title = "Mean " + " and ".join(sorted({rows["axis"].iloc[0] for rows in groups}))
    caption = "Intervals follow from the sample sizes in the likelihood. If the line misses many "
    caption += "of them, those sample sizes are too large."
    return figure.describe(title, caption, f"{title} by year for {len(groups)} compositions.")


@chart
def sample_sizes(fit: Result, series: Names = None) -> Chart:
    """The sample sizes in the likelihood beside the effective ones."""
    groups = _groups(fit, "composition_means", series)
    labels = ["Effective", "In the likelihood"]
    figure, grid = canvas.panels(len(groups), legend=labels)
    for axes, rows in zip(grid, groups, strict=True):
        effective, given = rows["effective_sample_size"], rows["sample_size"]
        axes.plot(rows["year"], effective, "o", color=INK, markersize=2.8)
        axes.plot(rows["year"], given, color=BLUE, marker=canvas.lone_marker(rows))
        _log_scale(axes, pd.concat([effective, given]))
        canvas.label(axes, composition_title(rows), "Year", "Sample size")
    canvas.add_legend(figure, fit_handles()[:2], labels)
    caption = "The effective size is the multinomial sample that would miss the fit by as much as "
    caption += "the observed one does. The scale is logarithmic."
    years = span(min(g["year"].min() for g in groups), max(g["year"].max() for g in groups))
    return figure.describe("Sample sizes", caption, f"Given and effective sample sizes, {years}.")


def _log_scale(axes: Axes, values: pd.Series) -> None:
    powers = np.log10(values[np.isfinite(values) & (values > 0)])
    if powers.empty:
        raise NothingToShow("there are no sample sizes")
    ticks = 10.0 ** np.arange(math.floor(powers.min() - 0.01), math.ceil(powers.max() + 0.01) + 1)
    axes.set_yscale("log")
    axes.minorticks_off()
    axes.set_yticks(ticks, [f"{tick:,g}" for tick in ticks])
