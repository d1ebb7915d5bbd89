"""Negative log-likelihoods and priors. Constants are left to the models, which differ in them."""

import jax.numpy as jnp
from jax.typing import ArrayLike

from asapjax.primitives.arrays import Array, aligned, times
from asapjax.primitives.gamma import log_gamma


def normal(residual: Array, variance: ArrayLike) -> Array:
    """residual² / (2 variance), element by element."""
    return jnp.divide(*aligned(0.5 * residual**2, variance))


def lognormal_density(value: Array, log_median: Array | float, variance: Array | float) -> Array:
    """The negative log density of a positive value, with its constant. `variance` is the log's."""
    logarithm = jnp.log(value)
    return (
        logarithm + 0.5 * jnp.log(2 * jnp.pi * variance) + normal(logarithm - log_median, variance)
    )


def proportions(amounts: Array) -> Array:
    """Each row divided by its sum. An empty row stays zero, with finite derivatives."""
    total = jnp.sum(amounts, axis=-1, keepdims=True)
    return amounts / jnp.where(total > 0, total, 1.0)


def multinomial(counts: ArrayLike, predicted: Array) -> Array:
    """-Σ counts log(predicted) over the last axis. `predicted` must be positive."""
    return -jnp.sum(times(counts, jnp.log(predicted)), axis=-1)


def dirichlet_multinomial(counts: Array, size: Array, concentrations: Array, total: Array) -> Array:
    """The linear form of Thorson et al. (2017), over the last axis, less its constant.

    `counts` and positive `concentrations` are (..., bin); `size` and `total` (...) are their sums,
    given apart because rounded data miss them. A bin with no count adds nothing.
    """
    before = jnp.concatenate([total[..., None], concentrations], axis=-1)
    after = before + jnp.concatenate([size[..., None], counts], axis=-1)
    ends = log_gamma(jnp.stack([after, before]))
    signs = jnp.where(jnp.arange(before.shape[-1]) == 0, 1.0, -1.0)
    return jnp.sum(times(signs, ends[0] - ends[1]), axis=-1)


def robust_multinomial(observed: Array, predicted: Array, size: Array, bins: Array) -> Array:
    """Francis's (2011) normal approximation with heavy tails, for each bin's proportions."""
    observed, predicted, size, bins = aligned(observed, predicted, size, bins)
    spread = observed * (1 - observed) + 0.1 / bins
    density = jnp.exp(-size * normal(observed - predicted, spread))
    return 0.5 * jnp.log(spread) - jnp.log(density + 1e-5)


def prior(value: Array, terms: Array) -> Array:
    """A normal, lognormal or beta prior on each of `value` (parameter,), less its constant.

    `terms` is (6, parameter): the centre, the variance, whether it is normal, whether lognormal,
    and the beta's two shapes. A kind that does not apply has flags of 0, or shapes of 1.
    """
    centre, variance, is_normal, is_lognormal, alpha, beta = terms
    logarithm = jnp.log(jnp.where((is_lognormal > 0) | (alpha != 1), value, 1.0))
    complement = jnp.log1p(-jnp.where(beta != 1, value, 0.0))
    residual = is_normal * value + is_lognormal * logarithm - centre
    return normal(residual, variance) + ((1 - alpha) * logarithm + (1 - beta) * complement)
