"""Projections, each after the history that it continues."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from asapjax.report.described import array, has_array, table, units_of
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import GREY, Chart, chart
from asapjax.report.figures.stock import LEVEL_PENS
from asapjax.report.projection import basis, scenario_titles
from asapjax.report.wording import listed
from asapjax.runs.results import Result

_PROJECTED = ("ssb", "f", "landings", "discards", "recruits", "probability_rebuilt")
_YEARS_OF_HISTORY = 20
_MOST_WITHOUT_BARS = 2


@chart
def projections(project: Result, fit: Result | None = None) -> Chart:
    """Each scenario's projection, after the history of `fit`."""
    overall = project.tables.get("project_scenarios", {})
    targets = pd.Series(overall.get("ssb_reference", ()), dtype=float).dropna().unique()
    figure, grid = _panels(project, table(project, "project"), scenario_titles(project), fit)
    for target in targets if "ssb" in grid else ():
        _level(grid["ssb"], target, "ssb_reference")
    caption = f"{basis(project)} {figure.caption}"
    caption += " The level dashed line is the rebuilding target." if len(targets) else ""
    return figure.describe("Projections", caption, figure.alt)


@chart
def advice_projection(advise: Result, fit: Result | None = None) -> Chart:
    """The stock if each ABC is caught, after the history of `fit`."""
    rows, status = table(advise, "advice_projection"), advise.status
    titles = dict.fromkeys(rows["scenario"], "If the advice is caught")
    figure, grid = _panels(
        advise, rows.drop(columns="probability_rebuilt", errors="ignore"), titles, fit
    )
    for key, pen in zip(("ssb_reference", "ssb_threshold", "f_reference"), LEVEL_PENS, strict=True):
        if (name := key.split("_")[0]) in grid and status[key] is not None:
            _level(grid[name], status[key], pen)
    caption = f"{figure.caption} Dashed lines are the target and the reference F. Below the dotted "
    return figure.describe("Projection", caption + "one, the stock is overfished.", figure.alt)


def _level(axes: Axes, value: float, kind: str) -> None:
    axes.axhline(value, linewidth=1.1, **LEVEL_PENS[kind])
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.06 * value))


def _panels(
    result: Result, rows: pd.DataFrame, titles: dict[str, str], fit: Result | None
) -> tuple[Chart, dict[str, Axes]]:
    names = [name for name in _PROJECTED if name in rows and rows[name].fillna(0).any()]
    pasts = {x: past for x in names if fit and (past := _history(fit, result, x)) is not None}
    labels = [*titles.values(), "Estimated history"] if pasts else [*titles.values()]
    figure, grid = canvas.panels(len(names), min(len(names), 2), 2.4, legend=labels)
    for axes, name in zip(grid, names, strict=True):
        handles = [
            _scenario(axes, rows[rows["scenario"] == scenario], name, i, len(titles))
            for i, scenario in enumerate(titles)
        ]
        if name in pasts:
            past = pasts[name].dropna(subset="value").tail(_YEARS_OF_HISTORY)
            canvas.estimate_line(axes, past["year"], past["value"], past["se"], color=GREY)
        canvas.by_year(axes, result, name)
        if name.startswith("probability"):
            axes.axhline(0.5, color=GREY, linewidth=0.8)
            axes.set_ylim(0, 1.03)
    canvas.add_legend(figure, [*handles, Line2D([], [], color=GREY)][: len(labels)], labels)
    said = ["Coloured bands hold the middle 90%."] if "ssb_lower" in rows else []
    said += ["The history's band is its 95% interval."] if pasts else []
    if result.summary.get("rho_adjusted"):
        said.append("The projection is adjusted for Mohn's rho, and the history is not.")
    figure.describe("", " ".join(said), f"Projections by year: {listed(labels)}.")
    return figure, dict(zip(names, grid, strict=True))


def _history(fit: Result, projected: Result, name: str) -> pd.DataFrame | None:
    """The fit's values by year, if it has them on the projection's scale."""
    units = units_of(projected, name)
    if name == "f" and "f_scale" not in projected.summary | projected.summary.get("status", {}):
        return None
    if has_array(fit, name) and (own := array(fit, name)).axes == ["year"]:
        return own.frame if own.units == units else None
    if name != "landings" or "series_fits" not in fit.tables:
        return None
    catches = fit.series_fits.query("kind == 'catch'")
    if set(catches["units"].fillna("")) != {units}:
        return None
    return catches.groupby("year", as_index=False).agg(value=("predicted", "sum")).assign(se=0.0)


def _scenario(axes: Axes, rows: pd.DataFrame, name: str, i: int, count: int) -> Line2D:
    """Where many bands overlap, a bar beside them repeats each one's last year."""
    style = canvas.pen(i)
    if f"{name}_lower" in rows:
        years, lower, upper = rows[["year", f"{name}_lower", f"{name}_upper"]].to_numpy(float).T
        band = canvas.band(axes, years, lower, upper, style["color"])
        if count > _MOST_WITHOUT_BARS or len(rows) == 1:
            band.set_alpha(0.08)
            beside = years[-1] + (0.4 * (i + 1) if count > 1 else 0)
            axes.plot([beside] * 2, [lower[-1], upper[-1]], **style)
    central = rows.get(f"{name}_median", rows[name])
    return axes.plot(rows["year"], central, marker="o" if len(rows) == 1 else "", **style)[0]
