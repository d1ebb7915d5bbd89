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

INNER_FAILURE = (
    "The search for the random effects found no mode: their Hessian is not positive definite, or "
    "the objective is not a number. Try other starting values, or a simpler model: independent "
    "effects, fewer kinds of them, or a variance that is fixed."
)


def serve_marginal(
    requests: Generator[Request, tuple[float, np.ndarray] | np.ndarray, Optimum],
    model: Model,
    held: np.ndarray | None,
    device: str | Device,
) -> Optimum:
    """The optimum, with the random effects at their mode. A Hessian is answered by a metric."""
    request = next(requests)
    phase, marginal = request.phase, Marginal(model, device, request.phase, held)
    try:
        while True:
            if request.phase != phase:
                request = request._replace(vector=_with_mode(marginal, request.vector))
                phase, marginal = request.phase, Marginal(model, device, request.phase, held)
            if request.entries is None:
                request = requests.send(marginal.gradient(request.vector))
            else:
                request = requests.send(marginal.metric(request.vector, request.entries))
    except StopIteration as end:
        optimum: Optimum = end.value
    if marginal.failed and not optimum.converged:
        message = (
            INNER_FAILURE if optimum.reason == "undefined" else f"{optimum.message} {INNER_FAILURE}"
        )
        optimum = replace(optimum, message=message, reason="inner_failed")
    return replace(optimum, vector=_with_mode(marginal, optimum.vector))


def _with_mode(marginal: Marginal, vector: np.ndarray) -> np.ndarray:
    mode = marginal.mode(vector) if len(marginal.inner.entries) else None
    return vector if mode is None else mode.vector
