"""Iterative reweighting of composition data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from asapjax.analyses.hindcast import weight_entry
from asapjax.analyses.options import Options, refusal, whole_number
from asapjax.analyses.records import Gathered, about, record_of
from asapjax.analyses.study import Study
from asapjax.engine import residuals
from asapjax.engine.batch.batch import Batch
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member, Search
from asapjax.engine.batch.refit import minimum
from asapjax.engine.errors import suggestion
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.fitting import evaluate
from asapjax.engine.model import Model
from asapjax.engine.observations import Composition
from asapjax.formats.errors import InputError
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import Result
from asapjax.runs.run import Source
from asapjax.runs.screen import text_table
from asapjax.settings.run_file import run_file_text

METHODS = {
    "francis": residuals.francis_multiplier,
    "mcallister-ianelli": residuals.mcallister_ianelli_multiplier,
}
SETTLED = 0.01
"""The weights have settled once every multiplier is within this of 1."""

LARGE_CHANGE = 10.0
RUN_FILE = "reweighted.toml"

Weights = dict[str, float]


def reweight(
    source: Source, *, method: str = "francis", iterations: int = 20, **options: Unpack[Options]
) -> Result:
    """Rescale each composition's sample sizes and refit, until they match the scatter in the fit.

    The result's file `reweighted.toml` is a run file that gives the last fit.

    Args:
        method: "francis" or "mcallister-ianelli".
        iterations: The most refits to make.
        source, options: As for `fit`, with `seed`, `workers` and `scheduler`.
    """
    if method not in METHODS:
        raise refusal("method", f"no such method; {suggestion(str(method), METHODS)}")
    most = whole_number("iterations", iterations)
    study = Study("reweight", source, options)
    model, base = study.model, study.base
    multipliers = _multipliers(method, model, base)
    first = {n: weight_entry(model, n)["value"] for n, m in multipliers.items() if np.isfinite(m)}
    if not first:
        raise InputError("this model fits no composition with enough years to be reweighted")
    held = _self_weighted(model, base, study.own_device) & first.keys()
    record = record_of(model, base.optimum, base)
    record = replace(record, numbers=multipliers, converged=base.converged)
    job = Job(partial(_member, model, study.origin.cold, method), model)
    with study.batch(job, 1, method) as batch:
        steps = _iterate(batch, first, record, most, held)
        weights, last = next((step for step in steps[::-1] if step[1].converged), steps[0])
        table = stack(
            {"iteration": number, "series": list(first), "weight": list(tried.values())}
            | {"multiplier": _of(found, first)}
            | {"converged": found.converged, "objective": found.objective}
            for number, (tried, found) in enumerate(steps)
        )
        settled = last.converged and _has_settled(last, first, held)
        verdict = f"{'settled' if settled else 'DID NOT SETTLE'} in {len(steps) - 1} refits"
        rows = zip(first, first.values(), weights.values(), _of(last, first), strict=True)
        summary = {"method": method, "weights": weights, "settled": settled}
        summary["self_weighted"] = sorted(held)
        study.files[RUN_FILE] = _run_file(_weighted(model, weights), first, weights, method)
        return study.result(
            Gathered([record for _, record in steps], labels=range(len(steps))),
            summary | {"iterations": len(steps) - 1, "reweighted_objective": last.objective},
            {"reweight": table},
            f"{method} weights {'left as they were' if held == first.keys() else verdict}\n\n"
            + text_table(["Series", "Was", "Weight", "Next multiplier"], rows),
            _findings(first, weights, settled, sorted(set(multipliers) - set(first)), held),
        )


def _iterate(
    batch: Batch[Weights], weights: Weights, record: Record, most: int, held: set[str]
) -> list[tuple[Weights, Record]]:
    """The weights tried and the fit under each, beginning with the base fit."""
    steps = [(weights, record)]
    while record.converged and not _has_settled(record, weights, held) and len(steps) <= most:
        factors = np.nan_to_num(_of(record, weights), nan=1.0)
        factors[[name in held for name in weights]] = 1.0
        weights = {n: float(f"{weights[n] * f:.5g}") for n, f in zip(weights, factors, strict=True)}
        [record] = batch.run([weights])
        steps.append((weights, record))
    return steps


def _member(
    base: Model, start: np.ndarray | None, method: str, weights: Weights, device: str
) -> Member:
    """Each refit is made as `fit` would make it, so that the run file reproduces it."""
    model = _weighted(base, weights)
    optimum, _ = yield from minimum(Search(model, start, phased=start is None), device)
    evaluation = evaluate(model, optimum.vector, device=device)
    multipliers = _multipliers(method, model, evaluation)
    return replace(record_of(model, optimum, evaluation), numbers=multipliers)


def _multipliers(method: str, model: Model, evaluation: Evaluation) -> dict[str, float]:
    """For each composition by year that carries weight; NaN if it has too few rows."""
    return {
        each.name: METHODS[method](each)
        for each in model.observations(evaluation)
        if isinstance(each, Composition)
        and each.kind != "tags"
        and each.name in model.series_names
        and each.counted.any()
    }


def _self_weighted(model: Model, base: Estimate, device: str) -> set[str]:
    """The compositions whose sample sizes depend on an estimated parameter.

    That parameter undoes any change of weight, so the iteration would run away.
    """
    optimum = base.optimum
    nudge = np.random.default_rng(0).uniform(0.005, 0.01, len(optimum.vector))
    moved = evaluate(model, optimum.vector + optimum.free * nudge, device=device)
    return {
        one.name
        for one, other in zip(model.observations(base), model.observations(moved), strict=True)
        if isinstance(one, Composition) and isinstance(other, Composition)
        if not np.array_equal(one.sample_size, other.sample_size)
    }


def _run_file(model: Model, first: Weights, weights: Weights, method: str) -> str:
    """The settings, with each sensitivity run's weights kept in proportion to the base's."""
    settings = _for_toml(model.settings)
    for run in filter(None, settings.get("sensitivity", {}).values()):
        entries = run.get("weights", {})
        for name in entries.keys() & weights.keys():
            is_table = type(entries[name]) is dict
            table, key = (entries[name], "value") if is_table else (entries, name)
            if key in table:
                table[key] = float(f"{table[key] * weights[name] / first[name]:.5g}")
    comment = f"# The base run, with composition weights by the {method} method.\n"
    if "data" not in settings:
        comment += "# Its inputs came from Python: name a file with --data, or use as overrides.\n"
    return comment + run_file_text(settings)


def _weighted(model: Model, weights: Weights) -> Model:
    entries = {
        n: w if len(weight_entry(model, n)) == 1 else {"value": w} for n, w in weights.items()
    }
    return model.override({"weights": entries})


def _of(record: Record, weights: Weights) -> np.ndarray:
    return np.array([record.numbers.get(name, np.nan) for name in weights])


def _has_settled(record: Record, weights: Weights, held: set[str]) -> bool:
    moving = {name: value for name, value in weights.items() if name not in held}
    return bool(np.all(np.abs(_of(record, moving) - 1) <= SETTLED))


def _for_toml(value: Any) -> Any:
    """Settings from Python in TOML's own types. It has no null."""
    if isinstance(value, Mapping):
        return {key: _for_toml(each) for key, each in value.items() if each is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_for_toml(each) for each in value]
    return value if isinstance(value, int | float) else str(value)


def _findings(
    first: Weights, weights: Weights, settled: bool, skipped: list[str], held: set[str]
) -> Iterator[Finding]:
    if not settled:
        message = (
            f"The weights did not settle. {RUN_FILE} holds those of the last fit that converged."
        )
        yield caution("weights_unsettled", message)
    message = "Left as they were, since their likelihood estimates its own dispersion: {}."
    yield from about(sorted(held), note("weights_left", message))
    far = [n for n in first if abs(np.log(weights[n] / first[n])) > np.log(LARGE_CHANGE)]
    message = (
        f"These weights changed more than {LARGE_CHANGE:g}-fold, which often means too few "
        "years or a misfit: {}."
    )
    yield from about(far, caution("weights_moved_far", message))
    yield from about(skipped, note("weights_left", "Left as they were, with too few years: {}."))
