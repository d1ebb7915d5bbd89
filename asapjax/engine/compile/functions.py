"""What a model's programs compute: its gradient, its Hessian, its results and their derivatives."""

from __future__ import annotations

from collections import OrderedDict
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from asapjax.engine.compile.compiler import Names
from asapjax.engine.compile.graphs import flattened
from asapjax.engine.compile.lanes import LANES, in_lanes
from asapjax.engine.objective import Context, Objective

BLOCK = 32
"""Directions differentiated in one call: enough to vectorise, few enough to stay in cache."""

MOST_ROWS = 128
"""Of a Hessian, in one call of `hessian_in_lanes`."""

Outputs = tuple[list[Array], Names | None]


@partial(jax.jit, static_argnums=0)
def _value_and_gradient(
    objective: Objective, vector: Array, context: Context
) -> tuple[Array, Array]:
    """Traced once, for both the programs that use it."""
    return jax.value_and_grad(flattened(objective))(vector, context)


def gradient(objective: Objective, context: Context, vector: Array) -> Outputs:
    """(1 + entry,) the objective followed by its gradient."""
    value, slope = _value_and_gradient(objective, vector, context)
    return [jnp.concatenate([value[None], slope])], None


def hessian(objective: Objective, context: Context, vector: Array, rows: Array) -> Outputs:
    """(BLOCK, entry) the chosen rows of the Hessian."""
    directions = (rows[:, None] == jnp.arange(vector.size, dtype=rows.dtype)[None]).astype(float)

    def slope(at: Array) -> Array:
        return _value_and_gradient(objective, at, context)[1]

    def product(direction: Array) -> Array:
        return jax.jvp(slope, (vector,), (direction,))[1]

    return [jax.vmap(product)(directions)], None


def hessian_in_lanes(
    objective: Objective, context: Context, vector: Array, rows: Array, count: Array
) -> Outputs:
    """(MOST_ROWS, entry) as `hessian`, for the first `count` of `rows`, in less of a CPU's time.

    What the rows share is computed once, and the rest for a few of them at a time.
    """
    slope = flattened(lambda at: _value_and_gradient(objective, at, context)[1])
    products = in_lanes(jax.linearize(slope, vector)[1], vector.size)
    entries, groups = jnp.arange(vector.size, dtype=rows.dtype), rows.reshape(-1, LANES)

    def add_group(number: Array, found: Array) -> Array:
        group = lax.dynamic_index_in_dim(groups, number)
        columns = products((entries[:, None] == group).astype(float))
        return lax.dynamic_update_index_in_dim(found, columns.T, number, 0)

    nothing = jnp.zeros((*groups.shape, vector.size))
    found = lax.fori_loop(0, lax.div(count + (LANES - 1), np.int32(LANES)), add_group, nothing)
    return [found.reshape(-1, vector.size)], None


def evaluation(objective: Objective, context: Context, vector: Array) -> Outputs:
    """Every array of an `Evaluation`, with its section and name beside it."""
    return _listed(_sections(objective, context, vector, _quantities(objective, context, vector)))


def derivatives(objective: Objective, context: Context, vector: Array, along: Array) -> Outputs:
    """An evaluation, then (BLOCK, *shape) each quantity's derivative along each direction."""

    def one_direction(direction: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        return jax.jvp(flattened(partial(_quantities, objective, context)), (vector,), (direction,))

    quantities, slopes = jax.vmap(one_direction, out_axes=(None, 0))(along)
    return _listed(_sections(objective, context, vector, quantities) | {"slopes": slopes})


def _quantities(objective: Objective, context: Context, vector: Array) -> dict[str, Array]:
    """In an OrderedDict, because JAX sorts the keys of a plain one."""
    found = objective.equations.quantities(objective.values(vector, context)[0], context.data)
    return OrderedDict((name, jnp.asarray(each, float)) for name, each in found.items())


def _sections(
    objective: Objective, context: Context, vector: Array, quantities: dict[str, Array]
) -> dict[str, dict[str, Array]]:
    values, _ = objective.values(vector, context)
    return {
        "values": values,
        "components": objective.components(values, context),
        "quantities": quantities,
        "predictions": objective.equations.predictions(values, context.data),
    }


def _listed(sections: dict[str, dict[str, Array]]) -> Outputs:
    names = [(section, name) for section, arrays in sections.items() for name in arrays]
    return [jnp.asarray(sections[section][name], float) for section, name in names], names
