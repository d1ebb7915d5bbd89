"""Stationary first-order autoregressive fields, on years by columns."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from asapjax.primitives.arrays import Array


class Chain(NamedTuple):
    """The correlation of neighbours along an axis, and the cells that follow no neighbour."""

    axis: int
    rho: Array
    starts: ArrayLike


def correlation(logit: Array) -> Array:
    """From any number to one between -1 and 1."""
    return jnp.tanh(logit / 2)


def autoregressive(field: Array, log_sd: Array, *chains: Chain) -> Array:
    """Each cell's negative log density given those before it, with its constant.

    The field has mean 0 and innovations of standard deviation exp(`log_sd`), so its variance is
    theirs over the product of each chain's 1 - rho². All arguments broadcast to the field.
    """
    whitened, constant = field * jnp.exp(-log_sd), log_sd + math.log(2 * math.pi) / 2
    for axis, rho, starts in chains:
        shift = [(1, -1, 0) if each == axis else (0, 0, 0) for each in range(field.ndim)]
        before, shrink = lax.pad(whitened, 0.0, shift), jnp.where(starts, 1 - rho**2, 1.0)
        whitened = jnp.sqrt(shrink) * whitened - jnp.where(starts, 0.0, rho) * before
        constant = constant - jnp.log(shrink) / 2
    return whitened**2 / 2 + constant
