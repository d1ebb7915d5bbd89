"""The compiled second and third derivatives of a joint objective.

Each program works out once what its directions share, and then loops over them. Their number is
data, so one program serves any pattern of the Hessian, any peel and any phase.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from asapjax.engine.compile.compiler import Program
from asapjax.engine.compile.programs import Outputs, Placed, Programs
from asapjax.engine.objective import Context, Objective

ROWS = 32
"""The most directions in one call."""

Moves = dict[str, Array]
"""A change in each block that holds random effects. The others then cost no arithmetic."""


def products(
    objective: Objective, context: Context, vector: Array, directions: Array, count: Array
) -> Outputs:
    """(1 + entry,) the objective and its gradient; (ROWS, entry) its Hessian times directions."""

    def with_slope(at: Array) -> tuple[Array, Array]:
        value, slope = jax.value_and_grad(objective)(at, context)
        return slope, value

    if objective.equations.is_forward_only:
        slope, value = with_slope(vector)

        def change(direction: Array) -> Array:
            return jax.jvp(with_slope, (vector,), (direction,), has_aux=True)[1]
    else:
        slope, change, value = jax.linearize(with_slope, vector, has_aux=True)

    def one(row: Array, found: Array) -> Array:
        return lax.dynamic_update_index_in_dim(found, change(_row(directions, row)), row, 0)

    return [jnp.concatenate([value[None], slope]), lax.fori_loop(0, count, one, directions)], None


def third(
    blocks: tuple[str, ...],
    objective: Objective,
    context: Context,
    vector: Array,
    seeds: Array,
    weights: Array,
    count: Array,
) -> Outputs:
    """(entry,) the gradient of the sum of weight @ Hessian @ seed, for rows within `blocks`."""

    def within(direction: Array) -> Moves:
        parts = objective.split(direction)
        return {name: parts[name] for name in blocks}

    def pair(row: Array) -> tuple[Moves, Moves]:
        return within(_row(seeds, row)), within(_row(weights, row))

    def joint(at: Array, moves: Moves) -> Array:
        values = objective.values(at, context)[0]
        values |= {name: values[name] + move for name, move in moves.items()}
        return sum(objective.components(values, context).values(), jnp.zeros(()))

    method = _third_forwards if objective.equations.is_forward_only else _third_backwards
    return [method(joint, vector, within(jnp.zeros_like(vector)), pair, count)], None


def _third_backwards(
    joint: Callable[[Array, Moves], Array],
    vector: Array,
    still: Moves,
    pair: Callable[[Array], tuple[Moves, Moves]],
    count: Array,
) -> Array:
    """A product with the Hessian is a linear map, whose coefficients depend on `vector`.

    The loop sums the derivatives in those coefficients, and one pass takes them back to `vector`.
    """

    def coefficients(at: Array) -> tuple[dict[int, Array], Callable[[Moves], Moves]]:
        linear = jax.linearize(partial(jax.grad(joint, 1), at), still)[1]
        leaves = enumerate(jax.tree.leaves(linear))
        return {i: x for i, x in leaves if jnp.issubdtype(jnp.result_type(x), jnp.floating)}, linear

    found, back, linear = jax.vjp(coefficients, vector, has_aux=True)
    leaves, tree = jax.tree.flatten(linear)

    def one(row: Array, total: dict[int, Array]) -> dict[int, Array]:
        seed, weight = pair(row)

        def product(given: dict[int, Array]) -> Moves:
            return jax.tree.unflatten(tree, [given.get(i, leaf) for i, leaf in enumerate(leaves)])(
                seed
            )

        return jax.tree.map(jnp.add, total, jax.vjp(product, found)[1](weight)[0])

    return back(lax.fori_loop(0, count, one, jax.tree.map(jnp.zeros_like, found)))[0]


def _third_forwards(
    joint: Callable[[Array, Moves], Array],
    vector: Array,
    still: Moves,
    pair: Callable[[Array], tuple[Moves, Moves]],
    count: Array,
) -> Array:
    """The gradient's second derivative along each seed and weight. It takes twice as long."""

    def one(row: Array, total: Array) -> Array:
        seed, weight = pair(row)

        def product(moves: Moves) -> Array:
            return jax.jvp(partial(jax.grad(joint), vector), (moves,), (seed,))[1]

        return total + jax.jvp(product, (still,), (weight,))[1]

    return lax.fori_loop(0, count, one, jnp.zeros_like(vector))


def _row(matrix: Array, row: Array) -> Array:
    return lax.dynamic_index_in_dim(matrix, row, keepdims=False)


class Derivatives:
    """Both programs, for random effects in the parameter blocks `blocks`."""

    def __init__(self, programs: Programs, blocks: tuple[str, ...]) -> None:
        vector, rows = np.zeros(programs.size), np.zeros((ROWS, programs.size))
        self._no_directions = jax.device_put(rows, programs.device)

        def compiled(
            function: Callable[..., Outputs], name: str | None, *more: np.ndarray
        ) -> Program:
            arguments = [vector, *more, np.zeros((), np.int32), *programs.examples]
            one_kernel = name is not None and programs.objective.equations.suits_one_kernel
            return Program(
                programs.flat(function), arguments, programs.device, name, "hot", one_kernel
            )

        # With no random effects `third` uses no argument, and so cannot be one kernel.
        identity = programs.identity(third) if blocks else None
        self._products = compiled(products, programs.identity(products), rows)
        self._third = compiled(
            partial(third, blocks), identity and f"{identity} {blocks}", rows, rows
        )

    def gradient(self, vector: np.ndarray, placed: Placed) -> tuple[float, np.ndarray]:
        """The joint objective and its (entry,) gradient."""
        output = np.asarray(self._products(vector, self._no_directions, np.int32(0), *placed)[0])
        return float(output[0]), output[1:]

    def products(self, vector: np.ndarray, placed: Placed, directions: np.ndarray) -> np.ndarray:
        """(direction, entry) the joint Hessian times each of `directions` (direction, entry)."""
        parts = [
            np.asarray(self._products(vector, rows, count, *placed)[1])[:count]
            for rows, count in _in_blocks(directions)
        ]
        return np.concatenate([directions[:0], *parts])

    def third(
        self, vector: np.ndarray, placed: Placed, seeds: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """(entry,) the gradient of the sum over rows of weight @ Hessian @ seed."""
        total = np.zeros(len(vector))
        for (rows, count), (others, _) in zip(_in_blocks(seeds), _in_blocks(weights), strict=True):
            total += np.asarray(self._third(vector, rows, others, count, *placed)[0])
        return total


shared_derivatives = lru_cache(maxsize=32)(Derivatives)


def _in_blocks(rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.int32]]:
    for start in range(0, len(rows), ROWS):
        part, block = rows[start : start + ROWS], np.zeros((ROWS, rows.shape[1]))
        block[: len(part)] = part
        yield block, np.int32(len(part))
