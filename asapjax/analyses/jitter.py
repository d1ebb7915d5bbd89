"""Fits from scattered starting values, to look for other optima."""

from __future__ import annotations

from functools import partial
from typing import Any, Unpack

import numpy as np

from asapjax.analyses.records import Gathered, headline, joined, record_of, scalars_of
from asapjax.analyses.study import Options, Study, whole_number
from asapjax.engine.batch.members import Job, Member, Search, random_stream
from asapjax.engine.batch.refit import minimum
from asapjax.engine.fitting import evaluate
from asapjax.engine.model import Model
from asapjax.engine.optimise.search import box_of, centred
from asapjax.formats.errors import InputError, Problem
from asapjax.runs.fit_tables import Table, stack
from asapjax.runs.results import SAME_OPTIMUM, Result
from asapjax.runs.run import Source
from asapjax.runs.screen import text_table

SPREAD = 0.3
OPTIMA_SHOWN = 10


def jitter(
    source: Source, *, runs: int = 100, spread: float = SPREAD, **options: Unpack[Options]
) -> Result:
    """Fit through all phases from `runs` sets of scattered starting values.

    Args:
        source: As for `fit`, or a result of `fit`, whose estimate is then used again.
        spread: The standard deviation of the scatter, in units of each parameter's scale.
        options: out, data, overrides, seed, device, workers, scheduler and quiet.
    """
    study = Study("jitter", source, **options)
    numbers = range(1, whole_number("runs", runs) + 1)
    if not isinstance(spread, int | float) or not 0 < spread < 1e6:
        raise InputError(Problem(f"expected a number above 0, found {spread!r}", field="spread"))
    model, base = study.model, study.base
    names = headline(model, scalars_of(model, base))
    known = base.optimum.objective if base.converged else np.nan
    member = partial(_member, model, study.seed, spread, study.origin.cold, known, names)
    with study.batch(float(spread)) as batch:
        batch.begin(Job(member, model), runs)
        records = batch.run(numbers)
        members = Gathered(records, "scalars")
        optimum, leaders = _optima(members)
        optima = _optima_table(members, optimum, leaders)
        best = np.fmin.reduce([*optima["objective"], base.objective if base.converged else np.nan])
        at_best = np.sum(members.converged & (members.objective <= best + SAME_OPTIMUM))
        is_better = bool(len(leaders) and not best >= base.objective - SAME_OPTIMUM)
        warnings = _caveats(members, optimum, at_best)
        files: dict[str, str] = {}
        if is_better:
            warning, files = study.better_optimum(records[leaders[0]]["vector"])
            warnings.insert(0, warning)
        summary = {"spread": spread, "base_objective": base.objective, "best_objective": best}
        summary |= {"share_at_best": at_best / runs, "n_optima": len(leaders)}
        labels = {"optimum": [int(each) or None for each in optimum]}
        tables = {
            "jitter": joined(
                {"run": np.array(numbers), "objective": members.objective},
                *(members.verdict, labels, members.sections["scalars"]),
            ),
            "jitter_optima": optima,
        }
        if len(leaders):
            tables["jitter_series"] = stack(
                {"optimum": number, "year": model.years, **records[row]["series"]}
                for number, row in enumerate(leaders[:OPTIMA_SHOWN], start=1)
            )
        text = f"{at_best:,} of {runs:,} jittered runs reached the best optimum, {best:.4f}"
        return study.result(
            members,
            summary | {"better_optimum": is_better},
            tables,
            f"{text}\n\n{_shown(optima)}",
            warnings,
            files=files,
        )


def jittered_start(
    model: Model, seed: int, run: int, spread: float = SPREAD, centre: np.ndarray | None = None
) -> np.ndarray:
    """(entry,) a run's starting values: normal scatter round the model's, reflected at bounds."""
    parameters = model.parameters
    entries = np.flatnonzero(parameters.estimated)
    box, start = box_of(parameters, entries), parameters.start.copy()
    noise = random_stream(seed, run).standard_normal(parameters.size)[entries]
    moved = (start if centre is None else centre)[entries] + spread * box.scale * noise
    moved += 2 * (np.clip(moved, box.lower, box.upper) - moved)
    start[entries] = np.clip(moved, box.lower, box.upper)
    return centred(parameters, start, parameters.estimated)


def _member(
    model: Model,
    seed: int,
    spread: float,
    centre: np.ndarray | None,
    known: float,
    names: list[str],
    run: int,
    device: str,
) -> Member:
    start = jittered_start(model, seed, run, spread, centre)
    optimum = yield from minimum(Search(model, start), device, known=known)
    record = record_of(model, optimum, evaluate(model, optimum.vector, device=device))
    scalars = {name: record["scalars"][name] for name in names}
    return record | {"scalars": scalars, "vector": optimum.vector}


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


def _optima_table(members: Gathered, optimum: np.ndarray, leaders: list[int]) -> Table:
    objective, counts = members.objective[leaders], np.bincount(optimum)[1:]
    table = {"optimum": np.arange(1, len(leaders) + 1), "objective": objective}
    table |= {"difference": objective - objective[:1], "runs": counts}
    scalars = {name: column[leaders] for name, column in members.sections["scalars"].items()}
    return joined(table, {"share": counts / len(optimum)}, scalars)


def _caveats(members: Gathered, optimum: np.ndarray, at_best: int) -> list[str]:
    warnings = []
    if members.converged.any() and not at_best:
        warnings.append("No run reached the base optimum, which is lower than any that they found.")
    best = {name: column[optimum == 1] for name, column in members.sections["scalars"].items()}
    loose = [
        n for n, each in best.items() if len(each) and np.ptp(each) > 0.01 * np.abs(each).max()
    ]
    if loose:
        warnings.append(
            f"Runs with the same lowest objective differ by over 1% in {', '.join(loose)}: the "
            "data do not settle these."
        )
    return warnings


def _shown(optima: Table) -> str:
    columns: dict[str, Any] = optima | {
        "objective": [f"{each:.4f}" for each in optima["objective"]]
    }
    names = [name for name in columns if name != "share"][:8]
    return text_table(names, zip(*(columns[name][:OPTIMA_SHOWN] for name in names), strict=True))
