"""Single observations that a fit misses by far more than it misses the rest of their series."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from asapjax.engine.findings import Finding, caution, failures, with_code
from asapjax.engine.observations import Composition, Observation, Series
from asapjax.engine.residuals import log_residuals, standardised_residuals

HUGE = 10.0
"""Standard deviations. Real assessments, whose CVs are often too small, reach about 9."""
STANDS_OUT = 4.0
"""Times the series' own scatter. A series that fits badly throughout is another fault."""
ABSURD = 30.0
"""Standard deviations, or times the prediction, that no scatter excuses."""
LEAST_RATIO, LEAST_SHARE = 2.0, 0.2
"""A smaller miss of a value, or of a proportion, is no slip however small its stated error."""
MOST_SHARE, LARGE = 0.7, 6.0
"""A proportion that is missed by this much needs only this many standard deviations."""
RAREST = 1e-3
"""Smaller predicted proportions count as this, so that one stray fish is no huge residual."""
NORMAL_MEDIAN = 0.6745
"""Of the size of a standard normal deviate."""
SLIPS = ("zero_observation", "implausible_value", "implausible_weight", "cv_in_percent")


def causes_first(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """A slip in the inputs leads the bounds and misfits that it brings, lest a screen hide it."""
    causes = (*with_code(findings, *SLIPS), *with_code(findings, "huge_residual"))
    return tuple(dict.fromkeys([*failures(findings), *causes, *findings]))


def huge_residuals(observations: Iterable[Observation]) -> list[Finding]:
    """One finding for each series or composition that has any, naming the worst."""
    found: list[Finding] = []
    with np.errstate(all="ignore"):
        for each in observations:
            if each.counted.any():
                found += _of_series(each) if isinstance(each, Series) else _of_composition(each)
    return found


def _of_series(series: Series) -> Iterator[Finding]:
    """An estimated variance swells to take in a slip, so a vast ratio counts at any deviate."""
    size, ratio = np.abs(standardised_residuals(series)), np.exp(np.abs(log_residuals(series)))
    if not (ratio > LEAST_RATIO).any():
        return
    scatter = np.nanmedian(size) / NORMAL_MEDIAN
    is_huge = (size > HUGE) & (size > min(STANDS_OUT * scatter, ABSURD))
    is_huge |= (ratio > ABSURD) & (size > HUGE * scatter) & (size > 3)
    if (is_huge := is_huge & (ratio > LEAST_RATIO)).any():
        row = np.argmax(np.where(is_huge, size, 0))
        values = f"is {series.observed[row]:.4g}, but the fit gives {series.predicted[row]:.4g}"
        yield _finding(series, f"in {series.years[row]} {values}", size[row], is_huge.sum())


def _of_composition(composition: Composition) -> Iterator[Finding]:
    """By each bin's binomial deviance, which unlike Pearson's residual suits rare bins."""
    rows = composition.counted
    observed, predicted = (
        x[rows] / x[rows].sum(axis=1, keepdims=True)
        for x in (composition.observed, composition.predicted)
    )
    chance = predicted.clip(RAREST, 1 - RAREST)
    deviance = sum(
        np.nan_to_num(seen * np.log(seen / expected))
        for seen, expected in ((observed, chance), (1 - observed, 1 - chance))
    )
    size = np.sqrt(2 * composition.sample_size[rows, None] * np.maximum(deviance, 0))
    limit = np.clip(STANDS_OUT * np.median(size.max(axis=1)), HUGE, ABSURD)
    miss = np.abs(observed - predicted)
    is_huge = ((size > limit) & (miss > LEAST_SHARE)) | ((size > LARGE) & (miss > MOST_SHARE))
    if is_huge.any():
        row, column = np.unravel_index(np.argmax(size * is_huge), size.shape)
        place = (
            f"in {composition.years[rows][row]} at {composition.axis} {composition.bins[column]}"
        )
        shares = f"is {observed[row, column]:.0%}, but the fit gives {predicted[row, column]:.0%}"
        yield _finding(
            composition, f"{place} {shares}", size[row, column], is_huge.any(axis=1).sum()
        )


def _finding(observation: Observation, miss: str, size: float, count: int) -> Finding:
    others = f" It is the worst of {count} such rows." if count > 1 else ""
    message = (
        f"{observation.name} {miss}: a residual of {size:.0f} standard deviations.{others} Check "
        "the value and its units, since one such miss can pull the whole fit."
    )
    return caution("huge_residual", message, observation.name)
