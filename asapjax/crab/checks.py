"""Findings about crab inputs that are probably not as meant, and about a fit."""

from collections.abc import Iterator

import numpy as np

from asapjax.advice.status import implausible
from asapjax.crab.arrays import Data, Structure
from asapjax.crab.inputs import COMPOSITIONS, CrabInputs, listed
from asapjax.crab.observations import CPUE_OFFSET
from asapjax.crab.settings import ESTIMATED
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import Finding, caution, failure
from asapjax.engine.parameters import Parameters

LARGEST_CV = 3.0
SMALLEST_USUAL_CPUE = 100 * CPUE_OFFSET
ROW_SUM_DOUBTED = 0.05
"""How far from 1 a row of proportions may sum without a finding."""


def input_findings(structure: Structure) -> list[Finding]:
    """Each names a cell or a key. Tables that cannot be used at all are refused in `inputs`."""
    return [
        *_tables(structure.inputs),
        *_assumptions(structure),
        *_cells(structure.inputs),
        *_years(structure),
    ]


def fit_findings(
    structure: Structure, data: Data[np.ndarray], parameters: Parameters, evaluation: Evaluation
) -> Iterator[Finding]:
    """A catch that the stock cannot supply, and curves and settings that could not act."""
    years, settings = structure.years, structure.settings
    if exceeded := listed(years[evaluation.predictions["excess_catch"][: len(years)] > 0]):
        message = (
            f"The catch exceeds what the stock can supply in {exceeded}: it takes nearly all of a "
            "size class or more, so the model removed less than was caught and added a penalty. "
            "Do not use these results; check the catch's units."
        )
        yield failure("catch_exceeds_stock", message)
    yield from implausible(evaluation.quantities["stock_status"][len(structure.years) - 1])
    if curves := ", ".join(_unsampled_curves(data, parameters)):
        message = "No length sample informs these parameters' curves, so they keep their starting"
        yield caution("curve_not_sampled", f"{message} shapes: {curves}.", curves)
    mortality, guideline = settings.natural_mortality, settings.harvest_guideline
    if mortality.value == ESTIMATED and mortality.scale != 1:
        message = "M is estimated, so natural_mortality.scale changes only its bounds and prior."
        yield caution("setting_unused", message, "natural_mortality.scale")
    if mortality.prior_cv and not parameters.estimated[parameters.find("M")].any():
        message = 'M is fixed, so its prior has no effect; set its value to "estimated".'
        yield caution("setting_unused", message, "natural_mortality.prior_cv")
    most = evaluation.quantities["legal_biomass"][: len(years)].max()
    if guideline and guideline.thresholds[-1] > 100 * most:
        key = "harvest_guideline.thresholds"
        message = f"{key} are far above the largest legal biomass, {most:.3g} million lb"
        yield caution("implausible_value", f"{message}; are they in million lb?", key)


def _tables(inputs: CrabInputs) -> Iterator[Finding]:
    for name in inputs.absent:
        message = f"There is no {name}.csv, so the fit has no such data."
        remedy = "If there are none, say so with a table that has a header and no rows."
        yield caution("table_absent", f"{message} {remedy}", name)
    for name in COMPOSITIONS:
        table, totals = inputs[name], inputs[name]["proportions"].sum(axis=1)
        for row in np.flatnonzero(np.abs(totals - 1) > ROW_SUM_DOUBTED):
            cells = f"The proportions on line {table.lines[row]} of {table.file.name}"
            yield caution("proportions_do_not_sum", f"{cells} sum to {totals[row]:.2f}.", name)
    yield from (problem.finding("rows_left_out") for problem in inputs.unsampled)


def _assumptions(structure: Structure) -> Iterator[Finding]:
    classes, winter = structure.inputs["size_classes"], structure.inputs["winter_fishery"]
    if "mature" in classes and not np.array_equal(classes["mature"], structure.maturity()):
        setting = f"maturity_size = {structure.settings.maturity_size:g}"
        message = f"{setting} overrules the column 'mature' of {classes.file.name}."
        yield caution("given_twice", message, "maturity_size")
    kept, total = winter["subsistence_retained_crab"], winter["subsistence_total_crab"]
    fished = (kept > 0) & (winter["year"] <= structure.last_year)
    if not (total > kept)[fished].any() and np.isnan(total[fished]).any():
        message = (
            f"No year of {winter.file.name} has subsistence discards, so the years with no "
            "subsistence_total_crab are taken to have none."
        )
        yield caution("discards_taken_as_none", message, "subsistence_total_crab")


def _cells(inputs: CrabInputs) -> Iterator[Finding]:
    classes, trawl, cpue = inputs["size_classes"], inputs["trawl_survey"], inputs["cpue"]
    prefix = "" if inputs.cpue_file else "cpue_"
    falls = np.diff(classes["weight_lb"], prepend=0) < 0
    for problem in classes.problems(falls, "weight_lb", "is less than that of the class below"):
        yield problem.finding("implausible_value")
    cause = f"is above {LARGEST_CV:g}, which leaves next to no weight; are the CVs percentages?"
    for table, column in ((trawl, "cv"), (cpue, f"{prefix}cv")):
        for problem in table.problems(table["cv"] > LARGEST_CV, column, cause)[:1]:
            yield problem.finding("cv_in_percent")
    if len(cpue) and (usual := np.median(cpue["index"])) < SMALLEST_USUAL_CPUE:
        cause = (
            f"is about {usual:.2g}, so the {CPUE_OFFSET:g} that the likelihood adds flattens its "
            "trend; rescale it to about 1"
        )
        yield cpue.problem(None, f"{prefix}index", cause).finding("series_too_small")


def _years(structure: Structure) -> Iterator[Finding]:
    """Periods and spans that miss the data. Only the average F depends on a peel."""
    settings, years, cpue = structure.settings, structure.all_years[:-1], structure.inputs["cpue"]
    if not (span := structure.average_f_span).holds(years).any():
        message = f"There is no average F: no year of data falls in {span}."
        yield caution("no_estimate", message, "average_f")
    for key, periods, seen, kind in (
        ("summer.retention_periods", settings.summer.retention_periods, years, "year of data"),
        ("winter.retention_periods", settings.winter.retention_periods, years, "year of data"),
        ("cpue.periods", settings.cpue.periods, cpue["year"], "CPUE"),
    ):
        used = np.searchsorted(periods, seen, side="right") - 1
        for first in np.delete(periods, used[used >= 0]):
            message = f"{key}: the period from {first} has no {kind}, so it has no effect."
            yield caution("years_miss_data", message, key)
    for name, last in (("b_msy", years[-1] + 1), ("average_f", years[-1])):
        for key in (f"{name}_first_year", f"{name}_last_year"):
            year = getattr(settings.tier4, key)
            if year is not None and (year < years[0] if "first" in key else year > last):
                message = f"tier4.{key} is {year}, but the average can take in only"
                yield caution("years_miss_data", f"{message} {years[0]}-{last}.", f"tier4.{key}")


def _unsampled_curves(data: Data[np.ndarray], table: Parameters) -> list[str]:
    """Selectivity and retention that are fixed for want of data, not by the run file."""
    in_use = {
        "log_summer_slope": True,
        "log_retention_l50": True,
        "log_winter_slope": data.winter.catch.any(),
        "log_trawl_slope": data.trawl.weight.any(),
    }
    by_default = Parameters(table.blocks.values()).phase
    idle = np.flatnonzero((by_default < 0) & table.present & ~table.estimated)
    return [table.names[i] for i in idle if in_use.get(table.block_names[i])]
