"""Standard errors from the Hessian, with bounds and unidentified directions set apart."""

from __future__ import annotations

import numpy as np

from asapjax.engine.estimate import Optimum, Uncertainty
from asapjax.engine.parameters import Parameters
from asapjax.engine.search import box_of, centred

FLAT_EIGENVALUE = 1e-9
"""In the Hessian scaled to a unit diagonal, an eigenvalue this small is rounding error."""

LARGEST_ERROR = 30.0
"""In units of a parameter's scale. A larger standard error means that the data are silent."""

FLAT_SHARE = 0.1
"""A result is not identified if the flat directions move it by this share of its standard error."""


def assess(parameters: Parameters, optimum: Optimum, hessian: np.ndarray) -> Uncertainty:
    """Split the free directions into identified and flat ones. `hessian` is (entry, entry).

    Entries held on a bound by the data stay fixed, as they do in effect in ADMB.
    """
    size, entries = parameters.size, np.flatnonzero(optimum.free)
    box, at = box_of(parameters, entries), optimum.vector[entries]
    on_bound, scale = np.zeros(size, bool), np.ones(size)
    on_bound[entries] = np.minimum(at - box.lower, box.upper - at) <= 1e-7 * box.scale
    scale[entries] = box.scale
    inner = np.flatnonzero(optimum.free & ~on_bound)
    block = hessian[np.ix_(inner, inner)] * np.outer(scale[inner], scale[inner])
    hessian_ok = bool(np.isfinite(block).all() and np.isfinite(optimum.objective))
    directions = [np.empty((len(inner), 0))] * 2
    if hessian_ok:
        *directions, hessian_ok = _split_directions(block)
    factor, flat = (np.zeros((size, each.shape[1])) for each in directions)
    factor[inner], flat[inner] = (each * scale[inner, None] for each in directions)
    confounded = _groups(flat / scale[:, None])
    factor, flat = (centred(parameters, each.T, optimum.free).T for each in (factor, flat))
    errors = np.linalg.norm(factor, axis=1)
    unidentified = is_unidentified(errors, np.linalg.norm(flat, axis=1), scale) & optimum.free
    has_error = optimum.free & ~on_bound & ~unidentified & hessian_ok
    return Uncertainty(
        hessian=hessian,
        factor=factor,
        flat=flat,
        standard_errors=np.where(has_error, errors, np.nan),
        on_bound=on_bound,
        unidentified=unidentified,
        confounded=tuple(g[unidentified[g]] for g in confounded if unidentified[g].any()),
        hessian_ok=hessian_ok,
    )


def is_unidentified(error: np.ndarray, drift: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Whether `drift` along the flat directions matters, beside the standard error and size."""
    return drift > FLAT_SHARE * error + 1e-5 * np.abs(size)


def _split_directions(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Covariance factor and flat directions of a Hessian in scaled units; whether it is sound."""
    floor = LARGEST_ERROR**-2
    spread = np.sqrt(np.maximum(np.abs(np.diagonal(hessian)), floor))
    curvature, vectors = np.linalg.eigh(hessian / np.outer(spread, spread))
    vectors = vectors / spread[:, None]
    reach = np.abs(vectors).max(axis=0, initial=0.0)
    is_flat = np.abs(curvature) < np.maximum(FLAT_EIGENVALUE, floor * reach**2)
    upward = ~is_flat & (curvature > 0)
    factor = vectors[:, upward] / np.sqrt(curvature[upward])
    return factor, (vectors / reach)[:, ~upward], bool((upward | is_flat).all())


def _groups(flat: np.ndarray) -> list[np.ndarray]:
    """Sets of entries that the flat directions (entry, direction) tie to one another."""
    basis = np.linalg.qr(flat)[0]
    share = np.sum(basis**2, axis=1)
    involved = np.flatnonzero(share > 1e-4)
    rows = basis[involved] / np.sqrt(share[involved, None])
    linked = np.abs(rows @ rows.T) > 0.05
    group = np.arange(len(involved))
    while True:
        lowest = np.where(linked, group, len(group)).min(axis=1, initial=len(group))
        if (lowest == group).all():
            return [involved[group == label] for label in np.unique(group)]
        group = lowest
