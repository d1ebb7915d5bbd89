"""Stepwise choice of terms by AIC. Year is always in, since its effects are the index."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from asapjax.cpue.linear import LinearFit, LinearModels

_IMPROVEMENT = 1e-7  # the least fall in AIC that makes a step, as in R's `step`


class Trial(NamedTuple):
    """A model that was tried."""

    step: int
    terms: str
    residual_df: int
    deviance: float
    aic: float
    chosen: bool


@dataclass(frozen=True)
class Selection:
    """The chosen terms and their fit, with every model that was tried.

    `confounded` names terms left out because the year effects could not be estimated with them.
    """

    terms: tuple[str, ...]
    fit: LinearFit
    trace: list[Trial]
    confounded: list[str]


def gives_index(fit: LinearFit) -> bool:
    """Whether every year's effect and its standard error can be estimated."""
    return fit.residual_df > 0 and not np.isnan(fit.coefficients["year"]).any()


def select(models: LinearModels, candidates: Sequence[str], stepwise: bool) -> Selection:
    """From the full model, drop or restore whichever term lowers AIC most, until none does."""

    def ordered(terms: frozenset[str]) -> tuple[str, ...]:
        return tuple(term for term in candidates if term in terms)

    @cache
    def fit(terms: frozenset[str]) -> LinearFit:
        return models.fit([*ordered(terms), "year"])

    def row(step: int, terms: frozenset[str], chosen: bool) -> Trial:
        found, formula = fit(terms), " + ".join(["year", *ordered(terms)])
        return Trial(step, formula, found.residual_df, found.deviance, found.aic, chosen)

    current = frozenset(candidates)
    if not gives_index(fit(current)):
        current = frozenset()
        for term in candidates:
            current |= {term} if gives_index(fit(current | {term})) else set()
    confounded = [term for term in candidates if term not in current]
    trace, step = [row(0, current, True)], 0
    while stepwise:
        step += 1
        tried = [current ^ {term} for term in candidates if gives_index(fit(current ^ {term}))]
        best = min(tried, key=lambda terms: fit(terms).aic, default=current)
        stepwise = fit(best).aic < fit(current).aic - _IMPROVEMENT
        trace += [row(step, terms, stepwise and terms == best) for terms in tried]
        current = best if stepwise else current
    confounded = [term for term in confounded if term not in current]
    return Selection(ordered(current), fit(current), trace, confounded)
