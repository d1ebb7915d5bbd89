"""Several runs in one figure: sensitivities, or separate fits."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from asapjax.report import described
from asapjax.report.described import NothingToShow, array, has_array, table, title_of
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, GREY, INK, Chart, chart
from asapjax.report.figures.refits import converged_rows, left_out
from asapjax.report.wording import listed
from asapjax.runs.results import Result

_SERIES = (*described.MAIN_SERIES, "stock_status")


@chart
def sensitivity_series(sensitivity: Result) -> Chart:
    """The history of the stock in each sensitivity run."""
    every = table(sensitivity, "sensitivity")
    titles = converged_rows(every).set_index("run")["title"]
    rows = table(sensitivity, "sensitivity_series", run=list(titles.index))
    names = [name for name in _SERIES if name in rows]
    labels = ["Base run" if run == "base" else title for run, title in titles.items()]
    figure, grid = canvas.panels(len(names), min(len(names), 2), legend=labels)
    for axes, name in zip(grid, names, strict=True):
        handles = []
        for i, run in enumerate(titles.index):
            handles += axes.plot("year", name, data=rows[rows["run"] == run], **canvas.pen(i - 1))
            if run == "base":
                handles[-1].set(color=INK, linestyle="-", linewidth=2.2, zorder=3)
        canvas.by_year(axes, sensitivity, name)
    canvas.add_legend(figure, handles, labels)
    caption = "Each line is a refit with one set of changes." + left_out(every, "run", "run")
    alt = f"Line charts of {listed(title_of(sensitivity, n) for n in names)} in each run."
    return figure.describe("Sensitivity of the stock's history", caption, alt)


@chart
def sensitivity_changes(sensitivity: Result) -> Chart:
    """How far each sensitivity run moves the main results."""
    rows = converged_rows(table(sensitivity, "sensitivity")).set_index("run")
    if "base" not in rows.index or len(rows) < 2:
        raise NothingToShow("there is no run to compare with the base run")
    names = described.key_scalars(sensitivity, rows.loc["base"].dropna().index, 3)
    change = 100 * (rows[names] / rows.loc["base", names].astype(float) - 1).drop("base")
    height, titles = 1.1 + 0.22 * len(change), list(rows["title"].drop("base"))
    figure, grid = canvas.panels(len(names), len(names), height, left=3.3, gap=0.35)
    for axes, name in zip(grid, names, strict=True):
        values = change[name].where(np.isfinite(change[name]))
        axes.barh(np.arange(len(change)), values, 0.65, color=BLUE)
        axes.axvline(0, color=GREY, linewidth=0.8)
        reach = 1.1 * np.nanmax([1, *values.abs()])
        axes.set_xlim(-reach, reach)
        canvas.name_rows(axes, titles if axes is grid[0] else [""] * len(titles), 3.2)
        canvas.label(axes, title_of(sensitivity, name), "Change (%)")
    alt = f"Bar charts of the change in {listed(title_of(sensitivity, n) for n in names)}."
    return figure.describe("Sensitivity of the main results", "Changes from the base run.", alt)


@chart
def comparison(fits: Mapping[str, Result]) -> Chart:
    """The history of the stock in several fits, given by name.

    Failed fits are left out, and so are series that are not identified.
    """
    sound = {name: fit for name, fit in fits.items() if not described.objection(fit)}
    groups: dict[tuple[str, str], list[tuple[int, described.Described]]] = {}
    arbitrary = []
    for name in (*_SERIES, "fishing_status", "biomass"):
        for i, (run, fit) in enumerate(sound.items()):
            if has_array(fit, name) and (series := array(fit, name)).arbitrary:
                arbitrary.append(f"{series.title} in {run}")
            elif has_array(fit, name):
                groups.setdefault((name, series.units), []).append((i, series))
    figure, grid = canvas.panels(len(groups), min(len(groups), 2), legend=list(sound))
    handles = {}
    for axes, members in zip(grid, groups.values(), strict=True):
        for i, series in members:
            frame, style = series.frame, canvas.pen(i, dashed=True)
            error = frame["se"] if len(sound) <= 3 else np.nan
            handles[i] = canvas.estimate_line(axes, frame["year"], frame["value"], error, **style)
        titles = " / ".join(dict.fromkeys(series.title for _, series in members))
        canvas.label(axes, titles, "Year", members[0][1].axis_units)
        canvas.from_zero(axes, 1.5 * max(series.frame["value"].max() for _, series in members))
    canvas.add_legend(figure, list(handles.values()), [list(sound)[i] for i in handles])
    caption = "Shading is the 95% interval." if len(sound) <= 3 else "Each line is a run."
    if failed := [name for name in fits if name not in sound]:
        caption += f" Left out, as failed: {listed(failed)}."
    caption += f" Left out, as not identified: {listed(arbitrary)}." if arbitrary else ""
    return figure.describe("The runs compared", caption, f"Time series of {listed(sound)}.")
