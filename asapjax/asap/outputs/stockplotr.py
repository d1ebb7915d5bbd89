"""The long table that NOAA's stockplotr and asar packages take."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.outputs.results import Results
from asapjax.engine.abilities import Advised
from asapjax.engine.observations import Series
from asapjax.engine.parameters import Axes
from asapjax.formats.output import csv_text

FILE = "stockplotr.csv"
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
    },
    "NUMBERS_AT_AGE": {"numbers_at_age": "abundance"},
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
PROJECTED = {
    "ssb": "spawning_biomass",
    "biomass": "biomass",
    "recruits": "recruitment",
    "f": "fishing_mortality",
    "landings": "landings",
    "removals": "catch",
    "ofl": "ofl",
    "abc": "abc",
}
AXIS_COLUMNS = {"projection_year": "year"}


def stockplotr_table(results: Results, advised: Advised | None = None) -> str:
    """The table as CSV, with NA in unused cells. The row `converged` is 1 or 0.

    The benchmarks of status and the projection are those of the advice, or else the fit's own.
    """
    rows = (*_model_rows(results), *_fitted_rows(results), *_rows_at_age(results))
    ahead = _own_outlook(results) if advised is None else _advised_outlook(advised)
    return "".join([",".join(COLUMNS) + "\n", *rows, *ahead])


def _model_rows(results: Results) -> Iterator[str]:
    descriptions, errors = results.model.descriptions, results.estimate.quantity_errors
    for module, labels in LABELS.items():
        for name in filter(descriptions.__contains__, labels):
            axes = descriptions[name].axes
            yield _rows(module, labels[name], axes, results[name], errors.get(name, np.nan))
    yield _rows("DERIVED_QUANTITIES", "converged", {}, results.estimate.converged)


def _rows_at_age(results: Results) -> Iterator[str]:
    """Their labels are their own, so that a sum over `biomass` or `catch` counts nothing twice."""
    axes, numbers = results.model.descriptions["numbers_at_age"].axes, results["numbers_at_age"]
    biomass = numbers * results["weight_at_age"]
    yield _rows("BIOMASS_AT_AGE", "biomass_at_age", axes, biomass)
    mortality = results["f_at_age"] + results["natural_mortality_at_age"]
    mean_numbers = numbers * -np.expm1(-mortality) / mortality
    caught = (results.by_fleet("landed_f") + results.by_fleet("discard_f")) * mean_numbers
    by_fleet = {"fleet": results.record.fleet_names, **axes}
    yield _rows("CATCH_AT_AGE", "catch_at_age", by_fleet, caught)


def _own_outlook(results: Results) -> Iterator[str]:
    """The fit's reference for status, and the projection that the input file asks for."""
    errors = results.estimate.quantity_errors
    for name in ("f", "ssb"):
        value, error = results[f"{name}_reference"], errors[f"{name}_reference"]
        yield _rows("DERIVED_QUANTITIES", f"{PROJECTED[name]}_target", {}, value, error)
    if results.data.outlook is None:
        return
    at_age, numbers = (
        results.model.descriptions["projected_numbers"].axes,
        results["projected_numbers"],
    )
    axes = {"projection_year": at_age["projection_year"]}
    for name, own in (("ssb", "ssb"), ("biomass", "biomass"), ("landings", "yield")):
        own = f"projected_{own}"
        yield _rows("TIME_SERIES", PROJECTED[name], axes, results[own], errors[own])
    derived = {
        "recruits": numbers[:, 0],
        "f": _projected_f(results, results.data.outlook.background),
        "removals": results["projected_yield"] + results["projected_discards"],
    }
    yield from (_rows("TIME_SERIES", PROJECTED[name], axes, x) for name, x in derived.items())
    caught = results["projected_catch_at_age"] + results["projected_discards_at_age"]
    yield _rows(
        "NUMBERS_AT_AGE", "abundance", at_age, numbers, errors.get("projected_numbers", np.nan)
    )
    yield _rows("BIOMASS_AT_AGE", "biomass_at_age", at_age, numbers * results["stock.stock_weight"])
    yield _rows("CATCH_AT_AGE", "catch_at_age", at_age, caught)


def _projected_f(results: Results, background: np.ndarray) -> np.ndarray:
    """(projection year,) on the scale of the fit's F, which in ASAP 3 is a mean over ages."""
    directed = results["projected_f"]
    if results.record.version == 1:
        return directed
    selectivity = results["stock.landed_selectivity"] + results["stock.discard_selectivity"]
    at_age = np.outer(directed, selectivity) + np.outer(background, results["stock.background_f"])
    weights = (
        results["stock.f_weights"] * results["projected_numbers"] ** results["stock.f_by_numbers"]
    )
    return np.sum(at_age * weights, axis=1) / np.sum(weights, axis=1)


def _advised_outlook(advised: Advised) -> Iterator[str]:
    benchmarks = {
        "fishing_mortality_target": (advised.f_reference, advised.f_reference_se),
        "spawning_biomass_target": (advised.ssb_reference, np.nan),
        "spawning_biomass_msst": (advised.ssb_threshold, np.nan),
    }
    for label, (value, error) in benchmarks.items():
        yield _rows("DERIVED_QUANTITIES", label, {}, value, error)
    for name, label in PROJECTED.items():
        yield _rows("TIME_SERIES", label, {"projection_year": advised.years}, advised.yearly[name])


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
