"""Selectivity curves over age or length."""

import jax.numpy as jnp
from jax import lax

from asapjax.primitives.arrays import Array, aligned


def logistic(size: Array, midpoint: Array, slope: Array) -> Array:
    """1 / (1 + exp(-slope (size - midpoint))), which falls with size if `slope` is negative."""
    size, midpoint, slope = aligned(size, midpoint, slope)
    return lax.logistic(slope * (size - midpoint))


def scaled_to_peak(selectivity: Array) -> Array:
    """Each curve divided by its largest value."""
    return selectivity / jnp.max(selectivity, axis=-1, keepdims=True)


def scaled_to_rounded_peak(selectivity: Array, width: float = 1e-4) -> Array:
    """As `scaled_to_peak`, and equal to it unless a second age is within `width` of the peak.

    Where the peak moves from one age to the next, the plain maximum has a kink, on which an
    optimum can sit with a gradient that never vanishes. A cubic rounds it off, by `width` / 6.
    """
    scaled = scaled_to_peak(selectivity)
    nearness = jnp.maximum(1 - (1 - scaled) / width, 0.0)
    return scaled / (1 + width / 6 * (jnp.sum(nearness**3, axis=-1, keepdims=True) - 1))


def held_after(ages: Array, last_age: Array, selectivity: Array) -> Array:
    """(curve, age) with the ages above each `last_age` (curve, 1) taking its value."""
    ages, last_age = aligned(ages, last_age)
    held = jnp.sum(jnp.where(ages == last_age, selectivity, 0.0), axis=-1, keepdims=True)
    return jnp.where(ages > last_age, held, selectivity)


def flat_topped(selectivity: Array) -> Array:
    """Each curve set to 1 from its peak on."""
    peak = jnp.argmax(selectivity, axis=-1, keepdims=True)
    age, peak = aligned(jnp.arange(selectivity.shape[-1]), peak)
    return jnp.where(age >= peak, 1.0, selectivity)
