"""The order of the page. Every entry is tried, and those with nothing to show drop out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from asapjax.report import advice, figures, projection, tables
from asapjax.report.described import MAIN_SERIES, array, array_names, objection
from asapjax.report.figures.fishery import METHODS
from asapjax.report.figures.reference import EQUILIBRIUM
from asapjax.report.figures.series import KINDS
from asapjax.report.figures.stock import biomass_names
from asapjax.report.folders import Collection
from asapjax.report.wording import MISSING
from asapjax.runs.results import Result

Maker = Callable[..., figures.Chart | tables.Table]
Entry = partial[figures.Chart] | partial[tables.Table] | partial[figures.Chart | tables.Table]

SERIES_PER_FIGURE = 5
PANELS_PER_FIGURE = 12

OWN_POINTS = (
    "These follow the model's own conventions. Status and advice use those in the summary, which "
    "may rest on averaged biology and on the projections' recruitment."
)

_OWN_FIGURES = (
    *(*MAIN_SERIES, *EQUILIBRIUM, "equilibrium_f", "stock_status", "fishing_status", "spawners"),
    *("expected_recruits", "recruitment_deviations", "recruitment_curve", "recruitment_curve_ssb"),
    *("control_rule", "f_limit", "numbers_deviations"),
)
_BIOLOGY = ("natural", "maturity", "weight", "growth", "length", "moulting", "fecundity", "output")
_DISCARDING = ("retained", "discard", "discards", "discarded")
_FISHING = (*_DISCARDING, "landings", "landed", "spr", "exploitation")
_GEAR = ("selectivity", "retention", "catchability")


class Fold(NamedTuple):
    """Entries that stay hidden until the reader asks for them."""

    title: str
    entries: Sequence[Entry]


class Section(NamedTuple):
    """`results` are those whose findings and origin the section must state."""

    key: str
    title: str
    entries: Sequence[Entry | Fold]
    results: Sequence[Result] = ()


def sections(runs: Sequence[Collection]) -> Iterator[Section]:
    run = runs[0]
    yield _advice_section(run)
    if run.fit:
        yield from _stock_sections(run.fit, advice.sound_advice(run))
        yield from _fit_sections(run.fit)
    yield from _analysis_sections(run)


def comparison(runs: Sequence[Collection]) -> Section:
    entries: list[Entry | Fold] = [
        partial(tables.compared_results, runs),
        partial(figures.comparison, {run.name: run.results["fit"] for run in runs}),
        partial(tables.compared_inputs, runs),
        partial(tables.compared_components, runs),
    ]
    return Section("comparison", "Runs compared", entries)


def _each(result: Result, *makers: Maker) -> list[Entry]:
    return [partial(make, result) for make in makers]


def _chunks(names: Sequence[str], most: int) -> list[list[str]]:
    """As few groups as will do, of about equal size."""
    count = math.ceil(len(names) / most)
    return [
        list(names[i * len(names) // count : (i + 1) * len(names) // count]) for i in range(count)
    ]


class _Arrays:
    """Hands out each of a fit's arrays once, so that none is drawn twice or forgotten."""

    def __init__(self, fit: Result) -> None:
        self.fit = fit
        taken = (*_OWN_FIGURES, *biomass_names(fit))
        self.left = {name: array(fit, name).axes for name in array_names(fit) if name not in taken}

    def take(self, wanted: Callable[[str], bool]) -> list[str]:
        return [name for name in list(self.left) if wanted(name) and self.left.pop(name)]

    def draw(self, *names: str) -> list[Entry]:
        return [partial(figures.any_array, self.fit, x) for x in self.take(names.__contains__)]

    def curves(self, title: str, *words: str) -> list[Entry]:
        """The arrays named with any of `words`, or all. Those of one panel share a figure."""
        axes = dict(self.left)
        names = self.take(lambda name: not words or bool(set(name.split("_")) & set(words)))
        alone = [n for n in names if len(axes[n]) > 2 or {"fleet", "index"} & set(axes[n])]
        groups = _chunks([name for name in names if name not in alone], PANELS_PER_FIGURE)
        return [
            partial(figures.curves, self.fit, *group, title=title)
            for group in [*groups, *zip(alone)]
        ]


def _advice_section(run: Collection) -> Section:
    entries: list[Entry] = []
    if advise := advice.sound_advice(run):
        entries += [
            partial(advice.by_year, advise),
            partial(figures.advice_projection, advise, run.fit),
        ]
        entries += _each(advise, advice.estimates, advice.reference_points, advice.assumptions)
    results = [run.results["advise"]] if "advise" in run.results else []
    return Section("advise", "Status and catch limits", entries, results)


def _stock_sections(fit: Result, advise: Result | None) -> Iterator[Section]:
    arrays = _Arrays(fit)
    projected = arrays.take(lambda name: "projection_year" in arrays.left[name])
    projected = [name for name in projected if len(array(fit, name).axes) == 1]
    by_point = arrays.take(lambda name: arrays.left[name] == ["reference_point"])
    read = partial(tables.facts, "What was read", fit.facts, ["Item", "Found"])
    data = _each(fit, figures.data_coverage, figures.removals, figures.index_trends)
    yield Section("data", "Data", [*data, Fold("What was read", [read])])
    judged = (figures.spawning_biomass, figures.fishing_mortality, figures.kobe)
    history = [*(partial(draw, fit, advise) for draw in judged), partial(figures.biomass, fit)]
    by_year = _each(fit, tables.time_series, figures.precision)
    yearly = Fold("Estimates by year, and their precision", by_year)
    fleets = arrays.draw("f_by_fleet") + arrays.curves("Measures of fishing", *_FISHING)
    yield Section("stock", "Biomass and fishing", [*history, *fleets, yearly])
    recruits = (figures.recruitment, figures.recruitment_deviations, figures.stock_recruit)
    yield Section("recruitment", "Recruitment", _each(fit, *recruits))
    caption = "Each sigma is that of the innovations. Limits are those of a 95% interval."
    variances = _table("variances", "Variances and correlations", caption=caption)
    yield Section("effects", "Random effects", _each(fit, figures.random_effects, variances))
    shares = arrays.draw("numbers_at_age", "numbers_at_length", "ssb_at_age")
    shares += [*arrays.draw("f_at_age"), *arrays.curves("Numbers", "numbers", "plus")]
    yield Section("structure", "Stock structure", shares)
    steady = arrays.take(lambda name: name == "catchability" and tables.is_steady(fit, name))
    gear = arrays.curves("Selectivity", *_GEAR)
    gear += [partial(tables.steady, fit, name) for name in steady]
    yield Section("selectivity", "Selectivity", gear)
    growth = arrays.draw("growth_matrix")
    yield Section("biology", "Biology", arrays.curves("Life history", *_BIOLOGY) + growth)
    points = partial(tables.vectors, fit, by_point, "Reference points on each scale")
    annual = arrays.curves("Reference points by year", "annual")
    more: list[Entry] = [partial(tables.estimates, fit, "", "Other estimates"), points]
    limits: list[Entry | Fold] = [
        partial(tables.estimates, fit, "advice", "Catch advice"),
        *_each(fit, figures.advice_distribution, figures.control_rule),
        partial(
            tables.estimates,
            fit,
            "reference_points",
            "Reference points",
            OWN_POINTS if advise else "",
        ),
        *_each(fit, figures.per_recruit),
        *annual,
        Fold("Other estimates", more),
    ]
    if not objection(fit):
        yield Section(
            "reference",
            "The fit's own reference points" if advise else "Reference points and advice",
            limits,
        )
        forecast: list[Entry] = [partial(projection.of_input, fit, projected)]
        if not projection.has_placeholders(fit):
            forecast.insert(0, partial(figures.curves, fit, *projected, title="Projection"))
        yield Section("forecast", "The input's projection", forecast)
    yield Section("other", "Other results", arrays.curves("Other results"))


def _names(fit: Result, table: str, keep: Callable[[str], bool]) -> list[str]:
    rows = fit.tables.get(table)
    return [] if rows is None else list(rows.loc[rows["kind"].map(keep), "series"].unique())


def _fit_sections(fit: Result) -> Iterator[Section]:
    kinds = dict.fromkeys(fit.tables.get("series_fits", {}).get("kind", ()))
    series: list[Entry | Fold] = [
        partial(figures.series_fits, fit, kind, group)
        for kind in sorted(kinds, key=lambda kind: kind not in KINDS)
        for group in _chunks(_names(fit, "series_fits", kind.__eq__), SERIES_PER_FIGURE)
    ]
    series += _each(fit, figures.residual_spread)
    series.append(Fold("Residuals by series", [partial(tables.residual_checks, fit, "series")]))
    yield Section("series", "Fits to catches and indices", series)
    yield Section("compositions", "Fits to compositions", _compositions(fit))
    yield Section("osa", "One-step-ahead residuals", _one_step(fit))
    tags = _names(fit, "composition_means", "tags".__eq__)
    yield Section(
        "tags", "Fits to tags", [partial(figures.composition_years, fit, name) for name in tags]
    )
    listing, doubtful = tables.parameters, ("on bound", "not identified")
    every: list[Entry] = [
        partial(tables.components, fit),
        partial(listing, fit, "estimated", *doubtful, title="Estimated parameters"),
        partial(tables.least_precise, fit),
        partial(listing, fit, "fixed", title="Fixed parameters"),
    ]
    entries: list[Entry | Fold] = [
        partial(figures.likelihood, fit),
        partial(listing, fit, *doubtful, title="Parameters on a bound or not identified"),
        *_each(fit, figures.parameter_bounds, tables.correlations),
        Fold("Every component and parameter", every),
    ]
    yield Section("parameters", "Likelihood and parameters", entries)


def _one_step(fit: Result) -> list[Entry]:
    names, dated = _names(fit, "osa_residuals", bool), _names(fit, "osa_residuals", "tags".__ne__)
    return [
        *(partial(figures.osa_quantiles, fit, x) for x in _chunks(names, PANELS_PER_FIGURE)),
        *(partial(figures.osa_bubbles, fit, x) for x in _chunks(dated, 4)),
    ]


def _compositions(fit: Result) -> list[Entry | Fold]:
    names = _names(fit, "composition_means", "tags".__ne__)

    def grouped(make: Maker, most: int = PANELS_PER_FIGURE) -> list[Entry]:
        return [partial(make, fit, group) for group in _chunks(names, most)]

    by_year: list[Entry] = [partial(figures.composition_years, fit, name) for name in names]
    weights: list[Entry] = [
        partial(tables.residual_checks, fit, "composition"),
        *grouped(figures.sample_sizes),
    ]
    cohorts = [*grouped(figures.catch_curves), *grouped(figures.cohort_consistency)]
    return [
        *grouped(figures.composition_totals),
        *grouped(figures.composition_residuals, 4),
        *grouped(figures.mean_fits),
        Fold("Sample sizes and their multipliers", weights),
        Fold("Fits year by year", by_year),
        Fold("The observed compositions", grouped(figures.composition_bubbles, 4)),
        Fold("Catch curves and year classes", cohorts),
    ]


def _table(name: str, title: str, columns: str = "", caption: str = "") -> Maker:
    return partial(tables.saved, name=name, title=title, caption=caption, columns=columns.split())


def _analysis_sections(run: Collection) -> Iterator[Section]:
    def section(command: str, title: str, *makers: Maker) -> Section:
        results = run.profiles if command == "profiles" else [run.results.get(command)]
        present = list(filter(None, results))
        return Section(
            command, title, [x for each in present for x in _each(each, *makers)], present
        )

    yield section("retro", "Retrospective", figures.retrospective, tables.peels)
    yield section("profiles", "Likelihood profiles", figures.profile, figures.profile_by_source)
    optima = _table("jitter_optima", "Distinct optima", "optimum objective difference runs")
    yield section("jitter", "Jitter", figures.jitter, optima)
    columns = "title converged objective delta_aic aic_group rho_ssb rho_f rho_recruits"
    runs = _table("sensitivity", "Sensitivity runs", columns, tables.OBJECTIVES)
    views = (figures.sensitivity_series, figures.sensitivity_changes, runs)
    yield section("sensitivity", "Sensitivity runs", *views)
    yield section("hindcast", "Hindcast", figures.hindcast, _table("hindcast", "Prediction skill"))
    yield section("selftest", "Self-test", figures.selftest, tables.selftest)
    weights = _table("reweight", "Weights at each iteration")
    yield section("reweight", "Reweighting", figures.reweighting, weights)
    spread = partial(tables.quantiles, name="ensemble_quantiles", title="Quantiles of the ensemble")
    draws = _table("ensemble_draws", "Inputs that the ensemble varies")
    charts = (figures.ensemble_distributions, figures.ensemble_series)
    yield section("ensemble", "Ensemble", *charts, spread, draws)
    spread = partial(tables.quantiles, name="mcmc_summary", title="Quantiles of the posterior")
    posterior = (figures.posterior_distributions, figures.posterior_series, figures.traces)
    yield section("mcmc", "MCMC", *posterior, spread)
    fit = run.fit if run.own("project") else None
    options = partial(projection.scenarios, advise=advice.sound_advice(run))
    forecast = (partial(figures.projections, fit=fit), options, projection.by_year)
    yield section("project", "Projections", *() if projection.is_withheld(run) else forecast)
    methods = (figures.discard_methods, partial(tables.discard_methods, names=METHODS))
    columns = "year approach method mortality total_catch abc exceeds_abc flag"
    total = _table("total_catch", "Total catch against the ABC (lb)", columns)
    yield section("discards", "Discard methods", *methods, figures.discard_predictions, total)
    index = _table("cpue", "The index by year")
    yield section("cpue", "Standardised CPUE", figures.cpue_index, index)


def provenance(runs: Sequence[Collection]) -> Section:
    entries: list[Entry | Fold] = []
    for run in runs:
        record, of = run.provenance, f" of {run.name}" if len(runs) > 1 else ""
        software = record.get("versions", {}) | {"platform": record.get("platform", MISSING)}
        hashes = record.get("input_files", {})
        files = partial(tables.facts, f"Input files{of}", hashes, ["File", "SHA-256"])
        versions = partial(tables.facts, f"Software{of}", software, ["Package", "Version"])
        entries += [
            partial(tables.provenance, run, f"Saved results{of}"),
            partial(tables.own_settings, run, f"Settings that differ between results{of}"),
            Fold(f"Input files and software{of}", [files, versions]),
        ]
    return Section("provenance", "Provenance", entries)
