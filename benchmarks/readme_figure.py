"""Draw the README's figure: `python -m benchmarks.readme_figure`."""

from pathlib import Path

import pandas as pd

import asapjax
from asapjax.report import figures

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED = ROOT / "tests" / "asap" / "sardine" / "published" / "table13_population.csv"


def main() -> None:
    figure, published = figures.spawning_biomass(asapjax.fit("sardine")), pd.read_csv(PUBLISHED)
    [axes] = figure.axes
    points = axes.plot(published["year"], published["ssb_t"], "o", color="black", markersize=3.5)
    axes.set_title("Pacific sardine: spawning stock", loc="left", size=9, weight="bold")
    labels = ["asapjax", "95% interval", "Published (2005, ADMB)", "SSB at Fmsy"]
    figure.legends[0].remove()
    handles = [axes.lines[0], axes.collections[0], *points, axes.lines[1]]
    figure.legend(handles, labels, loc="upper center", ncols=4, frameon=False, fontsize=9)
    figure.savefig(ROOT / "docs" / "images" / "sardine.png", dpi=110)


if __name__ == "__main__":
    main()
