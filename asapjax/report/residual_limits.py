"""How large residuals may be by chance."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri


def rmse_limits(count: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The central 95% range of the root mean square of `count` standard normal residuals."""
    count = np.asarray(count, float)
    return np.sqrt(chdtri(count, 0.975) / count), np.sqrt(chdtri(count, 0.025) / count)
