"""The rate that rebuilds a stock with a given chance."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

TOLERANCE = 1e-8


def rebuilding_rate(
    status: Callable[[float], np.ndarray], chance: float, largest: float, guess: float = 1.0
) -> tuple[float, bool]:
    """The highest rate that rebuilds this share of replicates, and whether there is such a rate.

    `status` gives each replicate's biomass over its target. The search is on a quantile of that,
    which unlike the share itself is continuous in the rate. If it fails, the nearer end is given.
    """
    from scipy.optimize import brentq

    @cache
    def margin(rate: float) -> float:
        ratios = status(rate)
        ratios = ratios[np.isfinite(ratios)]
        return float(np.log(np.quantile(ratios, 1 - chance) + 1e-300)) if ratios.size else np.nan

    lower, upper = 0.0, min(guess, largest)
    while margin(upper) > 0:
        if upper >= largest:
            return upper, False
        lower, upper = upper, min(2 * upper, largest)
    if np.isnan(margin(upper)):
        return np.nan, False
    if not margin(lower) >= 0:
        return 0.0, False
    root = brentq(margin, lower, upper, xtol=TOLERANCE)
    return (root if margin(root) >= 0 else max(root - 2 * TOLERANCE, 0.0)), True
