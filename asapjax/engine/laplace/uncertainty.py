"""Standard errors with random effects."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from asapjax.engine.estimate import Optimum, Uncertainty
from asapjax.engine.laplace.marginal import Marginal
from asapjax.engine.uncertainty import assess, is_unidentified


def marginal_uncertainty(marginal: Marginal, optimum: Optimum) -> Uncertainty:
    """The fixed effects' covariance, carried along the mode, plus the effects' conditional one.

    So the delta method gives any result the variance of Kass and Steffey (1989), as TMB does.
    """
    parameters, entries = marginal.inner.parameters, np.flatnonzero(optimum.free)
    hessian, mode = np.zeros((parameters.size,) * 2), marginal.mode(optimum.vector)
    if mode is None or optimum.reason == "inner_failed":
        hessian[np.ix_(entries, entries)] = np.nan
        return replace(assess(parameters, optimum, hessian), hessian_ok=False)
    hessian[np.ix_(entries, entries)], moves = marginal.curvature(mode, entries)
    fixed = assess(parameters, optimum, hessian)
    factor = np.hstack([moves @ fixed.factor[entries], mode.factor.inverse_root()])
    flat, errors = moves @ fixed.flat[entries], np.linalg.norm(factor, axis=1)
    is_loose = is_unidentified(errors, np.linalg.norm(flat, axis=1), marginal.inner.box.scale)
    has_error = parameters.random & ~is_loose & fixed.hessian_ok
    errors = np.where(has_error, errors, fixed.standard_errors)
    return replace(fixed, factor=factor, flat=flat, standard_errors=errors)
