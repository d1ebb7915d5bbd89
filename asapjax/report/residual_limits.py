"""How large residuals may be by chance."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, chdtri


def rmse_limits(count: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The central 95% range of the root mean square of `count` standard normal residuals."""
    count = np.asarray(count, float)
    return np.sqrt(chdtri(count, 0.975) / count), np.sqrt(chdtri(count, 0.025) / count)


def rmse_chance(rmse: ArrayLike, count: ArrayLike) -> np.ndarray:
    """The chance of so large a root mean square from `count` standard normal residuals."""
    return chdtrc(np.asarray(count, float), np.multiply(count, np.square(rmse)))


def holm(chances: ArrayLike, level: float = 0.05) -> np.ndarray:
    """Which tests fail, by Holm's (1979) method, with a chance of `level` of any false alarm.

    A NaN is no test.
    """
    chances = np.asarray(chances, float)
    ordered = np.sort(chances[np.isfinite(chances)])
    passing = ordered[ordered * np.arange(len(ordered), 0, -1) >= level]
    return chances < passing.min(initial=np.inf)
