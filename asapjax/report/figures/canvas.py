"""What every figure shares: its class, style, colours and panel layout.

Margins are set in inches, because Matplotlib's layout engines take longer than the drawing.
"""

from __future__ import annotations

import functools
import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Sequence, Sized
from typing import Any, ParamSpec, TypedDict

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, MaxNLocator
from matplotlib.typing import ColorType, LineStyleType
from numpy.typing import ArrayLike

from asapjax.engine.intervals import interval
from asapjax.report.described import NothingToShow, axis_units, objection, title_of
from asapjax.runs.results import Result

# Okabe and Ito's colours, which stay apart under every common colour-vision deficiency.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#1F2933", "#66727F", "#D9DEE4"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
DASHES: list[LineStyleType] = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5))]

FAILED = "Failed: do not use"
WIDTH = 9.0
_LETTERS_PER_INCH = 13.5
_IN_MILLIONS = {"t": "million tonnes", "thousands": "billions", "fish": "million fish"}

_STYLE: Any = {
    **{
        key: value
        for key, value in mpl.rcParamsDefault.items()
        if key.split(".")[0]
        in ("axes", "font", "grid", "legend", "lines", "patch", "text", "xtick", "ytick")
    },
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "svg.fonttype": "none",
    "svg.hashsalt": "asapjax",
    "savefig.bbox": None,
    "savefig.facecolor": "white",
    "figure.facecolor": "white",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.xmargin": 0.02,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#ECEFF2",
    "lines.linewidth": 1.6,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "legend.borderaxespad": 0.3,
    "legend.fontsize": 8.5,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 8),
}


class Chart(Figure):
    """A Matplotlib figure with a `title`, a `caption` and `alt` text."""

    title = caption = alt = ""
    is_stamped = False

    def describe(self, title: str, caption: str, alt: str) -> Chart:
        self.title, self.caption, self.alt = title, caption, alt
        return self

    def stamp(self, words: str) -> None:
        """Write a warning across the figure, unless it bears one."""
        if not self.is_stamped:
            style = {"color": VERMILION, "alpha": 0.3, "size": 30, "weight": "bold"}
            with mpl.rc_context(_STYLE):
                self.text(0.5, 0.5, words.upper(), style, ha="center", va="center")
        self.is_stamped = True

    def draw(self, renderer: RendererBase) -> None:
        with mpl.rc_context(_STYLE):  # ticks are made as they are drawn
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with mpl.rc_context(_STYLE):
            super().savefig(fname, **{"dpi": 170, **options})

    def image(self, kind: str) -> bytes:
        """The figure as "png" or "svg"."""
        buffer = io.BytesIO()
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type")) if kind == "svg" else None
        with warnings.catch_warnings():
            if kind == "svg":  # its viewer supplies the letters
                warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            self.savefig(buffer, format=kind, metadata=metadata)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.image("png")


class _Plain(Formatter):
    """Tick labels with thousands separators and no offset, short enough for the margin."""

    in_millions = False  # once the axis label says so, it must hold at any zoom

    def __call__(self, value: float, position: int | None = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = float(np.abs(self.axis.get_view_interval() if self.axis else values).max())
        scale = 1e6 if self.in_millions or 1e6 <= largest < 1e11 else 1.0
        suffix = "M" if scale > 1 and not self.in_millions else ""
        form = ",.8g" if largest < 1e11 else ".3g"
        shown = [0.0 if abs(value) < 1e-9 * largest else value / scale for value in values]
        return [
            f"{value:{form}}{suffix}".replace("-", "\u2212") if value else "0" for value in shown
        ]


def _spell_units(axis: Axis) -> None:
    """A lone "t" is easy to miss, and "5M thousands" is hard to read."""
    text, formatter = axis.get_label_text(), axis.get_major_formatter()
    units = text.rpartition("(")[2].removesuffix(")")
    words = "tonnes" if text == "t" else units
    is_large = 1e6 <= np.abs(axis.get_view_interval()).max() < 1e11
    if units in _IN_MILLIONS and is_large and isinstance(formatter, _Plain):
        words, formatter.in_millions = _IN_MILLIONS[units], True
    if words != units:
        axis.set_label_text(words if text == units else text.replace(f"({units})", f"({words})"))


Arguments = ParamSpec("Arguments")


def chart(draw: Callable[Arguments, Chart]) -> Callable[Arguments, Chart]:
    """Draw in the report's style, and stamp the figure of a result that must not be used."""

    @functools.wraps(draw)
    def styled(*arguments: Arguments.args, **options: Arguments.kwargs) -> Chart:
        with mpl.rc_context(_STYLE), np.errstate(all="ignore"):
            figure = draw(*arguments, **options)
            for axes in figure.axes:
                _spell_units(axes.xaxis)
                _spell_units(axes.yaxis)
            given = [*arguments, *options.values()]
            if any(isinstance(each, Result) and objection(each) for each in given):
                figure.stamp(FAILED)
        return figure

    return styled


def panels(
    count: int = 1,
    columns: int | None = None,
    height: float | None = None,
    *,
    legend: Sequence[str] = (),
    left: float = 0.85,
    right: float = 0.2,
    gap: float = 0.85,
) -> tuple[Chart, list[Axes]]:
    """A grid of axes, row by row, with room above for a legend of these labels.

    A row's `height`, the margins `left` and `right` and the `gap` between columns are in inches.
    """
    if count == 0:
        raise NothingToShow("this result holds nothing for that figure")
    columns = columns or (2 if count == 4 else min(count, 3 if count <= 12 else 4))
    rows = math.ceil(count / columns)
    height = height or (3.3, 2.7, 2.25, 1.75)[min(columns, 4) - 1]
    total = rows * height + _legend_shape(legend)[1] * 0.21
    figure = Chart(figsize=(WIDTH, total))
    width = (WIDTH - left - right + gap) / columns
    grid = []
    for i in range(count):
        row, column = divmod(i, columns)
        bottom = (rows - 1 - row) * height + 0.47
        box = (left + column * width, bottom, width - gap, height - 0.87)
        axes = figure.add_axes(tuple(np.divide(box, (WIDTH, total, WIDTH, total))))
        axes.yaxis.set_major_formatter(_Plain())
        axes.yaxis.set_major_locator(MaxNLocator(max(4, int(box[3] * 3.4)), steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_Plain())
        axes.xaxis.set_major_locator(MaxNLocator(_across(axes, 1.5), steps=[1, 2, 5, 10]))
        grid.append(axes)
    return figure, grid


def _across(axes: Axes, per_inch: float) -> int:
    return max(4, int(inches(axes)[0] * per_inch))


def inches(axes: Axes) -> np.ndarray:
    """The width and height of a panel."""
    return np.divide(axes.bbox.size, axes.figure.dpi)


def label(axes: Axes, title: str = "", x: str = "", y: str = "", *, whole: bool = False) -> None:
    """Title a panel and name its axes. Years and ages get ticks at whole numbers."""
    width, height = inches(axes)
    axes.set_title(wrapped(title, (width + 0.5) * 0.9))
    axes.set_xlabel(wrapped(x, width + 0.7, 1))
    axes.set_ylabel(wrapped(y, height + 0.75))
    if whole or x in ("Year", "Age", "Year class"):
        locator = MaxNLocator(
            _across(axes, 2.0) + 1, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1
        )
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter("{x:.0f}")


def by_year(axes: Axes, result: Result, name: str) -> None:
    """Finish a panel of one of a result's yearly quantities."""
    label(axes, title_of(result, name), "Year", axis_units(result, name))
    from_zero(axes)


def printable(text: str | float) -> str:
    """Text without the control characters that would break an SVG file."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", str(text))


def wrapped(text: str | float, width: float, lines: int = 2) -> str:
    """Text broken to fit `width` inches, and cut short after so many lines."""
    letters = max(8, int(width * _LETTERS_PER_INCH))
    parts = textwrap.wrap(printable(text), letters)
    if len(parts) > lines:
        parts[lines - 1 :] = [" ".join(parts[lines - 1 :])[: letters - 1] + "…"]
    return "\n".join(parts)


def name_rows(axes: Axes, names: Sequence[str], width: float) -> None:
    """Label rows 0, 1, ... from the top down, in a margin of `width` inches."""
    axes.set_yticks(range(len(names)), [wrapped(name, width * 1.1, 1) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def row_panel(names: Sequence[str], legend: Sequence[str] = ()) -> tuple[Chart, Axes]:
    """One panel with a named row for each of `names`."""
    margin = float(np.clip(max(map(len, map(str, names)), default=0) / 14 + 0.2, 0.85, 3.6))
    figure, [axes] = panels(1, 1, 1.0 + 0.19 * max(len(names), 3), legend=legend, left=margin + 0.1)
    name_rows(axes, names, margin)
    return figure, axes


def _legend_shape(labels: Sequence[str]) -> tuple[int, int]:
    if not labels:
        return 0, 0
    widths = [min(len(each), 100) / 14 + 0.6 for each in labels]
    columns = len(labels) if sum(widths) < WIDTH - 0.8 else max(1, int((WIDTH - 0.3) / max(widths)))
    return columns, math.ceil(len(labels) / columns)


def add_legend(figure: Chart, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """A legend in the room that `panels` left for it."""
    if labels:
        columns = _legend_shape(labels)[0]
        figure.legend(handles, legend_labels(labels, 7.45), loc="upper center", ncols=columns)


def legend_labels(labels: Sequence[str], width: float) -> list[str]:
    """Matplotlib would drop a label that starts with an underscore."""
    return [re.sub("^_", " _", wrapped(each, width, 1)) for each in labels]


class Pen(TypedDict):
    color: ColorType
    linestyle: LineStyleType


def pen(i: int, dashed: bool = False) -> Pen:
    """The i-th of several lines. Dashes change once the colours run out, or with every line."""
    turn = i if dashed else i // len(COLOURS)
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[turn % len(DASHES)]}


def shades(count: int) -> np.ndarray:
    """(count, 4) colours from light to dark, for ordered things such as years or ages."""
    return mpl.colormaps["viridis"](np.linspace(0.88, 0.05, count))


def band(
    axes: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: ColorType = BLUE
) -> Artist:
    return axes.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)


def estimate_line(
    axes: Axes,
    x: ArrayLike,
    value: ArrayLike,
    error: ArrayLike,
    *,
    proportion: bool = False,
    **style: Any,
) -> Line2D:
    """A line, in its 95% interval where it has one. A proportion's stays between 0 and 1."""
    style = {"color": BLUE, "marker": "o" if np.size(x) == 1 else None, **style}
    if np.any(np.asarray(error, float) > 0):
        lower, upper = interval(value, error, signed=proportion)
        if proportion:
            lower, upper = lower.clip(0, 1), upper.clip(0, 1)
        band(axes, x, lower, upper, style["color"])
    return axes.plot(x, value, **style)[0]


def from_zero(axes: Axes, most: float = math.inf) -> None:
    """Start the y axis at zero unless something is negative, and end it by `most`."""
    low, high = axes.dataLim.intervaly
    high = min(high, most) if most > 0 else high
    if math.isfinite(high) and high > 0 and low >= 0:
        axes.set_ylim(0, 1.06 * high)


def bubbles(axes: Axes, x: ArrayLike, y: ArrayLike, area: ArrayLike, **style: Any) -> None:
    """Circles, as one image even in an SVG file. Areas are in square points."""
    shown = np.nan_to_num(np.asarray(area, float)) > 0
    x, y, area = (np.asarray(each, float)[shown] for each in (x, y, area))
    axes.scatter(x, y, area, linewidths=0.4, rasterized=True, clip_on=False, **style)


def cell_area(axes: Axes, x: ArrayLike, y: ArrayLike) -> float:
    """Set limits round a grid of points, and give the marker area that about fills one cell."""
    sides = []
    for values, size, limits in zip((x, y), inches(axes), ("xlim", "ylim"), strict=True):
        levels = np.unique(values)
        step = np.diff(levels).min() if len(levels) > 1 else 1.0
        axes.set(**{limits: (levels[0] - 0.8 * step, levels[-1] + 0.8 * step)})
        sides.append(72 * size * step / (levels[-1] - levels[0] + 1.6 * step))
    return float(np.clip(min(np.prod(sides), 2.5 * min(sides) ** 2), 30, 500))


def lone_marker(rows: Sized) -> str:
    """A line of one point needs a marker to be seen."""
    return "_" if len(rows) == 1 else ""


def whole_rows(axes: Axes) -> None:
    """Tick the y axis at whole numbers, as for ages."""
    bins = max(3, int(inches(axes)[1] * 4))
    axes.yaxis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=True))
