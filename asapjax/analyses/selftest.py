"""Simulation testing: can the model recover its own estimates from data like the real ones?"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, Unpack

import numpy as np
from scipy.special import stdtrit

from asapjax.analyses.cold_checks import cold_check, is_checked
from asapjax.analyses.options import Options, refusal, whole_number
from asapjax.analyses.records import (
    Gathered,
    about,
    full_record,
    joined,
    scalars_of,
    series_of,
    statistic,
)
from asapjax.analyses.study import Study
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member, random_stream
from asapjax.engine.batch.refit import Origin, refit
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import as_findings, caution, failures
from asapjax.engine.fitting import estimate_at, evaluate
from asapjax.engine.intervals import interval
from asapjax.engine.model import Model
from asapjax.engine.optimise.search import centred
from asapjax.formats.errors import InputError
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import Result
from asapjax.runs.run import Source
from asapjax.runs.screen import text_table

JUDGED = ("ssb", "recruits", "f", "terminal_ssb", "terminal_f", "ssb_reference", "f_reference")
LARGEST_BIAS, LEAST_COVERAGE, LEAST_CONVERGED = 0.05, 0.90, 0.90
"""The marks for a pass. The first two are widened by two Monte Carlo standard errors."""

FEWEST_JUDGED = 20
MOST_TRUTHS = 100
"""Tries at deviations under which the stock can bear its catches."""

HEADER = ["", "Size of bias", "Mean bias", "Worst bias", "in", "95% coverage", "passed"]


class Check(NamedTuple):
    """Means over a quantity's years, and the year of its largest bias."""

    absolute_bias: float
    bias: float
    worst_bias: float
    worst_year: int | None
    coverage: float
    passed: bool | None


def selftest(
    source: Source,
    *,
    runs: int = 100,
    deviations: Literal["kept", "drawn"] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Take the fit as the truth, simulate `runs` data sets from it, and refit each.

    Args:
        deviations: Whether each truth has the fitted recruitment deviations and random
            effects, or its own, drawn afresh. By default only random effects are drawn.
        source, options: As for `fit`, with `seed`, `workers` and `scheduler`.
    """
    study = Study("selftest", source, options)
    numbers = range(1, whole_number("runs", runs) + 1)
    if deviations not in ("kept", "drawn", None):
        raise refusal("deviations", f"expected 'kept' or 'drawn', found {deviations!r}")
    model, base = study.model, study.evaluation
    if not model.observations(base) and type(model).simulate is Model.simulate:
        raise InputError("this model lists no observations, so none can be simulated")
    deviations = deviations or ("drawn" if _redraws_effects(model) else "kept")
    is_drawn, vector = deviations == "drawn", study.base.optimum.vector
    if (
        is_drawn
        and _fresh_truth(model, base, vector, random_stream(0, 0), study.own_device) is base
    ):
        cause = "this model estimates no recruitment deviations with a distribution to draw from"
        raise refusal("deviations", cause)
    member = partial(_member, model, base, vector if is_drawn else None, study.origin, study.seed)
    with study.batch(Job(member, model, evaluates=is_drawn), runs, deviations) as batch:
        members = Gathered(batch.run(numbers), yearly=True)
        parts = _recoveries(model, _results(model, base), members)
        judged = [name for name in JUDGED if name in parts] or list(parts)
        is_enough = runs >= FEWEST_JUDGED
        checks = {n: _check(parts[n], is_enough) for n in judged if np.any(parts[n]["n"])}
        missed = [name for name, check in checks.items() if not check.passed]
        if members.converged.mean() < LEAST_CONVERGED or not checks:
            missed.append("the share of runs that converged")
        passed, cold = not missed if is_enough else None, cold_check(model, members)
        verdict = {True: "passed", False: "FAILED", None: "too few to judge"}[passed]
        rows = ((name, *check) for name, check in checks.items())
        message = "The self-test misses its marks for {}."
        if deviations == "kept" and "recruits" in parts:
            message += " Penalties shrink the fitted deviations again: compare --deviations drawn."
        by_run = joined({"run": np.array(numbers)}, members.verdict, members.scalars)
        summary = {"passed": passed, "deviations": deviations, "cold_check": cold._asdict()}
        found = about(missed if is_enough else (), caution("selftest_failed", message))
        return study.result(
            members,
            {**summary, "checks": {name: check._asdict() for name, check in checks.items()}},
            {"selftest": stack(parts.values()), "selftest_runs": by_run},
            f"self-test of {runs:,} runs, with deviations {deviations}: {verdict}\n\n"
            f"{text_table(HEADER, rows)}\n\n{cold}",
            found + cold.findings(),
        )


def _member(
    model: Model,
    base: Evaluation,
    vector: np.ndarray | None,
    origin: Origin,
    seed: int,
    run: int,
    device: str,
) -> Member:
    """With `vector`, the base estimates, the truth has deviations of its own."""
    truth, generator = base, random_stream(seed, run, "process")
    if vector is not None:
        for _ in range(MOST_TRUTHS):
            truth = _fresh_truth(model, base, vector, generator, device)
            if not failures(as_findings(model.review(truth))):
                break
        else:
            return Record("No draw of the deviations gave a stock that the model accepts.")
    simulated = model.simulate(truth, random_stream(seed, run))
    found = yield from refit(simulated, origin, device, compare=is_checked(model, run))
    record = full_record(simulated, estimate_at(simulated, *found, device=device))
    return record if vector is None else replace(record, arrays=_results(model, truth))


def _redraws_effects(model: Model) -> bool:
    return type(model).redraw is not Model.redraw and bool(model.parameters.random.any())


def _fresh_truth(
    model: Model, base: Evaluation, vector: np.ndarray, generator: np.random.Generator, device: str
) -> Evaluation:
    """The results with the estimated deviations drawn afresh; `base` itself if there are none."""
    if _redraws_effects(model):
        return model.redraw(base, generator, device) or base
    table, drawn = model.parameters, vector.copy()
    for name, values in model.draw_deviations(base, generator).items():
        drawn[table.slices[name]] = values.ravel()
    moved = table.estimated & (drawn != vector)
    drawn = centred(table, np.where(moved, drawn.clip(table.lower, table.upper), vector), moved)
    return evaluate(model, drawn, device=device) if moved.any() else base


def _results(model: Model, evaluation: Evaluation) -> dict[str, np.ndarray]:
    scalars = {name: np.array(each) for name, each in scalars_of(model, evaluation).items()}
    return scalars | series_of(model, evaluation)


def _recoveries(model: Model, base: dict[str, np.ndarray], members: Gathered) -> dict[str, Columns]:
    """For each quantity, the columns of its row, or of its rows by year."""
    estimates, rows = members.scalars | members.series, members.converged
    parts: dict[str, Columns] = {}
    for name, kept in base.items():
        missing = np.full((len(rows), *kept.shape), np.nan)
        values, errors = (each.get(name, missing)[rows] for each in (estimates, members.errors))
        truth = members.arrays[name][rows] if name in members.arrays else kept[None]
        lower, upper = interval(values, errors)
        covered = np.where(errors > 0, (lower <= truth) & (truth <= upper), np.nan)
        relative = (values - truth) / np.abs(truth)
        low, bias, high = statistic(np.nanquantile, relative, q=[0.05, 0.5, 0.95])
        parts[name] = {
            "quantity": name,
            "year": model.years.astype(object) if kept.ndim else None,
            "truth": statistic(np.nanmedian, truth),
            "median": statistic(np.nanmedian, values),
            "bias": bias,
            "error_q05": low,
            "error_q95": high,
            "coverage": statistic(np.nanmean, covered),
            "n": np.sum(np.isfinite(covered), axis=0),
        }
    return parts


def _check(part: Columns, is_enough: bool) -> Check:
    """Years are judged by the sizes of their biases, since signed ones would cancel.

    The mean size must pass, and so must each year's, with an allowance for how many there are.
    """
    columns = (part["bias"], part["coverage"], part["error_q95"] - part["error_q05"], part["n"])
    by_year, covered, width, runs = np.atleast_1d(
        *(np.where(part["n"] > 0, x, np.nan) for x in columns)
    )
    errors = 1.2533 * (width / 3.29) / np.sqrt(runs)  # of a median, were the errors normal
    size, bias, error, coverage, count = (
        float(statistic(np.nanmean, each))
        for each in (np.abs(by_year), by_year, errors, covered, runs)
    )
    # Student's t, since a width between quantiles holds about 0.6 of a sample's information.
    allowance = stdtrit(0.6 * count, 1 - 0.025 / len(by_year))
    passed = bool(
        size <= LARGEST_BIAS + 2 * error
        and not np.any(np.abs(by_year) > LARGEST_BIAS + allowance * errors)
        and coverage >= LEAST_COVERAGE - 2 * np.sqrt(LEAST_COVERAGE * (1 - LEAST_COVERAGE) / count)
    )
    worst = int(np.argmax(np.nan_to_num(np.abs(by_year), nan=-1)))
    return Check(
        absolute_bias=size,
        bias=bias,
        worst_bias=float(by_year[worst]),
        worst_year=np.atleast_1d(part["year"])[worst],
        coverage=coverage,
        passed=passed if is_enough else None,
    )
