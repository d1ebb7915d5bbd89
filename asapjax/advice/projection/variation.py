"""Random numbers by chunk of replicates, and weights, rates and proportions drawn with a CV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, ndtri

CHUNK = 1024
"""Replicates projected together: enough to vectorise, few enough to stay in cache."""

MEMBERS, ORDER, RECRUITS, BIOLOGY, PROCESS = range(5)
"""The purposes of random numbers, each of which has a stream of its own."""

LEAST_ACCEPTED = 1e-3
"""A bound that would turn away more than all but this share of the draws is not applied."""

_LEVELS = 2**14


def chunks(count: int) -> Iterator[range]:
    return (range(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))


def stream(seed: int | Sequence[int], purpose: int, first: int = 0) -> np.random.Generator:
    """For the chunk that starts at replicate `first`. No ensemble member or chain shares it."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(0, 0, purpose)))
    return np.random.Generator(bits.jumped(first // CHUNK))


class Varying:
    """Lognormal values with these means and CVs, of one shape. One above `bound` is drawn again.

    A large projection needs hundreds of millions. So the normal scores are 16,384 evenly spaced
    quantiles, shuffled once, and each value takes a run of them that starts at a random place.
    Within a replicate the values are still exactly independent. Replicates come in pairs with
    opposite scores, which steadies means and quantiles.

    Attributes:
        accepted: The share of each value's draws that would fall within the bound.
    """

    def __init__(self, means: np.ndarray, cvs: np.ndarray, bound: float = np.inf) -> None:
        self.means = means[..., None]
        self._sd = np.sqrt(np.log1p(np.broadcast_to(cvs, means.shape) ** 2))[..., None]
        self._medians = self.means * np.exp(-(self._sd**2) / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            within = ndtr(np.log(bound / self._medians) / self._sd)
        self.accepted = np.where(self._sd * self.means > 0, within, self.means <= bound)
        self._is_cut = ((self.accepted >= LEAST_ACCEPTED) & (self.accepted < 1 - 1e-5))[..., 0]
        self._varies = bool(self._sd.any())
        self._common_sd = None if np.ptp(self._sd) else float(self._sd.max())

    def draw(self, generator: np.random.Generator | None, count: int) -> np.ndarray:
        """(..., replicate) for up to CHUNK, or (..., 1) the means with no generator or no CV."""
        if generator is None or not self._varies:
            return self.means
        quantiles, ranks, scores = _shuffled(self._common_sd)
        starts = 2 * generator.integers(_LEVELS, size=self._is_cut.shape)
        values = scores[starts, :count]
        if self._is_cut.any():
            places = ranks[starts[self._is_cut], :count] * self.accepted[self._is_cut]
            values[self._is_cut] = quantiles.take(places.astype(np.intp), mode="wrap")
        if self._common_sd is None:
            values *= self._sd
            np.exp(values, out=values)
        values *= self._medians
        return values


def scaled_to_peak(selectivity: np.ndarray) -> np.ndarray:
    """(..., age, replicate) over its largest value at age."""
    return selectivity * (1 / np.maximum(selectivity.max(axis=-2, keepdims=True), 1e-300))


@lru_cache(maxsize=32)
def _shuffled(sd: float | None) -> tuple[np.ndarray, ...]:
    """The quantiles in order; then (start, CHUNK) runs of their shuffled ranks, and of them.

    They are of the standard normal, or with `sd` of the lognormal, which saves an exponential.
    """
    quantiles = ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS)
    quantiles = quantiles if sd is None else np.exp(sd * quantiles)
    firsts = np.random.default_rng(0).permutation(_LEVELS)
    ranks = np.resize(np.column_stack([firsts, _LEVELS - 1 - firsts]), 2 * _LEVELS + CHUNK)
    return quantiles, *(sliding_window_view(x, CHUNK) for x in (ranks + 0.5, quantiles[ranks]))
