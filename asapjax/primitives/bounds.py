"""Keeping a value positive without a kink. Both functions have three continuous derivatives."""

import jax.numpy as jnp

from asapjax.primitives.arrays import Array


def soft_floor(value: Array, threshold: float) -> Array:
    """`value` exactly where it is above `threshold`; below, it levels off at half of that."""
    depth = _depth(value, threshold)
    eased = threshold / 2 * (1 + 1 / ((1 + depth) * (1 + depth**2)))
    return jnp.where(value >= threshold, value, eased)


def shortfall(value: Array, threshold: float) -> Array:
    """A penalty to go with `soft_floor`: zero above `threshold`, and rising slowly far below it."""
    return jnp.log1p(_depth(value, threshold) ** 4)


def _depth(value: Array, threshold: float) -> Array:
    return jnp.where(value >= threshold, 0.0, 2 * (1 - value / threshold))
