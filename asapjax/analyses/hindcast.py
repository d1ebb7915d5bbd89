"""Hindcast cross-validation: how well the model predicts index values that it has not seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from asapjax.analyses.options import Options, refusal, whole_number
from asapjax.analyses.records import Gathered, about, joined, record_of, shown, statistic
from asapjax.analyses.study import Study
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member
from asapjax.engine.batch.refit import Origin, refit
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import caution
from asapjax.engine.fitting import evaluate
from asapjax.engine.model import Model
from asapjax.engine.observations import Observation, Series
from asapjax.formats.errors import InputError
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import Result
from asapjax.runs.run import Source

FEW_PREDICTIONS = 3
LARGEST_DRIFT = 0.01
"""A prediction is not identified if its log changes by this much along a flat direction."""

_ARBITRARY = caution(
    "arbitrary_mase",
    "MASE is arbitrary for these, since the data that are kept do not identify the predictions, "
    "as when recruitment has no penalty: {}.",
)
_TOO_FEW = caution(
    "few_predictions", f"Under {FEW_PREDICTIONS} predictions say little about skill: {{}}."
)


def hindcast(
    source: Source, *, peels: int = 5, horizon: int = 1, **options: Unpack[Options]
) -> Result:
    """Withhold the latest indices and compositions, keep the catches, and predict the indices.

    Args:
        peels: How many years to predict, counting back from the last that has an index.
        horizon: How many years ahead each prediction is.
        source, options: As for `fit`, with `seed`, `workers` and `scheduler`.
    """
    study = Study("hindcast", source, options)
    model = study.model
    ahead = whole_number("horizon", horizon)
    numbers = np.arange(1, whole_number("peels", peels) + 1)
    observations = model.observations(study.base)
    indices = [each for each in _indices(model, observations) if each.counted.any()]
    if not indices:
        raise InputError("this model fits no index, so there is nothing to predict")
    years = np.concatenate([each.years[each.counted] for each in indices])
    last_years = years.max() - ahead + 1 - numbers
    if last_years[-1] <= years.min():
        raise refusal(
            "peels", f"the indices span only {years.min()}-{years.max()}: use fewer peels"
        )
    with study.run.locating():
        models = [withheld(model, observations, int(year)) for year in last_years]
    with study.batch(Job(partial(_member, study.origin), model), peels, str(ahead)) as batch:
        records = list(batch.run(models))
        base = Record(converged=study.base.converged, arrays=_predicted(model, study.base))
        runs = list(zip([years.max(), *last_years], [base, *records], strict=True))
        predictions = stack(
            _rows(index, peel, last_year, ahead, record)
            for index in indices
            for peel, (last_year, record) in enumerate(runs)
        )
        skill = stack(_skill(index.name, predictions) for index in indices)
        members = Gathered(records, [f"peel {number}" for number in numbers])
        refits = joined(
            {"peel": numbers, "last_year": last_years}, members.verdict, members.scalars
        )
        few = skill["series"][(skill["n"] > 0) & (skill["n"] < FEW_PREDICTIONS)]
        return study.result(
            members,
            {"peels": peels, "horizon": ahead}
            | {"mase": dict(zip(skill["series"], skill["mase"], strict=True))},
            {"hindcast": skill, "hindcast_predictions": predictions, "hindcast_runs": refits},
            f"{peels} hindcasts, {ahead} {'years' if ahead > 1 else 'year'} ahead\n\n"
            f"{shown(skill, list(skill))}\n\n"
            "A MASE under 1 means that the model predicts better than the last value seen does.",
            about(skill["series"][~skill["identified"]], _ARBITRARY) + about(few, _TOO_FEW),
        )


def withheld(model: Model, observations: Sequence[Observation], last_year: int) -> Model:
    """The model with no weight on the indices and yearly compositions after `last_year`."""
    weights = {}
    for each in observations:
        is_withheld = each.kind == "index" if isinstance(each, Series) else each.kind != "tags"
        if is_withheld and each.name in model.series_names:
            entry = weight_entry(model, each.name)
            end = min(entry.get("last_year", np.inf), last_year)
            is_left = entry.get("first_year", -np.inf) <= end
            weights[each.name] = entry | ({"last_year": end} if is_left else {"value": 0})
    return model.override({"weights": weights})


def weight_entry(model: Model, name: str) -> dict[str, float]:
    """A series' entry under `[weights]`, as a table."""
    entry = model.settings.get("weights", {}).get(name, 1.0)
    return {"value": 1.0, **entry} if isinstance(entry, Mapping) else {"value": entry}


def _indices(model: Model, observations: Sequence[Observation]) -> list[Series]:
    """Those whose rows can be withheld."""
    series = [each for each in observations if isinstance(each, Series)]
    return [each for each in series if each.kind == "index" and each.name in model.series_names]


def _predicted(model: Model, evaluation: Evaluation) -> dict[str, np.ndarray]:
    """(3, row) each index's predictions, the observations whose scale they share, and drifts.

    A drift is the most that the log prediction changes along a direction that no data inform.
    """
    indices = _indices(model, model.observations(evaluation))
    return {x.name: np.array([x.predicted, x.observed, np.zeros(len(x.years))]) for x in indices}


def _member(origin: Origin, model: Model, device: str) -> Member:
    # The base estimates have seen the withheld data, so the fit from the starts wins any tie.
    optimum, uncertainty = yield from refit(model, origin, device, compare=True)
    evaluation = evaluate(model, optimum.vector, device=device)
    arrays, nudge = _predicted(model, evaluation), 1e-3
    for direction in uncertainty.flat.T if uncertainty and optimum.converged else ():
        moved = evaluate(model, optimum.vector + nudge * direction, device=device)
        for name, (values, *_) in _predicted(model, moved).items():
            predicted, _, drift = arrays[name]
            drift[:] = np.fmax(drift, np.abs(np.log(values / predicted)) / nudge)
    return replace(record_of(model, optimum, evaluation), arrays=arrays)


def _rows(index: Series, peel: int, last_year: int, horizon: int, record: Record) -> Columns:
    predicted, observed, drift = record.arrays.get(index.name, np.array([np.nan, 1.0, 0.0]))
    rescaled = np.where(index.counted, index.observed / observed, np.nan)
    predicted = predicted * statistic(np.nanmedian, rescaled)
    seen = np.flatnonzero(index.counted & (index.years <= last_year))
    naive = index.observed[seen[np.argmax(index.years[seen])]] if len(seen) else np.nan
    is_due = index.counted & (index.years == last_year + horizon)
    return {
        "series": index.name,
        "peel": peel,
        "last_year": last_year,
        "year": index.years,
        "observed": np.where(index.counted, index.observed, np.nan),
        "predicted": predicted if len(seen) else np.nan,
        "naive": np.where(index.years > last_year, naive, np.nan),
        "scored": is_due & (len(seen) > 0) & record.converged,
        "converged": record.converged,
        "identified": drift < LARGEST_DRIFT,
    }


def _skill(name: str, predictions: Columns) -> Columns:
    rows = predictions["scored"] & (predictions["series"] == name)
    model, naive = (
        statistic(np.nanmean, np.abs(np.log(predictions[kind] / predictions["observed"]))[rows])
        for kind in ("predicted", "naive")
    )
    return {
        "series": name,
        "n": rows.sum(),
        "mase": model / naive,
        "mae": model,
        "naive_mae": naive,
        "identified": predictions["identified"][rows].all(),
    }
