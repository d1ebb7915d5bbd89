"""Equilibrium curves, and the control rule."""

from __future__ import annotations

from asapjax.report.described import array, has_array, latest, scalar
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import GREY, INK, VERMILION, Chart, chart
from asapjax.report.wording import listed, rounded
from asapjax.runs.results import Result

EQUILIBRIUM = ("yield_per_recruit", "spawners_per_recruit", "equilibrium_yield", "equilibrium_ssb")


@chart
def per_recruit(fit: Result) -> Chart:
    """Yield and spawners per recruit, and the equilibrium yield, against F."""
    curves = [array(fit, name) for name in EQUILIBRIUM if has_array(fit, name)]
    marks = {}
    if (level := scalar(fit, "f_reference")) and level.usable:
        marks[f"{level.title}: {rounded(level.value)}"] = (level.value, VERMILION, canvas.DASHES[1])
    if (last := latest(fit, "f")) and last[1].usable:
        marks[f"F in {last[0]}: {rounded(last[1].value)}"] = (last[1].value, GREY, canvas.DASHES[2])
    figure, grid = canvas.panels(len(curves), legend=list(marks))
    for axes, curve in zip(grid, curves, strict=True):
        f = curve.frame[curve.axes[0]]
        if has_array(fit, "equilibrium_f"):
            f = array(fit, "equilibrium_f").frame["value"]
        canvas.estimate_line(axes, f, curve.frame["value"].clip(lower=0), curve.frame["se"])
        handles = [axes.axvline(x, color=colour, ls=dash) for x, colour, dash in marks.values()]
        canvas.label(axes, curve.title, "F (per year)", curve.axis_units)
        canvas.from_zero(axes)
    canvas.add_legend(figure, handles, list(marks))
    caption = "What a constant fishing mortality would give in the long run."
    alt = f"Curves against fishing mortality of {listed(each.label for each in curves)}."
    return figure.describe("Yield and spawners per recruit", caption, alt)


@chart
def control_rule(fit: Result) -> Chart:
    """The F that the control rule allows at each stock size, with the stock's place on it."""
    rule = array(fit, "control_rule")
    x, y = rule.frame[rule.axes[0]], rule.frame["value"]
    labels = ["Control rule"]
    figure, [axes] = canvas.panels(legend=labels, height=3.2)
    handles = [canvas.estimate_line(axes, x, y, rule.frame["se"])]
    across = "Stock status"
    if has_array(fit, "stock_status") and has_array(fit, "f"):
        status = array(fit, "stock_status")
        past = status.frame["value"], array(fit, "f").frame["value"]
        handles += axes.plot(*past, "o", color=GREY, alpha=0.6)
        labels, across = [*labels, "F in past years"], status.title
    if (last := latest(fit, "stock_status")) and last[1].usable:
        handles.append(axes.axvline(last[1].value, color=INK, linestyle=canvas.DASHES[1], lw=1))
        labels.append(f"Status in {last[0]}: {rounded(last[1].value)}")
    if axes.dataLim.x1 > x.max():
        axes.plot([x.max(), axes.dataLim.x1], [y.iloc[-1]] * 2, color=canvas.BLUE)
    canvas.label(axes, rule.title, across, rule.axis_units)
    canvas.from_zero(axes)
    canvas.add_legend(figure, handles, labels)
    caption = "The rule lowers the allowed F as the stock falls below its reference level."
    alt = f"Line chart of {rule.title} against stock status, with past years as points."
    return figure.describe("Control rule", caption, alt)
