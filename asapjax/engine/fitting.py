"""Fitting a model: the optimum, the results there, and their standard errors."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from asapjax.engine import programs as kinds
from asapjax.engine.devices import Device
from asapjax.engine.estimate import Estimate, Evaluation, Optimum
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of
from asapjax.engine.programs import programs_for
from asapjax.engine.search import search
from asapjax.engine.uncertainty import assess, delta_method
from asapjax.engine.verdict import verdict

Progress = Callable[[str], None] | None

SADDLE_ESCAPES = 3


def fit_model(
    model: Model,
    start: np.ndarray | None = None,
    *,
    device: str | Device = "cpu",
    progress: Progress = None,
) -> Estimate:
    """Fit through all phases, with standard errors and a verdict. A failure is not raised."""
    if progress:
        progress("Compiling, or loading from the cache")
    programs_for(model, device).start(kinds.hessian, kinds.gradient, kinds.derivatives)
    optimum = optimise(model, start, device=device, progress=progress)
    if progress:
        progress("Standard errors")
    estimate = estimate_at(model, optimum, device=device)
    for _ in range(SADDLE_ESCAPES):
        downhill = estimate.uncertainty.downhill
        if not (estimate.optimum.converged and downhill.size):
            break
        nudged = estimate.optimum.vector + 0.1 * downhill[:, 0]
        optimum = optimise(model, nudged, phased=False, device=device)
        if not optimum.objective < estimate.optimum.objective:
            break
        estimate = estimate_at(model, optimum, device=device)
    return estimate


def optimise(
    model: Model,
    start: np.ndarray | None = None,
    *,
    held: np.ndarray | None = None,
    metric: np.ndarray | None = None,
    phased: bool = True,
    device: str | Device = "cpu",
    progress: Progress = None,
) -> Optimum:
    """Search for the optimum alone.

    Args:
        start: (entry,) starting values. Entries that the model fixes keep the model's values.
        held: (entry,) mask of entries to hold at `start`. They keep their priors.
        metric: (entry, entry) the Hessian at a nearby optimum, as a preconditioner.
        phased: False goes straight to the last phase, as a start near the optimum should.
    """
    programs = programs_for(model, device)
    requests = search(model, start, held=held, metric=metric, phased=phased, progress=progress)
    answer: Any = None
    phase, placed = None, []
    with single_threaded(), np.errstate(all="ignore"):
        while True:
            try:
                request = requests.send(answer)
            except StopIteration as end:
                return end.value
            if request.phase != phase:
                phase = request.phase
                placed = programs.place(context_of(model, phase, held))
            if request.entries is None:
                answer = programs.gradient(request.vector, placed)
            else:
                answer = programs.hessian(request.vector, placed, request.entries)


def evaluate(model: Model, vector: np.ndarray, *, device: str | Device = "cpu") -> Evaluation:
    """Components, quantities and predictions at any (entry,) vector, in the last phase."""
    programs = programs_for(model, device)
    return programs.evaluate(model, np.asarray(vector, float), programs.place(context_of(model)))


def estimate_at(model: Model, optimum: Optimum, *, device: str | Device = "cpu") -> Estimate:
    """Everything about an optimum: results, standard errors by the delta method, and verdict."""
    programs, parameters = programs_for(model, device), model.parameters
    placed = programs.place(context_of(model, held=~optimum.free))
    entries = np.flatnonzero(optimum.free)
    with single_threaded(), np.errstate(all="ignore"):
        hessian = np.zeros((parameters.size, parameters.size))
        hessian[np.ix_(entries, entries)] = programs.hessian(optimum.vector, placed, entries)
        uncertainty = assess(parameters, optimum, hessian)
        directions = np.hstack([uncertainty.factor, uncertainty.flat]).T
        results, slopes = programs.differentiate(model, optimum.vector, placed, directions)
        errors, factors, arbitrary = delta_method(results.quantities, slopes, uncertainty)
        warnings = [*verdict(parameters, optimum, uncertainty, arbitrary), *model.review(results)]
    return Estimate(
        **vars(results),
        optimum=optimum,
        uncertainty=uncertainty,
        quantity_errors=errors,
        quantity_factors=factors,
        warnings=(*warnings, *model.warnings),
    )


def single_threaded() -> Any:
    """A context in which BLAS uses one thread, which is the fastest at these sizes."""
    return _controller().limit(limits=1, user_api="blas")


_controller = cache(ThreadpoolController)
