"""The search for a model's optimum, phase by phase."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from asapjax.engine.estimate import Optimum
from asapjax.engine.fit_settings import fit_settings
from asapjax.engine.model import Model
from asapjax.engine.optimise.lbfgs import SLIGHT_GAIN, lbfgs_search
from asapjax.engine.optimise.newton import Box, End, Point, Steps, newton_search
from asapjax.engine.parameters import Parameters

TOLERANCE = 1e-6
"""The largest projected gradient of a converged fit."""


class Request(NamedTuple):
    """What the search needs at `vector` (entry,) in `phase`.

    With `entries` None, send back the objective and its (entry,) gradient. Otherwise send back
    the Hessian among those positions.
    """

    vector: np.ndarray
    phase: int
    entries: np.ndarray | None


def search(
    model: Model,
    start: np.ndarray | None = None,
    *,
    held: np.ndarray | None = None,
    metric: np.ndarray | None = None,
    phased: bool = True,
    lbfgs: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Generator[Request, Any, Optimum]:
    """A generator of `Request`s that returns the `Optimum`. See `fitting.optimise`.

    An early phase only steers, so it gets one Hessian and the steps that follow from it, or
    else a run of L-BFGS. Newton steps always finish the last phase.
    """
    parameters, settings = model.parameters, fit_settings(model)
    held = np.zeros(parameters.size, bool) if held is None else held
    vector = parameters.start.copy()
    if start is not None:
        vector = np.where(parameters.estimated | held, start, vector)
    movable = parameters.fixed_effects & ~held
    everything = box_of(parameters, np.flatnonzero(movable))
    vector[movable] = np.clip(vector[movable], everything.lower, everything.upper)
    counts: Counter[bool] = Counter()
    phases = parameters.phases if phased else parameters.phases[-1:]
    for phase in phases:
        entries = np.flatnonzero(parameters.active(phase) & movable)
        if progress:
            progress(f"Phase {phase} of {phases[-1]}: {len(entries)} parameters")
        box, is_last = box_of(parameters, entries), phase == phases[-1]
        vector = centred(parameters, vector, parameters.active(phase) & ~held)
        begin = np.clip(vector[entries], box.lower, box.upper)
        if (lbfgs or settings.optimizer == "lbfgs") and phased and len(entries):
            most = 3 * settings.max_iterations
            approach = lbfgs_search(
                begin, box, min(lbfgs, most) or most, 0 if lbfgs else SLIGHT_GAIN
            )
            begin = vector[entries] = yield from _relay(approach, vector, phase, entries, counts)
            if not is_last:
                continue
        units = _units(parameters, entries, box)
        steps = newton_search(
            begin,
            box,
            (TOLERANCE if is_last else 1e-2) / units,
            metric=None if metric is None else metric[np.ix_(entries, entries)],
            max_hessians=settings.max_iterations if is_last else min(settings.max_iterations, 1),
            borrowed_steps=5 if parameters.random.any() else 0,  # caution is costly to unlearn
        )
        point, reason = yield from _relay(steps, vector, phase, entries, counts)
        vector[entries] = point.position
    gradient = np.zeros(parameters.size)
    gradient[entries] = box.projected_gradient(point)
    return Optimum(
        vector=centred(parameters, vector, movable),
        objective=point.value,
        gradient=gradient,
        free=movable,
        converged=reason == "converged",
        message=_message(reason, point, gradient, parameters),
        gradient_evaluations=counts[False],
        hessian_evaluations=counts[True],
        reason="nothing_estimated" if reason == "converged" and not len(entries) else reason,
    )


def box_of(parameters: Parameters, entries: np.ndarray) -> Box:
    """The bounds of those entries. A bound of zero is kept clear: models divide by it."""
    lower, upper = parameters.lower[entries], parameters.upper[entries]
    size = np.maximum(1.0, np.abs(parameters.start[entries]) / 10)
    scale = np.minimum(size, (upper - lower) / 4)
    return Box(np.where(lower == 0, 1e-12 * scale, lower), upper, scale)


def _units(parameters: Parameters, entries: np.ndarray, box: Box) -> np.ndarray:
    """What a gradient is judged per: 1, unless the parameter's units are unknown and extreme."""
    sizes = np.where(box.scale > 1, box.scale, np.minimum(100 * box.scale, 1.0))
    return np.where(parameters.widening[entries] > 1, sizes, 1.0)


def centred(parameters: Parameters, array: np.ndarray, free: np.ndarray) -> np.ndarray:
    """(..., entry) with each sum-to-zero vector's sum taken out of its free entries."""
    result = np.array(array)
    for name, shape, sum_to_zero in parameters.layout:
        if sum_to_zero and all(shape):
            rows = np.arange(parameters.size)[parameters.slices[name]].reshape(-1, shape[-1])
            total = np.where(parameters.present[rows], result[..., rows], 0.0).sum(-1)
            share = free[rows] / np.maximum(free[rows].sum(-1, keepdims=True), 1)
            result[..., rows] -= total[..., None] * share
    return result


def _relay(
    steps: Steps[End],
    vector: np.ndarray,
    phase: int,
    entries: np.ndarray,
    counts: Counter[bool],
) -> Generator[Request, Any, End]:
    """Translate a search over the free entries into requests about the whole vector."""
    answer = None
    while True:
        try:
            need = steps.send(answer)
        except StopIteration as end:
            return end.value
        trial = vector.copy()
        trial[entries] = need.point
        counts[need.hessian] += 1
        answer = yield Request(trial, phase, entries if need.hessian else None)
        if not need.hessian:
            answer = answer[0], answer[1][entries]


def _message(reason: str, point: Point, gradient: np.ndarray, parameters: Parameters) -> str:
    if reason == "converged":
        return "Converged." if len(point.position) else "Nothing is estimated."
    if reason == "undefined":
        return (
            "The objective or its gradient is not a number at the starting values. Look for a "
            "start of zero, or one so large or small that the model overflows."
        )
    worst = int(np.argmax(np.abs(gradient)))
    cause = {
        "stalled": "no step lowers the objective any further, which suggests a kink or a cliff",
        "exhausted": "the search used up its iterations (fit.max_iterations)",
    }[reason]
    return (
        f"The gradient is still {abs(gradient[worst]):.2g} for {parameters.names[worst]}, "
        f"above {TOLERANCE:g}: {cause}."
    )
