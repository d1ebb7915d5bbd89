"""Rank-normalised split R-hat and effective sample sizes, as Vehtari et al. (2021) define them."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

DIAGNOSTICS = ("r_hat", "ess_bulk", "ess_tail")


def diagnose(draws: np.ndarray) -> dict[str, float]:
    """`DIAGNOSTICS` of (chain, draw) values; NaN for a constant. A missing value ranks last."""
    known = draws[np.isfinite(draws)]
    if not known.size or np.ptp(known) <= 1e-11 * np.abs(known).max():
        return dict.fromkeys(DIAGNOSTICS, np.nan)
    draws = np.where(np.isfinite(draws), draws, known.max() + np.ptp(known))
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    tails = [_effective_size(1.0 * (halves <= q)) for q in np.quantile(draws, [0.05, 0.95])]
    return {
        "r_hat": float(np.fmax(_r_hat(bulk), _r_hat(folded))),
        "ess_bulk": _effective_size(bulk),
        "ess_tail": float(np.fmin.reduce(tails)),
    }


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    return ndtri((rankdata(chains).reshape(chains.shape) - 3 / 8) / (chains.size + 1 / 4))


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """The mean variance within chains, and the estimate that includes their differences."""
    between = chains.mean(axis=1).var(ddof=1)
    return chains.var(axis=1, ddof=1).mean(), chains.var(axis=1).mean() + between


def _r_hat(chains: np.ndarray) -> float:
    within, total = _variances(chains)
    return np.sqrt(total / max(within, 1e-12)) if np.ptp(chains) else np.nan


def _effective_size(chains: np.ndarray) -> float:
    """Autocorrelations are summed in pairs while those stay positive and fall (Geyer 1992)."""
    if not np.ptp(chains):
        return np.nan
    length = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    within, total = _variances(chains)
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1.0
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    count = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + max(correlation[2 * count], 0.0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
