"""The steps from a fit to its advice: reference points, status, and catch limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from asapjax.advice.limits import Limits, catch_limits
from asapjax.advice.projection.forecast import Forecast, Plan
from asapjax.advice.projection.future_recruits import chosen_years
from asapjax.advice.projection.rebuilding import solve
from asapjax.advice.projection.scenarios import Interim, Step
from asapjax.advice.rates import POINT_NAMES, rate_title
from asapjax.advice.reference_points import Errors, standard_errors
from asapjax.advice.rules import pacific_growth
from asapjax.analyses.advice.settings import Advice, AdviceTable
from asapjax.analyses.projection import statistics
from asapjax.analyses.projection.adjustment import Adjustment, adjustment_of, last_value
from asapjax.analyses.projection.from_fit import scenario_findings
from asapjax.analyses.projection.sources import Request
from asapjax.analyses.projection.start import Start, start_of
from asapjax.analyses.projection.statistics import Row
from asapjax.analyses.study import Study
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution
from asapjax.runs.progress import status

SPR_RATES = ("f20", "f25", "f30", "f35", "f40", "f45", "f50")
OVERFISHED_FRACTION, REPLICATES, RECENT_YEARS = 0.5, 4000, 10


class Reference(NamedTuple):
    """What status is judged by. `basis` is how the target was found, as in a projection.

    `stock_cv` and `fishing_cv` are those of the last SSB and F over their limits.
    """

    name: str
    title: str
    f: float
    f_se: float
    f_full: float
    ssb: float
    fraction: float
    basis: str
    long_run_catch: float
    stock_cv: float
    fishing_cv: float

    @property
    def threshold(self) -> float:
        """The SSB below which the stock is overfished."""
        return self.fraction * self.ssb


class Point(NamedTuple):
    """A row of `advice_reference_points`."""

    name: str
    f: float
    f_se: float
    f_full: float
    f_full_se: float
    spr: float
    ssb_per_recruit: float
    yield_per_recruit: float


@dataclass(frozen=True)
class Chain:
    """All that was worked out. `table` has the values that were left to the stock filled in.

    Attributes:
        rows: Every projected year, with each ABC caught.
        f_advice: The reference F of the advice years, which a change in discards moves.
    """

    table: AdviceTable
    reference: Reference
    adjustment: Adjustment
    limits: list[Limits]
    findings: list[Finding]
    start: Start | None = None
    points: list[Point] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    f_advice: float = np.nan
    f_rebuild: float | None = None


def judged_f(estimate: Estimate) -> str:
    """The quantity that overfishing is judged by: a model may take a mean of recent years."""
    return "f_current" if "current_fishing_status" in estimate.quantities else "f"


def from_model(study: Study, settings: Advice) -> Chain:
    """For a model whose fit gives its own limits, as the crab model's does under Tier 4."""
    estimate, table = study.base, settings.table
    values = {name: float(each) for name, each in estimate.quantities.items() if not each.ndim}
    reference = Reference(
        name="f_ofl",
        title=study.model.descriptions["f_reference"].title,
        f=values["f_reference"],
        f_se=float(estimate.quantity_errors["f_reference"]),
        f_full=np.nan,
        ssb=values["ssb_reference"],
        fraction=table.overfished_fraction or _own_fraction(estimate),
        basis="model",
        long_run_catch=np.nan,
        stock_cv=last_value(estimate, "stock_status")[1].cv,
        fishing_cv=last_value(estimate, "fishing_status")[1].cv,
    )
    adjustment = adjustment_of(study, table, is_wanted=True)
    catches = (values["ofl"], values["abc"], values["ofl_retained"])
    limits = Limits(int(study.model.years[-1]), *catches, table.rule)
    row = {"year": limits.year, "landings": values["abc_retained"], "f": np.nan}
    row["ssb"] = values["terminal_ssb"]
    return Chain(table, reference, adjustment, [limits], [*adjustment.findings], rows=[row])


def from_projection(study: Study, settings: Advice, request: Request) -> Chain:
    scenarios = [settings.table.scenario]
    start = start_of(study, settings.table, scenarios, request, SPR_RATES, REPLICATES)
    replicates = start.replicates
    with status(study.quiet) as progress, study.run.locating(("advice",)):
        progress("Finding the reference points")
        present = Forecast(replicates, replace(settings.table.scenario, discard_change=False))
        names = list(dict.fromkeys([*SPR_RATES, *POINT_NAMES, replicates.reference]))
        errors = standard_errors(study.model, study.base, names, start.averaging, study.own_device)
        reference = _reference(study.base, settings.table, present, errors[replicates.reference])
        table = _filled(settings.table, start, reference)
        progress("Projecting")
        forecast = Forecast(replicates, table.scenario)
        share, f_rebuild, findings = _rebuilding(forecast, table)
        if table.rule == "harvest_guideline":
            limits, plan = _guideline(forecast, table, study.base)
        else:
            limits, plan = catch_limits(forecast, table, table.years, share)
        yearly = statistics.yearly(forecast, plan, reference.fraction)
    findings += [
        *scenario_findings("ABC", forecast, yearly),
        *_findings(forecast, limits, yearly.rows),
    ]
    return Chain(
        table=table,
        reference=reference,
        adjustment=start.adjustment,
        limits=limits,
        findings=[*start.findings, *findings],
        start=start,
        points=[_point(name, present, errors[name]) for name in names],
        rows=yearly.rows,
        f_advice=forecast.reference.f[0],
        f_rebuild=f_rebuild,
    )


def _own_fraction(estimate: Estimate) -> float:
    """The share of the target below which the model calls a stock overfished, if it says."""
    values = estimate.quantities
    own = values["ssb_limit"] / values["ssb_reference"] if "ssb_limit" in values else np.nan
    return float(own) if np.isfinite(own) else OVERFISHED_FRACTION


def _point(name: str, forecast: Forecast, errors: Errors) -> Point:
    found = forecast.replicates.benchmark(name, forecast.assumed)
    per_recruit = (found.spr[0], found.ssb_per_recruit[0], found.yield_per_recruit[0])
    return Point(name, found.f[0], errors.f, found.f_full[0], errors.f_full, *per_recruit)


def _reference(
    estimate: Estimate, table: AdviceTable, forecast: Forecast, errors: Errors
) -> Reference:
    """A long-run or given target is taken as known. The model's own moves with the estimates."""
    values, name = estimate.quantities, forecast.replicates.reference
    f, target = float(forecast.reference.f[0]), float(forecast.targets[0])
    is_own = bool(np.isclose(target, values.get("ssb_reference", np.nan), rtol=1e-6))
    judged = judged_f(estimate)
    at, fished = last_value(estimate, judged)
    factor = np.atleast_2d(estimate.quantity_factors[judged])[at] / fished.value - errors.factor / f
    return Reference(
        name=name,
        title=rate_title(name),
        f=f,
        f_se=errors.f,
        f_full=float(forecast.reference.f_full[0]),
        ssb=target,
        fraction=table.overfished_fraction or _own_fraction(estimate),
        basis=forecast.target_kind,
        long_run_catch=forecast.long_run[1] if forecast.target_kind == "median" else np.nan,
        stock_cv=last_value(estimate, "stock_status" if is_own else "ssb")[1].cv,
        fishing_cv=float(np.linalg.norm(factor)) if np.isfinite(fished.cv + errors.f) else np.nan,
    )


def _filled(table: AdviceTable, start: Start, reference: Reference) -> AdviceTable:
    """One bridge catch for all replicates, as a manager would assume it, and the rules' blanks."""
    replicates, interim = start.replicates, table.interim
    if interim and None in interim.steps:
        recent = float(replicates.members.landings[0, -interim.recent_years :].mean())
        interim = Interim(interim.count, recent, interim.recent_years)
    mortality = float(np.mean(replicates.members.stock.natural_mortality[0]))
    return replace(
        table,
        interim=interim,
        sigma_growth=pacific_growth(mortality)
        if table.sigma_growth is None
        else table.sigma_growth,
        assessment_year=table.assessment_year or replicates.first_year,
        b_trigger=table.b_trigger or reference.threshold,
    )


def _rebuilding(
    forecast: Forecast, table: AdviceTable
) -> tuple[float, float | None, list[Finding]]:
    """Frebuild over the reference F, Frebuild itself, and a finding if there is none."""
    if table.rebuild_year is None:
        return np.inf, None, []
    scenario = replace(forecast.scenario, rebuild_probability=table.rebuild_probability)
    years = table.rebuild_year + 1 - forecast.replicates.first_year
    solution = solve(Forecast(forecast.replicates, scenario), years, table.rebuild_year)
    *_, last = forecast.years(solution.plan, None)
    if solution.is_solved:
        return solution.plan.f, float(last.f[0]), []
    if solution.plan.f > 0:
        return np.inf, None, []
    message = (
        f"Even with no fishing, the chance of rebuilding by {table.rebuild_year} is under "
        f"{table.rebuild_probability:.0%}, so the ABC is 0. Choose a later advice.rebuild_year."
    )
    return 0.0, None, [caution("cannot_rebuild", message, "advice.rebuild_year")]


def _guideline(
    forecast: Forecast, table: AdviceTable, estimate: Estimate
) -> tuple[list[Limits], Plan]:
    """The fit's harvest guideline takes the ABC's place, beside the whole stock's OFL."""
    [limits], _ = catch_limits(forecast, table, 1)
    guideline = float(estimate.quantities["harvest_guideline"])
    return [limits._replace(abc=guideline)], Plan((Step(removals=guideline),))


def _findings(forecast: Forecast, limits: list[Limits], rows: list[Row]) -> Iterator[Finding]:
    if above := [str(each.year) for each in limits if each.abc > each.ofl * (1 + 1e-9)]:
        message = f"The rule gives more than the OFL in {', '.join(above)}."
        yield caution("abc_above_ofl", message, "advice.rule")
    past = forecast.replicates.past
    drawn = past.recruits[chosen_years(forecast.scenario, past)].mean()
    share = past.recruits[-RECENT_YEARS:].mean() / drawn
    is_blind = not (forecast.scenario.recruitment_cut or forecast.scenario.recruitment_hinge)
    if forecast.scenario.recruitment == "empirical" and is_blind and share < 0.5:
        message = (
            f"Recruits of the last {RECENT_YEARS} years averaged {share:.0%} of those that are "
            "drawn. If that lasts, the later catches and the target are too high."
        )
        yield caution("recent_recruits_low", message, "advice.recruitment_years")
    bridge, present = rows[: forecast.scenario.interim_years], forecast.replicates.members.f_current
    highest = max((statistics.central(row, "f") for row in bridge), default=0.0)
    limit = forecast.reference
    if highest > 2 * limit.f[0] * max(present[0] / limit.multiplier[0], 1.0):
        message = (
            f"The catch assumed before the advice years needs an F of {highest:.3g}, over twice "
            "both the last year's F and the reference F. Check advice.interim.catch, and its units."
        )
        yield caution("bridge_catch_doubtful", message, "advice.interim")
