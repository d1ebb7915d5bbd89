"""ASAP 1's `.rep` file."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.arrays.data import Asap1Arrays, log_variance
from asapjax.asap.outputs import report
from asapjax.asap.outputs.report import Cell, Lines, line, number, numbered, rows, table
from asapjax.asap.outputs.results import FAILED, Asap1Results

MEAN_F_WEIGHT = 0.001


def asap1_report(results: Asap1Results) -> str:
    """The report's text. A fit that failed says so on an added first line."""
    curve = {"virgin": results["unfished_ssb"], "steepness": results["SRR_steepness"]}
    optimum = ("xxxxxx", "SSoy", results["ssb_oy"], "OY", results["oy"])
    sections = (
        [] if results.estimate.converged else [FAILED],
        [f"obj_fun        = {number(results.estimate.objective)}"],
        ["Component            RSS      nobs   Lambda   Likelihood"],
        _fits(results),
        _penalties(results),
        [""],
        report.sample_sizes(results, sampled_only=False),
        report.fleet_totals(results),
        _indices(results),
        report.fishing(results, results["f_by_fleet"], " rescaled so max=1.0"),
        report.population(results),
        report.catchability(results),
        report.fleet_proportions(results),
        ["F Reference Points Using Final Year Selectivity Scaled Max=1.0"],
        [" refpt           F       slope to plot on SRR"],
        report.reference_points(results, "SSmsy"),
        ["  Foy      " + line(results["foy"], *optimum, gap="     ")],
        ["  Fcurrent " + line(*results.reference_point("fcurrent"), gap="     "), ""],
        report.stock_recruit_parameters(results, curve),
        ["Spawning Stock, Obs Recruits(year+1), Pred Recruits(year+1)"],
        report.stock_and_recruits(results),
        ["average F (ages 4 to 8 unweighted) by year"],  # ASAP prints nothing under it
        report.projection(results, with_biomass=False),
        _closing(results),
    )
    return "".join(f"{text}\n" for section in sections for text in section)


def _row(label: str, *values: Cell) -> str:
    return line(label, *values, gap="   ")


def _by_source(
    results: Asap1Results,
    total: str,
    label: str,
    counts: ArrayLike,
    weights: ArrayLike,
    counted: ArrayLike = True,
) -> Lines:
    """A component's row for each fleet or index, and their total. `counted` masks its squares."""
    sources = results.live if "index" in label.lower() else ...
    squares, values = (
        each.sum(axis=tuple(range(1, each.ndim)))[sources]
        for each in (np.where(counted, results[f"squares.{total}"], 0), results[f"terms.{total}"])
    )
    columns = np.broadcast_arrays(squares, counts, weights, values)
    for position, each in enumerate(zip(*columns, strict=True), start=1):
        yield _row(f"  {label}_{position}", *each)
    yield _row(total, squares.sum(), columns[1].sum(), np.sum(weights), values.sum())


def _fits(results: Asap1Results) -> Lines:
    record, years, in_use = results.record, len(results.years), results.structure.in_use
    counts, live = [len(each) for each in results.index_years], results.indices
    for name, weight in (("Catch", record.catch_lambda), ("Discard", record.discard_lambda)):
        yield from _by_source(
            results, f"{name}_Fleet_Total", f"{name}_Fleet", years, weight, in_use
        )
    for name in ("CAA_proportions", "Discard_proportions"):
        cells = years * results.structure.fleet_ages.sum()
        yield _row(name, " N/A ", cells, "see_below", results.estimate.components[name])
    listed, changes = results.structure.index_rows.listed, record.change_count
    for total, label, *details in (
        ("Index_Fit", "", counts, record.index_lambda[live], listed),
        ("Selectivity_devs", "_fleet", changes, record.selectivity_deviation_lambda),
        ("Catchability_devs", "_index", counts, record.catchability_deviation_lambda[live]),
        ("Fmult_fleet", "", years - 1, record.f_deviation_lambda),
    ):
        yield from _by_source(results, f"{total}_Total", total + label, *details)


def _penalties(results: Asap1Results) -> Lines:
    record, years, values = results.record, len(results.years), results.estimate.components
    spans = results.structure.fleet_ages.sum(axis=1)
    curves = record.change_count if record.selectivity_deviation_phase > 0 else 1
    bends = np.sum((spans > 3) * (spans - 2) * curves)
    for name, count, weight in (
        ("N_year_1", record.n_ages - 1, record.first_numbers_lambda),
        ("Stock-Recruit_Fit", years, record.recruitment_lambda),
        ("Recruit_devs", years, record.recruitment_lambda),
        ("SRR_steepness", 1, record.steepness_lambda),
        ("SRR_virgin_stock", 1, record.scaler_lambda),
        ("Curvature_over_age", bends, record.age_curvature_lambda),
        ("Curvature_over_time", spans.sum() * (years - 2), record.time_curvature_lambda),
    ):
        yield _row(name, results[f"squares.{name}"].sum(), count, weight, values[name])
    for name, size, count, weight in (
        ("F_penalty", values["F_penalty"] / MEAN_F_WEIGHT, years * record.n_ages, MEAN_F_WEIGHT),
        ("Mean_Sel_year1_pen", 0, spans.sum(), 1000),
        ("Max_Sel_penalty", results["largest_first_selectivity"], 1, 100),
        ("Fmult_Max_penalty", values["Fmult_Max_penalty"] / 100, " ? ", 100),
    ):
        yield _row(name, size, count, weight, values[name])


def _indices(results: Asap1Results) -> Lines:
    """As in ASAP, each index is shown divided by its mean."""
    assert isinstance(results.data.own, Asap1Arrays)
    record, mean = results.record, results.data.own.index_mean[:, None]
    variance = np.where(record.index_weighting == 1, 1.0, log_variance(record.index_cv))
    observed, predicted = results.structure.totals["index"].observed, results["predicted_index"]
    columns = map(results.at_observations, (variance, observed / mean, predicted / mean))
    bodies = (
        [
            f"units = {record.index_units[index]}",
            *report.index_settings(results, index),
            " year, sigma2, obs index, pred index",
            *table(*values),
        ]
        for index, *values in zip(results.indices, results.index_years, *columns, strict=True)
    )
    yield from ("Index data", *numbered("index number {}", bodies), "")


def _closing(results: Asap1Results) -> Lines:
    biology, years = results.data.biology, len(results.years)
    yield f"M = {rows(biology.natural_mortality[0])[0]}"
    yield "mature = " + "\n".join(rows(biology.maturity[:years]))
    yield from ("Weight at age", *rows(biology.stock_weight[:years]))
    yield from ("Fecundity", *rows(biology.spawning_output[:years]), "")
    yield f"SSmsy_ratio = {number(results['ssb_msy_ratio'])}"
    yield f"Fmsy_ratio = {number(results['fmsy_ratio'])}"
    yield "that's all"
