"""Fitting a model: the optimum, the results there, and their standard errors."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from asapjax.engine.compile import programs as kinds
from asapjax.engine.compile import xla
from asapjax.engine.compile.compiler import forget_patched_programs
from asapjax.engine.compile.devices import Device
from asapjax.engine.compile.programs import programs_for
from asapjax.engine.estimate import Estimate, Evaluation, Optimum, Uncertainty
from asapjax.engine.findings import as_findings, caution
from asapjax.engine.misfits import causes_first, huge_residuals
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of
from asapjax.engine.optimise.restarts import MOST_RESTARTS, improves, restart
from asapjax.engine.optimise.search import search
from asapjax.engine.uncertainty import assess, delta_method, steps_off_bounds
from asapjax.engine.verdict import bound_verdict, scale_verdict, verdict

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

    from asapjax.engine.laplace.marginal import Marginal

Progress = Callable[[str], None] | None

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@xla.pinned()
def fit_model(
    model: Model,
    start: np.ndarray | None = None,
    *,
    device: str | Device = "cpu",
    progress: Progress = None,
) -> Estimate:
    """Fit, with standard errors and a verdict. A failure is marked, not raised.

    From the model's own starting values it goes through the phases; from `start` (entry,), which
    early phases would only lead away from, it goes straight to the last.
    """
    if progress:
        progress("Compiling, or loading from the cache")
    forget_patched_programs()
    if model.parameters.random.any():
        marginal_of(model, device)
        programs_for(model, device).start(kinds.derivatives)
    else:
        programs_for(model, device).start(kinds.gradient, kinds.hessian, kinds.derivatives)
    optimum = optimise(model, start, phased=start is None, device=device, progress=progress)
    if progress:
        progress("Standard errors")
    uncertainty = uncertainty_at(model, optimum, device=device)
    for _ in range(MOST_RESTARTS):
        again = restart(model.parameters, optimum, uncertainty)
        if again is None:
            break
        second = optimise(model, again, phased=False, device=device)
        if not improves(second, optimum):
            break
        optimum, uncertainty = second, uncertainty_at(model, second, device=device)
    rivals = []
    if start is None and (gradients := model.second_search()):
        other = optimise(model, metric=uncertainty.hessian, lbfgs=gradients, device=device)
        gap = abs(other.objective - optimum.objective)
        if other.converged and optimum.converged and gap > 1e-3:
            message = (
                f"Two searches ended at optima {gap:.3g} apart. This is the lower; try jitter."
            )
            rivals = [caution("several_optima", message)]
        if improves(other, optimum):
            optimum, uncertainty = other, uncertainty_at(model, other, device=device)
    found = estimate_at(model, optimum, uncertainty, device=device)
    return replace(found, findings=(*found.findings, *rivals))


def optimise(
    model: Model,
    start: np.ndarray | None = None,
    *,
    held: np.ndarray | None = None,
    metric: np.ndarray | None = None,
    phased: bool = True,
    lbfgs: int = 0,
    device: str | Device = "cpu",
    progress: Progress = None,
) -> Optimum:
    """Search for the optimum alone.

    Args:
        start: (entry,) starting values. Entries that the model fixes keep the model's values.
        held: (entry,) mask of entries to hold at `start`. They keep their priors.
        metric: (entry, entry) the Hessian at a nearby optimum, as a preconditioner.
        phased: False goes straight to the last phase, as a start near the optimum should.
        lbfgs: If not 0, L-BFGS leads the way, with this many gradients in each phase.
    """
    programs = programs_for(model, device)
    requests = search(
        model, start, held=held, metric=metric, phased=phased, lbfgs=lbfgs, progress=progress
    )
    answer: Any = None
    phase, placed = None, []
    with single_threaded(), np.errstate(all="ignore"):
        if model.parameters.random.any():
            from asapjax.engine.laplace.search import serve_marginal

            return serve_marginal(requests, model, held, device, metric)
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
    vector, placed = np.asarray(vector, float), programs.place(context_of(model))
    return _with_correction(model, vector, programs.evaluate(model, vector, placed), device)


def marginal_of(
    model: Model, device: str | Device = "cpu", held: np.ndarray | None = None
) -> Marginal:
    """The objective of a model with random effects. Other models never pay for its imports."""
    from asapjax.engine.laplace.marginal import Marginal

    return Marginal(model, device, held=held)


def _with_correction(
    model: Model, vector: np.ndarray, results: Evaluation, device: str | Device
) -> Evaluation:
    """With the component that makes a joint objective, at the effects' mode, the marginal one."""
    if not model.parameters.random.any():
        return results
    with np.errstate(all="ignore"):
        correction = marginal_of(model, device).correction(vector)
    return replace(results, components=results.components | {"laplace": correction})


def uncertainty_at(model: Model, optimum: Optimum, *, device: str | Device = "cpu") -> Uncertainty:
    """The Hessian at an optimum, and what it says about the parameters."""
    programs, entries = programs_for(model, device), np.flatnonzero(optimum.free)
    placed = programs.place(context_of(model, held=~optimum.free))
    with single_threaded(), np.errstate(all="ignore"):
        if model.parameters.random.any():
            from asapjax.engine.laplace.uncertainty import marginal_uncertainty

            return marginal_uncertainty(marginal_of(model, device, ~optimum.free), optimum)
        hessian = np.zeros((model.parameters.size,) * 2)
        hessian[np.ix_(entries, entries)] = programs.hessian(optimum.vector, placed, entries)
        return assess(model.parameters, optimum, hessian)


def estimate_at(
    model: Model,
    optimum: Optimum,
    uncertainty: Uncertainty | None = None,
    *,
    device: str | Device = "cpu",
) -> Estimate:
    """Everything about an optimum: results, standard errors by the delta method, and verdict."""
    programs, parameters = programs_for(model, device), model.parameters
    placed = programs.place(context_of(model, held=~optimum.free))
    uncertainty = uncertainty or uncertainty_at(model, optimum, device=device)
    with np.errstate(all="ignore"):
        pressed = np.flatnonzero(
            uncertainty.on_bound & ~parameters.at_natural_limit(optimum.vector)
        )
        steps = np.zeros((parameters.size, 0))
        if len(pressed) and parameters.random.any():
            marginal = marginal_of(model, device, ~optimum.free)
            slope = marginal.gradient(optimum.vector)[1]
            steps = steps_off_bounds(parameters, uncertainty, slope, pressed)
            steps = marginal.with_mode(optimum.vector, steps)
        elif len(pressed):
            slope = programs.gradient(optimum.vector, placed)[1]
            steps = steps_off_bounds(parameters, uncertainty, slope, pressed)
        directions = np.hstack([uncertainty.factor, uncertainty.flat, steps]).T
        results, slopes = programs.differentiate(model, optimum.vector, placed, directions)
        results = _with_correction(model, optimum.vector, results, device)
        found = delta_method(results.quantities, slopes, uncertainty)
        findings = verdict(parameters, optimum, uncertainty, found.arbitrary)
        findings += scale_verdict(results.quantities, found)
        findings += bound_verdict(model, results.quantities, found, pressed)
        findings += as_findings(model.review(results))
        if parameters.random.any() and not model.reviews_variances:
            from asapjax.engine.laplace.verdict import degenerate_effects

            stiffening = marginal_of(model, device, ~optimum.free).stiffening(optimum.vector)
            findings += degenerate_effects(parameters, optimum, uncertainty, stiffening)
        if optimum.converged:
            findings += huge_residuals(model.observations(results))
    return Estimate(
        **vars(results),
        optimum=optimum,
        uncertainty=uncertainty,
        quantity_errors=found.errors,
        quantity_factors=found.factors,
        findings=causes_first([*findings, *model.findings]),
    )


def single_threaded() -> AbstractContextManager[ThreadpoolController | None]:
    """A context in which BLAS uses one thread, which is the fastest at these sizes."""
    if all(os.environ.get(name) == "1" for name in ("ASAPJAX_TUNE_PROCESS", *BLAS_THREADS)):
        return nullcontext()  # the command has seen to it, and finding the libraries takes time
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


@cache
def _controller(has_scipy: bool) -> ThreadpoolController:
    """It knows only the libraries that are loaded, and SciPy brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
