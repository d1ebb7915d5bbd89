"""What a profile's objectives are made of, and whether they can be compared."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypedDict, TypeVar

import jax
import numpy as np

from asapjax.analyses.hindcast import weight_entry
from asapjax.analyses.profile.target import Target
from asapjax.analyses.study import Study
from asapjax.engine.batch.journal import Record
from asapjax.engine.compile.programs import programs_for
from asapjax.engine.errors import SettingError
from asapjax.engine.fitting import evaluate
from asapjax.engine.model import Model
from asapjax.engine.objective import Context, context_of
from asapjax.engine.observations import Composition
from asapjax.formats.plausible import unquestioned

Data = TypeVar("Data")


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

    Unless the model has a component of that name, it is what doubling the series' weight adds.
    """
    base = study.model
    series = [
        each
        for each in base.observations(study.base)
        if each.name in base.series_names and each.counted.any()
    ]
    doubled = {
        x.name: _doubled(base, x.name) for x in series if x.name not in study.base.components
    }
    points: list[dict[str, float]] = []
    for value, record in zip(grid, records, strict=True):
        points.append(dict(record.components))
        if doubled and record.converged:
            model = target.model_at(base, value) if target.kind == "setting" else base
            points[-1] |= _added_by_doubling(study, model, doubled, record.vector)
    for each in series:
        name, data = each.name, each.kind
        if isinstance(each, Composition) and each.kind != "tags":
            data = f"{each.axis} compositions"
        described = SeriesComponent(
            column=f"series.{name}", name=name, source=each.source, kind=each.kind, data=data
        )
        yield described, np.array([point.get(name, np.nan) for point in points])


@unquestioned()
def _doubled(model: Model, name: str) -> Model:
    return model.override({"weights": {name: {"value": 2 * weight_entry(model, name)["value"]}}})


def _added_by_doubling(
    study: Study, model: Model, doubled: dict[str, Model], vector: np.ndarray
) -> dict[str, float]:
    """To the joint objective of `model`, for each series. `doubled` holds the base model's."""
    programs, context = programs_for(model, study.own_device), context_of(model)

    def objective(context: Context) -> float:
        if model.parameters.random.any():  # it has no program for the gradient alone
            return programs.evaluate(model, vector, programs.place(context)).objective
        return programs.gradient(vector, programs.place(context))[0]

    added, before = {}, objective(context)
    for name, heavier in doubled.items():
        data = _with_both_changes(study.model.data, model.data, heavier.data)
        data = _doubled(model, name).data if data is None else data
        added[name] = objective(context._replace(data=data)) - before
    return added


def _with_both_changes(base: Data, one: Data, other: Data) -> Data | None:
    """The arrays of two variants, if no array was changed in both. It saves building a model."""
    (originals, ones, others), trees = zip(*map(jax.tree.flatten, (base, one, other)), strict=True)
    if len(set(trees)) > 1:
        return None
    merged = []
    for original, first, second in zip(originals, ones, others, strict=True):
        is_kept = _is_equal(second, original)
        if np.shape(first) != np.shape(original) or not (is_kept or _is_equal(first, original)):
            return None
        merged.append(first if is_kept else second)
    return jax.tree.unflatten(trees[0], merged)


def _is_equal(first: np.ndarray, second: np.ndarray) -> bool:
    return np.asarray(first).tobytes() == np.asarray(second).tobytes()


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
