"""ASAP 3's `.rep` file."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from asapjax.asap.outputs import report
from asapjax.asap.outputs.diagnostics import Diagnostics, yearly_curve
from asapjax.asap.outputs.report import Cell, Lines, line, number, numbered, rows, table
from asapjax.asap.outputs.results import FAILED, Asap3Results

# Each component's labels for its parts and its total, and when the parts are listed.
COMPONENTS = {
    "catch_total": ("Catch_Fleet", "Catch_Fleet_Total", "always"),
    "discard_total": ("Discard_Fleet", "Discard_Fleet_Total", "if positive"),
    "index_fit": ("Index_Fit", "Index_Fit_Total", "always"),
    "catch_age_comp": ("", "Catch_Age_Comps", ""),
    "discard_age_comp": ("", "Discard_Age_Comps", ""),
    "index_age_comp": ("", "Index_Age_Comps", ""),
    "fleet_selectivity": ("Sel_Param", "Sel_Params_Total", "always"),
    "index_selectivity": ("Index_Sel_Param", "Index_Sel_Params_Total", "always"),
    "q_year1": ("q_year1_index", "q_year1_Total", "if positive"),
    "q_devs": ("q_devs_index", "q_devs_Total", "if positive"),
    "fmult_year1": ("Fmult_year1_fleet", "Fmult_year1_fleet_Total", "always"),
    "fmult_devs": ("Fmult_devs_fleet", "Fmult_devs_fleet_Total", "if positive"),
    "n_year1": ("", "N_year_1", ""),
    "recruit_devs": ("", "Recruit_devs", ""),
    "steepness": ("", "SR_steepness", ""),
    "sr_scaler": ("", "SR_scaler", ""),
}
ERRORS = {
    "catch_total": ("Catch_Fleet", "Catch_Fleet_Total"),
    "discard_total": ("Discard_Fleet", "Discard_Fleet_Total"),
    "index_fit": ("Index", "Index_Total"),
    "n_year1": ("", "Nyear1"),
    "fmult_year1": ("", "Fmult_Year1"),
    "fmult_devs": ("Fmult_devs_Fleet", "Fmult_devs_Total"),
    "recruit_devs": ("", "Recruit_devs"),
    "fleet_selectivity": ("", "Fleet_Sel_params"),
    "index_selectivity": ("", "Index_Sel_params"),
    "q_year1": ("", "q_year1"),
    "q_devs": ("", "q_devs"),
    "steepness": ("", "SR_steepness"),
    "sr_scaler": ("", "SR_scaler"),
}


def asap3_report(results: Asap3Results, diagnostics: Diagnostics, time: datetime) -> str:
    """The report's text. A fit that failed says so on the third line, which is otherwise blank."""
    residuals, years = diagnostics.residuals, results.years
    biomass = (results[name] for name in ("biomass", "ssb", "exploitable_biomass"))
    current = (results["f"][-1], results.reference_point("fcurrent")[1])
    sections = (
        ["Age Structured Assessment Program (ASAP) Version 3.0, as fitted by asapjax"],
        [f"Start time for run: {time.ctime()}", "" if results.estimate.converged else FAILED],
        [f"obj_fun        = {number(results.estimate.objective)}", ""],
        _components(results, diagnostics),
        report.sample_sizes(results, sampled_only=True),
        report.fleet_totals(results, [residuals["catch_total"], residuals["discard_total"]]),
        _indices(results, diagnostics),
        _index_ages(results),
        _deviations(results, diagnostics),
        report.fishing(results, results.by_fleet("f_multiplier")),
        _mean_f(results),
        report.population(results),
        ["", "Biomass Time Series", "Year, TotJan1B, SSB, ExploitableB"],
        [*table(years, *biomass), ""],
        report.catchability(results),
        report.fleet_proportions(results),
        ["F Reference Points Using Final Year Selectivity and Freport options"],
        [" refpt           F       slope to plot on SR"],
        report.reference_points(results, "SSBmsy"),
        ["  Fcurrent " + line(*current, gap="     "), ""],
        _recruitment(results, residuals["recruit_devs"]),
        _errors(diagnostics),
        _multipliers(results),
        report.projection(results, with_biomass=True),
        ["that's all"],
    )
    return "".join(f"{text}\n" for section in sections for text in section)


def _row(label: str, middle: Cell, value: Cell) -> str:
    return f"{label:<22} {number(middle):>9}          {number(value)}"


def _components(results: Asap3Results, diagnostics: Diagnostics) -> Lines:
    values = results.estimate.components
    yield "Component                Lambda          obj_fun"
    for name, (part, total, when) in COMPONENTS.items():
        term = diagnostics.terms.get(name)
        if term and part and (when == "always" or values[name] > 0):
            for position, weight, value in zip(*term, strict=True):
                yield _row(f"__{part}_{position}", weight, value)
        yield _row(total, term.weights.sum() if term else "see_below", values[name])
    yield _row("Fmult_Max_penalty", 1000, values["fmult_max_penalty"])
    yield from (_row("F_penalty", 0, values["f_penalty"]), "")


def _indices(results: Asap3Results, diagnostics: Diagnostics) -> Lines:
    record = results.record
    observed, predicted = results.structure.totals["index"].observed, results["predicted_index"]
    columns = (
        *map(results.at_observations, (observed, predicted)),
        diagnostics.index_residuals["index_fit"],
    )
    bodies = (
        [
            f"aggregate units = {record.index_units[index]}",
            f"proportions units = {record.index_composition_units[index]}",
            *report.index_settings(results, index),
            " year, obs index, pred index, standardized residual",
            *table(*values),
        ]
        for index, *values in zip(results.indices, results.index_years, *columns, strict=True)
    )
    yield from ("Index data", *numbered("index number {}", bodies), "")


def _index_ages(results: Asap3Results) -> Lines:
    fit = results.age_fits["index"]
    for word, sizes in (("Input", fit.sample_size), ("Estimated", fit.sampled_effective_size)):
        yield from (
            f"{word} effective sample sizes by index (row=index, column=year)",
            *rows(sizes),
        )
    yield from ("", "Index proportions at age by index")
    for position in np.flatnonzero(results.record.index_has_ages[results.indices] == 1).tolist():
        yield f" Index number {position + 1}"
        yield from report.observed_and_predicted(fit, position, results.years)
    yield from ("", "Index Selectivity at Age")
    yield from (*rows(results["index_selectivity"][results.live, 0]), "")


def _deviations(results: Asap3Results, diagnostics: Diagnostics) -> Lines:
    record, residuals = results.record, diagnostics.residuals

    def section(name: str, heading: str, body: Iterable[str]) -> Lines:
        applies = diagnostics.terms[name].weights.sum() > 0
        yield from (heading, *(body if applies else ["N/A"]), "")

    def priors(name: str, logarithms: np.ndarray, guesses: np.ndarray) -> list[str]:
        return table(diagnostics.terms[name].numbers, np.exp(logarithms), guesses, residuals[name])

    numbers = (results["numbers_at_age"][0, 1:], results["expected_first_numbers"][1:])
    f_steps = (table(range(2, len(each) + 1), each[1:]) for each in residuals["fmult_devs"])
    q_pairs = zip(results.index_years, diagnostics.index_residuals["q_devs"], strict=True)
    q_steps = (table(years[1:], each[1:]) for years, each in q_pairs)
    log_q, q = results["log_q_year1"][results.live], record.catchability[results.indices]
    yield "Deviations section: only applicable if associated lambda > 0"
    heading = "Nyear1 observed, expected, standardized residual"
    yield from section("n_year1", heading, table(results.ages[1:], *numbers, residuals["n_year1"]))
    body = priors("fmult_year1", results["log_Fmult_year1"], record.first_f)
    heading = "Fleet Obs, Initial, and Stadardized Residual for Fmult"
    yield from section("fmult_year1", heading, body)
    steps = numbered(" fleet {} Fmult_devs standardized residuals", f_steps)
    heading = "Standardized Residuals for Fmult_devs by fleet and year"
    yield from section("fmult_devs", heading, steps)
    heading = "Index Obs, Initial, and Standardized Residual for q_year1"
    yield from section("q_year1", heading, priors("q_year1", log_q, q))
    heading = "Standardized Residuals for catchability deviations by index and year"
    steps = numbered(" index {} q_devs standardized residuals", q_steps)
    yield from section("q_devs", heading, steps)
    for name, word, *pair in (
        ("steepness", "steepness", results["SR_steepness"], record.steepness),
        ("sr_scaler", "scaler", np.exp(results["log_SR_scaler"]), record.scaler),
    ):
        heading = f"Obs, Initial, and Stadardized Residual for SR {word}"
        yield from section(name, heading, [line(*pair, residuals[name])])
    yield from ("End of Deviations Section", "")


def _mean_f(results: Asap3Results) -> Lines:
    record = results.record
    weighting = ("unweighted", "N weighted", "B weighted")[record.f_report_weighting - 1]
    yield f"Average F for ages {record.f_report_first_age} to {record.f_report_last_age}"
    yield f"Freport {weighting} in .std and MCMC files"
    yield "year    unweighted   Nweighted    Bweighted"
    yield from (*table(results.years, results.cut(results["mean_f"]).T), "")


def _recruitment(results: Asap3Results, residuals: np.ndarray) -> Lines:
    curve = {"R0": results["unfished_recruits"], "S0": results["unfished_ssb"]}
    yield from report.stock_recruit_parameters(
        results, curve | {"steepness": results["SR_steepness"]}
    )
    yield "Spawning Stock, Obs Recruits(year+1), Pred Recruits(year+1), standardized residual"
    yield line(
        "init", "xxxx", results["recruits"][0], results["expected_recruits"][0], residuals[0]
    )
    yield from report.stock_and_recruits(results, residuals)
    yield "Annual stock recruitment parameters"
    yield "Year, S0_vec, R0_vec, steepness_vec, s_per_r_vec"
    yield from (*table(results.years, *yearly_curve(results).values()), "")


def _errors(diagnostics: Diagnostics) -> Lines:
    yield "Root Mean Square Error computed from Standardized Residuals"
    yield "Component                 #resids         RMSE"
    for name, (part, total) in ERRORS.items():
        *parts, overall = diagnostics.errors[name]
        yield from (_row(f"_{part}_{i}", *each) for i, each in enumerate(parts, start=1))
        yield _row(total, *overall)
    yield ""


def _multipliers(results: Asap3Results) -> Lines:
    fits = results.age_fits
    yield "Stage2 Multipliers for Multinomials (Francis 2011)"
    for title, fit in zip(
        ("Catch by Fleet", "Discards by Fleet", "Indices"), fits.values(), strict=True
    ):
        yield from (title, *rows(fit.francis))
    yield from ("", "New Input ESS based on applying stage2 multipliers")
    sources = {"Catch": "fleets", "Discards": "fleets", "Indices": "indices"}
    for (title, plural), fit in zip(sources.items(), fits.values(), strict=True):
        yield f"{title} (rows are {plural}, columns are years)"
        yield from rows(fit.sample_size * fit.francis[:, None])
    yield ""
