"""Survival and catch under continuous mortality. Rates are per year."""

import jax.numpy as jnp
import numpy as np

from asapjax.primitives.arrays import Array, aligned, times
from asapjax.primitives.likelihoods import proportions


def mean_survival(total_mortality: Array) -> Array:
    """The share of a cohort that is alive on average over a year: (1 - exp(-Z)) / Z.

    Multiplied by start-of-year numbers and a fleet's F, it gives Baranov's catch.
    """
    rate = jnp.maximum(total_mortality, 1e-12)
    return -jnp.expm1(-rate) / rate


def catch_at_age(numbers: Array, fishing_mortality: Array, total_mortality: Array) -> Array:
    """Baranov's catch equation. `fishing_mortality` may have a leading fleet axis."""
    return times(fishing_mortality, times(numbers, mean_survival(total_mortality)))


def survivorship(total_mortality: Array) -> Array:
    """(..., age) equilibrium numbers per recruit, the last age being a plus group."""
    return jnp.exp(log_survivorship(total_mortality))


def log_survivorship(total_mortality: Array) -> Array:
    """The logarithm of `survivorship`, which stays finite however high mortality is."""
    ages = total_mortality.shape[-1]
    younger = np.triu(np.ones((ages, ages)), 1)
    plus_group = jnp.log(-jnp.expm1(-jnp.maximum(total_mortality[..., -1:], 1e-12)))
    return -total_mortality @ younger - times(plus_group, np.eye(ages)[-1])


def lorenzen(kilograms: Array) -> Array:
    """Natural mortality from body weight: Lorenzen's (1996) fit to oceanic fish."""
    return 3.69 * (1000 * kilograms) ** -0.305


def charnov(length: Array, linf: Array, k: Array) -> Array:
    """Natural mortality from length and growth (Charnov et al. 2013)."""
    length, linf, k = aligned(length, linf, k)
    return k * (length / linf) ** -1.5


def recent_mean(log_rates: Array, fished: Array, weights: Array) -> Array:
    """(...,) the geometric mean of the rates in the years fished, times their share of the years.

    One closed year would make a plain geometric mean zero, however high F was in the rest.
    `log_rates` and the mask `fished` are (..., year), and `weights` (year,) sum to 1.
    """
    weights = jnp.where(fished, weights, 0.0)
    return weights.sum(axis=-1) * jnp.exp(jnp.sum(proportions(weights) * log_rates, axis=-1))
