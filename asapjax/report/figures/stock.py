"""The stock's history and its status."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from asapjax.engine.intervals import interval
from asapjax.report.described import (
    Described,
    NothingToShow,
    array,
    array_names,
    has_array,
    latest,
    scalar,
)
from asapjax.report.figures import canvas
from asapjax.report.figures.arrays import axis_title, curves, heat_map
from asapjax.report.figures.canvas import BLUE, GREEN, GREY, INK, VERMILION, Chart, chart
from asapjax.report.wording import amount, listed, rounded, span
from asapjax.runs.results import Result

LEVEL_PENS: dict[str, canvas.Pen] = {
    "ssb_reference": {"color": GREEN, "linestyle": canvas.DASHES[1]},
    "ssb_limit": {"color": VERMILION, "linestyle": canvas.DASHES[2]},
    "f_reference": {"color": VERMILION, "linestyle": canvas.DASHES[1]},
}


def _levels(fit: Result, advise: Result | None) -> dict[str, tuple[str, float]]:
    """The title and value of each reference level that can be used: the advice's, or the fit's."""
    if advise is None:
        return {
            key: (x.title, x.value) for key in LEVEL_PENS if (x := scalar(fit, key)) and x.usable
        }
    status = advise.status
    levels = {
        "ssb_reference": ("Target", status["ssb_reference"]),
        "ssb_limit": ("Overfished below", status["ssb_threshold"]),
        "f_reference": (status["reference_title"], status["f_reference"]),
    }
    return {key: level for key, level in levels.items() if level[1] is not None}


def _adjusted(advise: Result | None) -> tuple[str, pd.DataFrame] | None:
    """A legend's label, and the rows of the last SSB and F, if the advice has a Mohn's rho."""
    if advise is None or not advise.status["adjusted"]:
        return None
    label = "Adjusted for Mohn's rho" + ("" if advise.status["rho_adjusted"] else " (not used)")
    return label, advise.advice_status.set_index("quantity")


def _diamond(axes: Axes, x: float, y: float) -> Line2D:
    return axes.plot(x, y, "D", color=VERMILION, mec=INK, markersize=7, zorder=5, clip_on=False)[0]


def draw_series(axes: Axes, series: Described) -> Line2D:
    frame = series.frame
    line = canvas.estimate_line(axes, frame["year"], frame["value"], frame["se"])
    canvas.label(axes, series.title, "Year", series.axis_units)
    canvas.from_zero(axes, 2 * frame["value"].max())
    return line


def _history(fit: Result, name: str, beside: str = "", advise: Result | None = None) -> Chart:
    series = array(fit, name)
    other = array(fit, beside) if has_array(fit, beside) else None
    levels = {
        k: x for k, x in _levels(fit, advise).items() if k.startswith(f"{name}_") and not other
    }
    labels = [f"{title}: {amount(value, series.units)}" for title, value in levels.values()]
    adjusted = _adjusted(advise) if advise and advise.status["rho_adjusted"] else None
    labels += [adjusted[0]] if adjusted else []
    labels += [other.title] if other else []
    labels = ["Estimate", *labels] if labels else []
    figure, [axes] = canvas.panels(legend=labels, height=3.0)
    handles = [draw_series(axes, series)]
    handles += [axes.axhline(x, linewidth=1.3, **LEVEL_PENS[k]) for k, (_, x) in levels.items()]
    if adjusted:
        handles.append(_diamond(axes, *adjusted[1].loc[name, ["year", "adjusted"]]))
    if other:
        handles += axes.plot(other.frame["year"], other.frame["value"], color=GREY, linewidth=1)
    axes.set_ylim(top=max([axes.get_ylim()[1], *(1.08 * value for _, value in levels.values())]))
    canvas.add_legend(figure, handles, labels)
    known = series.frame.dropna(subset="value")
    first, peak, last = (
        f"{amount(row['value'], series.units)} in {row['year']:.0f}"
        for row in (known.iloc[0], known.loc[known["value"].idxmax()], known.iloc[-1])
    )
    caption = "Shading is the 95% interval." if axes.collections else "No interval is available."
    alt = f"Line chart of {series.title} by year: {first}, a peak of {peak}, and {last}."
    return figure.describe(series.title, series.captioned(caption), alt)


@chart
def spawning_biomass(fit: Result, advise: Result | None = None) -> Chart:
    """Spawning biomass by year, with its interval and reference levels, or those of `advise`."""
    return _history(fit, "ssb", advise=advise)


@chart
def fishing_mortality(fit: Result, advise: Result | None = None) -> Chart:
    """The reporting F by year, with its interval and reference level, which may change by year."""
    return _history(fit, "f", "f_limit", advise)


@chart
def recruitment(fit: Result) -> Chart:
    """Recruits by year, with their interval and their expected number."""
    return _history(fit, "recruits", "expected_recruits")


def biomass_names(fit: Result) -> list[str]:
    """The yearly biomasses that are in the same units as the total."""
    if not has_array(fit, "biomass"):
        return []
    names = [name for name in array_names(fit) if "biomass" in name.split("_") or name == "ssb"]
    arrays, units = [array(fit, name) for name in names], array(fit, "biomass").units
    return [each.name for each in arrays if each.axes == ["year"] and each.units == units]


@chart
def biomass(fit: Result) -> Chart:
    """Total biomass beside the spawning, exploitable and other parts of it."""
    total = array(fit, "biomass")
    if len(biomass_names(fit)) < 2:
        return _history(fit, "biomass")
    parts = [array(fit, name) for name in dict.fromkeys(["biomass", *biomass_names(fit)])]
    labels = [each.title for each in parts]
    figure, [axes] = canvas.panels(legend=labels, height=3.0)
    handles = [draw_series(axes, total)]
    for i, each in enumerate(parts[1:], start=1):
        handles += axes.plot("year", "value", data=each.frame, **canvas.pen(i, dashed=True))
    canvas.label(axes, "Biomass", "Year", total.axis_units)
    canvas.from_zero(axes, 2 * max(each.frame["value"].max() for each in parts))
    canvas.add_legend(figure, handles, labels)
    alt = f"Line chart by year of {listed(labels)}, in {total.units}."
    caption = "Shading is the 95% interval of the first. Each measure may use its own weights and "
    return figure.describe("Biomass", caption + "time of year.", alt)


def _ratios(fit: Result, advise: Result | None) -> list[Described]:
    """SSB and F over their reference levels. The advice's count as known, but for Tier 4's."""
    if advise is None or advise.rule == "tier4":
        names = ("stock_status", "fishing_status")
        if all((last := latest(fit, name)) and last[1].usable for name in names):
            return [array(fit, name) for name in names]
    elif len(levels := _levels(fit, advise)) == len(LEVEL_PENS):
        titles = {"ssb": "SSB over its target", "f": f"F over {advise.status['reference_title']}"}
        ratios = [array(fit, name)._replace(title=title) for name, title in titles.items()]
        for each in ratios:
            each.frame[["value", "se"]] /= levels[f"{each.name}_reference"][1]
        return ratios
    raise NothingToShow("the reference levels are missing, or not identified")


@chart
def kobe(fit: Result, advise: Result | None = None) -> Chart:
    """F against spawning biomass, each over its reference level.

    With `advise`, the levels are its own, and its adjustment for Mohn's rho is marked.
    """
    stock, fishing = _ratios(fit, advise)
    path = stock.frame.merge(fishing.frame, on="year").dropna(subset=["value_x", "value_y"])
    if path.empty:
        raise NothingToShow("no year has both ratios")
    x, y, end = path["value_x"].to_numpy(), path["value_y"].to_numpy(), path.iloc[-1]
    labels = ["Both on the safe side", "One on the wrong side", "Both on the wrong side"]
    adjusted = _adjusted(advise)
    labels += [adjusted[0]] if adjusted else []
    moved = np.zeros(2) if adjusted is None else np.array(adjusted[1].eval("adjusted / reference"))
    figure, [axes] = canvas.panels(height=4.7, legend=labels, left=1.9, right=1.6)
    across, up = interval(x[-1], end["se_x"]), interval(y[-1], end["se_y"])
    right, top = (
        1.1 * np.nanmax([1.3, point, values.max(), np.minimum(limits[1], 2 * values.max())])
        for values, limits, point in zip((x, y), (across, up), moved, strict=True)
    )
    tints = ("#CFE6F5", "#FBF3C9", "#F4CDB3")
    quarters = {1: ((0, right), (0, top)), 0: ((1, right), (0, 1)), 2: ((0, 1), (1, top))}
    for tint, (xs, ys) in quarters.items():
        axes.fill_between(xs, *ys, color=tints[tint], linewidth=0)
    axes.plot(x, y, color=GREY, linewidth=0.8)
    axes.scatter(x, y, 18, canvas.shades(len(x)), zorder=3, clip_on=False)
    axes.plot(np.array(across), y[[-1, -1]], x[[-1, -1]], np.array(up), color=INK, linewidth=1)
    axes.plot(x[-1], y[-1], "o", color="white", markeredgecolor=INK, markersize=8, zorder=4)
    axes.set(xlim=(0, right), ylim=(0, top))
    _mark_years(axes, x, y, path["year"].to_numpy())
    caption = f"Each point is a year, from light ({path['year'].iloc[0]}) to dark. The open "
    caption += f"circle is {end['year']:.0f}, with its 95% intervals."
    level, limit = map(_levels(fit, advise).get, ("ssb_reference", "ssb_limit"))
    if level and limit and level[1] > 0:
        axes.axvline(limit[1] / level[1], linewidth=1.3, **LEVEL_PENS["ssb_limit"])
        caption += " To the left of the dotted line, the stock is overfished."
    handles: list[Artist] = [Patch(color=tint) for tint in tints]
    if adjusted:
        axes.plot([x[-1], moved[0]], [y[-1], moved[1]], color=VERMILION, linewidth=0.9)
        handles.append(_diamond(axes, *moved))
    axes.grid(False)
    canvas.label(axes, "", stock.title, fishing.title)
    canvas.add_legend(figure, handles, labels)
    alt = f"Path of the stock, ending at a biomass ratio of {rounded(x[-1])} and an F ratio of "
    return figure.describe("Kobe plot", caption, f"{alt}{rounded(y[-1])}.")


def _mark_years(axes: Axes, x: np.ndarray, y: np.ndarray, years: np.ndarray) -> None:
    """Name the last and first points, and as many others as have room."""
    places = axes.transData.transform(np.column_stack([x, y])) / axes.figure.dpi
    named: list[int] = []
    write = partial(axes.annotate, textcoords="offset points", annotation_clip=False)
    for i in [len(x) - 1, *range(len(x) - 1)]:
        covers = np.all(np.abs(places - places[i] - (0.21, 0.09)) < (0.19, 0.08), axis=1).any()
        crowds = np.all(np.abs(places[named] - places[i]) < (0.45, 0.25), axis=1).any()
        if not named or not (covers or crowds):
            weight = "normal" if named else "bold"
            write(f"{years[i]:.0f}", (x[i], y[i]), (4, 4), size=7.5, weight=weight)
            named.append(i)


def _spawners_and_recruits(fit: Result) -> pd.DataFrame:
    """Each year's recruits (`value_y`) beside the spawners that produced them (`value_x`)."""
    if has_array(fit, "spawners"):
        spawners = array(fit, "spawners").frame
    elif has_array(fit, "recruitment_curve"):
        spawners = array(fit, "ssb").frame.assign(year=lambda rows: rows["year"] + 1)
    else:
        raise NothingToShow("this model does not relate recruits to spawners")
    pairs = spawners.merge(array(fit, "recruits").frame, on="year")
    return pairs.dropna(subset=["value_x", "value_y"])


@chart
def stock_recruit(fit: Result) -> Chart:
    """Recruits against the spawners that produced them, with the fitted curve."""
    pairs = _spawners_and_recruits(fit)
    if pairs.empty:
        raise NothingToShow("no year has both spawners and recruits")
    x, y, years = (pairs[column].to_numpy() for column in ("value_x", "value_y", "year"))
    figure, [axes] = canvas.panels(height=4.0, left=1.5, right=1.0)
    axes.scatter(x, y, 26, canvas.shades(len(x)), zorder=3, clip_on=False)
    caption = f"Points are named by the year of recruitment, from light ({years[0]}) to dark."
    caption += "" if has_array(fit, "spawners") else " Spawners are those of the year before."
    right = 1.15 * x.max()
    if has_array(fit, "recruitment_curve") and has_array(fit, "recruitment_curve_ssb"):
        along = array(fit, "recruitment_curve_ssb").frame["value"]
        curve = array(fit, "recruitment_curve").frame
        canvas.estimate_line(axes, along, curve["value"], curve["se"], color=VERMILION)
        caption += " The line is the fitted stock-recruit curve."
    if right > 0:
        axes.set_xlim(0, right)
    canvas.from_zero(axes, 1.3 * y.max())
    _mark_years(axes, x, y, years)
    both = array(fit, "ssb"), array(fit, "recruits")
    canvas.label(axes, "", *(f"{x.title} ({x.units or 'units of the input'})" for x in both))
    alt = f"Scatter plot of recruits against spawners for {span(years[0], years[-1])}."
    return figure.describe("Stock and recruits", caption, alt)


@chart
def recruitment_deviations(fit: Result) -> Chart:
    """The log of each year's recruits over the number expected."""
    if has_array(fit, "recruitment_deviations"):
        frame = array(fit, "recruitment_deviations").frame
    else:
        frame = array(fit, "recruits").frame
        ratio = frame["value"] / array(fit, "expected_recruits").frame["value"]
        frame = frame.assign(value=np.log(ratio), se=np.nan)
    figure, [axes] = canvas.panels(height=2.5)
    years = frame.iloc[:, 0]
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.vlines(years, *interval(frame["value"], frame["se"], signed=True), color=canvas.SKY)
    axes.plot(years, frame["value"], "o-", color=BLUE, linewidth=0.8)
    canvas.label(axes, "Recruitment deviations", "Year", "Log scale")
    caption = "Above zero, a year class was stronger than expected."
    caption += " Bars are 95% intervals." if (frame["se"] > 0).any() else ""
    return figure.describe("Recruitment deviations", caption, "Recruitment deviations by year.")


@chart
def structure(fit: Result, name: str | None = None) -> Chart:
    """An array by year and age or length, as bubbles and as shares; by default the numbers."""
    name = name or ("numbers_at_age" if has_array(fit, "numbers_at_age") else "numbers_at_length")
    described = array(fit, name)
    frame, axis = described.frame, described.axes[-1]
    if described.axes != ["year", axis]:
        raise NothingToShow(f"'{name}' is not by year and one other axis")
    cells = frame.pivot(index="year", columns=axis, values="value").dropna(how="all").fillna(0)
    figure, [upper, lower] = canvas.panels(2, 1, 2.9, right=1.0)
    largest = frame["value"].max()
    full = max(1.6 * canvas.cell_area(upper, frame["year"], frame[axis]), 130)
    area = full * frame["value"] / largest
    canvas.bubbles(upper, frame["year"], frame[axis], area, color=BLUE, alpha=0.55)
    canvas.label(upper, described.label, "Year", axis_title(axis))
    canvas.whole_rows(upper)
    shares = cells.div(cells.sum(axis=1), axis=0).fillna(0)
    colours = canvas.shades(cells.shape[1])
    layers = lower.stackplot(cells.index, shares.T, colors=colours, edgecolor="white", lw=0.3)
    step = -(-len(layers) // 10)
    names = [f"{each:g}" for each in cells.columns[::step]]
    legend = partial(lower.legend, loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=0.25)
    legend(layers[::step], names, title=axis_title(axis), reverse=True)
    lower.set(xlim=upper.get_xlim(), ylim=(0, 1))
    canvas.label(lower, f"Share by {axis}", "Year", "Proportion")
    caption = f"A bubble's area is its amount; the largest is {amount(largest, described.units)}."
    alt = f"Bubble plot and stacked shares of {described.label} by year and {axis}."
    return figure.describe(described.title, caption, alt)


def any_array(fit: Result, name: str) -> Chart:
    """One of a fit's arrays, drawn as the page draws it."""
    if name in ("numbers_at_age", "numbers_at_length", "ssb_at_age"):
        return structure(fit, name)
    return (heat_map if name in ("f_at_age", "growth_matrix") else curves)(fit, name)
