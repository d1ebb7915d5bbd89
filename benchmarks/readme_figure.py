"""Draw the README's figure: `python -m benchmarks.readme_figure`."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

import asapjax
from asapjax.report.figures import canvas
from asapjax.report.figures.canvas import BLUE, GREEN, GREY, VERMILION

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED = ROOT / "tests" / "asap" / "sardine" / "published" / "table13_population.csv"


def draw_stock(axes: Axes, fit: asapjax.Result, advice: asapjax.Result) -> None:
    past, future, published = fit.time_series, advice.advice_projection, pd.read_csv(PUBLISHED)
    canvas.estimate_line(axes, past["year"], past["ssb"], past["ssb_se"], color=BLUE)
    axes.lines[-1].set_label("Fit, 95% interval")
    axes.plot(published["year"], published["ssb_t"], "ko", markersize=3, label="Published (ADMB)")
    canvas.band(axes, future["year"], future["ssb_lower"], future["ssb_upper"], VERMILION)
    axes.plot(future["year"], future["ssb_median"], color=VERMILION, label="At the ABC, 90%")
    axes.axhline(advice.status["ssb_reference"], color=GREEN, ls="--", lw=1.1, label="Target")
    axes.set_title("Pacific sardine: spawning stock")


def draw_catch(axes: Axes, fit: asapjax.Result, advice: asapjax.Result) -> None:
    caught = fit.series_fits.query("kind == 'catch'").groupby("year")["observed"].sum()
    limits = advice.advice
    axes.bar(caught.index, caught, color=GREY, alpha=0.6, label="Caught")
    axes.bar(limits["year"], limits["abc"], color=VERMILION, label="ABC, at 75% of Fmsy")
    axes.plot(limits["year"], limits["ofl"], "k_", markersize=8, mew=2, label="Overfishing limit")
    axes.set_title("Catch, and example advice")


@canvas.chart
def picture(fit: asapjax.Result, advice: asapjax.Result) -> canvas.Chart:
    figure, grid = canvas.panels(2, 2, 2.7, gap=1.05)
    for axes, draw in zip(grid, (draw_stock, draw_catch), strict=True):
        draw(axes, fit, advice)
        axes.set(ylabel="t", ylim=(0, 1.2 * axes.get_ylim()[1]), xticks=range(1985, 2010, 5))
        axes.xaxis.set_major_formatter("{x:.0f}")
        axes.legend(loc="upper left", fontsize=8)
    return figure


def main() -> None:
    fit = asapjax.fit("sardine")
    advice = asapjax.advise(fit, overrides={"advice.rule": "fraction"}, peels=0)
    picture(fit, advice).savefig(ROOT / "docs" / "images" / "sardine.png", dpi=110)


if __name__ == "__main__":
    main()
