"""How well a model fits each series and composition."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from asapjax.engine.observations import Composition, Series


class MeanFit(NamedTuple):
    """(row,) mean age or length, and the standard error of the observed mean."""

    observed: np.ndarray
    predicted: np.ndarray
    standard_error: np.ndarray

    @property
    def residuals(self) -> np.ndarray:
        return _ratio(self.observed - self.predicted, self.standard_error)


def log_residuals(series: Series) -> np.ndarray:
    """(row,) log(observed / predicted); NaN in rows that do not count."""
    ratio = _ratio(series.observed, series.predicted)
    return np.log(np.where(series.counted & (ratio > 0), ratio, np.nan))


def standardised_residuals(series: Series) -> np.ndarray:
    return _ratio(log_residuals(series), series.log_sd)


def pearson_residuals(composition: Composition) -> np.ndarray:
    """(row, bin) (o - p) / sqrt(p (1 - p) / n); NaN in rows that do not count."""
    predicted = composition.predicted
    variance = _ratio(predicted * (1 - predicted), _sample_sizes(composition)[:, None])
    return _ratio(composition.observed - predicted, np.sqrt(np.maximum(variance, 0.0)))


def mean_fit(composition: Composition) -> MeanFit:
    """NaN in rows that do not count."""
    bins = np.asarray(composition.bins, float)
    observed, predicted = (
        _ratio(each, each.sum(axis=1, keepdims=True))
        for each in (composition.observed, composition.predicted)
    )
    mean = predicted @ bins
    variance = np.sum(predicted * (bins - mean[:, None]) ** 2, axis=1)
    error = np.sqrt(_ratio(variance, _sample_sizes(composition)))
    return MeanFit(np.where(composition.counted, observed @ bins, np.nan), mean, error)


def effective_sample_sizes(composition: Composition) -> np.ndarray:
    """(row,) Σ p (1 - p) / Σ (o - p)², after McAllister and Ianelli (1997)."""
    observed, predicted = composition.observed, composition.predicted
    sizes = _ratio(np.sum(predicted * (1 - predicted), 1), np.sum((observed - predicted) ** 2, 1))
    return np.where(composition.counted, sizes, np.nan)


def francis_multiplier(composition: Composition) -> float:
    """What to multiply the sample sizes by: method TA1.8 of Francis (2011). NaN below 2 rows."""
    residuals = _finite(mean_fit(composition).residuals)
    variance = float(np.var(residuals, ddof=1)) if len(residuals) > 1 else 0.0
    return 1 / variance if variance > 0 else math.nan


def mcallister_ianelli_multiplier(composition: Composition) -> float:
    """The harmonic mean of the effective sample sizes over the mean of the input ones."""
    sizes = effective_sample_sizes(composition)
    rows = sizes > 0
    if not rows.any():
        return math.nan
    return float(1 / np.mean(1 / sizes[rows]) / np.mean(composition.sample_size[rows]))


def root_mean_square(residuals: np.ndarray) -> float:
    finite = _finite(residuals)
    return float(np.sqrt(np.mean(finite**2))) if len(finite) else math.nan


def runs_test(residuals: np.ndarray) -> float:
    """The exact chance of so few runs of one sign, were the order random (Wald-Wolfowitz).

    A small value means that the residuals drift. If all have one sign, it is the chance of that.
    NaN below 2 residuals.
    """
    finite = _finite(residuals)
    signs = finite[finite != 0] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        return 0.5 ** (len(signs) - 1) if len(signs) > 1 else math.nan
    runs = 1 + int(np.sum(signs[1:] != signs[:-1]))
    orders = sum(
        math.comb(first - 1, (count - 1) // 2) * math.comb(second - 1, count // 2 - 1)
        for count in range(2, runs + 1)
        for first, second in ((above, below), (below, above))
    )
    return orders / math.comb(above + below, above)


def _sample_sizes(composition: Composition) -> np.ndarray:
    return np.where(composition.counted, composition.sample_size, np.nan)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """NaN where the denominator is not a positive, finite number."""
    usable = np.isfinite(denominator) & (denominator > 0)
    with np.errstate(all="ignore"):
        return numerator / np.where(usable, denominator, np.nan)


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]
