"""Answering the search's requests from the marginal objective."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from asapjax.engine.compile.devices import Device
from asapjax.engine.estimate import Optimum
from asapjax.engine.laplace.marginal import Marginal
from asapjax.engine.model import Model
from asapjax.engine.optimise.search import Request

SINGULAR_SKEW, RISES = 1e5, 4
"""A search whose skew is above this, and has risen so many times in a row, will not return."""

ROUNDED_GRADIENT, PATIENCE = 1e-3, 25
"""A variance near 0 makes rounding errors larger than the usual tolerance. So a search has also
converged if its gradient is below this, and so many steps have lowered nothing."""

NO_MODE = (
    "The search for the random effects found no mode: their Hessian is not positive definite, or "
    "the objective is not a number."
)
SINGULAR = (
    "The random effects' Hessian is running to singular, where the Laplace approximation falls "
    "without limit and means nothing: the data say too little about them."
)


def serve_marginal(
    requests: Generator[Request, tuple[float, np.ndarray] | np.ndarray, Optimum],
    model: Model,
    held: np.ndarray | None,
    device: str | Device,
    nearby: np.ndarray | None = None,
) -> Optimum:
    """The optimum, with the random effects at their mode. A Hessian is answered by a metric.

    The first is `nearby` (entry, entry), if the search has begun cautiously with that Hessian.
    """
    request, is_singular = next(requests), False
    phase, marginal = request.phase, Marginal(model, device, request.phase, held)
    last_phase = model.parameters.phases[-1]
    free = model.parameters.fixed_effects & (True if held is None else ~held)
    idle, level = 0, np.inf
    try:
        while True:
            vector, entries = request.vector, request.entries
            if request.phase != phase:
                vector, idle, level = _with_mode(marginal, vector), 0, np.inf
                phase, marginal = request.phase, Marginal(model, device, request.phase, held)
            is_singular = phase == last_phase and _is_singular(marginal.skews)
            if is_singular or idle > PATIENCE:  # with no lower point on offer, the search ends
                nowhere = np.nan, np.full(len(vector), np.nan)
                request = requests.send(nowhere if entries is None else np.eye(len(entries)))
            elif entries is None:
                value, gradient = marginal.gradient(vector)
                box = marginal.inner.box
                steepest = np.abs(gradient[free & (box.lower < vector) & (vector < box.upper)])
                if value < level - 1e-7:
                    idle, level = 0, value
                elif steepest.max(initial=0.0) < ROUNDED_GRADIENT / 2:
                    idle += 1
                request = requests.send((value, gradient))
            elif nearby is not None:
                request, nearby = requests.send(nearby[np.ix_(entries, entries)]), None
            else:
                request = requests.send(marginal.metric(vector, entries))
    except StopIteration as end:
        optimum = _judged(end.value, marginal.failed, is_singular)
    return replace(optimum, vector=_with_mode(marginal, optimum.vector))


def _judged(optimum: Optimum, has_failed: bool, is_singular: bool) -> Optimum:
    if is_singular:
        return replace(optimum, converged=False, message=SINGULAR, reason="inner_failed")
    if optimum.reason == "stalled" and optimum.max_gradient < ROUNDED_GRADIENT:
        return replace(optimum, converged=True, message="Converged.", reason="converged")
    if has_failed and not optimum.converged:
        message = NO_MODE if optimum.reason == "undefined" else f"{optimum.message} {NO_MODE}"
        return replace(optimum, message=message, reason="inner_failed")
    return optimum


def _is_singular(skews: list[float]) -> bool:
    latest = skews[-RISES - 1 :]
    return len(latest) > RISES and latest[-1] > SINGULAR_SKEW and latest == sorted(latest)


def _with_mode(marginal: Marginal, vector: np.ndarray) -> np.ndarray:
    mode = marginal.mode(vector) if len(marginal.inner.entries) else None
    return vector if mode is None else mode.vector
