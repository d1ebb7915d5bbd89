"""Drawing observations: the ensemble's bootstrap, and Dirichlet-multinomial samples.

Each function returns the rows that a peel leaves. Rows that do not count stay as they are.
"""

from __future__ import annotations

import numpy as np

from asapjax.bam.observed import FittedSamples, FittedTotals


def bootstrap_totals(fitted: FittedTotals, generator: np.random.Generator) -> np.ndarray:
    """The observations times lognormal errors of mean 1. An index keeps its mean."""
    source, values = fitted.source, fitted.values[fitted.kept]
    chosen = source.settings.bootstrap_cv
    variance = np.log1p((source.totals.cv[fitted.kept] if chosen is None else chosen) ** 2)
    errors = np.sqrt(variance) * generator.standard_normal(len(values)) - variance / 2
    drawn = values * np.exp(errors)
    return drawn * (values.sum() / drawn.sum()) if source.kind == "index" and drawn.any() else drawn


def bootstrap_samples(fitted: FittedSamples, generator: np.random.Generator) -> np.ndarray:
    """As many fish as were measured, drawn from the observed proportions."""
    drawn, fish = fitted.proportions[fitted.kept], fitted.sampled.samples.fish[fitted.kept]
    rows = (fitted.size[fitted.kept] > 0) & (fish >= 1) & drawn.any(axis=1)
    drawn[rows] = _sample(generator, fish[rows], drawn[rows])
    return drawn


def simulate_samples(
    fitted: FittedSamples, predicted: np.ndarray, theta: float, generator: np.random.Generator
) -> np.ndarray:
    """Dirichlet-multinomial samples about `predicted` (row, bin)."""
    drawn, size = fitted.proportions[fitted.kept], fitted.size[fitted.kept]
    for row in np.flatnonzero(size > 0):
        chances = generator.dirichlet(size[row] * theta * predicted[row] + 1e-50)
        drawn[row] = _sample(generator, size[row], chances)
    return drawn


def _sample(generator: np.random.Generator, size: np.ndarray, chances: np.ndarray) -> np.ndarray:
    whole = np.maximum(np.rint(size), 1).astype(int)
    counts = generator.multinomial(whole, chances / chances.sum(axis=-1, keepdims=True))
    return counts / whole[..., None]
