"""From a fit and a `Basis` to the replicates that `project` and `advise` work on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from asapjax.advice.history import HasHistory, History, Window, fleet_selectivities
from asapjax.advice.projection import variation
from asapjax.advice.projection.members import Members, adjusted, members_of, with_average
from asapjax.advice.projection.replicates import Cvs, Fleets, Past, Replicates
from asapjax.advice.projection.scenarios import Basis, Cv, Scenario
from asapjax.advice.rates import POINT_NAMES, rate_title, spawning_ratio
from asapjax.advice.status import PROXY, at_fmax
from asapjax.analyses.projection import sources
from asapjax.analyses.projection.adjustment import Adjustment, adjustment_of
from asapjax.analyses.projection.settings import ages_of, averaged_years
from asapjax.analyses.study import Study
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution, failure, failures, note, with_code
from asapjax.engine.model import Model
from asapjax.primitives.stock import PREFIX, stock_of

OFF_CENTRE = 0.2


class Start(NamedTuple):
    """`origin` says where the members come from, and `unidentified` what is arbitrary in them."""

    replicates: Replicates
    adjustment: Adjustment
    averaging: tuple[History, Window] | None
    origin: str
    unidentified: list[str]
    findings: list[Finding]


def start_of(
    study: Study,
    basis: Basis,
    scenarios: Sequence[Scenario],
    request: sources.Request,
    more_rates: Sequence[str] = (),
    usual_count: int = sources.DEFAULT_REPLICATES,
) -> Start:
    """`study.command` is "project" or "advise". Only the second runs peels that it will not use."""
    model, estimate, device = study.model, study.base, study.own_device
    with study.run.locating(("advice" if study.command == "advise" else "projection",)):
        _check_stock(estimate, scenarios)
    base = sources.stocks_at(model, estimate.optimum.vector[None], device)
    drawn = sources.draws_for(study, basis, request, base)
    size = len(drawn.arrays.get("recruits", ()))
    arrays = {name: np.concatenate([base[name], drawn.arrays[name]]) for name in base if size}
    members = members_of(arrays or base, len(model.years))
    history = model.history(estimate) if isinstance(model, HasHistory) else None
    averaging = fleets = window = None
    if history is not None and isinstance(model, HasHistory):
        window = _window(basis, model, history)
        fleets = _fleets(list(model.fleets), history, window)
        if window.years[-1] < 1 or history.pools_years or (window.managed > history.directed).any():
            members, averaging = with_average(members, history, window), (history, window)
    adjustment = adjustment_of(study, basis, is_wanted=study.command == "advise")
    if adjustment.is_applied:
        members = adjusted(members, *adjustment.factors(basis.adjust_by == "age"))
    names = [name for each in scenarios for name in each.rate_names]
    replicates = Replicates(
        members=members,
        order=1 + variation.stream(study.seed, variation.ORDER).permutation(size),
        count=basis.replicates or max(usual_count, size) if size else 0,
        seed=study.seed,
        device=device,
        past=_past(model, estimate),
        ages=np.array(ages_of(model)),
        fleets=fleets,
        cvs=_cvs(basis, members, history, window),
        reference=basis.reference or _own_reference(estimate),
        rate_names=[*more_rates, *names],
        largest_f=basis.largest_f,
        has_own_benchmarks="ssb_limit" in estimate.quantities,
    )
    uses_curve = "fmsy" in (replicates.reference, *names) or any(
        each.recruitment == "mean" or each.ssb_reference == "equilibrium" for each in scenarios
    )
    loose = sources.unidentified(model, estimate, base, device, uses_curve)
    findings = [
        *model.setting_findings,
        *_findings(estimate, basis, replicates, loose),
        *_about_reference(estimate, basis, replicates, averaging is not None),
        *adjustment.findings,
        *drawn.findings,
    ]
    return Start(replicates, adjustment, averaging, drawn.origin, loose, findings)


def _check_stock(estimate: Estimate, scenarios: Sequence[Scenario]) -> None:
    if stock_of(estimate.predictions) is None:
        raise SettingError((), "this model's predictions hold no stock to project")
    if PREFIX + "discard_multiplier" not in estimate.predictions:
        for change in (each.discard_change for each in scenarios):
            if change and change.multiplier is None:
                raise SettingError("discard_change", "needs a multiplier, since the model has none")


def _window(basis: Basis, model: Model, history: History) -> Window:
    chosen = np.isin(model.years, averaged_years(basis, model))
    managed = np.ones_like(history.directed) if basis.other_fleets == "scaled" else history.directed
    return Window(chosen / chosen.sum(), managed)


def _fleets(names: list[str], history: History, window: Window) -> Fleets:
    is_managed = window.managed > 0
    shares = (x / x.sum(axis=0).clip(1e-100) for x in fleet_selectivities(history, window))
    weights = map(window.mean, (history.fleet_landed_weight, history.fleet_discard_weight))
    managed = [name for name, each in zip(names, is_managed, strict=True) if each]
    return Fleets(managed, *(each[is_managed] for each in (*shares, *weights)))


def _past(model: Model, estimate: Estimate) -> Past:
    results, count = estimate.predictions | estimate.quantities, len(model.years)
    series = (results.get(name, np.full(count, np.nan))[:count] for name in Past._fields[1:])
    return Past(model.years, *series)


def _cvs(basis: Basis, members: Members, history: History | None, window: Window | None) -> Cvs:
    """An estimated CV is that among the averaged years."""
    ones = np.ones(members.stock.numbers.shape[-1])

    def at_age(cv: Cv, name: str) -> np.ndarray:
        if cv != "estimated":
            return cv * ones
        assert history is not None and window is not None
        if name == "selectivity":
            values = np.tensordot(window.managed, history.landed_f + history.discard_f, 1)
            values = values / values.max(axis=1, keepdims=True).clip(1e-100)
        else:
            values = getattr(history, name)
        values = values[window.years > 0]
        return values.std(axis=0, ddof=1) / values.mean(axis=0).clip(1e-100)

    given = (*[basis.weight_cv] * 3, basis.mortality_cv, basis.maturity_cv, basis.selectivity_cv)
    maturity = window.mean(history.maturity) if history and window else ones
    return Cvs._make([*map(at_age, given, Cvs._fields), maturity])


def _own_reference(estimate: Estimate) -> str:
    """The rate that the model judges status by, unless it is missing or not identified."""
    quantities, errors = estimate.quantities, estimate.quantity_errors
    for name in quantities:
        if name in POINT_NAMES or spawning_ratio(name):
            is_known = np.isfinite(errors[name]) or not estimate.uncertainty.hessian_ok
            wanted = quantities.get("f_reference", quantities.get("fmsy", np.nan))
            if is_known and np.isclose(quantities[name], wanted, rtol=1e-10, atol=0):
                return name
    return PROXY


def _findings(
    estimate: Estimate, basis: Basis, replicates: Replicates, unidentified: list[str]
) -> Iterator[Finding]:
    if not estimate.converged:
        yield failure("base_not_converged", "The fit did not converge: do not use these results.")
    else:
        yield from failures(estimate.findings)
    if not replicates.count and basis.uncertainty != "none":
        message = "There is no usable member to draw on, so only the deterministic run is given."
        yield failure("source_failed", message, basis.uncertainty)
    last = np.asarray(replicates.members.stock.ssb)
    if replicates.count and abs(shift := np.median(last[1:]) / last[0] - 1) > OFF_CENTRE:
        message = (
            f"The replicates' median SSB in the last year is {shift:+.0%} from the fit's, so their "
            'catches do not follow from its status. Compare with uncertainty = "recruitment".'
        )
        yield caution("draws_off_centre", message, basis.uncertainty)
    if parts := ", ".join(unidentified):
        message = (
            f"Not identified by the data: the stock's {parts}. "
            "Whatever rests on that is arbitrary here. Fix the parameters concerned, or set "
            "recruitment and F without reference to them."
        )
        yield caution("arbitrary_results", message, parts)


def _about_reference(
    estimate: Estimate, basis: Basis, replicates: Replicates, is_averaged: bool
) -> Iterator[Finding]:
    name, quantities = replicates.reference, estimate.quantities
    unchanged = np.ones(len(replicates.members.f_current))
    own, fmax = (replicates.benchmark(each, unchanged).f[0] for each in (name, "fmax"))
    yield from at_fmax(own, fmax)
    if basis.reference is None:
        yield from with_code(estimate.findings, "status_proxy")
    if name not in quantities:
        return
    if basis.reference is None and quantities[name] != quantities.get("f_reference", np.nan):
        lead = "The model's own reference point is missing or not identified"
        yield caution("reference_missing", f"{lead}, so {rate_title(name)} is used.", name)
    if not is_averaged and abs(own / quantities[name] - 1) > 1e-3:
        message = (
            "F in a projection is the directed F at the most selected age, not the F that the fit "
            f"reports: {name} is {own:.4g} here and {quantities[name]:.4g} there."
        )
        yield note("f_scale", message, name)
