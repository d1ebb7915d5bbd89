"""Root finding whose result can be differentiated."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from asapjax.primitives.arrays import Array

BISECTIONS = 52


def find_root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Where `function` falls through zero between `lower` and `upper`, element by element.

    `function` maps an array to one of the same shape, each element on its own, so several
    equations are solved in one loop. It must be positive below its root and negative above.
    Where it is positive throughout the result is `upper`, and where it is negative, `lower`;
    the derivative there is zero. Elsewhere it follows from the implicit function theorem.
    """

    def bisect(residual: Callable[[Array], Array], start: Array) -> Array:
        def halve(step: Array, below: Array) -> Array:
            middle = below + (upper - lower) * 0.5 ** jnp.asarray(step + 1, float)
            return jnp.where(residual(middle) > 0, middle, below)

        return lax.fori_loop(0, BISECTIONS, halve, start)

    def divide_by_slope(linearised: Callable[[Array], Array], change: Array) -> Array:
        slope = linearised(jnp.ones_like(change))
        return change / jnp.where(slope == 0, 1.0, slope)

    lower, upper = jnp.broadcast_arrays(lax.stop_gradient(lower), lax.stop_gradient(upper))
    traced_once = jax.jit(function, inline=True)
    root = lax.custom_root(traced_once, lower.astype(float), bisect, divide_by_slope)
    at_upper = upper - root <= 1e-13 * (upper - lower)
    return jnp.where(at_upper, upper, jnp.where(root == lower, lower, root))
