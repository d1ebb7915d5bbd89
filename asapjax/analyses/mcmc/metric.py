"""The sampler's metric: first from the Hessian, then refined by a chain's own draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, qr

from asapjax.analyses.mcmc.ridges import Funnel, Tail
from asapjax.analyses.mcmc.space import TEMPERING, Bounds, Space, Sums, ridges_of, warps_of
from asapjax.engine.estimate import Estimate
from asapjax.engine.optimise.search import box_of
from asapjax.engine.parameters import Parameters
from asapjax.engine.uncertainty import FLAT_CURVATURE

METRIC_WEIGHT = 10.0
"""The number of draws that the metric in force counts for when it is refined."""

LEADER_SOFTNESS = 0.4
LARGEST_ERROR = FLAT_CURVATURE**-0.5


class Approximation(NamedTuple):
    """A normal distribution in a `Space`: a draw is `centre + factor @ normal`."""

    centre: np.ndarray
    factor: np.ndarray


def improper_entries(parameters: Parameters, estimate: Estimate) -> np.ndarray:
    """(entry,) mask of one entry for each direction that neither data nor bounds confine."""
    held = np.zeros(parameters.size, bool)
    flat = estimate.uncertainty.flat
    if flat.size:
        flat = np.linalg.qr(flat)[0]
        confined = flat[np.isfinite(parameters.upper - parameters.lower)]
        endless = flat @ null_space(np.vstack([confined, np.zeros(flat.shape[1])]).round(4))
        if endless.size:
            held[qr(endless.T, pivoting=True)[2][: endless.shape[1]]] = True
    return held


def approximate(
    parameters: Parameters,
    estimate: Estimate,
    gradient: np.ndarray,
    free: np.ndarray,
    funnels: Sequence[Funnel] = (),
    tails: Sequence[Tail] = (),
) -> tuple[Space, Approximation]:
    """Coordinates for the `free` entries, and the Hessian's account of the posterior in them.

    `gradient` (entry,) is the objective's at the optimum, not projected on to the bounds.
    """
    entries, sums = _close_sums(parameters, estimate, free)
    origin, box = estimate.optimum.vector[entries], box_of(parameters, entries)
    lower, upper = parameters.lower[entries], parameters.upper[entries]
    width = np.where(np.isfinite(upper - lower), upper - lower, 4 * LARGEST_ERROR * box.scale)
    embedding = np.asarray(sums.embedding)
    curvature = embedding.T @ estimate.uncertainty.hessian @ embedding
    precision = _precision(curvature, gradient @ embedding, width)
    ridges, centre = ridges_of(origin, entries, funnels, tails), origin.copy()
    leader = ridges.leader
    precision[leader], precision[:, leader] = 0.0, 0.0  # the others now follow the leaders
    precision[leader, leader], centre[leader] = 1 / TEMPERING, 0.0
    conditional = np.diagonal(precision) ** -0.5
    factor = conditional[:, None] * _power(precision * np.outer(conditional, conditional), -0.5)
    softness = np.sqrt(conditional * np.linalg.norm(factor, axis=1))
    softness = np.clip(np.minimum(origin - lower, upper - origin) / 8, softness, 20 * softness)
    factor += (origin - ridges.pivot)[:, None] * factor[ridges.parent]
    for limit in (lower, upper):
        limit[leader] = np.arcsinh((limit - origin)[leader] / ridges.stretch[leader])
    softness[leader] = LEADER_SOFTNESS
    bounds = Bounds(lower, upper, softness)
    space = Space(warps_of(tails, np.asarray(leader), bounds), bounds, ridges, sums)
    return space, Approximation(centre, factor)


def refinement(positions: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The symmetric change of coordinates that makes draws look most like a standard normal's.

    Both arguments are (draw, coordinate). The new covariance is the geometric mean of that of
    the draws and the inverse of that of the log density's gradients. For a normal posterior the
    two share their sampling error, which cancels, so a short window is enough.
    """
    prior = METRIC_WEIGHT * np.eye(positions.shape[1])
    centred = (each - each.mean(axis=0) for each in (positions, scores))
    spread, stiffness = (each.T @ each + prior for each in centred)
    root, inverse_root = _power(stiffness, 0.5), _power(stiffness, -0.5)
    return _power(inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root, 0.5)


def _close_sums(
    parameters: Parameters, estimate: Estimate, free: np.ndarray
) -> tuple[np.ndarray, Sums]:
    """The entries that get a coordinate. Each sum is closed by the entry safest from its bounds."""
    vector = estimate.optimum.vector
    errors = np.nan_to_num(estimate.uncertainty.standard_errors, nan=LARGEST_ERROR).clip(1e-9)
    room = np.minimum(vector - parameters.lower, parameters.upper - vector) / errors
    embedding, closes = np.eye(parameters.size), np.zeros(parameters.size, bool)
    for name, shape, sum_to_zero in parameters.layout:
        if not (sum_to_zero and all(shape)):
            continue
        rows = parameters.find(name).reshape(-1, shape[-1])
        for row in (row[free[row]] for row in rows if free[row].any()):
            last = row[np.argmax(room[row])]
            embedding[last, row], closes[last] = -1.0, True
    entries = np.flatnonzero(free & ~closes)
    return entries, Sums(
        base=vector - embedding[:, entries] @ vector[entries],
        embedding=embedding[:, entries],
        floor=np.where(closes, parameters.lower, -np.inf),
        ceiling=np.where(closes, parameters.upper, np.inf),
    )


def _precision(curvature: np.ndarray, slope: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The Hessian, with what it misses: a flat direction spreads evenly over its `width`, and a
    parameter pressed against a bound falls away from it exponentially, at the rate `slope`."""
    uniform = 12 / width**2
    precision = curvature + np.diag(slope**2)
    size = np.sqrt(np.abs(np.diagonal(precision)) + uniform)
    scale = np.outer(size, size)
    return _power(precision / scale, 1) * scale + np.diag(uniform)


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    """A power of a symmetric matrix, whose eigenvalues are first made positive."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(np.abs(values), 1e-14) ** power) @ vectors.T
