"""Findings about crab inputs that are probably not as meant, and about a fit."""

from collections.abc import Iterator

import numpy as np

from asapjax.advice.status import implausible
from asapjax.crab.arrays import Data, Structure
from asapjax.crab.inputs import COMPOSITIONS, CrabInputs, listed
from asapjax.crab.observations import CPUE_OFFSET
from asapjax.crab.settings import ESTIMATED, FISHERIES
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import Finding, caution, failure
from asapjax.engine.parameters import Parameters
from asapjax.formats import plausible
from asapjax.formats.plausible import (
    CRAB_CONDITION,
    Measure,
    doubted,
    implausible_weights,
    in_table,
)
from asapjax.formats.tables import Table
from asapjax.settings.shared import scale_findings

SMALLEST_USUAL_CPUE = 100 * CPUE_OFFSET
ROW_SUM_DOUBTED = 0.05
"""How far from 1 a row of proportions may sum without a finding."""
TAGS = Measure(above=10)
"""Against the next largest number of recoveries."""
LEAST_CAUGHT, LEAST_Q = 5e-4, 0.05
"""The catch as a share of a survey's abundance, and a survey's catchability if it is estimated."""


def input_findings(structure: Structure) -> list[Finding]:
    """Each names a cell or a key. Tables that cannot be used at all are refused in `inputs`."""
    return [
        *_tables(structure.inputs),
        *_assumptions(structure),
        *_cells(structure.inputs),
        *_catches(structure),
        *_indices(structure),
        *_whole_series(structure),
        *_rates_and_samples(structure),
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
    classes, cpue = inputs["size_classes"], inputs["cpue"]
    prefix = "" if inputs.cpue_file else "cpue_"
    falls = np.diff(classes["weight_lb"], prepend=0) < 0
    for problem in classes.problems(falls, "weight_lb", "is less than that of the class below"):
        yield problem.finding("implausible_value")
    weights = in_table(classes, "weight_lb", "the size class", "lower_mm")
    sizes = classes["midpoint_mm"]
    yield from implausible_weights(classes["weight_lb"], sizes, CRAB_CONDITION, "lb", weights)
    if len(cpue) and (usual := np.median(cpue["index"])) < SMALLEST_USUAL_CPUE:
        cause = (
            f"is about {usual:.2g}, so the {CPUE_OFFSET:g} that the likelihood adds flattens its "
            "trend; rescale it to about 1"
        )
        yield cpue.problem(None, f"{prefix}index", cause).finding("series_too_small")


def _removals(structure: Structure) -> list[tuple[Table, str, str]]:
    """The table, column and name of each series of crab that were caught."""
    inputs, column = structure.inputs, structure.settings.summer.discard_column
    summer, winter, discards = (
        inputs[x] for x in ("summer_fishery", "winter_fishery", "summer_discards")
    )
    series = (
        (summer, "retained_crab", "the summer catch"),
        (winter, "commercial_retained_crab", "the winter commercial catch"),
        (winter, "subsistence_retained_crab", "the subsistence catch"),
        (winter, "subsistence_total_crab", "the subsistence total"),
        (discards, column, "discards_summer"),
    )
    return [(table, name, title) for table, name, title in series if name in table]


def _whole_series(structure: Structure) -> Iterator[Finding]:
    """Surveys count thousands and catches count crab, so each survey is compared with the catch."""
    trawl, column = structure.inputs["trawl_survey"], "abundance_thousand_crab"
    levels = {title: plausible.level(table[name]) for table, name, title in _removals(structure)}
    largest = max(levels, key=levels.__getitem__)
    for name in structure.surveys:
        q = structure.settings.survey_catchability[name]
        share = levels[largest] / (1000 * plausible.median(trawl[column][trawl["survey"] == name]))
        if 0 < share < LEAST_CAUGHT or share * (LEAST_Q if isinstance(q, str) else q) > 1:
            remedy = "give surveys in thousands of crab, and catches in crab"
            cause = f"as a whole is {plausible.about(1 / share)} times {largest}; {remedy}"
            spot = plausible.Spot(f"index_{name}", place=trawl.problem(None, column, ""))
            yield spot.finding("implausible_value", cause)


def _catches(structure: Structure) -> Iterator[Finding]:
    summer, winter = (structure.inputs[x] for x in ("summer_fishery", "winter_fishery"))
    measure = plausible.catches(summer["retained_crab"])
    for table, name, series in _removals(structure):
        yield from doubted(table[name], measure, in_table(table, name, series))
    in_winter = winter["commercial_retained_crab"] + winter["subsistence_retained_crab"] > 0
    fished = {
        "summer": summer["retained_crab"] > 0,
        "winter": np.isin(summer["year"], winter["year"][in_winter]),
    }
    has_data = np.array([fished[name] for name in FISHERIES])
    for key in ("catch_scale", "discard_scale"):
        applied = np.array([getattr(structure, key)[name][:-1] for name in FISHERIES])
        yield from scale_findings(key, applied, has_data)


def _indices(structure: Structure) -> Iterator[Finding]:
    """A short survey is compared with them all. CPUE has its own scale in each period."""
    inputs = structure.inputs
    trawl, cpue = inputs["trawl_survey"], inputs["cpue"]
    prefix, column = "" if inputs.cpue_file else "cpue_", "abundance_thousand_crab"
    for name in structure.surveys:
        rows = trawl.take((trawl["survey"] == name) & np.isfinite(trawl[column]))
        is_absolute = structure.settings.survey_catchability[name] != ESTIMATED
        usual = plausible.median(trawl[column]) if len(rows) < 3 and is_absolute else None
        locate = in_table(rows, column, f"index_{name}")
        yield from doubted(rows[column], plausible.INDEX, locate, usual)
    yield from doubted(trawl["cv"], plausible.CV, in_table(trawl, "cv", "the survey CV"))
    period = np.searchsorted(structure.cpue_periods, cpue["year"], side="right")
    for each in np.unique(period):
        rows = cpue.take(period == each)
        locate = in_table(rows, f"{prefix}index", "index_cpue")
        yield from doubted(rows["index"], plausible.INDEX, locate)
    yield from doubted(
        cpue["cv"], plausible.CV, in_table(cpue, f"{prefix}cv", "the CV of index_cpue")
    )


def _rates_and_samples(structure: Structure) -> Iterator[Finding]:
    settings, given = structure.settings, structure.settings.natural_mortality
    rate = given.scale * (0.0 if isinstance(given.value, str) else given.value)
    large = 1.0 if isinstance(given.large_multiplier, str) else given.large_multiplier
    for key, value, measure in (
        ("natural_mortality", [rate, rate * large][: 1 + (large != 1)], plausible.MORTALITY_AT_AGE),
        ("natural_mortality.prior_median", given.prior_median or 0, plausible.MORTALITY_AT_AGE),
        ("natural_mortality.prior_cv", given.prior_cv or 0, plausible.PRIOR_CV),
        ("summer.discard_cv", settings.summer.discard_cv, plausible.CV),
        ("recruitment.sd", settings.recruitment.sd, plausible.CV),
    ):
        yield from doubted(value, measure, plausible.named(key))
    for name in COMPOSITIONS:
        table, sizes = structure.inputs[name], settings.compositions
        if name == "tag_recoveries":
            counted = np.minimum(table["sample"], sizes.tags.cap / sizes.tags.share)
            locate = in_table(table, "crab_recovered", "the number of tags", "release_class_mm")
            yield from doubted(counted, TAGS, locate, plausible.median(np.sort(counted)[-3:]))
        else:
            size = sizes.trawl if name == "comp_trawl" else sizes.pots
            counted = np.minimum(size.share * table["sample"], size.cap)
            locate = in_table(table, "crab_measured", f"the sample size of {name}")
            yield from doubted(counted, plausible.SAMPLE_SIZE, locate)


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
