"""Second starts for a search that has stopped somewhere suspect."""

from __future__ import annotations

import numpy as np

from asapjax.engine.estimate import Optimum, Uncertainty
from asapjax.engine.optimise.search import box_of
from asapjax.engine.parameters import Parameters
from asapjax.engine.uncertainty import FLAT_CURVATURE

MOST_RESTARTS = 3
FAINT_CURVATURE = 100 * FLAT_CURVATURE


def restart(
    parameters: Parameters, optimum: Optimum, uncertainty: Uncertainty
) -> np.ndarray | None:
    """(entry,) where to search again, or None if the optimum is above suspicion.

    A small gradient can mean a saddle, or a plateau: a logistic curve that has collapsed to a
    step, say, feels no pull back however much better a gentler one would fit. Parameters that
    have strayed onto a plateau go back to their starting values. So do all, without phases, when
    the random effects have failed on the way.
    """
    if optimum.reason == "inner_failed":
        return parameters.start if np.isfinite(optimum.objective) else None
    at, box = optimum.vector, box_of(parameters, np.arange(parameters.size))
    curvature = np.abs(np.diagonal(uncertainty.hessian)) * box.scale**2
    has_moved = optimum.free & (np.abs(at - parameters.start) > 0.01 * box.scale)
    if optimum.converged and uncertainty.downhill.size:
        downhill = uncertainty.downhill[:, 0]
        # A marginal Hessian comes from differences, whose rounding can tilt a plateau.
        is_tilted = has_moved & (np.abs(downhill) > 0.5 * box.scale) & (curvature < FAINT_CURVATURE)
        if parameters.random.any() and is_tilted.any():
            return np.where(is_tilted, parameters.start, at)
        return at + 0.1 * downhill
    is_inert = curvature < FLAT_CURVATURE
    is_near_zero = (parameters.lower == 0) & (at < 0.1 * box.scale)
    strayed = has_moved & (is_inert | (is_near_zero & uncertainty.unidentified))
    if parameters.random.any():  # a search is costly, so leave those that the data still push away
        strayed &= ~uncertainty.on_bound & (optimum.gradient * (at - parameters.start) >= 0)
    for group in uncertainty.confounded:
        strayed[group] = strayed[group].any()
    return np.where(strayed, parameters.start, at) if strayed.any() else None


def improves(second: Optimum, first: Optimum) -> bool:
    """Whether a second search has found a truly lower minimum, or settled where one had not."""
    if first.reason == "inner_failed":  # its objective means nothing
        return second.converged
    margin = -1e-5 if first.converged else 1e-5
    return second.converged and second.objective < first.objective + margin
