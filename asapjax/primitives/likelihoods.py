"""Negative log-likelihoods and priors. Constants are left to the models, which differ in them."""

import jax.numpy as jnp
from jax import Array


def normal(residual: Array, variance: Array | float) -> Array:
    """residual² / (2 variance), element by element."""
    return 0.5 * residual**2 / variance


def proportions(amounts: Array) -> Array:
    """Each row divided by its sum. An empty row stays zero, with finite derivatives."""
    total = jnp.sum(amounts, axis=-1, keepdims=True)
    return amounts / jnp.where(total > 0, total, 1.0)


def multinomial(counts: Array, predicted: Array) -> Array:
    """-Σ counts log(predicted) over the last axis. `predicted` must be positive."""
    return -jnp.sum(counts * jnp.log(predicted), axis=-1)
