"""One deterministic year of a projection. `numbers` is (..., age) and `f` is (...)."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from asapjax.primitives.arrays import aligned
from asapjax.primitives.equilibrium import expected_recruits
from asapjax.primitives.per_recruit import Outcome, fish
from asapjax.primitives.population import next_year
from asapjax.primitives.roots import find_root
from asapjax.primitives.stock import Stock


def step_year(stock: Stock, numbers: Array, f: ArrayLike) -> tuple[Array, Outcome]:
    """Next year's numbers, with recruits from the curve, and this year's outcome."""
    outcome = fish(stock, numbers, f)
    return next_year(outcome.survivors, expected_recruits(stock, outcome.ssb)), outcome


def with_recruits(numbers: Array, recruits: ArrayLike) -> Array:
    """`numbers` with its first age replaced by `recruits` (...)."""
    is_first = jnp.arange(numbers.shape[-1]) == 0
    is_first, entering, older = aligned(is_first, jnp.asarray(recruits)[..., None], numbers)
    return jnp.where(is_first, entering, older)


def f_for_landings(stock: Stock, numbers: Array, landings: ArrayLike, largest_f: float) -> Array:
    """The rate that lands this weight, or `largest_f` if that rate lands less."""
    zero = jnp.zeros(jnp.broadcast_shapes(numbers.shape[:-1], jnp.shape(landings)))
    wanted = jnp.asarray(landings)
    return find_root(lambda f: wanted - fish(stock, numbers, f).landings, zero, zero + largest_f)
