"""Simulation testing: can the model recover its own estimates from data like the real ones?"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TypedDict, Unpack

import numpy as np

from asapjax.analyses.options import Options, whole_number
from asapjax.analyses.records import Gathered, full_record, joined, scalars_of, series_of, statistic
from asapjax.analyses.study import Study
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member, random_stream
from asapjax.engine.batch.refit import Origin, is_costly, refit
from asapjax.engine.estimate import Evaluation
from asapjax.engine.fitting import estimate_at
from asapjax.engine.model import Model
from asapjax.formats.errors import InputError
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import Result
from asapjax.runs.run import Source
from asapjax.runs.screen import text_table

NORMAL_95 = 1.959964
JUDGED = ("ssb", "recruits", "f", "terminal_ssb", "terminal_f", "ssb_reference", "f_reference")
LARGEST_BIAS, LEAST_COVERAGE, LEAST_CONVERGED = 0.05, 0.90, 0.90
"""The marks for a pass. The first two are widened by two Monte Carlo standard errors."""

FEWEST_JUDGED = 20


class Check(TypedDict):
    bias: float
    coverage: float
    passed: bool | None


def selftest(
    source: Source, *, runs: int = 100, keep_process: bool = False, **options: Unpack[Options]
) -> Result:
    """Take the fit as the truth, simulate `runs` data sets from it, and refit each.

    A model's random effects are drawn afresh for each run, which then has a truth of its own,
    unless `keep_process`.

    `source` and `options` are as for `fit`, with `seed`, `workers` and `scheduler`.
    """
    study = Study("selftest", source, options)
    numbers = range(1, whole_number("runs", runs) + 1)
    model, base = study.model, full_record(study.model, study.base)
    if not model.observations(study.base) and type(model).simulate is Model.simulate:
        raise InputError("this model lists no observations, so none can be simulated")
    redraws = type(model).redraw is not Model.redraw and bool(model.parameters.random.any())
    is_fresh = redraws and not keep_process
    member = partial(_member, model, study.evaluation, is_fresh, study.origin, study.seed)
    with study.batch(
        Job(member, model, evaluates=is_fresh), runs, "fresh" if is_fresh else ""
    ) as batch:
        members = Gathered(batch.run(numbers), yearly=True)
        parts = _recoveries(model, base, members)
        judged = [name for name in JUDGED if name in parts] or list(parts)
        checks = {name: _check(parts[name]) for name in judged if np.any(parts[name]["n"])}
        passed = None
        if runs < FEWEST_JUDGED:
            for check in checks.values():
                check["passed"] = None
        else:
            is_steady = members.converged.mean() >= LEAST_CONVERGED
            passed = bool(is_steady and checks and all(c["passed"] for c in checks.values()))
        verdict = {True: "passed", False: "FAILED", None: "too few to judge"}[passed]
        rows = ((name, x["bias"], x["coverage"], x["passed"]) for name, x in checks.items())
        by_run = joined({"run": np.array(numbers)}, members.verdict, members.scalars)
        process = ("fresh" if is_fresh else "kept") if model.parameters.random.any() else None
        how = {
            "fresh": ", each with new random effects",
            "kept": ", with the fitted random effects",
        }
        return study.result(
            members,
            {"passed": passed, "checks": checks, "process": process},
            {"selftest": stack(parts.values()), "selftest_runs": by_run},
            f"self-test of {runs:,} runs{how.get(process or '', '')}: {verdict}\n\n"
            + text_table(["", "Median relative error", "95% coverage", "passed"], rows),
        )


def _member(
    model: Model,
    truth: Evaluation,
    is_fresh: bool,
    origin: Origin,
    seed: int,
    run: int,
    device: str,
) -> Member:
    if is_fresh:
        truth = model.redraw(truth, random_stream(seed, run, "process"), device) or truth
    simulated = model.simulate(truth, random_stream(seed, run))
    found = yield from refit(simulated, origin, device, compare=not is_costly(model))
    record = full_record(simulated, estimate_at(simulated, *found, device=device))
    if is_fresh:
        return replace(record, numbers=scalars_of(model, truth), arrays=series_of(model, truth))
    return record


def _recoveries(model: Model, base: Record, members: Gathered) -> dict[str, Columns]:
    """For each quantity, the columns of its row, or of its rows by year."""
    estimates = members.scalars | members.series
    parts: dict[str, Columns] = {}
    own_truths = members.numbers | members.arrays
    for name, fitted in (base.scalars | base.series).items():
        missing = np.full((len(members.converged), *np.shape(fitted)), np.nan)
        truth = own_truths[name][members.converged] if name in own_truths else fitted
        values = estimates.get(name, missing)[members.converged]
        errors = members.errors.get(name, missing)[members.converged]
        relative = (values - truth) / np.abs(truth)
        on_logs = (values > 0) & (truth > 0) & np.all(~(values <= 0), axis=0)
        distance = np.where(on_logs, values * np.log(values / truth), values - truth)
        covered = np.where(errors > 0, np.abs(distance) <= NORMAL_95 * errors, np.nan)
        low, bias, high = statistic(np.nanquantile, relative, q=[0.05, 0.5, 0.95])
        parts[name] = {
            "quantity": name,
            "year": model.years.astype(object) if np.ndim(fitted) else None,
            "truth": statistic(np.nanmedian, truth) if name in own_truths else fitted,
            "median": statistic(np.nanmedian, values),
            "bias": bias,
            "error_q05": low,
            "error_q95": high,
            "coverage": statistic(np.nanmean, covered),
            "n": np.sum(np.isfinite(covered), axis=0),
        }
    return parts


def _check(part: Columns) -> Check:
    """A yearly quantity is judged by the means, over its years, of its bias and coverage."""
    columns = (part["bias"], part["coverage"], part["error_q95"] - part["error_q05"], part["n"])
    bias, coverage, width, count = (
        float(statistic(np.nanmean, np.atleast_1d(np.where(part["n"] > 0, each, np.nan))))
        for each in columns
    )
    bias_error = 1.2533 * (width / 3.29) / np.sqrt(count)  # of a median, were the errors normal
    coverage_error = np.sqrt(LEAST_COVERAGE * (1 - LEAST_COVERAGE) / count)
    passed = abs(bias) <= LARGEST_BIAS + 2 * bias_error
    passed = passed and coverage >= LEAST_COVERAGE - 2 * coverage_error
    return {"bias": bias, "coverage": coverage, "passed": bool(passed)}
