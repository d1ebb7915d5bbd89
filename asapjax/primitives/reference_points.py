"""Reference fishing rates, as roots that can be differentiated."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from asapjax.primitives.arrays import Array, aligned
from asapjax.primitives.equilibrium import replacement_recruits
from asapjax.primitives.mortality import mean_survival, survivorship
from asapjax.primitives.per_recruit import per_recruit, unfished_spawners_per_recruit
from asapjax.primitives.roots import find_root
from asapjax.primitives.stock import Stock

FMSY, FMAX, F01, FIRST_RATIO = 0, 1, 2, 3
"""Positions in `ReferenceRates`."""

LARGEST_F = 10.0
_GRID = np.concatenate([[0.0], np.geomspace(0.01, LARGEST_F, 63)])


class ReferenceRates(NamedTuple):
    """(point,) Fmsy, Fmax, F0.1, and then the rate for each spawning potential ratio.

    A point that does not exist between 0 and LARGEST_F has the nearer of those as its `f`. Compute
    with `f` and apply `known` last, so that one point's NaN never reaches another's derivative.
    """

    f: Array
    exists: Array

    def known(self, values: Array) -> Array:
        """(point,) `values`, with NaN for the points that do not exist."""
        return jnp.where(self.exists, values, jnp.nan)


def reference_rates(stock: Stock, ratios: ArrayLike | tuple[float, ...]) -> ReferenceRates:
    """Solve for every point at once. Where yield has several peaks, the highest is taken.

    There is no Fmax if yield per recruit is higher at LARGEST_F than at any peak.
    """
    ratios = jnp.asarray(ratios, float)
    point = np.arange(FIRST_RATIO + len(ratios))
    targets = jnp.concatenate([jnp.zeros(FIRST_RATIO), ratios])
    wanted_spawners = targets * unfished_spawners_per_recruit(stock)
    first_slope = jnp.sum(
        _mean_numbers_unexploited(stock) * stock.landed_selectivity * stock.landed_weight
    )

    def levels(stock: Stock, f: Array) -> tuple[Array, Array]:
        each = per_recruit(stock, f)
        recruits = jnp.where(point == FMSY, replacement_recruits(stock, each.ssb), 1.0)
        return recruits * each.landings, each.ssb

    def conditions(stock: Stock, f: Array) -> tuple[Array, Array]:
        """Each point's residual, positive below its root, and the yield that it concerns."""
        (landings, spawners), (slope, _) = jax.jvp(
            partial(levels, stock), (f,), (jnp.ones_like(f),)
        )
        spawners, wanted = aligned(spawners, wanted_spawners)
        steeper = jnp.where(point == F01, slope - 0.1 * first_slope, slope)
        return jnp.where(point < FIRST_RATIO, steeper, spawners - wanted), landings

    frozen = lax.stop_gradient(stock)._replace(curve=stock.curve)  # quicker to trace
    residuals, landings = lax.stop_gradient(conditions(frozen, jnp.asarray(_GRID[:, None])))
    crossings = (residuals[:-1] > 0) & (residuals[1:] <= 0)
    merit = jnp.where(point <= FMAX, jnp.maximum(landings[:-1], landings[1:]), 0.0)
    crossings &= (point != FMAX)[None] | (merit >= landings[-1:])
    step = jnp.argmax(jnp.where(crossings, merit, -1.0), axis=0)
    exists, grid = crossings.any(axis=0), jnp.asarray(_GRID)
    root = find_root(lambda f: conditions(stock, f)[0], grid[step], grid[step + 1])
    nearer_end = jnp.where(residuals[0] > 0, LARGEST_F, 0.0)
    return ReferenceRates(jnp.where(exists, root, nearer_end), exists)


def on_grid(f: Array, step: Array) -> Array:
    """The nearest multiple of `step`, if that is above 0, with the derivative of `f` itself."""
    nearest = jnp.round(f / jnp.where(step > 0, step, 1.0)) * step
    return f + lax.stop_gradient(jnp.where(step > 0, nearest - f, 0.0))


def _mean_numbers_unexploited(stock: Stock) -> Array:
    """(age,) per recruit, averaged over the year, with no directed fishing."""
    mortality = stock.natural_mortality + stock.background_f
    return survivorship(mortality) * mean_survival(mortality)
