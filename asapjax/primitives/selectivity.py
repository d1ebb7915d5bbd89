"""Selectivity curves over age or length."""

import jax.numpy as jnp
from jax import Array, lax


def logistic(size: Array, midpoint: Array, slope: Array) -> Array:
    """1 / (1 + exp(-slope (size - midpoint))), which falls with size if `slope` is negative."""
    return lax.logistic(slope * (size - midpoint))


def double_logistic(
    size: Array, midpoint: Array, slope: Array, falling_midpoint: Array, falling_slope: Array
) -> Array:
    """A rising logistic curve times a falling one."""
    return logistic(size, midpoint, slope) * logistic(size, falling_midpoint, -falling_slope)


def scaled_to_peak(selectivity: Array) -> Array:
    """Each curve divided by its largest value."""
    return selectivity / jnp.max(selectivity, axis=-1, keepdims=True)
