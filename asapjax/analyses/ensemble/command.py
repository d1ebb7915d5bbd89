"""The Monte Carlo/bootstrap ensemble: refits to resampled data, with fixed inputs drawn anew."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from asapjax.analyses.cold_checks import cold_check, is_checked
from asapjax.analyses.ensemble import summary as summaries
from asapjax.analyses.ensemble.settings import EnsembleSettings, check_ensemble, culled_parameters
from asapjax.analyses.fixed_inputs import list_clash
from asapjax.analyses.options import Options, whole_number
from asapjax.analyses.records import (
    SERIES,
    Gathered,
    joined,
    near_bounds,
    record_of,
    scalars_of,
    series_of,
)
from asapjax.analyses.study import Study
from asapjax.engine.batch.members import Job, Member, random_stream
from asapjax.engine.batch.refit import Origin, refit
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import Finding, caution
from asapjax.engine.fitting import evaluate
from asapjax.engine.model import Model
from asapjax.formats.errors import InputError
from asapjax.formats.plausible import unquestioned
from asapjax.runs.provenance import fingerprint
from asapjax.runs.results import Result
from asapjax.runs.run import Source
from asapjax.settings.run_file import split_key


def ensemble(source: Source, *, runs: int | None = None, **options: Unpack[Options]) -> Result:
    """Refit to bootstrapped data under the draws of the run file's `[ensemble]` table.

    The result's `arrays` are (member, ...), in the order of its `ensemble` table: `vector`, each
    `draw.NAME`, the yearly series, and the `stock.*` values that projections start from.

    Args:
        runs: By default `ensemble.runs`, or else 200.
        source, options: As for `fit`, with `seed`, `workers` and `scheduler`.
    """
    study = Study("ensemble", source, options)
    model = study.model
    with study.run.locating():
        settings = check_ensemble(model)
        _check_lists_survive(model, settings)
        numbers = range(1, whole_number("runs", settings.runs if runs is None else runs) + 1)
        named = culled_parameters(model, settings.cull, scalars_of(model, study.base))
        _check_something_varies(model, settings, study.base)
    exempt = near_bounds(model, study.base.optimum, settings.cull.bound_margin or 0.0)
    for selector in settings.cull.bound_exempt:
        exempt[model.parameters.find(selector)] = True
    recipe = Recipe(model, settings, study.seed, study.evaluation, study.origin, exempt)
    with study.batch(Job(recipe.member, model), len(numbers)) as batch:
        members = Gathered(batch.run(numbers), yearly=True)
        reason = summaries.reasons_to_cull(model, settings.cull, members, named)
        return _result(study, settings, members, reason)


@dataclass(frozen=True, eq=False)
class Recipe:
    """Makes any member from its number. `exempt` (entry,) masks what may lie near a bound."""

    model: Model
    settings: EnsembleSettings
    seed: int
    base: Evaluation
    origin: Origin
    exempt: np.ndarray

    def member(self, run: int, device: str) -> Member:
        model = edited_model(self.model, self.settings, self.base, self.seed, run)
        optimum, _ = yield from refit(
            model, self.origin, device, compare=is_checked(self.model, run)
        )
        evaluation = evaluate(model, optimum.vector, device=device)
        arrays = {n: each for n, each in evaluation.predictions.items() if n.startswith("stock.")}
        arrays |= {"vector": optimum.vector} | series_of(model, evaluation, ["expected_recruits"])
        numbers = {}
        if (margin := self.settings.cull.bound_margin) is not None:
            near = np.flatnonzero(near_bounds(model, optimum, margin) & ~self.exempt)
            numbers["near_bound"] = near[0] if len(near) else np.nan
        return replace(record_of(model, optimum, evaluation), arrays=arrays, numbers=numbers)


def drawn_values(settings: EnsembleSettings, seed: int, run: int) -> dict[str, np.ndarray]:
    """A member's draws. Each has its own stream, so that adding one leaves the others alone."""
    return {
        name: draw.sample(random_stream(seed, run, f"draw.{name}"))
        for name, draw in settings.enabled.items()
    }


@unquestioned()
def edited_model(
    model: Model, settings: EnsembleSettings, base: Evaluation, seed: int, run: int
) -> Model:
    """The model that a member fits."""
    if settings.enabled:
        model = model.override(settings.changes(model, drawn_values(settings, seed, run)))
    return model.resample(base, random_stream(seed, run)) if settings.resample else model


def _check_lists_survive(model: Model, settings: EnsembleSettings) -> None:
    for name, draw in settings.enabled.items():
        if isinstance(draw.setting, list) or not draw.typical().ndim:
            for key in settings.keys(model, name):
                if clash := list_clash(model, key):
                    raise SettingError(("ensemble", "draws", name), f"{clash}, or draw a list")


def _overruled(study: Study, settings: EnsembleSettings) -> Iterator[Finding]:
    """A finding for each drawn setting that was changed after its draw was declared."""
    run_file = study.run.run_file
    for name, draw in settings.enabled.items():
        declared = run_file.last_to_set(("ensemble", "draws", name))
        for key in settings.keys(study.model, name):
            if (layer := run_file.last_to_set(split_key(key))) > declared:
                message = (
                    f"{run_file.layers[layer].origin} sets {key} in the base fit alone: every "
                    f"member draws its own ({draw.description}). Change ensemble.draws.{name} as "
                    "well, or set its `enabled` to false."
                )
                yield caution("draw_overrules_setting", message, key)


def _idle(study: Study, settings: EnsembleSettings) -> Iterator[Finding]:
    """A finding for each draw that leaves the first member's model as it would be without it."""

    def member(values: Mapping[str, np.ndarray]) -> str:
        model = study.model.override(settings.changes(study.model, values))
        if settings.resample:
            model = model.resample(study.base, random_stream(study.seed, 1))
        return fingerprint(model)

    typical = {name: draw.typical() for name, draw in settings.enabled.items()}
    drawn, middle = drawn_values(settings, study.seed, 1), member(typical)
    for name in typical:
        try:
            is_idle = member(typical | {name: drawn[name]}) == middle
        except (SettingError, InputError):
            continue
        if is_idle:
            message = (
                f"The draw of {name} changes nothing in this model, so it adds no uncertainty."
            )
            yield caution("changes_nothing", message, name)


def _check_something_varies(model: Model, settings: EnsembleSettings, base: Evaluation) -> None:
    can_resample = model.observations(base) or type(model).resample is not Model.resample
    if not settings.enabled and not (settings.resample and can_resample):
        cause = "nothing is drawn and no data are resampled, so every member would be the base fit"
        raise SettingError("ensemble", cause)


def _result(
    study: Study, settings: EnsembleSettings, members: Gathered, reason: np.ndarray
) -> Result:
    drawn = [drawn_values(settings, study.seed, run + 1) for run in range(len(reason))]
    draws = {name: np.array([each[name] for each in drawn]) for name in settings.enabled}
    model, kept = study.model, reason == ""
    columns = {"run": np.array(members.labels), "converged": members.converged, "kept": kept}
    scalars = {name: each[kept] for name, each in members.scalars.items()}
    series = {name: each[kept] for name, each in members.series.items() if name in SERIES}
    by_run = joined(columns | {"reason": reason}, members.verdict, members.scalars)
    base_series = series_of(model, study.base)
    tables = {
        "ensemble": joined(by_run, summaries.draw_columns(draws)),
        "ensemble_quantiles": summaries.quantile_table(scalars, scalars_of(model, study.base)),
        "ensemble_series": summaries.quantile_table(series, base_series, model.years),
        "ensemble_draws": summaries.draw_table(model, settings),
    }
    outcome = summaries.Outcome(
        n_kept=int(kept.sum()),
        share_culled=float(np.mean(~kept)),
        culled=dict(Counter(reason[~kept]).most_common()),
        probabilities=summaries.status_probabilities(scalars, series),
        stand_ins=[name for name, draw in settings.enabled.items() if draw.is_assumed],
    )
    text = summaries.screen_text(model, len(kept), outcome, tables["ensemble_quantiles"])
    found = [*summaries.findings(outcome, scalars), *_overruled(study, settings)]
    cold = cold_check(model, members)
    found += [*_idle(study, settings), *cold.findings()]
    if settings.resample:
        found += summaries.too_narrow(model, study.base, scalars, series)
    summary = outcome._asdict() | {"cold_check": cold._asdict()}
    arrays = members.series | members.arrays | {f"draw.{n}": each for n, each in draws.items()}
    return study.result(members, summary, tables, f"{text}\n\n{cold}", found, arrays)
