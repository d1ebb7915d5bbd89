"""Stock-recruit curves."""

import jax.numpy as jnp

from asapjax.primitives.arrays import Array


def beverton_holt(spawners: Array, alpha: Array, beta: Array) -> Array:
    """Recruits = alpha S / (beta + S)."""
    return alpha * spawners / (beta + spawners)


def beverton_holt_coefficients(
    steepness: Array, unfished_recruits: Array, unfished_spawners: Array
) -> tuple[Array, Array]:
    """Alpha and beta of the curve that gives `steepness` x R0 at a fifth of unfished spawners."""
    return (
        4 * steepness * unfished_recruits / (5 * steepness - 1),
        unfished_spawners * (1 - steepness) / (5 * steepness - 1),
    )


def ricker(spawners: Array, alpha: Array, beta: Array) -> Array:
    """Recruits = alpha S exp(-beta S)."""
    return alpha * spawners * jnp.exp(-beta * spawners)


def batch_fecundity(
    length: Array,
    intercept: Array,
    coefficient: Array,
    exponent: Array,
    small_length: Array,
    small_batch: Array,
) -> Array:
    """Eggs in a batch: a power of length, or `small_batch` below `small_length`."""
    return jnp.where(length < small_length, small_batch, intercept + coefficient * length**exponent)
