"""The checks that open the page, each with its outcome in plain words."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from asapjax.engine.findings import with_code
from asapjax.report import described
from asapjax.report.described import cautions, objection, sentence, title_of
from asapjax.report.folders import Collection
from asapjax.report.residual_limits import holm, rmse_chance
from asapjax.report.status import ON_STATUS
from asapjax.report.wording import amount, counted, listed, percent, rounded
from asapjax.runs.results import SAME_OPTIMUM, Result, base_objective, findings_of, same_inputs

PASSED, CAUTION, FAILED, NOT_RUN = "Passed", "Caution", "Failed", "Not run"

RHO_RANGE = (-0.15, 0.20)
LEAST_SHARE_AT_BEST = 0.5
LARGE_CHANGE = 0.2
SAME_AS_PUBLISHED = 0.01
_SAID_ELSEWHERE = (
    *("on_bound", "errors_rest_on_bound", "not_informed", "confounded", "arbitrary_results"),
    *ON_STATUS,
)

Outcome = tuple[str, str]


class Check(NamedTuple):
    """`section` is the part of the page that shows the evidence."""

    name: str
    outcome: str
    text: str
    section: str


def _expected(fit: Result) -> tuple[str, ...]:
    """A template cannot be peeled."""
    return ("jitter",) if fit.summary.get("model") == "template" else ("retro", "jitter")


def checks(run: Collection) -> list[Check]:
    found = list(_fit_checks(run.fit)) if run.fit else []
    found += _published(run)
    unfinished = run.unfinished()
    for command, (name, section, judge) in _ANALYSES.items():
        results = run.profiles if command == "profile" else [run.results.get(command)]
        present = [each for each in results if each is not None]
        own = [each for each in present if not run.is_foreign(each)]
        causes = [cause for key, cause in unfinished.items() if key.split("_")[0] == command]
        found += [Check(name, NOT_RUN, cause, "") for cause in dict.fromkeys(causes)]
        if own:
            failure = "" if command == "profile" else objection(own[0])
            if failure:
                found.append(Check(name, FAILED, failure, section))
            elif judge:
                found.append(Check(name, *judge(*own), section))
        elif present and not causes:
            text = f"The saved result was made from {run.mismatch(present[0])}; run it again."
            found.append(Check(name, NOT_RUN, text, section))
        elif run.fit and not causes and command in _expected(run.fit):
            found.append(Check(name, NOT_RUN, f"Run it with: asapjax {command}", ""))
    return found


def better_optimum(run: Collection) -> str:
    """The analyses that reached a lower objective than the fit's with its inputs, if any did."""
    fit = run.fit
    if fit is None or fit.objective is None:
        return ""
    return listed(
        name.replace("_", " ", 1)
        for name, each in run.results.items()
        if same_inputs(fit.summary, each.summary)
        and any(x is not None and x < fit.objective - SAME_OPTIMUM for x in _objectives(each))
    )


def _objectives(result: Result) -> Iterator[float | None]:
    """Those that an analysis reached without changing any input."""
    yield base_objective(result.summary)
    if result.summary.get("better_optimum"):
        yield result.summary["best_objective"]
    if "objective" in result.tables.get("mcmc", ()):
        yield result.tables["mcmc"]["objective"].min()


def other_optimum(run: Collection) -> str:
    """Sentences on which optimum was published, and on what the lowest one found would change."""
    fit = run.fit
    if fit is None or not better_optimum(run):
        return ""
    tables = (
        table[table["converged"].eq(True)] if "converged" in table else table
        for each in run.results.values()
        if each.summary.get("better_optimum") and same_inputs(fit.summary, each.summary)
        for name, table in each.tables.items()
        if name in ("jitter_optima", f"{each.command}_quantities")
    )
    lowest = [table.loc[table["objective"].idxmin()] for table in tables]
    if not lowest:
        return ""
    best, sentences = min(lowest, key=lambda row: row["objective"]), []
    ours, lower = (
        f"this fit (objective {fit.objective:,.2f})",
        f"the better one ({best['objective']:,.2f})",
    )
    published = fit.provenance["settings"].get("published_objective", math.nan)
    if abs(published - fit.objective) < SAME_AS_PUBLISHED:
        sentences.append(f"The published assessment used {ours}, not {lower}.")
    elif abs(published - best["objective"]) < SAME_AS_PUBLISHED:
        sentences.append(f"The published assessment used {lower}, not {ours}.")
    for name in (*described.CATCH_LIMITS, "terminal_ssb"):
        own = described.scalar(fit, name)
        if own and own.usable and own.value and math.isfinite(best.get(name, math.nan)):
            sentences.append(
                f"{own.title} is {amount(best[name], own.units)} in the better fit, against "
                f"{rounded(own.value)} here ({best[name] / own.value - 1:+.1%})."
            )
            break
    return " ".join(sentences)


def _published(run: Collection) -> Iterator[Check]:
    """The run file's word on the published optimum, if the fit is there and none has beaten it."""
    if run.fit is None or objection(run.fit) or better_optimum(run):
        return
    settings = run.fit.provenance.get("settings", {})
    gap = settings.get("published_objective", math.nan) - run.fit.objective
    if abs(gap) < SAME_AS_PUBLISHED and (remark := settings.get("published_note")):
        text = f"This is the optimum that the published assessment used. {remark}"
        yield Check("Published fit", PASSED, text, "")


def _fit_checks(fit: Result) -> Iterator[Check]:
    if failure := objection(fit):
        yield Check("Fit", FAILED, failure, "parameters")
        return
    gradient = fit.summary["max_gradient"]
    text = f"The search ended at a minimum (largest gradient {gradient:.0e})."
    yield Check("Fit", PASSED, text, "parameters")
    yield Check("Bounds", *_bounds(fit), "parameters")
    yield Check("Information", *_information(fit), "parameters")
    if others := [each for each in cautions(fit) if each.code not in _SAID_ELSEWHERE]:
        more = f" {len(others) - 1} more are listed below." if len(others) > 2 else ""
        shown = " ".join(each.message for each in others[: 1 if more else 2])
        yield Check("Inputs and model", CAUTION, shown + more, "")
    yield from residual_checks(fit)


def residual_checks(fit: Result) -> Iterator[Check]:
    """The indices and the compositions, whose tests share one 5% chance of a false alarm."""
    if "residual_checks" not in fit.tables:
        return
    rows = described.residual_checks(fit, None)
    rows = rows.query("kind == 'index' or (form == 'composition' and kind != 'tags')")
    drifts, large = holm([rows["runs_p"], rmse_chance(rows["standardised_rmse"], rows["n"])])
    rows = rows.assign(drifts=drifts, large=large)
    if len(part := rows.query("form == 'series'")):
        yield Check("Indices", *_residuals(part, "source"), "series")
    if len(part := rows.query("form == 'composition'")):
        yield Check("Compositions", *_residuals(part, "title"), "compositions")


def _are(names: list[str], state: str) -> str:
    verb = "is" if len(names) == 1 else "are"
    return f"{counted(len(names), 'parameter')} {verb} {state}: {listed(names, 2)}."


def _bounds(fit: Result) -> Outcome:
    if names := [each.subject for each in with_code(cautions(fit), "on_bound")]:
        held = [title_of(fit, x) for x in described.key_scalars(fit, described.held_by_bounds(fit))]
        also = f" Standard errors are too small for: {listed(held, 3)}." if held else ""
        return CAUTION, _are(names, "on a bound") + also
    if with_code(findings_of(fit), "harmless_bounds"):
        return PASSED, "No parameter is on a bound, but for selectivities or shares of 0 or 1."
    return PASSED, "No parameter is on a bound."


def _information(fit: Result) -> Outcome:
    if not described.has_unidentified(fit):
        return PASSED, "The data inform every estimated parameter."
    names = list(fit.parameters.query("status == 'not identified'")["parameter"])
    if lost := listed(described.arbitrary_scalars(fit), 3):
        return CAUTION, f"{_are(names, 'not identified')} Nor, therefore: {lost}."
    spared = "No reference point or catch limit depends on them."
    return CAUTION, f"{_are(names, 'not identified')} {spared}"


def _residuals(rows: pd.DataFrame, name: str) -> Outcome:
    faults = {
        "Residuals run above or below the fit for years on end": rows["drifts"],
        "Residuals are larger than assumed": rows["large"],
    }
    sentences = [
        f"{fault} in {mask.sum()} of {len(rows)} ({listed(rows.loc[mask, name], 2)})."
        for fault, mask in faults.items()
        if mask.any()
    ]
    if sentences:
        return CAUTION, " ".join(sentences)
    return PASSED, "The residuals drift no more, and are no larger, than chance allows."


def _lost(result: Result) -> str:
    failed = result.summary.get("n_failed")
    return f" {failed:,} of {counted(result.summary['n_runs'], 'refit')} failed." if failed else ""


def _retro(retro: Result) -> Outcome:
    rho = retro.summary["mohns_rho"].get("ssb")
    if rho is None:
        return CAUTION, "Mohn's rho for spawning biomass could not be found." + _lost(retro)
    low, high = RHO_RANGE
    inside, peels = low <= rho <= high, retro.summary.get("peels")
    fewer = f"up to {counted(peels, 'year')} less" if peels else "fewer years"
    text = (
        f"With {fewer} of data, the latest biomass comes out {abs(rho):.0%} "
        f"{'higher' if rho > 0 else 'lower'} on average (Mohn's rho {rho:.3f}, "
        f"{'within' if inside else 'outside'} the usual {low:.2f} to {high:.2f})."
    )
    return FAILED if not inside else CAUTION if _lost(retro) else PASSED, text + _lost(retro)


def _jitter(jitter: Result) -> Outcome:
    summary = jitter.summary
    if summary["better_optimum"]:
        gain = rounded(summary["base_objective"] - summary["best_objective"])
        return FAILED, f"Other starting values found a better fit, lower by {gain}."
    share = summary["share_at_best"]
    starts = counted(summary["n_runs"], "scattered start")
    text = f"{sentence(percent(share))} of {starts} reached the same fit, "
    outcome = PASSED if share >= LEAST_SHARE_AT_BEST else CAUTION
    return outcome, text + "and none found a better one."


def _profiles(*profiles: Result) -> Outcome:
    def names(test: Callable[[Result], str | bool]) -> str:
        return listed(each.summary["parameter"] for each in profiles if test(each))

    if failed := names(objection):
        return FAILED, f"The profile failed for {failed}."
    if better := names(lambda each: each.summary["better_optimum"]):
        return FAILED, f"The profile of {better} found a better fit than the base run's."
    doubts = {
        "The data favour another value of {} than the one assumed.": names(_rejected),
        "A 95% limit was not reached for {}.": names(_unbounded),
        "The data cannot judge {}, which changes them or their weights.": names(
            lambda each: not _is_comparable(each)
        ),
        "Some points failed for {}.": names(_lost),
    }
    if text := " ".join(doubt.format(which) for doubt, which in doubts.items() if which):
        return CAUTION, text
    return PASSED, f"The data bound {names(bool)} on both sides."


def _is_comparable(profile: Result) -> bool:
    return profile.summary.get("comparable", True)


def _rejected(profile: Result) -> bool:
    gain = profile.summary["base_objective"] - profile.summary["best_objective"]
    return _is_comparable(profile) and gain > described.PROFILE_CUT_OFF


def _unbounded(profile: Result) -> bool:
    return _is_comparable(profile) and None in profile.summary["interval"].values()


def _sensitivity(sensitivity: Result) -> Outcome:
    rows = sensitivity.tables["sensitivity"].set_index("run")
    rows = rows[rows["converged"].eq(True)]
    runs, lost = counted(len(rows) - 1, "alternative run"), _lost(sensitivity)
    subjects = {"terminal_ssb": "the latest biomass"}
    subjects |= dict.fromkeys(
        [x for x in described.CATCH_LIMITS if x in rows][:1], "the catch limit"
    )
    values = rows[[name for name in subjects if name in rows]].astype(float)
    change = (values / values.loc["base"] - 1).drop("base").dropna(axis=1, how="all")
    if change.empty:
        return CAUTION if lost else PASSED, f"{runs} converged.{lost}"
    ranges = (f"{subjects[x]} by {change[x].min():+.0%} to {change[x].max():+.0%}" for x in change)
    text, largest = f"The {runs} changed {listed(ranges)}.", change.abs().max(axis=1)
    if large := largest.max() > LARGE_CHANGE:
        text += f" The largest change is from: {rows.loc[largest.idxmax(), 'title']}."
    return CAUTION if large or lost else PASSED, text + lost


def _hindcast(hindcast: Result) -> Outcome:
    arbitrary = described.arbitrary_skill(hindcast)
    mase = hindcast.summary["mase"]
    scores = [value for name, value in mase.items() if value is not None and name not in arbitrary]
    good = sum(score < 1 for score in scores)
    text = (
        f"For {good} of {len(scores)} indices, the model predicts better than a guess of no change."
    )
    doubts = _lost(hindcast)
    if arbitrary:
        doubts += f" The data do not identify the predictions of {listed(arbitrary)}."
    is_passed = scores and good == len(scores) and not doubts
    return PASSED if is_passed else CAUTION, (text if scores else "No index is scored.") + doubts


def _selftest(selftest: Result) -> Outcome:
    if selftest.summary["passed"] is None:
        return CAUTION, f"Too few runs to judge: {selftest.summary['n_runs']}."
    if selftest.summary["passed"]:
        return PASSED, "The model recovers the truth from data simulated from it."
    missed = [name for name, each in selftest.summary["checks"].items() if not each["passed"]]
    which = listed(title_of(selftest, name) for name in missed)
    fault = (
        f"bias or interval coverage is poor for: {which}" if which else "too few fits were usable"
    )
    return FAILED, f"On simulated data, {fault}." + _lost(selftest)


def _ensemble(ensemble: Result) -> Outcome:
    summary = ensemble.summary
    text = f"{summary['n_kept']:,} of {counted(summary['n_runs'], 'member')} were kept."
    if summary.get("stand_ins"):
        text += f" Stand-in distributions were used for {listed(summary['stand_ins'])}."
    return CAUTION if summary["share_culled"] > 0.2 or summary.get("stand_ins") else PASSED, text


def _mcmc(mcmc: Result) -> Outcome:
    r_hat, draws, divergences = map(mcmc.summary.get, ("max_r_hat", "min_ess", "divergences"))
    text = f"The largest R-hat is {rounded(r_hat, 4)}, with at least {rounded(draws, 1)} effective "
    text += f"draws and {counted(divergences or 0, 'divergence')}."
    if warnings := cautions(mcmc):
        return CAUTION, f"{text} See its {counted(len(warnings), 'warning')} before using it."
    return PASSED, text


_ANALYSES: dict[str, tuple[str, str, Callable[..., Outcome] | None]] = {
    "advise": ("Advice", "advise", None),
    "retro": ("Retrospective", "retro", _retro),
    "jitter": ("Jitter", "jitter", _jitter),
    "profile": ("Profiles", "profiles", _profiles),
    "sensitivity": ("Sensitivity", "sensitivity", _sensitivity),
    "hindcast": ("Hindcast", "hindcast", _hindcast),
    "selftest": ("Self-test", "selftest", _selftest),
    "ensemble": ("Ensemble", "ensemble", _ensemble),
    "mcmc": ("MCMC", "mcmc", _mcmc),
}
