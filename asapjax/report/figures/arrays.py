"""A described array, drawn according to its axes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from asapjax.report.described import ARBITRARY, Described, array, has_array, sentence, words
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import Chart, chart
from asapjax.report.wording import listed, span
from asapjax.runs.results import Result

_AXIS_TITLES = {
    "projection_year": "Year",
    "f": "F (per year)",
    "length": "Length (mm)",
    "new_length": "New length (mm)",
}
_SELF_NAMING = ("fleet", "index", "curve", "growth")
_PROPORTIONS = {"selectivity", "retention", "maturity", "moulting"}
_MOST_LINES = len(canvas.COLOURS)


class _Panel(NamedTuple):
    """One line along `x`, or one for each label of the axis `lines`."""

    title: str
    described: Described
    frame: pd.DataFrame
    x: str
    lines: str | None


def axis_title(name: str) -> str:
    return _AXIS_TITLES.get(name, sentence(words(name)))


@chart
def curves(fit: Result, *names: str, title: str = "") -> Chart:
    """Some of a fit's arrays by name, such as `curves(fit, "maturity", "moulting")`.

    `title` names a figure of three or more.
    """
    arrays = [array(fit, name) for name in names if has_array(fit, name) or len(names) == 1]
    arrays = [each for each in arrays if each.frame["value"].fillna(0).any()]
    parts = [panel for each in arrays for panel in _split(each, alone=len(arrays) == 1)]
    figure, grid = canvas.panels(len(parts), height=2.8 if len(parts) == 1 else None)
    notes = [_draw(axes, panel) for axes, panel in zip(grid, parts, strict=True)]
    if len(arrays) <= 2 or not title:
        title = listed([arrays[0].title, *(_in_sentence(each.title) for each in arrays[1:])], 3)
    shown = listed((each.label for each in arrays), 12)
    across = listed(axis_title(panel.x).lower() for panel in parts)
    caption = " ".join(filter(None, dict.fromkeys(notes))) or f"By {across}."
    if arbitrary := [each.title for each in arrays if each.arbitrary]:
        caption += f" {listed(arbitrary)}: {_in_sentence(ARBITRARY)}"
    return figure.describe(title, caption, f"Line charts of {shown} by {across}.")


def _in_sentence(title: str) -> str:
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def _name(axis: str, label: str | float) -> str:
    return str(label) if axis in _SELF_NAMING else f"{axis_title(axis)}: {label}"


def _split(described: Described, alone: bool) -> Iterator[_Panel]:
    """Fleets and the like get a panel each, unless they are few and there is no other axis."""
    frame = described.frame
    numeric = [axis for axis in described.axes if pd.api.types.is_numeric_dtype(frame[axis])]
    named = [axis for axis in described.axes if axis not in numeric]
    numeric.sort(key=lambda axis: not axis.endswith("year"))
    x = (numeric or named).pop()
    lines = numeric.pop() if numeric else None
    own_scales = described.name == "catchability"
    if lines is None and named and frame[named[-1]].nunique() <= _MOST_LINES and not own_scales:
        lines = named.pop()
    if not named + numeric:
        yield _Panel(described.title, described, frame, x, lines)
        return
    for labels, rows in frame.groupby(named + numeric, sort=False):
        which = ", ".join(map(_name, named + numeric, labels))
        if rows["value"].fillna(0).any():
            title = which if alone else f"{described.title}: {which}"
            yield _Panel(title, described, rows, x, lines)


def _draw(axes: Axes, panel: _Panel) -> str:
    """Returns what the caption should say of it."""
    groups = {"": panel.frame} if panel.lines is None else _lines(panel.frame, panel.lines)
    few = len(groups) <= _MOST_LINES
    colours = canvas.COLOURS if few else canvas.shades(len(groups))
    handles, described = [], panel.described
    named = bool(_PROPORTIONS & set(described.name.split("_")))
    proportion = named and panel.frame["value"].max() <= 1
    for rows, colour in zip(groups.values(), colours, strict=False):
        x = rows[panel.x]
        x = x if pd.api.types.is_numeric_dtype(x) else x.map(canvas.printable)
        error = rows["se"] if len(groups) <= 3 else np.nan
        line = partial(canvas.estimate_line, color=colour, linewidth=1.6 if few else 0.8)
        handles.append(line(axes, x, rows["value"], error, proportion=proportion))
    unitless = "Proportion" if proportion else "Relative" if named else described.axis_units
    canvas.label(axes, panel.title, axis_title(panel.x), described.units or unitless)
    canvas.from_zero(axes, 1.6 * panel.frame["value"].max())
    if len(groups) > 1:
        shown = range(len(groups)) if few else [0, len(groups) // 2, len(groups) - 1]
        labels = canvas.legend_labels(
            [list(groups)[i] for i in shown], canvas.inches(axes)[0] - 0.4
        )
        legend = partial(axes.legend, fontsize=7.5, handlelength=1.1, labelspacing=0.2)
        legend([handles[i] for i in shown], labels, frameon=True, edgecolor="none", framealpha=0.7)
    if not few:
        return f"Where there are many lines, they darken with {words(str(panel.lines))}."
    return "Shading is the 95% interval." if axes.collections else ""


def _lines(frame: pd.DataFrame, axis: str) -> dict[str, pd.DataFrame]:
    """The rows of each line, by its name. A run of years with the same curve is one line."""
    groups = [(key, rows) for key, rows in frame.groupby(axis, sort=False)]
    groups = [(key, rows) for key, rows in groups if rows["value"].notna().any()]
    if not axis.endswith("year"):
        return {_name(axis, key): rows for key, rows in groups}
    values = np.nan_to_num([rows["value"].to_numpy() for _, rows in groups])
    changed = ~np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0).all(axis=1)
    starts = [0, *(np.flatnonzero(changed) + 1)]
    return {
        span(groups[start][0], groups[end - 1][0]): groups[start][1]
        for start, end in zip(starts, [*starts[1:], len(groups)], strict=True)
    }


@chart
def heat_map(fit: Result, name: str) -> Chart:
    """An array on two numeric axes, such as "f_at_age" or "growth_matrix", as coloured cells."""
    described = array(fit, name)
    if len(described.axes) != 2:
        return curves(fit, name)
    x, y = described.axes
    cells = described.frame.pivot(index=y, columns=x, values="value")
    figure, [axes] = canvas.panels(right=1.2)
    axes.grid(False)
    mesh = axes.pcolormesh(cells.columns, cells.index, cells, cmap="viridis", rasterized=True)
    box = axes.get_position()
    scale = figure.add_axes((box.x1 + 0.015, box.y0, 0.018, box.height))
    figure.colorbar(mesh, scale, label=canvas.printable(described.axis_units))
    canvas.label(axes, described.title, axis_title(x), axis_title(y))
    canvas.whole_rows(axes)
    across = f"{axis_title(x).lower()} and {axis_title(y).lower()}"
    caption = described.captioned("Lighter cells hold higher values.")
    return figure.describe(described.title, caption, f"Heat map of {described.label} by {across}.")
