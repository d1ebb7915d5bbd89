"""The tables, summary and warnings of a projection."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from asapjax.advice.project import Forecast, Replicates, Year
from asapjax.advice.project_members import Benchmark
from asapjax.advice.project_rebuilding import Solution, replicates_of
from asapjax.analyses.projection.settings import Projection
from asapjax.analyses.projection.sources import Draws
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import Result
from asapjax.runs.screen import bullets, text_table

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

Row = dict[str, Any]


class Projected(NamedTuple):
    """A scenario's row for each year, its own row, and what is wrong with it."""

    years: list[Row]
    overall: Row
    warnings: list[str]


class Findings(NamedTuple):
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
        years.append({"scenario": name, "year": year} | _statistics(results, reference))
        lost = np.mean(~np.isfinite(replicates_of(results["ssb"] / reference.ssb)))
    wanted = scenario.rebuild_probability or 0.5
    rebuilt = (row["year"] for row in years if _share_rebuilt(row) >= wanted - 1e-9)
    overall = {
        "scenario": name,
        "title": scenario.title or name,
        "f": years[-1]["f"],
        "f_multiplier": solution.effort.f if scenario.rates else np.nan,
        "f_reference": reference.f[0],
        "ssb_reference": reference.ssb[0],
        "rebuild_year": rebuild_year,
        "probability_rebuilt": years[rebuild_year - calendar[0]].get("probability_rebuilt", np.nan),
        "year_rebuilt": next(rebuilt, None),
        "landings_multiplier": solution.effort.landed if scenario.two_step else np.nan,
        "landings_gain": solution.landings_gain,
        "solved": solution.is_solved,
        "unreachable": any(row["unreachable"] for row in years),
    }
    warnings = [f"{name}: {each}" for each in _faults(forecast, years, overall, lost)]
    return Projected(years, overall, warnings)


def result(
    header: Row, model: Model, estimate: Estimate, settings: Projection, findings: Findings
) -> Result:
    """Everything that `project` saves."""
    replicates, scenarios = findings.replicates, findings.scenarios
    count = len(replicates.member) - 1
    labels = {
        name: {"title": title, "units": _units(model, sources)}
        for name, (title, sources) in SERIES.items()
    }
    has_replicates = count > 0 or settings.uncertainty == "none"
    summary = header | {
        "converged": estimate.converged and findings.draws.converged and has_replicates,
        "warnings": [
            *model.setting_warnings,
            *_cautions(estimate, settings, findings),
            *(warning for each in scenarios.values() for warning in each.warnings),
            *findings.draws.warnings,
        ],
        "uncertainty": settings.uncertainty,
        "replicates": count,
        "members": len(set(replicates.member[1:])),
        "reference": replicates.reference,
        "unidentified": findings.unidentified,
        "projection_years": list(settings.years),
        "labels": labels,
        "scenarios": {name: each.overall for name, each in scenarios.items()},
    }
    tables = {
        "project": stack([row for each in scenarios.values() for row in each.years]),
        "project_scenarios": stack([each.overall for each in scenarios.values()]),
    }
    return Result("project", summary, tables, _text(summary, findings))


def _statistics(results: Year, reference: Benchmark) -> Row:
    """A year's deterministic values and, if there are replicates, their distribution."""
    row: Row = {}
    is_stochastic = len(reference.f) > 1
    for name in SERIES:
        row[name], drawn = results[name][0], results[name][1:]
        if is_stochastic:
            known = drawn[np.isfinite(drawn)]
            levels = np.quantile(known if known.size else [np.nan], [*QUANTILES.values()])
            row |= {f"{name}_{key}": level for key, level in zip(QUANTILES, levels, strict=True)}
    status = results["ssb"] / reference.ssb
    row |= {"stock_status": status[0], "unreachable": bool(results["unreachable"][0])}
    if is_stochastic:
        row["probability_rebuilt"] = _share(status[1:] >= 1, status[1:])
        pressure = results["multiplier"][1:] / reference.multiplier[1:]
        row["probability_overfishing"] = _share(pressure > 1 + 1e-9, pressure)
        row["probability_unreachable"] = results["unreachable"][1:].mean()
    return row


def _share(events: np.ndarray, values: np.ndarray) -> float:
    """Among the replicates whose `values` exist."""
    known = np.isfinite(values)
    return float(events[known].mean()) if known.any() else np.nan


def _share_rebuilt(row: Row) -> float:
    return row.get("probability_rebuilt", float(row["stock_status"] >= 1))


def _faults(forecast: Forecast, years: list[Row], overall: Row, lost: float) -> Iterator[str]:
    scenario, largest = forecast.scenario, forecast.replicates.largest_f
    is_stochastic = "probability_rebuilt" in years[0]
    if missed := [row["year"] for row in years if row["unreachable"]]:
        yield (
            f"the catch cannot be taken in {len(missed)} of {len(years)} years, first in "
            f"{missed[0]}. The landings shown are those at largest_f ({largest:g})."
        )
    elif share := max(row.get("probability_unreachable", 0.0) for row in years):
        yield f"the catch cannot be taken in up to {share:.1%} of replicates."
    if not overall["solved"] and np.isfinite(overall["f_multiplier"]):
        yield (
            f"no F gives the probability of rebuilding that was asked for in "
            f"{overall['rebuild_year']}. This is not Frebuild, but the nearest that was found."
        )
    if np.isnan(years[-1]["ssb"] / overall["ssb_reference"]):
        yield "a rate or target that it needs does not exist in the fit, so results are missing."
    if is_stochastic and lost:
        yield (
            f"a rate or target that it needs does not exist in {lost:.1%} of replicates. "
            "Quantiles and probabilities are over those in which it does."
        )
    if scenario.discard_change and not forecast.changes_discards:
        yield "discard_change has no effect: its multiplier is 1, or there are no dead discards."


def _cautions(estimate: Estimate, settings: Projection, findings: Findings) -> Iterator[str]:
    replicates, quantities = findings.replicates, estimate.quantities
    name = replicates.reference
    if not estimate.converged:
        yield "The fit did not converge: do not use this projection."
    if len(replicates.member) == 1 and settings.uncertainty != "none":
        yield "There is no usable member to draw on, so only the deterministic run is given."
    solved = [each.rebuild_probability for each in settings.scenarios.values()]
    if len(replicates.member) == 1 and any(solved):
        yield "With no replicates, Frebuild just reaches the target, whatever its probability."
    if settings.unused:
        yield (
            "These keys have no effect, since each scenario has its own value or needs none: "
            f"{', '.join(settings.unused)}."
        )
    if findings.unidentified:
        yield (
            f"Not identified by the data: the stock's {', '.join(findings.unidentified)}. "
            "Whatever rests on that is arbitrary here. Fix the parameters concerned, or set "
            "recruitment and F without reference to them."
        )
    if name not in quantities:
        return
    if settings.reference is None and quantities[name] != quantities.get("f_reference", np.nan):
        yield f"The model's own reference point is missing or not identified, so {name} is used."
    own = replicates.benchmark(name, np.ones(len(replicates.members.f_current))).f[0]
    if abs(own / quantities[name] - 1) > 1e-3:
        yield (
            "F in a projection is the directed F at the most selected age, not the F that the fit "
            f"reports: {name} is {own:.4g} here and {quantities[name]:.4g} there."
        )


def _units(model: Model, sources: list[str]) -> str:
    return next((model.descriptions[n].units for n in sources if n in model.descriptions), "")


def _text(summary: Row, findings: Findings) -> str:
    first, last = summary["projection_years"][0], summary["projection_years"][-1]
    basis = f"{summary['replicates']} replicates from {summary['members']} {findings.draws.origin}"
    rows = [
        [name, *(each.years[-1][key] for key in ("f", "ssb", "landings"))]
        + [each.overall[key] for key in ("probability_rebuilt", "year_rebuilt")]
        for name, each in findings.scenarios.items()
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
    parts += ["\n".join(gains)] * bool(gains)
    if summary["warnings"]:
        parts.append("Warnings\n" + bullets(summary["warnings"]))
    return "\n\n".join(parts)
