"""One-step-ahead residuals, of compositions and of series."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from asapjax.report.described import NothingToShow, table, words
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, GREY, Chart, chart
from asapjax.report.figures.compositions import composition_title, residual_bubbles
from asapjax.report.figures.series import Names
from asapjax.report.wording import listed
from asapjax.runs.results import Result


def _rows(fit: Result, series: Names) -> pd.DataFrame:
    """The residuals, with the source and axis that the fit's other tables give each series."""
    rows = table(fit, "osa_residuals", series=series).dropna(subset="residual")
    known = [fit.tables[x] for x in ("series_fits", "composition_means") if x in fit.tables]
    about = pd.concat([*known, rows]).drop_duplicates("series").set_index("series")
    about = about.reindex(columns=["source", "axis"]).loc[rows["series"]].astype(object)
    return rows.assign(
        source=np.where(about["source"].isna(), rows["series"].map(words), about["source"]),
        axis=np.where(rows["bin"].isna(), "", about["axis"].fillna("age")),
        group=rows.get("group", "all"),
    )


@chart
def osa_quantiles(fit: Result, series: Names = None) -> Chart:
    """One-step-ahead residuals against the quantiles of a standard normal."""
    groups = [part for _, part in _rows(fit, series).groupby(["series", "axis"], sort=False)]
    figure, grid = canvas.panels(len(groups))
    for axes, rows in zip(grid, groups, strict=True):
        count, found = len(rows), np.sort(rows["residual"])
        rank = np.arange(1, count + 1)
        expected = ndtri((rank - 0.5) / count)
        some = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 60)))
        limits = ndtri(betaincinv(rank[some], count + 1 - rank[some], [[0.025], [0.975]]))
        canvas.band(axes, expected[some], limits[0], limits[1], GREY)
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        axes.plot(expected, found, "o", color=BLUE, markersize=2, rasterized=True)
        spread = f"n {count:,}, mean {found.mean():.2f}, SD {found.std():.2f}"
        axes.text(0.03, 0.97, spread, transform=axes.transAxes, va="top", size=8)
        canvas.label(axes, composition_title(rows), "Normal quantile", "Residual (SD)")
    caption = "If the model is true, the points follow the line, and each lies in the band 95% of "
    caption += "the time. An SD over 1 means that the data vary more than assumed; under 1, less."
    alt = f"Normal quantile plots of residuals for {listed(map(composition_title, groups))}."
    return figure.describe("One-step-ahead residuals: quantiles", caption, alt)


@chart
def osa_bubbles(fit: Result, series: Names = None) -> Chart:
    """One-step-ahead residuals by year and bin, as bubbles."""
    rows = _rows(fit, series).dropna(subset="bin").query("kind != 'tags'")
    if rows.empty:
        raise NothingToShow("no one-step-ahead residual has a year and a bin")
    caption = "By area, up to 6. If the model is true they are independent, so any block or band "
    caption += "of one colour is a misfit. A bin that the earlier ones determine has none."
    return residual_bubbles(rows.astype({"bin": float}), "One-step-ahead residuals", caption)
