"""`project` on a fit: each scenario's tables, its findings and the screen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection.forecast import LONG_YEARS, Forecast
from asapjax.advice.projection.rebuilding import Solution, solve
from asapjax.advice.projection.scenarios import Basis, Future
from asapjax.advice.rates import rate_title
from asapjax.advice.status import implausible
from asapjax.analyses.projection import statistics
from asapjax.analyses.projection.export import exported
from asapjax.analyses.projection.settings import Projection, projection_settings
from asapjax.analyses.projection.sources import Request
from asapjax.analyses.projection.start import Start, start_of
from asapjax.analyses.projection.statistics import Row, Yearly, central
from asapjax.analyses.study import Study
from asapjax.engine.findings import Finding, caution, failures, note
from asapjax.engine.nested import Table, table_at
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import stack
from asapjax.runs.progress import status
from asapjax.runs.results import Result, Summary
from asapjax.runs.run import Source
from asapjax.runs.screen import number, paragraph, text_table, with_findings

TARGETS = {
    "median": f"the median SSB after {LONG_YEARS} years at {{}}, under the scenario's recruitment",
    "equilibrium": "the equilibrium SSB at {}, under the model's recruitment",
    "given": "as given",
}


class Overall(NamedTuple):
    """A scenario's row of `project_scenarios`. `ssb_reference_basis` is one of TARGETS."""

    scenario: str
    title: str
    f: float
    f_multiplier: float
    f_reference: float
    ssb_reference: float
    rebuild_year: int
    probability_rebuilt: float
    year_rebuilt: float | None
    landings_multiplier: float
    landings_gain: float
    solved: bool
    unreachable: bool
    interim_years: int
    ssb_reference_basis: str


class Projected(NamedTuple):
    forecast: Forecast
    solution: Solution
    yearly: Yearly
    overall: Overall


def project_fit(source: Source, request: Request, exports: bool) -> Result:
    study = Study("project", source, request.options)
    with study.run.locating():
        settings = projection_settings(study.model, request.keys())
    request.check(settings.basis.uncertainty)
    with np.errstate(all="ignore"):
        start = start_of(study, settings.basis, list(settings.scenarios.values()), request)
        projected = list(_project_all(study, start, settings))
        findings = [*start.findings, *_cautions(settings, start, projected)]
        findings += _unlike_advice(study.model.settings)
        files: dict[str, str] = {}
        for each in projected:
            findings += scenario_findings(each.overall.scenario, each.forecast, each.yearly)
            findings += _search_findings(each)
            if exports:
                stem = study.run.name, each.overall.scenario
                title = f"{study.run.title}: {each.overall.title}"
                findings += exported(files, stem, title, each.forecast, each.solution.plan)
    replicates, rho = start.replicates, start.adjustment.rho
    summary = {
        **study.header,
        "converged": not failures(findings),
        "uncertainty": settings.basis.uncertainty,
        "replicates": replicates.count,
        "members": min(len(replicates.order), replicates.count),
        "reference": replicates.reference,
        "f_scale": statistics.f_scale(study.model),
        "rho_adjusted": start.adjustment.is_applied,
        "rho": rho and vars(rho),
        "unidentified": start.unidentified,
        "projection_years": list(settings.years),
        "labels": statistics.labels(study.model),
        "scenarios": {each.overall.scenario: each.overall._asdict() for each in projected},
    }
    text = with_findings(_text(summary, start.origin, projected), findings)
    tables = _tables(projected)
    result = Result("project", summary, tables, text, files, run=study.run, findings=findings)
    return result.saved_to(study.out)


def scenario_findings(name: str, forecast: Forecast, yearly: Yearly) -> Iterator[Finding]:
    rows, largest = yearly.rows, forecast.replicates.largest_f
    if missed := [row["year"] for row in rows if row["unreachable"]]:
        message = (
            f"{name}: the catch cannot be taken in {len(missed)} of {len(rows)} years, first in "
            f"{missed[0]}. The landings shown are those at largest_f ({largest:g})."
        )
        yield caution("catch_not_taken", message, name)
    elif share := max(row.get("probability_unreachable", 0.0) for row in rows):
        message = f"{name}: the catch cannot be taken in up to {share:.1%} of replicates."
        yield (caution if share >= 0.01 else note)("catch_not_taken", message, name)
    lacking = f"{name}: a rate or target that it needs does not exist in"
    if np.isnan(rows[-1]["stock_status"]):
        yield caution("reference_missing", f"{lacking} the fit, so results are missing.", name)
    if yearly.lost:
        rest = "Quantiles and probabilities are over those in which it does."
        yield caution("replicates_lost", f"{lacking} {yearly.lost:.1%} of replicates. {rest}", name)
    if forecast.scenario.discard_change and not forecast.changes_discards:
        cause = "its multiplier is 1, or there are no dead discards"
        yield caution("setting_unused", f"{name}: discard_change has no effect: {cause}.", name)
    if forecast.target_kind == "equilibrium" and forecast.scenario.recruitment != "mean":
        message = f"{name}: its recruitment is not that behind the target, which is the model's."
        yield note("target_other_recruitment", message, name)


def _project_all(study: Study, start: Start, settings: Projection) -> Iterator[Projected]:
    with status(study.quiet) as progress:
        for count, (name, scenario) in enumerate(settings.scenarios.items(), 1):
            progress(f"Projecting {name} ({count} of {len(settings.scenarios)})")
            with study.run.locating(("projection",)):
                forecast = Forecast(start.replicates, scenario)
                solution = solve(forecast, len(settings.years), settings.rebuild_year)
                yearly = statistics.yearly(forecast, solution.plan)
            overall = _overall(name, forecast, solution, yearly.rows, settings.rebuild_year)
            yield Projected(forecast, solution, yearly, overall)


def _overall(
    name: str, forecast: Forecast, solution: Solution, rows: list[Row], rebuild_year: int
) -> Overall:
    scenario = forecast.scenario
    wanted = (scenario.rebuild_probability or 0.5) - 1e-9
    shares = {x["year"]: x.get("probability_rebuilt", x["stock_status"] >= 1) for x in rows}
    return Overall(
        scenario=name,
        title=scenario.title or name,
        f=rows[-1]["f"],
        f_multiplier=solution.plan.f if scenario.sets_f else np.nan,
        f_reference=forecast.reference.f[0],
        ssb_reference=forecast.targets[0],
        rebuild_year=rebuild_year,
        probability_rebuilt=shares[rebuild_year] if forecast.replicates.count else np.nan,
        year_rebuilt=next((year for year, share in shares.items() if share >= wanted), None),
        landings_multiplier=solution.plan.landed if scenario.two_step else np.nan,
        landings_gain=solution.landings_gain,
        solved=solution.is_solved,
        unreachable=any(row["unreachable"] for row in rows),
        interim_years=scenario.interim_years,
        ssb_reference_basis=forecast.target_kind,
    )


def _search_findings(projected: Projected) -> Iterator[Finding]:
    overall, name = projected.overall, projected.overall.scenario
    if not overall.solved and np.isfinite(overall.f_multiplier):
        message = (
            f"{name}: no F gives the probability of rebuilding that was asked for in "
            f"{overall.rebuild_year}. This is not Frebuild, but the nearest that was found."
        )
        yield caution("cannot_rebuild", message, name)
    elif projected.forecast.scenario.rebuild_probability and overall.f > 1.1 * overall.f_reference:
        message = (
            f"{name}: Frebuild, {overall.f:.3g}, is above the reference F, "
            f"{overall.f_reference:.3g}. Fishing at it would be overfishing."
        )
        yield caution("rebuild_above_limit", message, name)


def _cautions(settings: Projection, start: Start, projected: list[Projected]) -> Iterator[Finding]:
    scenarios, replicates = settings.scenarios.values(), start.replicates
    if not replicates.count and any(each.rebuild_probability for each in scenarios):
        message = "With no replicates, Frebuild just reaches the target, whatever its probability."
        yield caution("setting_unused", message, "rebuild_probability")
    if not replicates.count and any(x and x.p_star for each in scenarios for x in each.steps):
        message = "With no replicates, the catch at any P* is that at the reference F."
        yield caution("setting_unused", message, "p_star")
    if keys := ", ".join(settings.unused):
        lead = "These keys have no effect, since each scenario has its own value or needs none"
        yield caution("setting_unused", f"{lead}: {keys}.", keys)
    for target in dict.fromkeys(each.overall.ssb_reference for each in projected):
        yield from implausible(float(replicates.members.stock.ssb[0] / target))


def _unlike_advice(settings: Table) -> Iterator[Finding]:
    shared = {each.name for each in (*fields(Basis), *fields(Future))}
    shared -= {*table_at(settings, "projection"), "uncertainty", "replicates", "peels"}
    if keys := ", ".join(f"advice.{key}" for key in table_at(settings, "advice") if key in shared):
        message = f"Only `advise` reads {keys}. Under [projection], a key holds for both commands."
        yield note("projection_unlike_advice", message, keys)


def _tables(projected: list[Projected]) -> dict[str, Columns]:
    rows = [{"scenario": x.overall.scenario, **row} for x in projected for row in x.yearly.rows]
    tables = {"project": stack(rows)}
    tables["project_scenarios"] = stack(each.overall._asdict() for each in projected)
    parts = [
        part
        for each in projected
        for part in statistics.by_fleet(each.overall.scenario, each.forecast, each.solution.plan)
    ]
    return tables | ({"project_fleets": stack(parts)} if parts else {})


def _text(summary: Summary, origin: str, projected: list[Projected]) -> str:
    """Each scenario's first managed year leads, since the next decision rests on it."""
    years, count = summary["projection_years"], summary["replicates"]
    basis = f"{count:,} replicates from {summary['members']:,} {origin}"
    rows = []
    for _, _, yearly, each in projected:
        row = yearly.rows[each.interim_years]
        values = [central(row, name) for name in ("landings", "f", "ssb")]
        chances = [row.get("probability_overfishing"), each.probability_rebuilt]
        rows.append([each.scenario, row["year"], *values, *chances, each.year_rebuilt])
    header = ["", "Year", "Landings", "F", "SSB", "P(overfishing)"]
    header += [f"P(rebuilt) {projected[0].overall.rebuild_year}", "First rebuilt"]
    title = rate_title(summary["reference"])
    notes = [
        f"{'Medians' if count else 'Values'} are of each scenario's first managed year. The "
        f"scale of F is the fit's: {summary['f_scale']}.",
        *dict.fromkeys(
            f"{title} is {x.f_reference:.4g}. Rebuilt means an SSB of {number(x.ssb_reference)} "
            f"or more: {TARGETS[x.ssb_reference_basis].format(title)}."
            for *_, x in projected
        ),
        *(
            f"{x.scenario}: the two-step method changes landings by {x.landings_gain:+.1%}."
            for *_, x in projected
            if np.isfinite(x.landings_gain)
        ),
    ]
    if summary["rho_adjusted"]:
        notes.append("The starting numbers are adjusted for Mohn's rho.")
    lead = f"{summary['title']}: projection for {years[0]}-{years[-1]}"
    parts = [f"{lead}, {basis if count else 'deterministic'}", text_table(header, rows)]
    return "\n\n".join([*parts, "\n".join(map(paragraph, notes))])
