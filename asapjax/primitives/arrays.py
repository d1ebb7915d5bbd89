"""The arrays that the primitives work on.

Each primitive imports this module, which turns on JAX's 64-bit mode: results are wrong without it.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

jax.config.update("jax_enable_x64", True)

__all__ = ["Array", "aligned", "times"]


def aligned(*arrays: ArrayLike) -> list[Array]:
    """The arrays with leading axes of length 1 added, so that all but scalars have one rank."""
    rank = max(map(np.ndim, arrays))
    return [_with_rank(each, rank) for each in arrays]


def times(amounts: ArrayLike, factors: ArrayLike) -> Array:
    """The product of arrays that share their last axes, such as (..., age) and (age,)."""
    return jnp.multiply(*aligned(amounts, factors))


def _with_rank(array: ArrayLike, rank: int) -> Array:
    if 0 < np.ndim(array) < rank:
        return lax.expand_dims(array, range(rank - np.ndim(array)))
    return array if isinstance(array, Array) else jnp.asarray(array)
