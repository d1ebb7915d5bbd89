"""Ways of drawing recruits. Each turns standard normal scores into numbers of fish.

`count` is how many years' recruits have been drawn before. Without `scores`, a way gives its
central value: the curve itself, or the mean of a distribution.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

Level = Callable[[int, np.ndarray], np.ndarray]
"""(replicate,) a year's recruits before noise, from `count` and the SSB that spawned them."""


class Recruits(Protocol):
    """`correlation` is that of the scores from one year to the next."""

    @property
    def correlation(self) -> float:
        return 0.0

    def draw(self, count: int, ssb: np.ndarray, scores: np.ndarray | None) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Lognormal(Recruits):
    """`level` times exp(`shift` + e), where e has SD `sd`, and was `last` in the year before.

    A value under `least` is drawn again.
    """

    level: Level
    sd: np.ndarray | float
    shift: np.ndarray | float = 0.0
    correlation: float = 0.0
    last: float = 0.0
    least: float = 0.0

    def draw(self, count: int, ssb: np.ndarray, scores: np.ndarray | None) -> np.ndarray:
        centre = self.level(count, ssb) * np.exp(self.last * self.correlation ** (count + 1))
        if scores is None:
            return centre
        centre = centre * np.exp(self.shift)
        if self.least and np.all(self.sd):
            centre = np.maximum(centre, 1e-300)
            scores = _above(scores, np.log(self.least / centre) / self.sd)
        return centre * np.exp(self.sd * scores)


@dataclass(frozen=True, eq=False)
class Normal(Recruits):
    """`means` (year,) with normal noise, drawn again under `least`; times SSB if `per_spawner`."""

    means: np.ndarray
    sd: float
    per_spawner: bool
    least: float

    def draw(self, count: int, ssb: np.ndarray, scores: np.ndarray | None) -> np.ndarray:
        size = np.maximum(ssb, 1e-100) if self.per_spawner else np.ones_like(ssb)
        value = self.means[count]
        if scores is not None and self.sd:
            value = value + self.sd * _above(scores, (self.least / size - value) / self.sd)
        return np.maximum(size * value, 0.0)


@dataclass(frozen=True, eq=False)
class Empirical(Recruits):
    """Past values, interpolated in their distribution function or else picked as they are.

    Attributes:
        values: Sorted. `low` takes their place where SSB is at or below `cut`.
        hinge: Below this SSB, recruits fall in proportion to it.
        per_spawner: The values are recruits over SSB.
        scale: (replicate,) multiplies the values.
        last: The normal score of the year before the first.
    """

    values: np.ndarray
    low: np.ndarray | None = None
    cut: float = 0.0
    hinge: float = 0.0
    per_spawner: bool = False
    interpolates: bool = True
    scale: np.ndarray | float = 1.0
    correlation: float = 0.0
    last: float = 0.0

    def draw(self, count: int, ssb: np.ndarray, scores: np.ndarray | None) -> np.ndarray:
        shift = self.last * self.correlation ** (count + 1)
        chances = None if scores is None else ndtr(scores + shift)
        drawn = self._at(self.values, chances) * np.ones_like(ssb)
        if self.low is not None:
            drawn = np.where(ssb > self.cut, drawn, self._at(self.low, chances))
        if self.hinge:
            drawn = drawn * np.minimum(ssb / self.hinge, 1.0)
        return self.scale * drawn * (ssb if self.per_spawner else 1.0)

    def _at(self, values: np.ndarray, chances: np.ndarray | None) -> np.ndarray:
        last = len(values) - 1
        if chances is None:
            ends = (values[0] + values[-1]) / 2
            return (values.sum() - ends) / last if self.interpolates and last else values.mean()
        if self.interpolates:
            return np.interp(chances * last, np.arange(last + 1), values)
        return values[np.minimum((chances * len(values)).astype(int), last)]


@dataclass(frozen=True, eq=False)
class Markov(Recruits):
    """One of `levels`, by the row of `chances` of the first of `cuts` above SSB, or the last."""

    levels: np.ndarray
    cuts: np.ndarray
    chances: np.ndarray

    def draw(self, count: int, ssb: np.ndarray, scores: np.ndarray | None) -> np.ndarray:
        rows = self.chances[np.searchsorted(self.cuts[:-1], ssb, side="right")]
        if scores is None:
            return rows @ self.levels
        return self.levels[_picked(rows.T, ndtr(scores))]


@dataclass(frozen=True, eq=False)
class Mixture:
    """Each year of each replicate picks one of `ways` by that year's `chances` (year, way).

    The ways see SSB over `ssb_unit`, and their recruits are times `unit`.
    """

    ways: tuple[Recruits, ...]
    chances: np.ndarray | None = None
    unit: float = 1.0
    ssb_unit: float = 1.0


class Recruiter:
    """Draws a mixture's recruits year after year. With no generator it gives central values."""

    def __init__(self, mixture: Mixture, generator: np.random.Generator | None) -> None:
        self.mixture, self.generator, self.count = mixture, generator, 0
        self.correlations = np.array([[way.correlation] for way in mixture.ways])
        self.scores = np.zeros((len(mixture.ways), 1))

    def draw(self, ssb: np.ndarray) -> np.ndarray:
        """(replicate,) the next year's recruits."""
        mixture, generator, count = self.mixture, self.generator, self.count
        self.count += 1
        if generator is not None:
            fresh = generator.standard_normal((len(mixture.ways), len(ssb)))
            self.scores = (
                self.correlations * self.scores + np.sqrt(1 - self.correlations**2) * fresh
            )
        drawn = [
            way.draw(count, ssb / mixture.ssb_unit, None if generator is None else scores)
            for way, scores in zip(mixture.ways, self.scores, strict=True)
        ]
        if mixture.chances is None or len(drawn) == 1:
            return mixture.unit * drawn[0]
        chances, each = mixture.chances[count][:, None], np.stack(np.broadcast_arrays(*drawn))
        if generator is None:
            return mixture.unit * np.sum(chances * each, axis=0)
        picked = _picked(chances, generator.random(len(ssb)))
        return mixture.unit * each[picked, np.arange(len(ssb))]


def beverton_holt(a: np.ndarray | float, b: np.ndarray | float) -> Level:
    return lambda count, ssb: a * ssb / np.maximum(b + ssb, 1e-300)


def ricker(a: np.ndarray | float, b: np.ndarray | float) -> Level:
    return lambda count, ssb: a * ssb * np.exp(-b * ssb)


def shepherd(a: float, b: float, k: float) -> Level:
    return lambda count, ssb: a * ssb / (1 + (ssb / k) ** b)


def by_year(levels: np.ndarray, per_spawner: bool = False) -> Level:
    """`levels` is (year,) or (year, replicate), and its last year holds from then on."""
    return lambda count, ssb: (
        levels[min(count, len(levels) - 1)] * (ssb if per_spawner else np.ones_like(ssb))
    )


def _picked(chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """(replicate,) the choice that each number falls on, under `chances` (choice, replicate)."""
    return np.sum(uniform >= np.cumsum(chances, axis=0)[:-1], axis=0)


def _above(scores: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """Normal scores moved to the same quantile of the part of the normal above `lowest`."""
    if not np.any(lowest > -8):
        return scores
    moved = -ndtri(ndtr(-scores) * ndtr(-lowest))
    return np.where(np.isfinite(moved), moved, lowest)
