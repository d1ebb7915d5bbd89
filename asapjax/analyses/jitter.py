"""Fits from scattered starting values, to look for other optima."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from asapjax.analyses.options import Options, refusal, whole_number
from asapjax.analyses.records import Gathered, about, headline, joined, record_of, shown
from asapjax.analyses.study import Study
from asapjax.engine.batch.members import Job, Member, Search, random_stream
from asapjax.engine.batch.refit import minimum
from asapjax.engine.findings import Finding, caution
from asapjax.engine.fitting import evaluate
from asapjax.engine.model import Model
from asapjax.engine.optimise.search import box_of, centred
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import SAME_OPTIMUM, Result
from asapjax.runs.run import Source

SPREAD = 0.3
OPTIMA_SHOWN = 10
FEW_STARTS = 14
"""Fewer than this can miss an optimum that a fifth of all starts would reach."""

Starts = Callable[[int], np.ndarray]


def jitter(
    source: Source, *, runs: int = 100, spread: float = SPREAD, **options: Unpack[Options]
) -> Result:
    """Fit through all phases from `runs` sets of scattered starting values.

    Args:
        spread: The standard deviation of the scatter, in units of each parameter's scale.
        source, options: As for `fit`, with `seed`, `workers` and `scheduler`.
    """
    study = Study("jitter", source, options)
    numbers = range(1, whole_number("runs", runs) + 1)
    if not isinstance(spread, int | float) or not 0 < spread < 1e6:
        raise refusal("spread", f"expected a number above 0, found {spread!r}")
    model, base = study.model, study.base
    known = base.optimum.objective if base.converged else np.nan
    start = partial(jittered_start, model, study.seed, spread=spread, centre=study.origin.cold)
    job = Job(partial(_member, model, start, known), model)
    with study.batch(job, runs, str(float(spread))) as batch:
        records = batch.run(numbers)
        members = Gathered(records)
        optimum, leaders = _optima(members)
        optima = _optima_table(members, optimum, leaders)
        best = np.fmin.reduce([*optima["objective"], base.objective if base.converged else np.nan])
        at_best = np.sum(members.converged & (members.objective <= best + SAME_OPTIMUM))
        is_better = bool(len(leaders) and not best >= base.objective - SAME_OPTIMUM)
        undetected = 1 - 0.05 ** (1 / members.converged.sum()) if len(leaders) else 1.0
        summary = {"spread": spread, "base_objective": base.objective, "best_objective": best}
        summary |= {"share_at_best": at_best / runs, "undetected_share": undetected}
        summary |= {"n_optima": len(leaders), "better_optimum": is_better}
        by_run = {"run": np.array(numbers), "objective": members.objective}
        labels = {"optimum": [int(each) or None for each in optimum]}
        tables = {"jitter": joined(by_run, members.verdict, labels, members.scalars)}
        tables["jitter_optima"] = optima
        if len(leaders):
            tables["jitter_series"] = stack(
                {"optimum": number, "year": model.years, **records[row].series}
                for number, row in enumerate(leaders[:OPTIMA_SHOWN], start=1)
            )
        text = f"{at_best:,} of {runs:,} jittered runs reached the best optimum, {best:.4f}"
        limit = (
            f"{members.converged.sum():,} converged starts can miss an optimum that as many as "
            f"{100 * undetected:.2g}% of such starts would reach (at 95% confidence)."
        )
        found = list(_findings(members, optimum, at_best))
        if 0 < members.converged.sum() < FEW_STARTS:
            found.append(
                caution("few_starts", f"So few starts show little: {limit} Use more --runs.")
            )
        elif len(leaders):
            text += f"\n{limit}"
        rounded = {**optima, "objective": [f"{each:.4f}" for each in optima["objective"]]}
        listed = shown(rounded, [name for name in optima if name != "share"][:8], OPTIMA_SHOWN)
        return study.result(
            members,
            summary,
            tables,
            f"{text}\n\n{listed}",
            found,
            lower=records[leaders[0]].vector if is_better else None,
        )


def jittered_start(
    model: Model, seed: int, run: int, spread: float = SPREAD, centre: np.ndarray | None = None
) -> np.ndarray:
    """(entry,) a run's starting values: normal scatter round the model's, reflected at bounds."""
    parameters = model.parameters
    entries = np.flatnonzero(parameters.fixed_effects)
    box, start = box_of(parameters, entries), parameters.start.copy()
    noise = random_stream(seed, run).standard_normal(parameters.size)[entries]
    moved = (start if centre is None else centre)[entries] + spread * box.scale * noise
    moved += 2 * (np.clip(moved, box.lower, box.upper) - moved)
    start[entries] = np.clip(moved, box.lower, box.upper)
    return centred(parameters, start, parameters.estimated)


def _member(model: Model, start: Starts, known: float, run: int, device: str) -> Member:
    optimum, _ = yield from minimum(Search(model, start(run)), device, known=known)
    record = record_of(model, optimum, evaluate(model, optimum.vector, device=device))
    scalars = {name: record.scalars[name] for name in headline(model, record.scalars)}
    return replace(record, scalars=scalars, components={})


def _optima(members: Gathered) -> tuple[np.ndarray, list[int]]:
    """Each run's optimum, from 1 for the best, or 0 if it failed; and the first run at each."""
    optimum = np.zeros(len(members.converged), int)
    level, count = -np.inf, 0
    for row in np.argsort(members.objective, kind="stable"):
        if members.converged[row]:
            if members.objective[row] > level + SAME_OPTIMUM:
                level, count = members.objective[row], count + 1
            optimum[row] = count
    found, first = np.unique(optimum, return_index=True)
    return optimum, first[found > 0].tolist()


def _optima_table(members: Gathered, optimum: np.ndarray, leaders: list[int]) -> Columns:
    objective, counts = members.objective[leaders], np.bincount(optimum)[1:]
    table = {"optimum": np.arange(1, len(leaders) + 1), "objective": objective}
    table |= {"difference": objective - objective[:1], "runs": counts}
    scalars = {name: column[leaders] for name, column in members.scalars.items()}
    return joined(table, {"share": counts / len(optimum)}, scalars)


def _findings(members: Gathered, optimum: np.ndarray, at_best: int) -> Iterator[Finding]:
    if members.converged.any() and not at_best:
        message = "No run reached the base optimum, which is lower than any that they found."
        yield caution("base_not_reached", message)
    best = {name: column[optimum == 1] for name, column in members.scalars.items()}
    loose = (n for n, x in best.items() if len(x) and np.ptp(x) > 0.01 * np.abs(x).max())
    message = (
        "Runs with the same lowest objective differ by over 1% in {}: the data do not settle these."
    )
    yield from about(loose, caution("arbitrary_results", message))
