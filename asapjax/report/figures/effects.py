"""A state-space fit's random effects."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from asapjax.report.described import table
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import GREY, Chart, chart
from asapjax.report.wording import listed
from asapjax.runs.results import Result

_TITLES = {
    "recruits": "Log recruits",
    "numbers": "Log numbers of older fish",
    "sel": "Logit selectivity",
    "M": "Log natural mortality",
    "q": "Logit catchability",
    "covariate": "Covariate",
}


@chart
def random_effects(fit: Result) -> Chart:
    """Each process's deviations by year, and by age where it has ages."""
    rows = table(fit, "random_effects").fillna({"source": ""})
    groups = list(rows.groupby(["process", "source"], sort=False))
    figure, grid = canvas.panels(len(groups), 1, 2.0, right=1.2)
    titles = [": ".join(filter(None, [_TITLES[name], str(source)])) for (name, source), _ in groups]
    for axes, title, (_, part) in zip(grid, titles, groups, strict=True):
        if part["bin"].nunique() > 1:
            _cells(figure, axes, part)
        else:
            _line(axes, part)
        across = "Age or parameter" if part["process"].iloc[0] == "sel" else "Age"
        canvas.label(axes, title, "Year", across if part["bin"].nunique() > 1 else "Deviation")
    caption = (
        "Departures from what the model expects; a line's shading is its 95% interval. Red numbers "
        "are more than last year's survivors explain, and blue fewer. A long block of one colour "
        "can stand for unreported catch, or a change in M or catchability."
    )
    return figure.describe("Random effects", caption, f"Deviations by year of {listed(titles)}.")


def _cells(figure: Chart, axes: Axes, rows: pd.DataFrame) -> None:
    cells = rows.pivot(index="bin", columns="year", values="value")
    reach = max(float(rows["value"].abs().max()), 0.01)
    axes.grid(False)
    mesh = axes.pcolormesh(
        cells.columns, cells.index, cells, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True
    )
    box = axes.get_position()
    figure.colorbar(mesh, figure.add_axes((box.x1 + 0.015, box.y0, 0.018, box.height)))
    canvas.whole_rows(axes)


def _line(axes: Axes, rows: pd.DataFrame) -> None:
    year, value, reach = rows["year"], rows["value"], 1.96 * np.asarray(rows["se"], float)
    canvas.band(axes, year, value - reach, value + reach)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(year, value, color=canvas.BLUE)
