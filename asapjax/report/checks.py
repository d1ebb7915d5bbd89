"""The checks that open the page, each with its outcome in plain words."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from asapjax.report.described import (
    CATCH_LIMITS,
    PROFILE_CUT_OFF,
    NothingToShow,
    arbitrary_scalars,
    arbitrary_skill,
    objection,
    residual_checks,
    sentence,
    title_of,
)
from asapjax.report.folders import Collection
from asapjax.report.residual_limits import rmse_limits
from asapjax.report.wording import counted, listed, percent, rounded
from asapjax.runs.results import SAME_OPTIMUM, Result, base_objective, same_inputs

PASSED, CAUTION, FAILED, NOT_RUN = "Passed", "Caution", "Failed", "Not run"

RUNS_TEST_LEVEL = 0.05
RHO_RANGE = (-0.15, 0.20)
LEAST_SHARE_AT_BEST = 0.5
LARGE_CHANGE = 0.2

Outcome = tuple[str, str]


class Check(NamedTuple):
    """`section` is the part of the page that shows the evidence."""

    name: str
    outcome: str
    text: str
    section: str


def checks(run: Collection) -> list[Check]:
    found = list(_fit_checks(run.fit)) if run.fit else []
    unfinished = run.unfinished()
    for command, (name, section, judge) in _ANALYSES.items():
        results = run.profiles if command == "profile" else [run.results.get(command)]
        present = [each for each in results if each is not None]
        own = [each for each in present if not run.is_foreign(each)]
        causes = [cause for key, cause in unfinished.items() if key.split("_")[0] == command]
        found += [Check(name, NOT_RUN, cause, "") for cause in dict.fromkeys(causes)]
        if own and command == "profile":
            found.append(Check(name, *_profiles(own), section))
        elif own:
            failure = objection(own[0])
            found.append(Check(name, *((FAILED, failure) if failure else judge(own[0])), section))
        elif present and not causes:
            text = f"The saved result was made from {run.mismatch(present[0])}; run it again."
            found.append(Check(name, NOT_RUN, text, section))
        elif run.fit and not causes and command in ("retro", "jitter"):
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


def _fit_checks(fit: Result) -> Iterator[Check]:
    if failure := objection(fit):
        yield Check("Fit", FAILED, failure, "parameters")
        return
    gradient = fit.summary["max_gradient"]
    text = f"The search ended at a minimum (largest gradient {gradient:.0e})."
    yield Check("Fit", PASSED, text, "parameters")
    rows = fit.tables["parameters"]
    for name, status, clear in (
        ("Bounds", "on bound", "No parameter is on a bound."),
        ("Information", "not identified", "The data inform every estimated parameter."),
    ):
        names = list(rows.loc[rows["status"] == status, "parameter"])
        verb = ("is " if len(names) == 1 else "are ") + status.replace("on ", "on a ")
        text = f"{counted(len(names), 'parameter')} {verb}: {listed(names, 2)}."
        if status == "not identified":
            lost = listed(arbitrary_scalars(fit), 3)
            text += (
                f" Nor, therefore: {lost}."
                if lost
                else " No reference point or catch limit depends on them."
            )
        yield Check(name, *((CAUTION, text) if names else (PASSED, clear)), "parameters")
    with suppress(NothingToShow):
        indices = residual_checks(fit, "series").query("kind == 'index'")
        if len(indices):
            yield Check("Indices", *_residuals(indices, "source"), "series")
    with suppress(NothingToShow):
        compositions = residual_checks(fit, "composition").query("kind != 'tags'")
        if len(compositions):
            yield Check("Compositions", *_residuals(compositions, "title"), "compositions")


def _residuals(rows: pd.DataFrame, name: str) -> Outcome:
    faults = {
        "Residuals run above or below the fit for years on end": rows["runs_p"] < RUNS_TEST_LEVEL,
        "Residuals are larger than assumed": rows["standardised_rmse"] > rmse_limits(rows["n"])[1],
    }
    sentences = [
        f"{fault} in {mask.sum()} of {len(rows)} ({listed(rows.loc[mask, name], 2)})."
        for fault, mask in faults.items()
        if mask.any()
    ]
    if sentences:
        return CAUTION, " ".join(sentences)
    return PASSED, "The residuals show no drift, and are no larger than assumed."


def _lost(result: Result) -> str:
    failed = result.summary.get("n_failed")
    return f" {failed:,} of {counted(result.summary['n_runs'], 'refit')} failed." if failed else ""


def _retro(retro: Result) -> Outcome:
    rho = retro.summary["mohns_rho"].get("ssb")
    if rho is None:
        return CAUTION, "Mohn's rho for spawning biomass could not be found." + _lost(retro)
    low, high = RHO_RANGE
    inside = low <= rho <= high
    text = (
        f"With fewer years of data, the latest biomass comes out {abs(rho):.0%} "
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
    return (
        PASSED if share >= LEAST_SHARE_AT_BEST else CAUTION,
        text + "and none found a better one.",
    )


def _profiles(profiles: list[Result]) -> Outcome:
    def names(test: Callable[[Result], object]) -> str:
        return listed(each.summary["parameter"] for each in profiles if test(each))

    if failed := names(objection):
        return FAILED, f"The profile failed for {failed}."
    if better := names(lambda each: each.summary["better_optimum"]):
        return FAILED, f"The profile of {better} found a better fit than the base run's."
    sentences = []
    if rejected := names(_rejected):
        sentences.append(f"The data favour another value of {rejected} than the one assumed.")
    if unbounded := names(_unbounded):
        sentences.append(f"A 95% limit was not reached for {unbounded}.")
    if unjudged := names(lambda each: not _is_comparable(each)):
        sentences.append(f"The data cannot judge {unjudged}, which changes them or their weights.")
    if gaps := names(_lost):
        sentences.append(f"Some points failed for {gaps}.")
    if sentences:
        return CAUTION, " ".join(sentences)
    return PASSED, f"The data bound {names(bool)} on both sides."


def _is_comparable(profile: Result) -> bool:
    return profile.summary.get("comparable", True)


def _rejected(profile: Result) -> bool:
    gain = profile.summary["base_objective"] - profile.summary["best_objective"]
    return _is_comparable(profile) and gain > PROFILE_CUT_OFF


def _unbounded(profile: Result) -> bool:
    return _is_comparable(profile) and None in profile.summary["interval"].values()


def _sensitivity(sensitivity: Result) -> Outcome:
    rows = sensitivity.tables["sensitivity"].set_index("run")
    rows = rows[rows["converged"].eq(True)]
    runs, lost = counted(len(rows) - 1, "alternative run"), _lost(sensitivity)
    subjects = {"terminal_ssb": "the latest biomass"}
    subjects |= dict.fromkeys([x for x in CATCH_LIMITS if x in rows][:1], "the catch limit")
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
    arbitrary = arbitrary_skill(hindcast)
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
    if warnings := mcmc.summary["warnings"]:
        return CAUTION, f"{text} See its {counted(len(warnings), 'warning')} before using it."
    return PASSED, text


_ANALYSES: dict[str, tuple[str, str, Callable[[Result], Outcome]]] = {
    "retro": ("Retrospective", "retro", _retro),
    "jitter": ("Jitter", "jitter", _jitter),
    "profile": ("Profiles", "profiles", lambda each: _profiles([each])),
    "sensitivity": ("Sensitivity", "sensitivity", _sensitivity),
    "hindcast": ("Hindcast", "hindcast", _hindcast),
    "selftest": ("Self-test", "selftest", _selftest),
    "ensemble": ("Ensemble", "ensemble", _ensemble),
    "mcmc": ("MCMC", "mcmc", _mcmc),
}
