"""Growth, and the spread of lengths over size classes."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from asapjax.primitives.arrays import Array, aligned, times


def admb_erfc(x: Array) -> Array:
    """erfc for x >= 0 by ADMB's formula (Abramowitz and Stegun 26.2.17), good to 1.5e-7."""
    t = 1 / (1 + 0.2316419 * math.sqrt(2) * x)
    series = 0.319381530 + t * (
        -0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))
    )
    return math.sqrt(2 / math.pi) * jnp.exp(-(x**2)) * t * series


def normal_mass(
    edges: Array, mean: Array, sd: Array, erfc: Callable[[Array], Array] = lax.erfc
) -> Array:
    """(..., bin) the normal probability between finite `edges` (bin + 1,), for each `mean` (...).

    Each bin is measured from the nearer tail, so a distant one keeps its precision.
    """
    edges, mean, sd = aligned(edges, mean[..., None], jnp.asarray(sd, float)[..., None])
    scores = (edges - mean) / (math.sqrt(2) * sd)
    is_above = scores > 0
    side = jnp.where(is_above, -1.0, 1.0)
    tail = side * erfc(-side * scores) / 2  # the distribution function, less 1 above the mean
    return jnp.diff(tail) + (is_above[..., 1:] & ~is_above[..., :-1]).astype(float)


def growth_matrix(edges: Array, mean: Array, sd: Array) -> Array:
    """(length, length) the chance of growing from each class to each; rows sum to 1.

    The new length is normal about `mean` (length,), cut off below the old class and above the
    last. A class with next to no mass in that range stays as it is.
    """
    classes = mean.shape[-1]
    mass = jnp.triu(normal_mass(edges, mean, sd)) + 1e-30 * jnp.eye(classes)
    return mass / jnp.sum(mass, axis=-1, keepdims=True)


def von_bertalanffy(age: Array, linf: Array, k: Array, t0: Array) -> Array:
    """Mean length at age."""
    age, linf, k, t0 = aligned(age, linf, k, t0)
    return -linf * jnp.expm1(-k * (age - t0))


def age_length_key(edges: Array, mean: Array, cv: Array) -> Array:
    """(..., bin) the normal spread of lengths about each `mean` (...), within the outer edges.

    It uses ADMB's normal distribution function, on which BAM's seventh digit depends.
    """
    mass = normal_mass(edges, mean, times(cv, mean), admb_erfc)
    return mass / jnp.sum(mass, axis=-1, keepdims=True)


def size_shares(logits: Array, classes: int) -> Array:
    """(length,) softmax of the logits and a final zero, then nothing in the classes left over."""
    amounts = jnp.concatenate([jnp.exp(logits), jnp.eye(1, classes - logits.size)[0]])
    return amounts / jnp.sum(amounts)
