"""The six likelihoods of age compositions. Pure JAX; arrays are (series, year, age)."""

from __future__ import annotations

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from asapjax.primitives.gamma import log_gamma
from asapjax.primitives.likelihoods import dirichlet_multinomial, multinomial, proportions
from asapjax.state_space.arrays.observed import Ages
from asapjax.state_space.dynamics import Values
from asapjax.state_space.settings import AgeLikelihood


def age_density(likelihood: AgeLikelihood, values: Values, ages: Ages, amounts: Array) -> Array:
    """(series, year) each row's negative log-likelihood, less its constant."""
    if likelihood.startswith("logistic-normal"):
        return _log_ratio_terms(likelihood, values, ages, amounts, 0.0).sum(axis=-1)
    predicted = proportions(jnp.where(ages.kept, amounts, 0.0))
    counts = jnp.asarray(ages.size[..., None] * ages.observed)
    if likelihood == "multinomial":
        return multinomial(counts, jnp.where(counts > 0, predicted, 1.0))
    phi = jnp.broadcast_to(jnp.exp(values["log_comp_phi"])[:, None], ages.size.shape)
    alpha = jnp.where(counts > 0, phi[..., None] * predicted, 1.0)
    if likelihood == "dir-mult":
        return dirichlet_multinomial(counts, jnp.asarray(ages.size), alpha, phi)
    terms = log_gamma(alpha) - alpha * jnp.log(jnp.where(ages.kept, ages.observed, 1.0))
    return terms.sum(axis=-1) - log_gamma(phi)


def age_sequence(
    likelihood: AgeLikelihood, values: Values, ages: Ages, amounts: Array, shift: Array
) -> Array:
    """The negative log density of each age given the younger ones, at the kept ages but the last.

    `shift` is added to the observation: a count, or the log of its ratio to the last age, or
    for the Dirichlet to all older ages.
    """
    if likelihood.startswith("logistic-normal"):
        return _log_ratio_terms(likelihood, values, ages, amounts, shift)
    is_used, size = ages.kept & ~ages.is_last, ages.size[..., None]
    predicted = proportions(jnp.where(ages.kept, amounts, 0.0))
    own, rest = (jnp.where(is_used, each, 1.0) for each in (predicted, _older(predicted)))
    seen, left = size * ages.observed, size * _older(jnp.asarray(ages.observed))
    if likelihood != "multinomial":
        phi = jnp.exp(values["log_comp_phi"])[:, None, None]
        own, rest = phi * own, phi * rest
    if likelihood == "dirichlet-miss0":
        ratio = jnp.log(jnp.where(is_used, seen, 1.0) / jnp.where(is_used, left, 1.0)) + shift
        return _log_beta(own, rest) + (own + rest) * jnp.logaddexp(0.0, ratio) - own * ratio
    taken, others = seen + shift, left - shift
    ways = -jnp.log(taken + others + 1) - _log_beta(taken + 1, others + 1)
    if likelihood == "dir-mult":
        return _log_beta(own, rest) - _log_beta(own + taken, rest + others) - ways
    return -ways - taken * jnp.log(own / (own + rest)) - others * jnp.log(rest / (own + rest))


def _log_ratio_terms(
    likelihood: AgeLikelihood, values: Values, ages: Ages, amounts: Array, shift: Array | float
) -> Array:
    """The logistic-normal: the log ratios to the last kept age are normal about their fit."""
    age = np.arange(amounts.shape[-1])[None, None]
    if likelihood == "logistic-normal-pool0":
        amounts = jnp.sum(
            jnp.where(ages.pool[:, :, None] == age[..., None], amounts[:, :, None], 0.0), axis=-1
        )
    misfit = jnp.log(jnp.where(ages.kept, ages.observed, 1.0)) + shift
    misfit -= jnp.log(jnp.where(ages.kept, amounts, 1.0))
    residual = misfit - jnp.sum(jnp.where(ages.is_last, misfit, 0.0), axis=-1, keepdims=True)
    log_sd = values["log_comp_sigma"][:, None, None] - jnp.log(ages.size)[..., None] / 2
    if likelihood == "logistic-normal-ar1-miss0":
        log_rho = jnp.log(lax.logistic(values["logit_comp_rho"]))[:, None, None]
        gap = (age - ages.younger).astype(float)
        rho = jnp.where(ages.younger < 0, 0.0, jnp.exp(gap * log_rho))
        is_before = ages.younger[..., None] == age[:, :, None]
        residual -= rho * jnp.sum(jnp.where(is_before, residual[:, :, None], 0.0), axis=-1)
        log_sd = log_sd + jnp.log1p(-(rho**2)) / 2
    return jnp.where(ages.kept & ~ages.is_last, normal_density(residual, log_sd), 0.0)


def normal_density(residual: Array, log_sd: Array | np.ndarray) -> Array:
    """The negative log of it, with its constant."""
    return (residual * jnp.exp(-log_sd)) ** 2 / 2 + (log_sd + math.log(2 * math.pi) / 2)


def _older(amounts: Array) -> Array:
    """The sum over all older ages."""
    return amounts @ np.tri(amounts.shape[-1], k=-1)


def _log_beta(first: Array, second: Array) -> Array:
    terms = log_gamma(jnp.stack([first, second, first + second]))
    return terms[0] + terms[1] - terms[2]
