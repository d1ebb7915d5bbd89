"""Age-structured dynamics with a plus group."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax

from asapjax.primitives.arrays import Array, aligned, times


def next_year(survivors: Array, recruits: Array) -> Array:
    """(..., age) numbers after `survivors` (..., age) grow a year older and `recruits` enter."""
    ages = survivors.shape[-1]
    ageing = np.eye(ages)[np.minimum(np.arange(ages) + 1, ages - 1)]
    older = times(survivors[..., None], ageing).sum(axis=-2)
    return jnp.add(*aligned(older, times(recruits[..., None], np.eye(ages)[0])))


def numbers_at_age(
    first_year: Array,
    survival: Array,
    spawning_output: Array,
    curve: Callable[[Array], Array],
    multipliers: Array,
) -> Array:
    """(year, age) numbers at the start of each year.

    Args:
        first_year: (age,) numbers in the first year, recruits included.
        survival: (year, age) exp(-Z).
        spawning_output: (year, age) per fish alive at the start of the year.
        curve: Expected recruits from the previous year's spawning stock.
        multipliers: (year,) recruits over expected recruits. The first is not used.
    """

    def step(numbers: Array, year: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        surviving, output, multiplier = year
        recruits = multiplier * curve(jnp.sum(numbers * output))
        return next_year(numbers * surviving, recruits), numbers

    return lax.scan(step, first_year, (survival, spawning_output, jnp.roll(multipliers, -1)))[1]


def numbers_from_recruits(first_year: Array, recruits: Array, total_mortality: Array) -> Array:
    """(year, age) numbers where `recruits` (year,) do not depend on spawners.

    Mortality is summed along cohorts, which leaves only the plus group to follow year by year.
    `first_year` is (age,); its recruits are not used.
    """
    years, ages = total_mortality.shape
    # Rows one cell longer shift each age a year to the left, so that a column is a cohort.
    by_age = jnp.pad(total_mortality.T, ((0, 0), (ages - 1, 1)))
    by_cohort = jnp.pad(by_age.ravel(), (0, ages)).reshape(ages, -1)
    founders = jnp.concatenate([first_year[:0:-1], recruits, jnp.zeros(2)])
    cohorts = founders[None] * jnp.exp(-np.tri(ages, k=-1) @ by_cohort)
    arriving = cohorts.ravel()[:-ages].reshape(ages, -1)[:, ages - 1 : ages - 1 + years].T

    def step(survivors: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        entering, surviving = year
        return (survivors + entering) * surviving, survivors

    yearly = (arriving[:, -1], jnp.exp(-total_mortality[:, -1]))
    stayed = lax.scan(step, jnp.zeros(()), yearly)[1]
    return arriving + stayed[:, None] * np.eye(ages)[-1:]
