"""Standard errors from the Hessian, with bounds and unidentified directions set apart."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asapjax.engine.estimate import Optimum, Uncertainty
from asapjax.engine.optimise.search import box_of, centred
from asapjax.engine.parameters import Parameters

FLAT_CURVATURE = 1e-3
"""In units of the parameters' scales: a standard error of over 30 ordinary steps is no estimate."""

STIFFEST = 1e6
"""Stiffer parameters are rescaled, so that rounding in their terms cannot pass for curvature."""

FLAT_REACH = 4.0
"""How far a flat direction is taken to wander, in ordinary steps."""

FLAT_SHARE = 0.1
"""A result is not identified if the flat directions move it by this share of its standard error."""

PROFILE_RISE = 1.92
"""The rise in the objective at the end of a 95% profile interval."""


def assess(parameters: Parameters, optimum: Optimum, hessian: np.ndarray) -> Uncertainty:
    """Split the free directions into identified and flat ones. `hessian` is (entry, entry).

    Entries held on a bound by the data stay fixed, as they do in effect in ADMB.
    """
    size, entries = parameters.size, np.flatnonzero(optimum.free)
    box, at = box_of(parameters, entries), optimum.vector[entries]
    on_bound, scale = np.zeros(size, bool), np.ones(size)
    on_bound[entries] = np.minimum(at - box.lower, box.upper - at) <= 1e-7 * box.scale
    scale[entries] = box.around(at).scale
    widest = np.maximum(scale, (parameters.upper - parameters.lower) / 4)
    scale = np.minimum(scale * parameters.widening, widest)
    inner = np.flatnonzero(optimum.free & ~on_bound)
    block = hessian[np.ix_(inner, inner)] * np.outer(scale[inner], scale[inner])
    is_finite = bool(np.isfinite(block).all() and np.isfinite(optimum.objective))
    directions = _split_directions(block) if is_finite else [np.empty((len(inner), 0))] * 3
    factor, flat, downhill = (np.zeros((size, each.shape[1])) for each in directions)
    factor[inner], flat[inner], downhill[inner] = (d * scale[inner, None] for d in directions)
    hessian_ok = is_finite and not downhill.size
    confounded = _groups(flat / scale[:, None])
    factor, flat = (centred(parameters, each.T, optimum.free).T for each in (factor, flat))
    errors = np.linalg.norm(factor, axis=1)
    unidentified = is_unidentified(errors, np.linalg.norm(flat, axis=1), scale) & optimum.free
    has_error = optimum.free & ~on_bound & ~unidentified & hessian_ok
    return Uncertainty(
        hessian=hessian,
        factor=factor,
        flat=flat,
        downhill=downhill,
        standard_errors=np.where(has_error, errors, np.nan),
        on_bound=on_bound,
        unidentified=unidentified,
        confounded=tuple(g[unidentified[g]] for g in confounded if unidentified[g].any()),
        hessian_ok=hessian_ok,
    )


class Errors(NamedTuple):
    """What the delta method says of the quantities.

    Attributes:
        errors, factors: As an `Estimate` holds them.
        arbitrary: The names of those that are not identified.
        shifts: (step, *shape) how far each step off a bound moves those with at most one axis.
    """

    errors: dict[str, np.ndarray]
    factors: dict[str, np.ndarray]
    arbitrary: list[str]
    shifts: dict[str, np.ndarray]


def steps_off_bounds(
    parameters: Parameters, uncertainty: Uncertainty, slope: np.ndarray, entries: np.ndarray
) -> np.ndarray:
    """(entry, step) from the bound of each of `entries` to the end of its 95% profile interval.

    The other parameters follow it, and the profile is taken as quadratic. `slope` is the (entry,)
    gradient, not projected.
    """
    hessian, factor = uncertainty.hessian, uncertainty.factor
    steps = -factor @ (factor.T @ hessian[:, entries])
    steps[entries, np.arange(len(entries))] += 1
    curvature = np.maximum(np.sum(steps * (hessian @ steps), axis=0), 0)
    push = np.abs(slope[entries])
    reach = 2 * PROFILE_RISE / (push + np.sqrt(push**2 + 2 * curvature * PROFILE_RISE))
    return steps * np.nan_to_num(np.fmin(reach, (parameters.upper - parameters.lower)[entries]))


def delta_method(
    values: dict[str, np.ndarray], slopes: Iterable[dict[str, np.ndarray]], uncertainty: Uncertainty
) -> Errors:
    """`slopes` gives, in blocks, derivatives along `uncertainty.factor`, `.flat` and any steps."""
    squares = {name: np.zeros((2, *value.shape)) for name, value in values.items()}
    kept: dict[str, list[np.ndarray]] = {name: [] for name in values if values[name].ndim <= 1}
    ends = np.cumsum([uncertainty.factor.shape[1], uncertainty.flat.shape[1]])
    remaining = ends
    for block in slopes:
        for name, slope in block.items():
            for number, part in enumerate(np.split(slope, remaining)[:2]):
                squares[name][number] += np.einsum("i...,i...->...", part, part)
            if name in kept:
                kept[name].append(slope)
        remaining = np.maximum(remaining - max(map(len, block.values()), default=0), 0)
    found = Errors({}, {}, [], {})
    for name, value in values.items():
        error, drift = np.sqrt(squares[name])
        is_loose = is_unidentified(error, drift, value)
        is_known = ~is_loose & np.isfinite(value + error) & uncertainty.hessian_ok
        found.errors[name] = np.where(is_known, error, np.nan)
        if is_loose.any() and uncertainty.hessian_ok:
            found.arbitrary.append(name)
    for name, parts in kept.items():
        factor, _, found.shifts[name] = np.split(np.concatenate(parts), ends)
        found.factors[name] = factor.T
    return found


def is_unidentified(error: np.ndarray, drift: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Whether `drift` along the flat directions matters, beside the standard error and size."""
    return drift > FLAT_SHARE * error + 1e-5 * np.abs(size)


def _split_directions(hessian: np.ndarray) -> list[np.ndarray]:
    """The covariance factor, flat directions and downhill directions of a scaled Hessian."""
    shrink = np.sqrt(STIFFEST / np.maximum(np.abs(np.diagonal(hessian)), STIFFEST))
    curvature, vectors = np.linalg.eigh(hessian * np.outer(shrink, shrink))
    vectors *= shrink[:, None]
    upward, downhill = curvature >= FLAT_CURVATURE, curvature <= -FLAT_CURVATURE
    return [
        vectors[:, upward] / np.sqrt(curvature[upward]),
        FLAT_REACH * np.linalg.qr(vectors[:, ~upward & ~downhill])[0],
        vectors[:, downhill] / np.abs(vectors[:, downhill]).max(axis=0, initial=0.0),
    ]


def _groups(flat: np.ndarray) -> list[np.ndarray]:
    """Sets of entries that the flat directions (entry, direction) tie to one another."""
    basis = np.linalg.qr(flat)[0]
    share = np.sum(basis**2, axis=1)
    involved = np.flatnonzero(share > 1e-3)
    rows = basis[involved] / np.sqrt(share[involved, None])
    linked = np.abs(rows @ rows.T) > 0.05
    group = np.arange(len(involved))
    while True:
        lowest = np.where(linked, group, len(group)).min(axis=1, initial=len(group))
        if (lowest == group).all():
            return [involved[group == label] for label in np.unique(group)]
        group = lowest
