"""The long table that NOAA's stockplotr and asar packages take."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.outputs.results import Results
from asapjax.engine.observations import Series
from asapjax.engine.parameters import Axes
from asapjax.formats.output import csv_text

COLUMNS = (
    *("module_name", "label", "time", "era", "year", "month", "season", "subseason", "birthseas"),
    *("initial", "estimate", "uncertainty", "uncertainty_label", "likelihood", "fleet", "platoon"),
    *("area", "age", "sex", "growth_pattern", "bio_pattern", "settlement", "morph", "beg_mid"),
    *("type", "factor", "part", "kind", "nsim", "bin", "age_a", "length_bins", "count", "block"),
)
# By module: the label of each of the model's results that goes there, if the model has it.
LABELS = {
    "TIME_SERIES": {
        "ssb": "spawning_biomass",
        "biomass": "biomass",
        "recruits": "recruitment",
        "recruitment_deviations": "recruitment_deviations",
        "f": "fishing_mortality",
        "projected_ssb": "spawning_biomass",
        "projected_biomass": "biomass",
    },
    "NUMBERS_AT_AGE": {"numbers_at_age": "abundance", "projected_numbers": "abundance"},
    "NATURAL_MORTALITY": {"natural_mortality_at_age": "natural_mortality"},
    "AGE_SELEX": {"selectivity": "selectivity"},
    "DERIVED_QUANTITIES": {
        "fmsy": "f_msy",
        "msy": "msy",
        "ssb_msy": "spawning_biomass_msy",
        "biomass_msy": "biomass_msy",
        "unfished_ssb": "spawning_biomass_unfished",
        "unfished_recruits": "recruitment_unfished",
    },
}
AXIS_COLUMNS = {"projection_year": "year"}


def stockplotr_table(results: Results) -> str:
    """The table as CSV, with NA in unused cells. The row `converged` is 1 or 0."""
    return "".join([",".join(COLUMNS) + "\n", *_model_rows(results), *_fitted_rows(results)])


def _model_rows(results: Results) -> Iterator[str]:
    descriptions, errors = results.model.descriptions, results.estimate.quantity_errors
    for module, labels in LABELS.items():
        for name in filter(descriptions.__contains__, labels):
            axes = descriptions[name].axes
            yield _rows(module, labels[name], axes, results[name], errors.get(name, np.nan))
    yield _rows("DERIVED_QUANTITIES", "converged", {}, results.estimate.converged)
    if "projected_yield" in descriptions:
        axes, landed = descriptions["projected_yield"].axes, results["projected_yield"]
        yield _rows("TIME_SERIES", "landings", axes, landed, errors["projected_yield"])


def _fitted_rows(results: Results) -> Iterator[str]:
    axes: Axes = {"fleet": results.record.fleet_names, "year": results.years}
    landed, discarded = (results.by_fleet(f"predicted_{kind}") for kind in ("catch", "discards"))
    yield _rows("TIME_SERIES", "catch", axes, landed + discarded)
    yield _rows("TIME_SERIES", "landings", axes, landed)
    modules = {"catch": "landings", "discards": "discard", "index": "index"}
    for each in results.model.observations(results.estimate):
        if isinstance(each, Series):
            axes, word = {"fleet": [each.source], "year": each.years}, modules[each.kind]
            error = each.observed * np.where(each.counted, each.log_sd, np.nan)
            yield _rows(each.kind.upper(), f"{word}_observed", axes, each.observed, error)
            yield _rows(each.kind.upper(), f"{word}_predicted", axes, each.predicted)


def _rows(
    module: str, label: str, axes: Axes, values: ArrayLike, errors: ArrayLike = np.nan
) -> str:
    """A row for each cell of `values`, whose labels are `axes`."""
    era = "fore" if "projection_year" in axes else "time"
    varying = [*(AXIS_COLUMNS.get(axis, axis) for axis in axes), "estimate", "uncertainty"]
    cells = {"module_name": module, "label": label, "era": era, "uncertainty_label": "{se}"}
    cells |= {column: f"{{{position}}}" for position, column in enumerate(varying)}
    template = ",".join(cells.get(column, "NA") for column in COLUMNS) + "\n"
    labels = (csv_text({"label": each}).split("\n")[1:-1] for each in axes.values())
    numbers = (_texts(each) for each in np.broadcast_arrays(values, errors))
    return "".join(
        template.format(*place, value, error, se="NA" if error == "NA" else "se")
        for place, value, error in zip(itertools.product(*labels), *numbers, strict=True)
    )


def _texts(values: np.ndarray) -> list[str]:
    finite = np.where(np.isfinite(values), values, np.nan).ravel().tolist()
    return ("%.10g " * len(finite) % tuple(finite)).replace("nan", "NA").split()
