"""The tables, summary and warnings of a projection."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection.forecast import Forecast, Replicates, Year
from asapjax.advice.projection.members import Benchmark
from asapjax.advice.projection.rebuilding import Solution, replicates_of
from asapjax.analyses.projection.settings import Projection
from asapjax.analyses.projection.sources import Draws
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution, failure, failures, note
from asapjax.engine.model import Model
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import Result, Summary
from asapjax.runs.screen import text_table, with_findings

QUANTILES = {"median": 0.5, "lower": 0.05, "upper": 0.95}

SERIES = {
    "recruits": ("Recruits", ["recruits"]),
    "f": ("Fishing mortality", ["f"]),
    "ssb": ("Spawning stock", ["ssb"]),
    "biomass": ("Biomass at the start of the year", ["biomass"]),
    "landings": ("Landings", ["landings", "msy"]),
    "landed_numbers": ("Landings in numbers", ["recruits"]),
    "discards": ("Dead discards", ["landings", "msy"]),
    "discarded_numbers": ("Dead discards in numbers", ["recruits"]),
}
"""Each result's title, and the model's quantities whose units it shares."""

Row = dict[str, float]
"""A year's statistics, by column."""


class Overall(NamedTuple):
    """A scenario's row of `project_scenarios`."""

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


class Projected(NamedTuple):
    """A scenario's row for each year, its own row, and what is wrong with it."""

    years: list[Row]
    overall: Overall
    findings: list[Finding]


class Outcome(NamedTuple):
    """`unidentified` names the parts of the stock that the data leave arbitrary."""

    replicates: Replicates
    scenarios: dict[str, Projected]
    draws: Draws
    unidentified: list[str]


def summarise(name: str, forecast: Forecast, solution: Solution, rebuild_year: int) -> Projected:
    """Run a scenario at its solution, and keep each year's statistics."""
    scenario, reference, calendar = forecast.scenario, forecast.reference, forecast.replicates.years
    years, lost = [], 0.0
    for year, results in zip(calendar, forecast.years(solution.effort), strict=True):
        years.append({"year": year} | _statistics(results, reference))
        lost = np.mean(~np.isfinite(replicates_of(results.ssb / reference.ssb)))
    wanted = scenario.rebuild_probability or 0.5
    rebuilt = (row["year"] for row in years if _share_rebuilt(row) >= wanted - 1e-9)
    overall = Overall(
        scenario=name,
        title=scenario.title or name,
        f=years[-1]["f"],
        f_multiplier=solution.effort.f if scenario.rates else np.nan,
        f_reference=reference.f[0],
        ssb_reference=reference.ssb[0],
        rebuild_year=rebuild_year,
        probability_rebuilt=years[rebuild_year - calendar[0]].get("probability_rebuilt", np.nan),
        year_rebuilt=next(rebuilt, None),
        landings_multiplier=solution.effort.landed if scenario.two_step else np.nan,
        landings_gain=solution.landings_gain,
        solved=solution.is_solved,
        unreachable=any(row["unreachable"] for row in years),
        interim_years=scenario.interim_years,
    )
    return Projected(years, overall, list(_faults(forecast, years, overall, lost)))


def result(
    header: Summary, model: Model, estimate: Estimate, settings: Projection, outcome: Outcome
) -> Result:
    """Everything that `project` saves."""
    replicates, scenarios = outcome.replicates, outcome.scenarios
    findings = [
        *model.setting_findings,
        *_cautions(estimate, settings, outcome),
        *(finding for each in scenarios.values() for finding in each.findings),
        *outcome.draws.findings,
    ]
    summary = {
        **header,
        "converged": not failures(findings),
        "uncertainty": settings.uncertainty,
        "replicates": len(replicates.member) - 1,
        "members": len(set(replicates.member[1:])),
        "reference": replicates.reference,
        "unidentified": outcome.unidentified,
        "projection_years": list(settings.years),
        "labels": {
            name: {"title": title, "units": _units(model, sources)}
            for name, (title, sources) in SERIES.items()
        },
        "scenarios": {name: each.overall._asdict() for name, each in scenarios.items()},
    }
    rows = [{"scenario": name, **row} for name, each in scenarios.items() for row in each.years]
    tables = {"project": stack(rows), "project_scenarios": stack(summary["scenarios"].values())}
    text = with_findings(_text(summary, outcome), findings)
    return Result("project", summary, tables, text, findings=findings)


def _statistics(results: Year, reference: Benchmark) -> Row:
    """A year's deterministic values and, if there are replicates, their distribution."""
    row: Row = {}
    is_stochastic = len(reference.f) > 1
    for name in SERIES:
        row[name], drawn = getattr(results, name)[0], getattr(results, name)[1:]
        if is_stochastic:
            known = drawn[np.isfinite(drawn)]
            levels = np.quantile(known if known.size else [np.nan], [*QUANTILES.values()])
            row |= {f"{name}_{key}": level for key, level in zip(QUANTILES, levels, strict=True)}
    status = results.ssb / reference.ssb
    row |= {"stock_status": status[0], "unreachable": bool(results.unreachable[0])}
    if is_stochastic:
        row["probability_rebuilt"] = _share(status[1:] >= 1, status[1:])
        pressure = results.multiplier[1:] / reference.multiplier[1:]
        row["probability_overfishing"] = _share(pressure > 1 + 1e-9, pressure)
        row["probability_unreachable"] = results.unreachable[1:].mean()
    return row


def _share(events: np.ndarray, values: np.ndarray) -> float:
    """Among the replicates whose `values` exist."""
    known = np.isfinite(values)
    return float(events[known].mean()) if known.any() else np.nan


def _share_rebuilt(row: Row) -> float:
    return row.get("probability_rebuilt", float(row["stock_status"] >= 1))


def _faults(
    forecast: Forecast, years: list[Row], overall: Overall, lost: float
) -> Iterator[Finding]:
    name, largest = overall.scenario, forecast.replicates.largest_f
    if missed := [row["year"] for row in years if row["unreachable"]]:
        message = (
            f"{name}: the catch cannot be taken in {len(missed)} of {len(years)} years, first in "
            f"{missed[0]}. The landings shown are those at largest_f ({largest:g})."
        )
        yield caution("catch_not_taken", message, name)
    elif share := max(row.get("probability_unreachable", 0.0) for row in years):
        message = f"{name}: the catch cannot be taken in up to {share:.1%} of replicates."
        yield caution("catch_not_taken", message, name)
    if not overall.solved and np.isfinite(overall.f_multiplier):
        message = (
            f"{name}: no F gives the probability of rebuilding that was asked for in "
            f"{overall.rebuild_year}. This is not Frebuild, but the nearest that was found."
        )
        yield caution("cannot_rebuild", message, name)
    lacking = f"{name}: a rate or target that it needs does not exist in"
    if np.isnan(years[-1]["ssb"] / overall.ssb_reference):
        yield caution("reference_missing", f"{lacking} the fit, so results are missing.", name)
    if lost and "probability_rebuilt" in years[0]:
        rest = "Quantiles and probabilities are over those in which it does."
        yield caution("replicates_lost", f"{lacking} {lost:.1%} of replicates. {rest}", name)
    if forecast.scenario.discard_change and not forecast.changes_discards:
        cause = "its multiplier is 1, or there are no dead discards"
        yield caution("setting_unused", f"{name}: discard_change has no effect: {cause}.", name)


def _cautions(estimate: Estimate, settings: Projection, outcome: Outcome) -> Iterator[Finding]:
    replicates, quantities = outcome.replicates, estimate.quantities
    name, is_alone = replicates.reference, len(replicates.member) == 1
    if not estimate.converged:
        yield failure("not_converged", "The fit did not converge: do not use this projection.")
    if is_alone and settings.uncertainty != "none":
        message = "There is no usable member to draw on, so only the deterministic run is given."
        yield failure("source_failed", message, settings.uncertainty)
    if is_alone and any(each.rebuild_probability for each in settings.scenarios.values()):
        message = "With no replicates, Frebuild just reaches the target, whatever its probability."
        yield caution("setting_unused", message, "rebuild_probability")
    if keys := ", ".join(settings.unused):
        lead = "These keys have no effect, since each scenario has its own value or needs none"
        yield caution("setting_unused", f"{lead}: {keys}.", keys)
    if parts := ", ".join(outcome.unidentified):
        message = (
            f"Not identified by the data: the stock's {parts}. "
            "Whatever rests on that is arbitrary here. Fix the parameters concerned, or set "
            "recruitment and F without reference to them."
        )
        yield caution("arbitrary_results", message, parts)
    if name not in quantities:
        return
    if settings.reference is None and quantities[name] != quantities.get("f_reference", np.nan):
        message = (
            f"The model's own reference point is missing or not identified, so {name} is used."
        )
        yield caution("reference_missing", message, name)
    own = replicates.benchmark(name, np.ones(len(replicates.members.f_current))).f[0]
    if abs(own / quantities[name] - 1) > 1e-3:
        message = (
            "F in a projection is the directed F at the most selected age, not the F that the fit "
            f"reports: {name} is {own:.4g} here and {quantities[name]:.4g} there."
        )
        yield note("f_scale", message, name)


def _units(model: Model, sources: list[str]) -> str:
    return next((model.descriptions[n].units for n in sources if n in model.descriptions), "")


def _text(summary: Summary, outcome: Outcome) -> str:
    first, last = summary["projection_years"][0], summary["projection_years"][-1]
    basis = f"{summary['replicates']} replicates from {summary['members']} {outcome.draws.origin}"
    rows = [
        [name, row["f"], row["ssb"], row["landings"], each.probability_rebuilt, each.year_rebuilt]
        for name, ([*_, row], each, _) in outcome.scenarios.items()
    ]
    target = next(iter(summary["scenarios"].values()))["rebuild_year"]
    header = ["", *(f"{name} {last}" for name in ("F", "SSB", "Landings"))]
    parts = [
        f"{summary['title']}: projection for {first}-{last}, "
        f"{basis if summary['replicates'] else 'deterministic'}\n"
        f"F, SSB and landings are deterministic. Rebuilt means at or above SSB at "
        f"{summary['reference']}.",
        text_table([*header, f"P(rebuilt) {target}", "First rebuilt"], rows),
    ]
    gains = [
        f"{name}: the two-step method changes landings by {each['landings_gain']:+.1%}."
        for name, each in summary["scenarios"].items()
        if np.isfinite(each["landings_gain"])
    ]
    return "\n\n".join(filter(None, [*parts, "\n".join(gains)]))
