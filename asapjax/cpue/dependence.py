"""Whether tickets are independent, as the index's standard errors assume."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from asapjax.cpue.linear import LinearFit, LinearModels
from asapjax.engine.findings import Finding, caution

LEVEL = 0.001
LEAST_FACTOR = 1.25
"""Errors that are too small by less than this are not worth a caution."""


def dependence_findings(models: LinearModels, fit: LinearFit, period: str) -> Iterator[Finding]:
    """An F test of the residuals among the years of each vessel, and of each area.

    The year effects' variance follows the mean square among those cells, not that of all residuals.
    """
    factors, year = models.factors, models.factors["year"]
    fitted = sum(np.nan_to_num(x)[factors[name].codes] for name, x in fit.coefficients.items())
    residuals = models.response - fitted
    for term in (name for name in ("vessel", "area") if name in factors):
        cells = np.unique(
            year.codes * factors[term].size + factors[term].codes, return_inverse=True
        )[1]
        counts = np.bincount(cells)
        means = np.bincount(cells, residuals) / counts
        between_df = len(counts) - year.size - (factors[term].size - 1)
        within_df, within = len(cells) - len(counts), np.sum((residuals - means[cells]) ** 2)
        if min(between_df, within_df) < 1 or within <= 0:
            continue
        between = counts @ means**2 / between_df
        factor = np.sqrt(between * fit.residual_df / np.sum(residuals**2))
        if (
            factor > LEAST_FACTOR
            and fdtrc(between_df, within_df, between * within_df / within) < LEVEL
        ):
            message = (
                f"{period}: each {term}'s catch rate changes from year to year, so the tickets are "
                f"not independent; the standard errors are too small, about {factor:.1f} times"
            )
            yield caution("tickets_not_independent", message, term)
