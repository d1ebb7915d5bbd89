"""Likelihood profiles: the total, by component, and by fleet and survey."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from asapjax.report.described import PROFILE_CUT_OFF, sentence, table, with_units, words
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import GREY, INK, VERMILION, Chart, chart
from asapjax.report.figures.refits import converged_rows, left_out
from asapjax.report.wording import listed, rounded
from asapjax.runs.results import Result

_MOST_COMPONENTS = 8
_SETTING_UNITS = dict.fromkeys(("M", "natural_mortality", "natural_mortality.value"), "per year")
_LEAST_RISE = 0.01
_COLOURS = (*canvas.COLOURS, "#8C564B", "#7F7F7F", "#5D3A9B")


def _pen(name: str, every: Sequence[str]) -> canvas.Pen:
    """By its place in the model's own list, so that it is the same in every profile."""
    turn, colour = divmod(every.index(name), len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": canvas.DASHES[turn % len(canvas.DASHES)]}


def _title(profile: Result) -> str:
    return profile.parameter if profile.kind == "setting" else sentence(profile.profiled_title)


def _rises(profile: Result, columns: Sequence[str]) -> pd.DataFrame:
    """Each column above its own lowest point, by the profiled value."""
    rows = converged_rows(table(profile, profile.command)).set_index("value").sort_index()
    parts = rows[list(columns)].astype(float)
    return parts - parts.min()


def _finish(axes: Axes, profile: Result, heading: str) -> None:
    if profile.base_value is not None:
        axes.axvline(profile.base_value, color=GREY, linestyle=canvas.DASHES[2], lw=1)
    units = profile.summary.get("units") or _SETTING_UNITS.get(profile.parameter, "")
    across = with_units(_title(profile), units)
    canvas.label(axes, heading, across, "Rise in negative log-likelihood")
    canvas.from_zero(axes)


@chart
def profile(profile: Result) -> Chart:
    """The likelihood profile with its interval, and the same by component."""
    every, components = table(profile, profile.command), profile.component_names
    parts = _rises(profile, components)
    moving = parts.max().loc[lambda reach: reach > _LEAST_RISE].nlargest(len(components))
    names = [name for name in components if name in moving.index[:_MOST_COMPONENTS]]
    labels = ["Total", *map(words, names)]
    figure, [left, right] = canvas.panels(2, 2, 3.0, legend=labels)
    above_base = converged_rows(every)["objective"].min() - profile.base_objective
    total = _rises(profile, ["objective"]) + max(above_base, 0)
    handles = left.plot(total, "o-", color=INK)
    right.plot(total, color=INK, linewidth=2)
    for name in names:
        handles += right.plot(parts[name], linewidth=1.3, **_pen(name, components))
    _finish(left, profile, "Total")
    _finish(right, profile, "By component")
    canvas.add_legend(figure, handles, labels)
    caption = f"The dotted line is the base run's value, {rounded(profile.base_value)}. "
    limits = [profile.interval[side] for side in ("lower", "upper")]
    if is_comparable := profile.summary.get("comparable", True):
        left.axhline(PROFILE_CUT_OFF, color=VERMILION, linestyle=canvas.DASHES[1], linewidth=1)
    if not is_comparable:
        caption += "This setting changes the data or their weights, so lower is not better."
    elif limits == [None, None]:
        caption += "The range tried gives no 95% interval."
    else:
        ends = ["an open end" if end is None else rounded(end) for end in limits]
        caption += f"The 95% interval, under the dashed line, runs from {ends[0]} to {ends[1]}."
    caption += " Components whose lowest points lie apart pull against each other."
    if len(moving) > len(names):
        caption += f" The {len(names)} components that change most are drawn."
    caption += left_out(every, "value", "point")
    alt = f"The objective and its components against {_title(profile)}."
    return figure.describe(f"Profile: {_title(profile)}", caption, alt)


@chart
def profile_by_source(profile: Result) -> Chart:
    """The profile of each fleet's and survey's data, with a panel for each kind of data."""
    fields = ["column", "source", "kind", "data"]
    series = pd.DataFrame(profile.summary.get("series_components", []), columns=fields)
    sources, rises = list(series["source"].unique()), _rises(profile, series["column"])
    series = series[rises.max().to_numpy() > _LEAST_RISE]
    labels = [name for name in sources if name in set(series["source"])]
    groups = series.groupby(["kind", "data"], sort=False)
    figure, grid = canvas.panels(len(groups), min(len(groups), 2), legend=labels)
    handles = {}
    for axes, ((kind, data), part) in zip(grid, groups, strict=True):
        for column, source in zip(part["column"], part["source"], strict=True):
            [handles[source]] = axes.plot(rises[column], linewidth=1.3, **_pen(source, sources))
        _finish(axes, profile, sentence(kind if kind == data else f"{kind}: {data}"))
    canvas.add_legend(figure, [handles[name] for name in labels], labels)
    caption = "Each series is drawn above its own lowest point, at the value that it favours. "
    caption += f"The panels' scales differ. Those that change by under {_LEAST_RISE} are left out."
    alt = f"The likelihood of {listed(labels)} against {_title(profile)}."
    return figure.describe(f"By fleet and survey: {_title(profile)}", caption, alt)
