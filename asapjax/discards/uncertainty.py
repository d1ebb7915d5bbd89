"""Delta-method standard errors, and the prediction error of an average or a straight line."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

Errors = Mapping[str, complex]
"""A small error in each named input; one that is not named has none."""

NO_ERRORS: Errors = defaultdict(float)
_STEP = 1e-30


def delta_method(
    estimate: Callable[[Errors], np.ndarray],
    deviations: Mapping[str, float | np.ndarray],
    correlations: Mapping[tuple[str, str], float] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """An estimate by year and its standard error, from its errors' standard `deviations`.

    A NaN deviation is unknown, and so is the standard error of whatever depends on it. Slopes
    come from a complex step, which is exact to rounding.
    """
    value = np.real(estimate(NO_ERRORS))
    effects = {}
    for name, deviation in deviations.items():
        slope = np.imag(estimate(defaultdict(complex, {name: _STEP * 1j}))) / _STEP
        effects[name] = np.where(slope == 0, 0, slope * deviation)
    variance = sum(effect**2 for effect in effects.values())
    for (first, second), correlation in (correlations or {}).items():
        variance = variance + 2 * correlation * effects[first] * effects[second]
    return value, np.where(np.isnan(value), np.nan, np.sqrt(np.maximum(variance, 0)))


def average(values: np.ndarray) -> tuple[float, float]:
    """The mean of the known values, and its standard error as a prediction of one more."""
    known = values[~np.isnan(values)]
    count = len(known)
    mean = known.mean() if count else np.nan
    return mean, known.std(ddof=1) * np.sqrt(1 + 1 / count) if count > 1 else np.nan


@dataclass(frozen=True)
class Line:
    """A least-squares line. `residuals` is NaN where y was, and all is NaN if x never varies."""

    x: np.ndarray
    residuals: np.ndarray
    intercept: float = np.nan
    slope: float = np.nan
    r_squared: float = np.nan
    residual_sd: float = np.nan

    @classmethod
    def through(cls, x: np.ndarray, y: np.ndarray) -> Line:
        known = ~np.isnan(x + y)
        count = known.sum()
        if len(np.unique(x[known])) < 2:
            return cls(x[known], np.full(len(x), np.nan))
        slope, intercept = np.polyfit(x[known], y[known], 1)
        residuals = y - intercept - slope * x
        unexplained, total = np.nansum(residuals**2), count * y[known].var()
        r_squared = 1 - unexplained / total if total else np.nan
        residual_sd = np.sqrt(unexplained / (count - 2)) if count > 2 else np.nan
        return cls(x[known], residuals, intercept, slope, r_squared, residual_sd)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.intercept + self.slope * x

    def prediction_error(self, x: np.ndarray) -> np.ndarray:
        """The standard error of the line as a prediction of a new year at `x`."""
        if np.isnan(self.residual_sd):
            return np.full(len(x), np.nan)
        leverage = (1 + (x - self.x.mean()) ** 2 / self.x.var()) / len(self.x)
        return self.residual_sd * np.sqrt(1 + leverage)

    def correlation(self, other: Line) -> float:
        """That of the two lines' residuals in the years they share; 0 if that is unknown."""
        shared = ~np.isnan(self.residuals + other.residuals)
        first, second = self.residuals[shared], other.residuals[shared]
        scale = np.linalg.norm(first) * np.linalg.norm(second)
        return float(first @ second / scale) if scale else 0.0
