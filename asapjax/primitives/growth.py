"""Growth, and the spread of lengths over size classes."""

import math

import jax.numpy as jnp
from jax import Array, lax


def normal_mass(edges: Array, mean: Array, sd: Array) -> Array:
    """(..., bin) the normal probability between finite `edges` (bin + 1,), for each `mean` (...).

    Each bin is measured from the nearer tail, so a distant one keeps its precision.
    """
    scores = (edges - mean[..., None]) / (math.sqrt(2) * jnp.asarray(sd)[..., None])
    is_above = scores > 0
    side = jnp.where(is_above, -1.0, 1.0)
    tail = side * lax.erfc(-side * scores) / 2  # the distribution function, less 1 above the mean
    return jnp.diff(tail) + (is_above[..., 1:] & ~is_above[..., :-1])


def growth_matrix(edges: Array, mean: Array, sd: Array) -> Array:
    """(length, length) the chance of growing from each class to each; rows sum to 1.

    The new length is normal about `mean` (length,), cut off below the old class and above the
    last. A class with next to no mass in that range stays as it is.
    """
    classes = mean.shape[-1]
    mass = jnp.triu(normal_mass(edges, mean, sd)) + 1e-30 * jnp.eye(classes)
    return mass / jnp.sum(mass, axis=-1, keepdims=True)
