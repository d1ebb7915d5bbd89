"""One-step-ahead residuals of compositions (Trijoulet et al. 2023), without random effects.

Given the bins before it, a bin's count is binomial in a multinomial sample, and beta-binomial in a
Dirichlet-multinomial one. Its randomised quantile (Dunn and Smyth 1996) is put on the normal scale.
If the model is true the residuals are independent and standard normal, which Pearson's are not.
"""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from asapjax.engine.observations import Composition

MOST_FISH = 100_000
"""A larger sample gets no residuals, since the work grows with its size."""

_TAIL = 1e-15
"""No quantile is nearer than this to 0 or 1, so residuals stop at about 8."""

_MOST_VALUES = 1_000_000

_normal_quantiles = np.vectorize(NormalDist().inv_cdf, otypes=[float])


def composition_residuals(composition: Composition, generator: np.random.Generator) -> np.ndarray:
    """(row, bin) NaN in rows that do not count, and in bins that the earlier ones determine.

    Those are the last bin, and any after a sample's last fish.
    """
    residuals = np.full(composition.observed.shape, np.nan)
    size, theta = composition.nominal_size, composition.theta
    rows = composition.counted & (size <= MOST_FISH) & np.isfinite(composition.predicted).all(1)
    counts = _whole_counts(composition.observed[rows], size[rows], generator)
    chance = np.maximum(composition.predicted[rows], 1e-100)
    chance /= chance.sum(axis=1, keepdims=True)
    left = _from_here_on(counts)
    is_open = (left > 0) & ((chance > 1e-99) | (counts > 0))
    is_open[:, -1] = False
    later = np.roll(_from_here_on(chance), -1, axis=1)
    spread = np.zeros(1) if theta is None else 1 / (theta * size[rows, None])
    cells = np.broadcast_arrays(counts, left, chance, later, spread)
    below, at = _tails(*(each[is_open] for each in cells))
    quantiles = np.clip(below + generator.random(len(at)) * at, _TAIL, 1 - _TAIL)
    row, column = np.nonzero(is_open)
    residuals[np.flatnonzero(rows)[row], column] = _normal_quantiles(quantiles)
    return residuals


def _from_here_on(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def _whole_counts(
    shares: np.ndarray, size: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """(row, bin) counts rounded up or down at random, so that they keep their means and total."""
    running = np.cumsum(np.maximum(shares, 0), axis=1)
    running *= np.maximum(np.rint(size), 1)[:, None] / running[:, -1:]
    whole = np.floor(running.round(6) + generator.random((len(size), 1)))
    return np.diff(whole, axis=1, prepend=0)


def _tails(
    count: np.ndarray, left: np.ndarray, own: np.ndarray, later: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """(2, cell) the chances of under `count`, and of just that, from `left` fish.

    `own` and `later` are the chances of this bin and of all after it. `spread` is 1 over the
    Dirichlet's total concentration, or 0 for a multinomial.
    """
    share = own / (own + later)
    reach = np.where(spread > 0, left, 9 * np.sqrt(left * share * (1 - share)) + 30)
    first = np.floor(np.maximum(left * share - reach, 0))
    width = int(np.max(np.minimum(left * share + reach, left) - first, initial=0)) + 2
    tails, chunk = np.empty((2, len(count))), max(_MOST_VALUES // width, 1)
    for start in range(0, len(count), chunk):
        part = np.s_[start : start + chunk, None]
        k = first[part] + np.arange(width)
        others = np.maximum(left[part] - k, 0)
        with np.errstate(divide="ignore"):  # the log of P(k + 1) / P(k), which is 0 past `left`
            steps = np.log(others / (k + 1) * (own[part] + spread[part] * k))
        steps -= np.log(later[part] + spread[part] * np.maximum(others - 1, 0))
        logs = np.cumsum(np.pad(steps[:, :-1], ((0, 0), (1, 0))), axis=1)
        mass = np.exp(logs - logs.max(axis=1, keepdims=True))
        sums = [np.sum(mass, axis=1, where=each) for each in (k < count[part], k == count[part])]
        tails[:, part[0]] = sums / mass.sum(axis=1)
    return tails
