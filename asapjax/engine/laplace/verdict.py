"""Findings about variances that collapse and correlations that run to their limit."""

from __future__ import annotations

import numpy as np

from asapjax.engine.estimate import Optimum, Uncertainty
from asapjax.engine.findings import Finding, caution
from asapjax.engine.parameters import Parameters

NEAR_ONE = 0.99
"""A correlation beyond this has run to its limit."""


def degenerate_effects(
    parameters: Parameters, optimum: Optimum, uncertainty: Uncertainty, stiffening: np.ndarray
) -> list[Finding]:
    """For a model that does not say which of its parameters are variances and correlations.

    Where a variance has collapsed, its effects all sit far nearer to one value than their standard
    errors; or else it is among the `stiffening` entries, which change the effects' Hessian but no
    longer the fit. A correlation is known by its bounds of about -1 and 1.
    """
    vector, factor, found = optimum.vector, uncertainty.factor, []
    for name, part in parameters.slices.items():
        effects = np.flatnonzero(parameters.random[part]) + part.start
        if len(effects) > 2 and uncertainty.hessian_ok:
            spread = np.linalg.norm(factor[effects] - factor[effects].mean(axis=0), axis=1)
            if np.std(vector[effects]) < 0.03 * np.median(spread):
                found.append(collapsed(name, f"fix {name} and its variance, or leave them out"))
    is_stuck = uncertainty.on_bound | uncertainty.unidentified
    for i in [] if found else np.flatnonzero(stiffening & is_stuck):
        found.append(collapsed(parameters.names[i], "leave out the random effects that it governs"))
    limits = np.abs(np.array([parameters.lower + 1, parameters.upper - 1])).max(axis=0)
    for i in np.flatnonzero(optimum.free & (limits < 1 - NEAR_ONE)):
        if abs(vector[i]) > NEAR_ONE:
            advice = "try independent effects, a random walk, or one effect for all"
            found.append(at_limit(parameters.names[i], vector[i], advice))
    return found


def collapsed(subject: str, advice: str) -> Finding:
    message = f"The variance of {subject} has collapsed to 0, so a simpler model fits as well"
    return caution("variance_collapsed", f"{message}: {advice}.", subject)


def at_limit(subject: str, rho: float, advice: str) -> Finding:
    message = f"The correlation {subject} has run to its limit ({rho:.4f}): {advice}."
    return caution("correlation_at_limit", message, subject)
