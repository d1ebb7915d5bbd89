"""The data that were fitted, and the fits to catches, discards and indices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from asapjax.engine.intervals import NORMAL_95
from asapjax.report.described import NothingToShow, residual_checks, series_title, table
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, GREY, INK, VERMILION, Chart, chart
from asapjax.report.residual_limits import rmse_limits
from asapjax.report.wording import listed, rounded, span
from asapjax.runs.results import Result

KINDS = {"catch": "Catches", "discards": "Discards", "index": "Indices"}
Names = str | Sequence[str] | None


def fitted_series(fit: Result, kind: str | None = None, series: Names = None) -> pd.DataFrame:
    """The rows of the series that hold any observation."""
    rows = table(fit, "series_fits", kind=kind, series=series)
    rows = rows[(rows["observed"] > 0).groupby(rows["series"]).transform("any")]
    if rows.empty:
        raise NothingToShow("these series hold no observations")
    return rows


@chart
def data_coverage(fit: Result) -> Chart:
    """The years in which each series and composition counts in the fit."""
    parts = [
        fit.tables[name] for name in ("series_fits", "composition_means") if name in fit.tables
    ]
    if not parts:
        raise NothingToShow("this fit lists no observations")
    rows = pd.concat(parts).reindex(columns=["series", "kind", "source", "axis", "year", "log_sd"])
    rows = rows[(rows["kind"] != "tags") & rows[["log_sd", "axis"]].notna().any(axis=1)]
    rows = rows.assign(axis=rows["axis"].astype(object).fillna("")).sort_values(
        "kind", kind="stable"
    )
    sources = rows.groupby(["series", "kind", "source", "axis"], sort=False)["year"]
    if rows.empty:
        raise NothingToShow("no observation counts in this fit")
    figure, axes = canvas.row_panel([series_title(*key[1:]) for key, _ in sources])
    kinds = list(rows["kind"].unique())
    for row, ((_, kind, _, axis), years) in enumerate(sources):
        colour = canvas.pen(kinds.index(kind))["color"]
        face = "white" if axis else colour
        axes.plot(years, np.full(len(years), row), "o", color=colour, mfc=face, markersize=4.2)
    canvas.label(axes, "", "Year")
    caption = "The years in which each source counts in the fit. Filled points are totals and "
    caption += "open points are compositions."
    alt = f"Timeline of {len(sources)} sources over {span(rows['year'].min(), rows['year'].max())}."
    return figure.describe("Data coverage", caption, alt)


@chart
def removals(fit: Result) -> Chart:
    """Observed catches and discards, stacked by fleet."""
    rows = fitted_series(fit)
    rows = rows[rows["kind"].isin(["catch", "discards"])]
    if "catch" not in set(rows["kind"]):
        raise NothingToShow("this fit has no catch series")
    titles = {
        name: series_title(part["kind"].iloc[0], part["source"].iloc[0])
        for name, part in rows.groupby("series", sort=False)
    }
    groups = rows.groupby("units", sort=False)
    figure, grid = canvas.panels(len(groups), 1, 2.7, legend=list(titles.values()))
    handles = {}
    for axes, (units, part) in zip(grid, groups, strict=True):
        cells = part.pivot_table("observed", "year", "series", "sum", fill_value=0, sort=False)
        cells = cells.reindex(np.arange(cells.index.min(), cells.index.max() + 1), fill_value=0)
        edges, base = np.append(cells.index, cells.index[-1] + 1) - 0.5, np.zeros(len(cells))
        for name in cells:
            i, top = list(titles).index(name), base + cells[name].clip(lower=0).to_numpy()
            handles[name], base = axes.stairs(top, edges, baseline=base, fill=True, lw=0), top
            hatch = ("", "////", "....", "xxxx")[i // len(canvas.COLOURS) % 4]
            handles[name].set(facecolor=canvas.pen(i)["color"], edgecolor="white", hatch=hatch)
        canvas.label(axes, "Observed removals", "Year", str(units) or "Units of the input")
        axes.set_xlim(rows["year"].min() - 1, rows["year"].max() + 1)
        canvas.from_zero(axes)
    canvas.add_legend(figure, [handles[name] for name in titles], list(titles.values()))
    alt = f"Stacked chart of removals by year for {listed(titles.values())}."
    return figure.describe("Removals by fleet", "Observed catches and discards, stacked.", alt)


@chart
def index_trends(fit: Result) -> Chart:
    """Every observed index on one scale, to show whether they agree."""
    rows = fitted_series(fit, "index").dropna(subset="log_sd")
    rows = rows.assign(log=np.log(rows["observed"]))
    groups = rows.groupby("series", sort=False)
    if len(groups) < 2:
        raise NothingToShow("there are fewer than two indices")
    rows["score"] = (rows["log"] - groups["log"].transform("mean")) / groups["log"].transform("std")
    cells = rows.pivot_table("score", "series", "year", sort=False, dropna=False)
    years = np.arange(rows["year"].min(), rows["year"].max() + 1)
    names = groups["source"].first()
    figure, axes = canvas.row_panel(list(names))
    cells = cells.reindex(index=names.index, columns=years)
    mesh = axes.pcolormesh(years, np.arange(len(names)), cells, cmap="PuOr_r", rasterized=True)
    mesh.set_clim(-2.5, 2.5)
    box = axes.get_position()
    axes.set_position((box.x0, box.y0, box.width - 0.08, box.height))
    scale = figure.add_axes((box.x1 - 0.065, box.y0, 0.015, box.height))
    figure.colorbar(mesh, scale, label="SD", ticks=[-2, 0, 2])
    axes.grid(False)
    canvas.label(axes, "", "Year")
    caption = "The log of each index, in standard deviations from its own mean: orange is high and "
    caption += "purple low. Indices that agree change colour together."
    return figure.describe("Trends in the indices", caption, "Heat map of every index by year.")


@chart
def series_fits(fit: Result, kind: str | None = None, series: Names = None) -> Chart:
    """Observed and fitted values beside their residuals, for a kind or for named series."""
    rows = fitted_series(fit, kind, series)
    groups = rows.groupby("series", sort=False)
    labels = ["Observed, with 95% interval", "Fitted"]
    if ((rows["observed"] > 0) & rows["log_sd"].isna()).any():
        labels.append("Observed, given no weight")
    figure, grid = canvas.panels(2 * len(groups), 2, 1.95, legend=labels)
    for (_, part), left, right in zip(groups, grid[::2], grid[1::2], strict=True):
        _draw_fit(left, part)
        draw_residuals(right, part["year"], part["residual"])
        right.set_xlim(left.get_xlim())
        rmse = np.sqrt((part["residual"] ** 2).mean())
        canvas.label(right, f"Residuals: RMSE {rounded(rmse, 2)}", "Year", "Standard deviations")
    canvas.add_legend(figure, fit_handles()[: len(labels)], labels)
    sources = listed(rows["source"])
    title = f"{KINDS.get(kind or '', 'Series')}: {sources}"
    caption = "Residuals are log(observed / fitted) over the standard deviation that the fit "
    caption += "assumes. About 95% should lie in the grey band, with no long runs of one sign."
    return figure.describe(title, caption, f"Observed and fitted values by year for {sources}.")


def fit_handles() -> list[Line2D]:
    return [
        Line2D([], [], color=INK, marker="o", linestyle=""),
        Line2D([], [], color=BLUE),
        Line2D([], [], color=GREY, marker="x", linestyle=""),
    ]


def draw_observed(
    axes: Axes, x: pd.Series, value: pd.Series, lower: pd.Series, upper: pd.Series
) -> None:
    """Points with bars, as two artists however many there are."""
    gaps = np.full(len(x), np.nan)
    bars = np.column_stack([lower, upper, gaps]).ravel()
    axes.plot(np.repeat(np.asarray(x, float), 3), bars, color="#A5AEB8", linewidth=0.8)
    axes.plot(x, value, "o", color=INK, markersize=2.8, zorder=3)


def _draw_fit(axes: Axes, rows: pd.DataFrame) -> None:
    seen = rows[rows["observed"] > 0]
    rows = rows[rows["year"].between(seen["year"].min(), seen["year"].max())]
    used, unused = seen.dropna(subset="log_sd"), seen[seen["log_sd"].isna()]
    value, spread = used["observed"], np.exp(NORMAL_95 * used["log_sd"].clip(upper=50))
    draw_observed(axes, used["year"], value, value / spread, value * spread)
    axes.plot(unused["year"], unused["observed"], "x", color=GREY)
    fitted = rows[rows["predicted"] > 0]
    axes.plot(fitted["year"], fitted["predicted"], color=BLUE, marker=canvas.lone_marker(fitted))
    first = rows.iloc[0]
    canvas.label(
        axes,
        series_title(first["kind"], first["source"]),
        "Year",
        first["units"] or "Units of the input",
    )
    canvas.from_zero(axes, 1.5 * rows[["observed", "predicted"]].max().max())


def draw_residuals(axes: Axes, x: pd.Series, residuals: pd.Series) -> None:
    axes.axhspan(-NORMAL_95, NORMAL_95, color="#EEF1F4", linewidth=0, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.grid(False)
    for side, colour in ((residuals > 0, BLUE), (residuals <= 0, VERMILION)):
        stems = np.outer(residuals[side], [0, 1, np.nan]).ravel()
        axes.plot(np.repeat(x[side], 3), stems, "o-", color=colour, lw=1, ms=2.5, markevery=(1, 3))
    reach = 1.1 * np.nanmax([2.4, *np.abs(residuals[np.isfinite(residuals)])])
    axes.set_ylim(-reach, reach)


@chart
def residual_spread(fit: Result) -> Chart:
    """Each series' RMSE against the range that its number of observations allows."""
    rows = residual_checks(fit, "series")
    labels = ["95% range if the assumed errors are right", "RMSE"]
    figure, axes = canvas.row_panel(list(rows["title"]), labels)
    place = np.arange(len(rows))
    bars = axes.hlines(place, *rmse_limits(rows["n"]), color=canvas.PALE, linewidth=7)
    points = axes.plot(rows["standardised_rmse"], place, "o", color=BLUE, markersize=5)
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.set_xlim(left=0)
    canvas.label(axes, "", "Root mean square of the standardised residuals")
    canvas.add_legend(figure, [bars, *points], labels)
    caption = "To the right of its bar, a series is fitted worse than its CVs claim; to the left, "
    caption += "better. Catches usually lie far to the left, because F is free to match them."
    return figure.describe("Size of the residuals", caption, "Dot plot of RMSE by series.")
