"""The 95% interval of an estimate, as the report shows it and the self-test scores it."""

import numpy as np
from numpy.typing import ArrayLike

NORMAL_95 = 1.959964


def interval(
    value: ArrayLike, error: ArrayLike, signed: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """95% limits: lognormal with the estimate as median, or normal if it can be negative."""
    value, error = np.asarray(value, float), np.asarray(error, float)
    if signed or np.any(value < 0):
        return value - NORMAL_95 * error, value + NORMAL_95 * error
    with np.errstate(all="ignore"):
        spread = np.exp(NORMAL_95 * log_sd(value, error))
        return value / spread, value * spread


def log_sd(value: ArrayLike, error: ArrayLike) -> np.ndarray:
    """The standard deviation of the logarithm, for a lognormal with this CV."""
    return np.sqrt(np.log1p(np.where(error == 0, 0, np.divide(error, value)) ** 2))
