"""Distributions from the Hessian, an ensemble or MCMC."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from asapjax.engine import intervals
from asapjax.report import described
from asapjax.report.described import NothingToShow, axis_units, label_of, scalar, table, title_of
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, GREY, INK, VERMILION, Chart, chart
from asapjax.report.wording import amount, listed
from asapjax.runs.results import Result

_TAIL = 0.002
"""The share of a histogram's values at each end that may be gathered into its last bar."""


@chart
def advice_distribution(fit: Result) -> Chart:
    """The distribution of the overfishing limit that its standard error implies, with the ABC."""
    ofl, abc = scalar(fit, "ofl"), scalar(fit, "abc")
    if not (ofl and ofl.usable and ofl.value > 0 and ofl.se > 0):
        raise NothingToShow("this fit has no overfishing limit with a standard error")
    marks = {f"{m.title}: {amount(m.value, m.units)}": m.value for m in (ofl, abc) if m}
    labels = ["95% interval", *marks]
    figure, [axes] = canvas.panels(height=2.6, legend=labels)
    score, spread = np.linspace(-3.6, 3.6, 241), intervals.log_sd(ofl.value, ofl.se)
    x = ofl.value * np.exp(spread * score)
    density = np.exp(-(score**2) / 2) / (x * spread * np.sqrt(2 * np.pi))
    lower, upper = map(float, intervals.interval(ofl.value, ofl.se))
    inside = (x >= lower) & (x <= upper)
    axes.plot(x, density, color=BLUE)
    handles = [canvas.band(axes, x[inside], 0, density[inside])]
    for value, colour, dash in zip(marks.values(), (INK, VERMILION), canvas.DASHES, strict=False):
        handles.append(axes.axvline(value, color=colour, linestyle=dash, linewidth=1.2))
    canvas.label(axes, "", described.with_units(ofl.title, ofl.units), "Probability density")
    canvas.from_zero(axes)
    canvas.add_legend(figure, handles, labels)
    caption = "A lognormal approximation from the standard error. It leaves out uncertainty about "
    caption += "fixed inputs and about the model itself."
    alt = f"Density of the overfishing limit, mostly from {amount(lower)} to {amount(upper)}."
    return figure.describe("Distribution of the OFL", caption, alt)


def _varying(rows: pd.DataFrame) -> list[str]:
    numbers = rows.select_dtypes("number").replace([np.inf, -np.inf], np.nan)
    return list(numbers.columns[numbers.std() > described.NOISE * numbers.median().abs()])


def _histograms(result: Result, rows: pd.DataFrame, base: dict[str, float], noun: str) -> Chart:
    moving = _varying(rows)
    varying = [name for name in base if name in moving]
    names, labels = described.key_scalars(result, varying), [noun, "Median", "Base fit"]
    figure, grid = canvas.panels(len(names), legend=labels)
    for axes, name in zip(grid, names, strict=True):
        values = rows[name][np.isfinite(rows[name])]
        bins = int(np.clip(np.sqrt(len(values)), 6, 35))
        ends = values.quantile(_TAIL, "lower"), values.quantile(1 - _TAIL, "higher")
        counts, edges = np.histogram(values.clip(*ends), bins, ends)
        axes.stairs(100 * counts / len(values), edges, fill=True, color=canvas.SKY)
        axes.axvline(values.median(), color=INK, linewidth=1.2)
        axes.axvline(base[name], color=VERMILION, linestyle=canvas.DASHES[1], linewidth=1.2)
        canvas.label(axes, title_of(result, name), axis_units(result, name), "Share (%)")
    lines = [Line2D([], [], color=INK), Line2D([], [], color=VERMILION, ls=canvas.DASHES[1])]
    canvas.add_legend(figure, [Patch(color=canvas.SKY), *lines], labels)
    figure.alt = f"Histograms of {listed((label_of(result, name) for name in names), 6)}."
    return figure


def _envelopes(result: Result, rows: pd.DataFrame) -> Chart:
    """`rows` has the columns name, year, estimate, lower, median and upper."""
    names = [name for name in (*described.MAIN_SERIES, "stock_status") if name in set(rows["name"])]
    labels = ["Median", "Middle 95%", "Base fit"]
    figure, grid = canvas.panels(len(names), min(len(names), 2), legend=labels)
    for axes, name in zip(grid, names, strict=True):
        part = rows[rows["name"] == name].astype({"year": float})
        handles = [
            *axes.plot(part["year"], part["median"], color=BLUE),
            canvas.band(axes, part["year"], part["lower"], part["upper"]),
            *axes.plot(part["year"], part["estimate"], color=VERMILION, ls=canvas.DASHES[1], lw=1),
        ]
        if name == "stock_status":
            axes.axhline(1, color=GREY, linewidth=0.8)
        canvas.by_year(axes, result, name)
    canvas.add_legend(figure, handles, labels)
    figure.alt = f"Medians and intervals by year of {listed(label_of(result, n) for n in names)}."
    return figure


@chart
def ensemble_distributions(ensemble: Result) -> Chart:
    """The main results across the members that were kept."""
    rows, quantiles = table(ensemble, "ensemble", kept=True), table(ensemble, "ensemble_quantiles")
    figure = _histograms(
        ensemble, rows, quantiles.set_index("quantity")["base"].to_dict(), "Members"
    )
    caption = f"The {len(rows):,} members kept, of {len(ensemble.tables['ensemble']):,}."
    if culled := listed(f"{count:,} ({why})" for why, count in ensemble.culled.items()):
        caption += f" Culled: {culled}."
    return figure.describe("Ensemble distributions", caption, figure.alt)


@chart
def ensemble_series(ensemble: Result) -> Chart:
    """The history of the stock across the members that were kept."""
    names = {"quantity": "name", "base": "estimate", "q025": "lower", "q975": "upper"}
    figure = _envelopes(ensemble, table(ensemble, "ensemble_series").rename(columns=names))
    caption = "The spread holds the error in the data and in the inputs that the ensemble varies."
    return figure.describe("Ensemble histories", caption, figure.alt)


@chart
def posterior_distributions(mcmc: Result) -> Chart:
    """The posterior distributions of the main results."""
    rows, summary = table(mcmc, "mcmc"), table(mcmc, "mcmc_summary", kind="quantity")
    base = summary[summary["year"].isna()].set_index("name")["estimate"].to_dict()
    figure = _histograms(mcmc, rows, base, "Draws")
    caption = f"{len(rows):,} draws from {rows['chain'].nunique()} chains."
    return figure.describe("Posterior distributions", caption, figure.alt)


@chart
def posterior_series(mcmc: Result) -> Chart:
    """The posterior of the stock's history."""
    figure = _envelopes(mcmc, table(mcmc, "mcmc_summary", kind="quantity").dropna(subset="year"))
    caption = "A median away from the base fit shows a skewed posterior."
    return figure.describe("Posterior histories", caption, figure.alt)


@chart
def traces(mcmc: Result) -> Chart:
    """Each chain's draws of the objective and the main results."""
    rows = table(mcmc, "mcmc")
    names = ["objective", *described.key_scalars(mcmc, _varying(rows), 3)]
    chains = list(rows.groupby("chain"))
    labels = [f"Chain {number}" for number, _ in chains]
    figure, grid = canvas.panels(len(names), min(len(names), 2), 2.1, legend=labels)
    for axes, name in zip(grid, names, strict=True):
        for i, (_, part) in enumerate(chains):
            colour = canvas.pen(i)["color"]
            axes.plot(part["draw"], part[name], color=colour, lw=0.4, alpha=0.7, rasterized=True)
        canvas.label(axes, title_of(mcmc, name), "Draw", axis_units(mcmc, name))
    handles = [Line2D([], [], color=canvas.pen(i)["color"]) for i in range(len(chains))]
    canvas.add_legend(figure, handles, labels)
    caption = "Chains that have mixed overlap, with no trend."
    return figure.describe("MCMC traces", caption, f"Traces of {len(chains)} chains.")
