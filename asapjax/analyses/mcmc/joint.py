"""Sampling a model with random effects, and what that says of the Laplace approximation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.fitting import marginal_of
from asapjax.engine.model import Model
from asapjax.engine.verdict import name_entries
from asapjax.formats.output import Columns

CHECKED_DRAWS = 400
LARGEST_SHIFT = 0.5
"""In standard errors: how far the approximation may move an estimate without a caution."""


def joint_estimate(model: Model, estimate: Estimate, device: str) -> Estimate:
    """The fit as the sampler sees it, in which the random effects are parameters like the rest.

    Its Hessian is the inverse of their joint covariance: the joint objective's, with the
    marginal one in place of its own among the fixed effects.
    """
    optimum, marginal = estimate.optimum, marginal_of(model, device)
    free, mode = optimum.free | model.parameters.random, marginal.mode(optimum.vector)
    hessian = np.zeros_like(estimate.uncertainty.hessian)
    hessian[free] = marginal.inner.products(optimum.vector, np.eye(len(free))[free]) * free
    if mode is not None:
        fixed = np.ix_(optimum.free, optimum.free)
        shared = (hessian @ mode.factor.solve(hessian))[fixed]
        hessian[fixed] = estimate.uncertainty.hessian[fixed] + shared
    uncertainty = replace(estimate.uncertainty, hessian=hessian)
    return replace(estimate, optimum=replace(optimum, free=free), uncertainty=uncertainty)


def check_laplace(
    model: Model, estimate: Estimate, vectors: np.ndarray, device: str
) -> tuple[Columns, Finding]:
    """How far each fixed effect would move if the integral were exact, in its standard errors.

    That is the covariance times the mean error of the approximate gradient, over some of the draws
    in `vectors` (chain, draw, entry).
    """
    marginal, draws = marginal_of(model, device), np.concatenate(vectors)
    chosen = draws[:: -(-len(draws) // CHECKED_DRAWS)]
    errors = np.array([marginal.gradient_error(draw) for draw in chosen])
    free, se = estimate.optimum.free, estimate.uncertainty.standard_errors
    entries, errors = np.flatnonzero(free & (se > 0)), errors[:, free]
    factor = estimate.uncertainty.factor
    shifts = (
        errors[np.isfinite(errors).all(axis=1)] @ factor[free] @ factor[entries].T / se[entries]
    )
    batches = [each.mean(axis=0) for each in np.array_split(shifts, 10) if len(each)]
    shift = noise = np.full(len(entries), np.nan)
    if len(batches) > 1:
        shift, noise = shifts.mean(axis=0), np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches))
    names = np.array(model.parameters.names)[entries]
    table = {"parameter": names, "estimate": estimate.optimum.vector[entries], "se": se[entries]}
    columns: Columns = table | {"shift": shift, "shift_se": noise}
    if (is_far := np.abs(shift) > LARGEST_SHIFT + 3 * noise).any():
        listed = name_entries(model.parameters, entries[is_far])
        message = (
            f"The Laplace approximation moves {listed} by up to {np.abs(shift[is_far]).max():.1f} "
            "standard errors. Prefer these draws to the fit, if the chains have converged."
        )
        return columns, caution("laplace_inaccurate", message, listed)
    reach = np.max(np.abs(shift) + 2 * noise, initial=0.0)
    message = (
        f"The Laplace approximation moves no fixed effect by over {reach:.2f} standard errors."
    )
    if np.isnan(reach):
        message = "The Laplace approximation could not be checked: it fails at these draws."
    return columns, note("laplace_checked", message)
