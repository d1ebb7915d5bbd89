"""The years after the data, as more of the same process. Pure JAX.

The future's innovations are random effects that no data inform. Their mode is 0, so the deviations
decay by their correlation, and their variance is part of every standard error.
"""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from asapjax.primitives.equilibrium import expected_recruits
from asapjax.primitives.per_recruit import fish
from asapjax.primitives.population import next_year
from asapjax.primitives.reference_points import LARGEST_F
from asapjax.primitives.roots import find_root
from asapjax.primitives.stock import Stock
from asapjax.state_space.arrays.data import Data, Outlook
from asapjax.state_space.dynamics import Field, State, Values, field_of


def projected(
    outlook: Outlook, values: Values, data: Data, state: State, stock: Stock, f40: Array
) -> Values:
    """(projection year,) results. `full_f` is read where recent selectivity peaks."""
    field, peak = (
        field_of(values, data, state.deviations.shape[1]),
        jnp.argmax(stock.landed_selectivity),
    )
    selectivity, weight = _last_fishing(data, state)
    stock = stock._replace(
        landed_selectivity=jnp.where(outlook.repeats, selectivity, stock.landed_selectivity),
        landed_weight=jnp.where(outlook.repeats, weight, stock.landed_weight),
    )
    shocks = values["future_innovations"] @ innovation_factor(field).T
    older = len(stock.numbers) - len(field.mean)

    def year(before: tuple[Array, Array], given: Values) -> tuple[tuple[Array, Array], Values]:
        expected, deviation = before
        deviation = field.mean + field.rho_year * (deviation - field.mean) + given["shock"]
        numbers = expected * jnp.exp(jnp.pad(deviation, (0, older)))
        limits = jnp.zeros(()), jnp.asarray(LARGEST_F)
        taking = find_root(lambda f: given["catch"] - fish(stock, numbers, f).landings, *limits)
        f = jnp.where(outlook.takes_catch, taking, jnp.where(outlook.repeats, 1.0, f40))
        outcome, at_age = fish(stock, numbers, f), f * stock.landed_selectivity
        results = {
            "projected_ssb": outcome.ssb,
            "projected_recruits": numbers[0],
            "projected_f": at_age @ data.biology.report_ages,
            "projected_full_f": at_age[peak],
            "projected_yield": outcome.landings,
        }
        following = next_year(outcome.survivors, expected_recruits(stock, outcome.ssb))
        return (following, deviation), results

    first = stock.numbers, data.terminal[1:] @ state.deviations
    return lax.scan(year, first, {"shock": shocks, "catch": jnp.asarray(outlook.catch)})[1]


def innovation_factor(field: Field) -> Array:
    """(column, column) times independent standard normals, it gives one year's innovations."""
    column, chain = np.arange(len(field.mean)), jnp.cumsum(field.starts.astype(int))
    gap, rho = column[:, None] - column[None], field.rho_age[None]
    carried = jnp.where(gap > 0, rho ** np.maximum(gap, 1.0), (gap == 0).astype(float))
    first = jnp.where(field.starts[None], lax.rsqrt(1 - rho**2), 1.0)
    is_linked = chain[:, None] == chain[None]
    return jnp.exp(field.log_sd)[:, None] * jnp.where(is_linked, carried * first, 0.0)


def _last_fishing(data: Data, state: State) -> tuple[Array, Array]:
    """(age,) the last year's F, and the recent weight of a fish in such a catch."""
    fleet_f = jnp.sum(state.fleet_f * data.terminal[None, :, None], axis=1)
    weights = data.sampling.total_weight[: len(fleet_f)]
    weight, total = jnp.sum(weights * data.recent[None, :, None], axis=1), fleet_f.sum(axis=0)
    return total, jnp.sum(fleet_f * weight, axis=0) / jnp.where(total > 0, total, 1.0)
