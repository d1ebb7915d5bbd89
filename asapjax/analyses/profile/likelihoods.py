"""What a profile's objectives are made of, and whether they can be compared."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypedDict

import numpy as np

from asapjax.analyses.hindcast import weight_entry
from asapjax.analyses.mcmc.draws import evaluate_each
from asapjax.analyses.profile.target import Target
from asapjax.analyses.study import Study
from asapjax.engine.batch.journal import Record
from asapjax.engine.errors import SettingError
from asapjax.engine.fitting import evaluate
from asapjax.engine.observations import Composition
from asapjax.formats.plausible import unquestioned


class SeriesComponent(TypedDict):
    """Describes a column of `profile.csv`. `data` is the kind of series, or of composition."""

    column: str
    name: str
    source: str
    kind: str
    data: str


def by_series(
    study: Study, target: Target, grid: Sequence[float], records: Sequence[Record]
) -> Iterator[tuple[SeriesComponent, np.ndarray]]:
    """(point,) each series' part of the objective, up to a constant.

    Unless the model gives it, it is what doubling the series' weight adds.
    """
    given = study.model.series_terms(study.base)
    for each in study.model.observations(study.base):
        name, data = each.name, each.kind
        if name not in study.model.series_names or not each.counted.any():
            continue
        if isinstance(each, Composition) and each.kind != "tags":
            data = f"{each.axis} compositions"
        if name in given:
            terms = [record.numbers.get(f"series.{name}", np.nan) for record in records]
        else:
            with unquestioned():
                terms = list(_added_by_doubling(study, target, name, grid, records))
        described = SeriesComponent(
            column=f"series.{name}", name=name, source=each.source, kind=each.kind, data=data
        )
        yield described, np.array(terms)


def _added_by_doubling(
    study: Study, target: Target, name: str, grid: Sequence[float], records: Sequence[Record]
) -> Iterator[float]:
    model, doubled = study.model, None
    for value, record in zip(grid, records, strict=True):
        if not record.converged:
            yield np.nan
            continue
        if target.kind == "setting":
            model, doubled = target.model_at(study.model, value), None
        entry = weight_entry(model, name)
        doubled = doubled or model.override({"weights": {name: {"value": 2 * entry["value"]}}})
        [there] = evaluate_each(doubled, [record.vector], study.own_device)  # integrates nothing
        yield sum(term - record.components[n] for n, term in there.components.items())


def is_comparable(study: Study, target: Target, grid: Sequence[float]) -> bool:
    """Whether every value has the same observations, weights and penalties.

    The ends of the grid are compared at one parameter vector. If their objectives differ there
    although they predict the same, the setting is the weight or centre of a penalty.
    """
    if target.kind != "setting":
        return True
    if target.key.startswith("weights."):
        return False
    try:
        models = [target.model_at(study.model, end(grid)) for end in (min, max)]
    except SettingError:
        return True
    low, high = (model.likelihood_basis() for model in models)
    if low is not None and high is not None:
        return _same(low, high)
    objectives, given, predicted = [], [], []
    for model in models:
        is_alike = model.parameters.layout == study.model.parameters.layout
        vector = study.base.optimum.vector if is_alike else model.parameters.start
        there = evaluate(model, vector, device=study.own_device)
        seen = model.observations(there)
        weights = [x.sample_size if isinstance(x, Composition) else x.log_sd for x in seen]
        objectives.append([np.array(there.objective)])
        given.append([*weights, *(each.observed for each in seen)])
        predicted.append([each.predicted for each in seen] or list(there.quantities.values()))
    is_penalty = predicted[0] and _same(*predicted) and not _same(*objectives)
    return _same(*given) and not is_penalty


def _same(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> bool:
    return len(first) == len(second) and all(
        one.shape == other.shape and np.allclose(one, other, rtol=1e-10, atol=0, equal_nan=True)
        for one, other in zip(first, second, strict=True)
    )
