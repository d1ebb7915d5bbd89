"""The second and third derivatives of a joint objective, as functions to compile.

Each works out once what its directions share, and then loops over them. Their number is data, so
one program serves any pattern of the Hessian, any peel and any phase.

An objective may be in two parts. Observations cost the most, but tie only a year's effects
together, so their Hessian needs far fewer directions than that of the process. `ends` (part,) says
where each part's rows end.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from asapjax.engine.compile.functions import Outputs
from asapjax.engine.compile.graphs import Graph, applied, flattened
from asapjax.engine.objective import Context, Objective

Blocks = tuple[str, ...]
"""The parameter blocks that hold random effects."""

Moves = dict[str, Array]
"""A change in each of those blocks. The others then cost no arithmetic."""

Linear = Callable[[Moves], Moves]
Leaves = dict[int, Array]
Carried = TypeVar("Carried")


def products(
    objective: Objective, context: Context, vector: Array, directions: Array, ends: Array
) -> Outputs:
    """(1 + entry,) the objective and its gradient; (row, entry) its Hessian times directions."""

    def with_slope(at: Array) -> tuple[Array, Array]:
        value, slope = jax.value_and_grad(flattened(objective))(at, context)
        return slope, value

    if objective.equations.is_forward_only:
        slope, value = with_slope(vector)

        def change(direction: Array) -> Array:
            return jax.jvp(with_slope, (vector,), (direction,), has_aux=True)[1]
    else:
        slope, change, value = jax.linearize(flattened(with_slope), vector, has_aux=True)

    def one(row: Array, found: Array) -> Array:
        return lax.dynamic_update_index_in_dim(found, change(_row(directions, row)), row, 0)

    return [jnp.concatenate([value[None], slope]), _over_rows(ends, 0, one, directions)], None


def effect_products(
    objective: Objective,
    context: Context,
    vector: Array,
    directions: Array,
    ends: Array,
    *,
    blocks: Blocks,
) -> Outputs:
    """As `products`, within `blocks` alone, and with the Hessian of each row's own part."""
    value, slope, linears = _linearised(blocks, objective, context, vector)

    def one(linear: Linear, row: Array, found: Array) -> Array:
        change = linear(_within(blocks, objective, _row(directions, row)))
        return lax.dynamic_update_index_in_dim(found, _joined(objective, change), row, 0)

    found = jnp.zeros_like(directions)
    for part, linear in enumerate(linears):
        found = _over_rows(ends, part, partial(one, linear), found)
    return [jnp.concatenate([value[None], _joined(objective, slope)]), found], None


def third(
    objective: Objective,
    context: Context,
    vector: Array,
    pull: Array,
    seeds: Array,
    weights: Array,
    ends: Array,
    *,
    blocks: Blocks,
) -> Outputs:
    """(entry,) the gradient of `pull` @ (objective, gradient) + sum of weight @ Hessian @ seed.

    `pull` is (1 + entry,). It and the rows count only within `blocks`. A product with the Hessian
    is a linear map, whose coefficients depend on `vector`. The loops sum the derivatives in those
    coefficients, and one pass takes them back to `vector`.
    """
    within = partial(_within, blocks, objective)

    def coefficients(at: Array) -> tuple[tuple[Array, Moves, list[Leaves]], list[Linear]]:
        value, slope, linears = flattened(partial(_linearised, blocks, objective, context))(at)
        return (value, slope, [_real_leaves(linear) for linear in linears]), linears

    outputs, back, linears = jax.vjp(coefficients, vector, has_aux=True)
    found = outputs[2]

    def one(part: int, row: Array, total: Leaves) -> Leaves:
        seed, (leaves, tree) = within(_row(seeds, row)), jax.tree.flatten(linears[part])

        def product(given: Leaves) -> Moves:
            return jax.tree.unflatten(tree, [given.get(*each) for each in enumerate(leaves)])(seed)

        change = jax.vjp(product, found[part])[1](within(_row(weights, row)))[0]
        return jax.tree.map(lax.add, total, change)

    zeros = enumerate(jax.tree.map(jnp.zeros_like, found))
    sums = [_over_rows(ends, part, partial(one, part), each) for part, each in zeros]
    return [back((pull[0], within(pull[1:]), sums))[0]], None


def third_forwards(
    objective: Objective,
    context: Context,
    vector: Array,
    seeds: Array,
    weights: Array,
    ends: Array,
    *,
    blocks: Blocks = (),
) -> Outputs:
    """As `third` with no pull: the gradient's second derivative along each seed and weight."""
    within = partial(_within, blocks, objective)
    gradient = partial(jax.grad(lambda *each: _parts(objective, context, *each)[0]), vector)

    def one(row: Array, total: Array) -> Array:
        def product(moves: Moves) -> Array:
            return jax.jvp(gradient, (moves,), (within(_row(seeds, row)),))[1]

        still, weight = within(jnp.zeros_like(vector)), within(_row(weights, row))
        return total + jax.jvp(product, (still,), (weight,))[1]

    return [_over_rows(ends, 0, one, jnp.zeros_like(vector))], None


def part_count(objective: Objective) -> int:
    equations = objective.equations
    return 2 if equations.observed_components and not equations.is_forward_only else 1


def _parts(objective: Objective, context: Context, vector: Array, moves: Moves) -> list[Array]:
    """The objective part by part. The observed components are in the last."""
    values, penalty = objective.values(vector, context)
    values |= {name: values[name] + move for name, move in moves.items()}
    sums = [penalty, jnp.zeros(())][: part_count(objective)]
    for name, component in objective.components(values, context).items():
        sums[-1 if name in objective.equations.observed_components else 0] += component
    return sums


@partial(jax.jit, static_argnums=(0, 1))
def _linearised(
    blocks: Blocks, objective: Objective, context: Context, vector: Array
) -> tuple[Array, Moves, list[Linear]]:
    """The objective, its gradient and each part's Hessian, within `blocks`. It is traced once."""
    still = _within(blocks, objective, jnp.zeros_like(vector))
    graph = Graph(jax.make_jaxpr(partial(_parts, objective, context, vector))(still))

    def with_slope(part: int, moves: Moves) -> tuple[Moves, Array]:
        alone = flattened(lambda at: graph.run(jax.tree.leaves(at), applied)[part])
        value, slope = jax.value_and_grad(alone)(moves)
        return slope, value

    parts = (partial(with_slope, part) for part in range(part_count(objective)))
    found = (jax.linearize(each, still, has_aux=True) for each in parts)
    slopes, linears, values = zip(*found, strict=True)
    slope = jax.tree.map(lambda first, *rest: sum(rest, first), *slopes)
    return sum(values[1:], values[0]), slope, list(linears)


def _real_leaves(linear: Linear) -> Leaves:
    leaves = enumerate(jax.tree.leaves(linear))
    return {i: x for i, x in leaves if jnp.issubdtype(jnp.result_type(x), jnp.floating)}


def _within(blocks: Blocks, objective: Objective, vector: Array) -> Moves:
    parts = objective.split(vector)
    return {name: parts[name] for name in blocks}


def _joined(objective: Objective, moves: Moves) -> Array:
    """(entry,) with zeros for the other blocks."""
    blocks = (moves.get(name, jnp.zeros(shape)) for name, shape, _ in objective.layout)
    return jnp.concatenate([each.ravel() for each in blocks])


def _over_rows(
    ends: Array, part: int, one: Callable[[Array, Carried], Carried], start: Carried
) -> Carried:
    return lax.fori_loop(ends[part - 1] if part else jnp.int32(0), ends[part], one, start)


def _row(matrix: Array, row: Array) -> Array:
    return lax.dynamic_index_in_dim(matrix, row, keepdims=False)
