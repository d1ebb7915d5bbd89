"""Least squares on categorical terms, from their cross-tabulations.

No design matrix is built. The term with most levels (the vessels, as a rule) is absorbed: its
block of the normal equations is diagonal, so it is eliminated exactly and the rest are solved
about its group means. Memory is then a few vectors of the records' length.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from asapjax.formats.errors import InputError

INTERCEPT = "intercept"
_ALIASED = 1e-9  # a column is aliased if less than this share of it is unexplained by earlier ones
_MOST_CELLS = 2e7  # in the cross-tabulations


class Factor(NamedTuple):
    """Each record's position among the `levels`, of which the first is the reference."""

    codes: np.ndarray
    levels: Sequence[str]

    @property
    def size(self) -> int:
        return len(self.levels)


@dataclass(frozen=True)
class LinearFit:
    """Treatment contrasts by term, for every level: 0 at the reference and NaN if aliased.

    `covariance` is that of the last term's coefficients. `aic` is as R's `glm` counts it.
    """

    coefficients: dict[str, np.ndarray]
    errors: dict[str, np.ndarray]
    covariance: np.ndarray
    deviance: float
    residual_df: int
    aic: float


class LinearModels:
    """Fits of one response to any of its factors, which share their cross-tabulations."""

    def __init__(self, response: np.ndarray, factors: Mapping[str, Factor]) -> None:
        self.response = response
        self.factors = {INTERCEPT: Factor(np.zeros(len(response), dtype=int), [""]), **factors}
        self._counts: dict[tuple[str, str], np.ndarray] = {}
        *others, most = sorted(factor.size for factor in self.factors.values())
        if sum(others) * (most + 3 * sum(others)) > _MOST_CELLS:
            sizes = ", ".join(f"{name} {factor.size:,}" for name, factor in factors.items())
            raise InputError(f"the terms have too many levels ({sizes}); group or censor some")

    def _cross(self, rows: str, columns: str) -> np.ndarray:
        """The number of records at each pair of levels."""
        if (rows, columns) not in self._counts:
            first, second = self.factors[rows], self.factors[columns]
            cells = first.codes * second.size + second.codes
            counts = np.bincount(cells, minlength=first.size * second.size)
            self._counts[rows, columns] = counts.reshape(first.size, second.size).astype(float)
        return self._counts[rows, columns]

    def _sums(self, term: str, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.factors[term].codes, values, self.factors[term].size)

    def fit(self, terms: Sequence[str]) -> LinearFit:
        """Fit an intercept and `terms`. Of columns that are aliased, the later is dropped.

        The last term is never absorbed, so it is estimable exactly when it has no NaN.
        """
        absorbed = max([INTERCEPT, *terms[:-1]], key=lambda term: self.factors[term].size)
        rest = [term for term in terms if term != absorbed]
        group = self.factors[absorbed].codes
        sizes = np.bincount(group)
        links = np.hstack([self._cross(absorbed, term)[:, 1:] for term in rest])
        shares = links / sizes[:, None]  # each group's mean of each column
        products = np.block([[self._cross(a, b)[1:, 1:] for b in rest] for a in rest])
        means = self._sums(absorbed, self.response) / sizes
        within = self.response - means[group]
        inverse, estimable = _inverse(products - links.T @ shares, products.diagonal())
        slopes = inverse @ np.concatenate([self._sums(term, within)[1:] for term in rest])

        residuals = within + (shares @ slopes)[group]
        for term, values in self._by_term(rest, slopes).items():
            residuals -= values[self.factors[term].codes]
        deviance, rank = float(residuals @ residuals), len(sizes) + int(estimable.sum())
        residual_df = len(residuals) - rank
        variance = deviance / residual_df if residual_df > 0 else np.nan

        blank = np.where(estimable, 1, np.nan)
        coefficients = self._by_term(rest, slopes * blank)
        errors = self._by_term(rest, np.sqrt(variance * inverse.diagonal()) * blank)
        levels, unit_variances = _group_contrasts(means - shares @ slopes, sizes, shares, inverse)
        for found, values in ((coefficients, levels), (errors, np.sqrt(variance * unit_variances))):
            found[absorbed], found[INTERCEPT] = np.r_[0, values[1:]], values[:1]
        start = len(slopes) - self.factors[terms[-1]].size + 1
        covariance = np.pad(variance * inverse[start:, start:], (1, 0))
        aic = _aic(deviance, len(residuals), rank)
        return LinearFit(coefficients, errors, covariance, deviance, residual_df, aic)

    def _by_term(self, terms: Sequence[str], values: np.ndarray) -> dict[str, np.ndarray]:
        ends = np.cumsum([self.factors[term].size - 1 for term in terms])
        parts = np.split(values, ends[:-1])
        return {term: np.r_[0, part] for term, part in zip(terms, parts, strict=True)}


def _group_contrasts(
    levels: np.ndarray, sizes: np.ndarray, shares: np.ndarray, inverse: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first group's level and the others' differences from it, with variances over sigma²."""
    levels, shares, variances = levels.copy(), shares.copy(), 1 / sizes
    levels[1:] -= levels[0]
    shares[1:] -= shares[0]
    variances[1:] += variances[0]
    return levels, variances + np.einsum("ij,ij->i", shares @ inverse, shares)


def _inverse(matrix: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse over the estimable columns (0 elsewhere), and which they are.

    This is Cholesky's method in column order: LAPACK's pivoting would choose which columns to drop.
    """
    lower = np.zeros_like(matrix)
    for i in range(len(matrix)):
        column = matrix[i:, i] - lower[i:, :i] @ lower[i, :i]
        if column[0] > _ALIASED * scale[i]:
            lower[i:, i] = column / np.sqrt(column[0])
    estimable = lower.diagonal() > 0
    inverse, block = np.zeros_like(matrix), np.ix_(estimable, estimable)
    inverse[block] = cho_solve((lower[block], True), np.eye(estimable.sum()))
    return inverse, estimable


def _aic(deviance: float, count: int, rank: int) -> float:
    """The variance counts as a parameter. The floor keeps rounding from ranking perfect fits."""
    return count * (np.log(2 * np.pi * max(deviance / count, 1e-20)) + 1) + 2 * (rank + 1)
