"""The loops over a tape. They are compiled once for each size, whatever the template.

A tape's arrays are (node,), padded to one of a few sizes. `span` holds the first node that is an
operation, the number of nodes, and the numbers of inputs and outputs. Vectors of inputs and outputs
are padded to one width.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from asapjax.template.tape import operations as ops

Found = TypeVar("Found")
Formula = Callable[[Array, Array], Array]
Results = tuple[list[Array], None]


def _traced(formula: Callable[..., ArrayLike], a: Array, b: Array) -> Array:
    return jnp.asarray(formula(jnp, a, b))


Columns = tuple[Array, ...]
Writes = tuple[tuple[Array, Array], ...]

_FORMULAS: list[Callable[..., Array]] = [partial(_traced, each.formula) for each in ops.OPERATIONS]


class Nodes(NamedTuple):
    operations: Array
    left: Array
    right: Array
    constants: Array
    outputs: Array
    span: Array


def _get(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)


def _put(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def _add(array: Array, index: Array, value: Array) -> Array:
    return _put(array, index, _get(array, index) + value)


def _times(weight: Array, slope: Array) -> Array:
    """Zero times anything is zero, so a NaN on a branch that is not taken stays there."""
    return jnp.where((weight == 0) | (slope == 0), 0.0, weight * slope)


def _finite(array: Array) -> Array:
    return jnp.where(jnp.isfinite(array), array, 0.0)


def _with_slopes(formula: Formula, a: Array, b: Array) -> tuple[Array, ...]:
    value, slopes = jax.value_and_grad(formula, (0, 1))(a, b)
    return value, *slopes


def _with_curvatures(formula: Formula, a: Array, b: Array) -> tuple[Array, ...]:
    found, along_a = jax.jvp(lambda x: _with_slopes(formula, x, b), (a,), (jnp.ones(()),))
    along_b = jax.jvp(lambda x: _with_slopes(formula, a, x), (b,), (jnp.ones(()),))[1]
    return *found, along_a[1], along_a[2], along_b[2]


@cache
def _branches(rule: Callable[..., Found]) -> list[Callable[..., Found]]:
    """`rule` for each operation, taking its constant first. JAX traces each of them once."""

    def plain(formula: Formula, _: Array, *operands: Array) -> Found:
        return rule(formula, *operands)

    def add_multiple(factor: Array, *operands: Array) -> Found:
        return rule(lambda a, b: a + factor * b, *operands)

    return [*(partial(plain, formula) for formula in _FORMULAS), add_multiple]


def _with_inputs(nodes: Nodes, vector: Array) -> Array:
    is_input = jnp.arange(len(vector), dtype=jnp.int32) < nodes.span[2]
    first = jnp.where(is_input, vector, nodes.constants[: len(vector)])
    return lax.dynamic_update_slice(nodes.constants, first, (0,))


def _forward(nodes: Nodes, vector: Array, with_curvatures: bool = False) -> tuple[Array, ...]:
    """Each node's value, its two partial derivatives and perhaps its three second ones."""
    branches = _branches(_with_curvatures if with_curvatures else _with_slopes)

    def step(i: Array, columns: tuple[Array, ...]) -> tuple[Array, ...]:
        a, b = (_get(columns[0], _get(side, i)) for side in (nodes.left, nodes.right))
        found = lax.switch(_get(nodes.operations, i), branches, _get(columns[0], i), a, b)
        return tuple(_put(column, i, x) for column, x in zip(columns, found, strict=True))

    blank = [jnp.zeros_like(nodes.constants)] * (5 if with_curvatures else 2)
    return lax.fori_loop(nodes.span[0], nodes.span[1], step, (_with_inputs(nodes, vector), *blank))


def _backwards(
    nodes: Nodes,
    adjoints: Array,
    step: Callable[[Array, Array, Array], Array],
    row_of: Callable[[Array], Array] = lambda i: i,
) -> Array:
    """`step(node, its adjoint, adjoints)` from the last node down.

    The adjoint is carried beside the array, which XLA would otherwise copy at every step.
    """

    def turn(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        i, own, adjoints = state
        adjoints = step(i, own, adjoints)
        return i - 1, _get(adjoints, row_of(i - 1)), adjoints

    last = nodes.span[1] - 1
    start = last, _get(adjoints, row_of(last)), adjoints
    return lax.while_loop(lambda state: state[0] >= nodes.span[0], turn, start)[2]


def _seeded(nodes: Nodes, seeds: Array) -> Array:
    def seed(k: Array, adjoints: Array) -> Array:
        return _add(adjoints, _get(nodes.outputs, k), _get(seeds, k))

    blank = jnp.zeros((len(nodes.left), *seeds.shape[1:]))
    return lax.fori_loop(jnp.int32(0), nodes.span[3], seed, blank)


def _reverse(nodes: Nodes, seeds: Array, by_left: Array, by_right: Array) -> Array:
    def step(i: Array, own: Array, adjoints: Array) -> Array:
        adjoints = _add(adjoints, _get(nodes.left, i), _times(own, _get(by_left, i)))
        return _add(adjoints, _get(nodes.right, i), _times(own, _get(by_right, i)))

    return _backwards(nodes, _seeded(nodes, seeds), step)


def _tangents(
    nodes: Nodes, rows: Array, rooms: tuple[Array, ...], by_left: Array, by_right: Array
) -> Array:
    """(row, lane) derivatives, from the inputs' in the first rows.

    `rooms` has the row of each node, of its left operand and of its right one.
    """

    def step(i: Array, rows: Array) -> Array:
        own, left, right = (_get(each, i) for each in rooms)
        change = _get(by_left, i) * _get(rows, left) + _get(by_right, i) * _get(rows, right)
        return _put(rows, own, change)

    return lax.fori_loop(nodes.span[0], nodes.span[1], step, rows)


def _rooms(nodes: Nodes, rows: Array) -> tuple[Array, ...]:
    return rows, rows[nodes.left], rows[nodes.right]


def gradient(vector: Array, seeds: Array, *arrays: Array) -> Results:
    """(2, width) the outputs, and the gradient of their sum weighted by `seeds`."""
    nodes = Nodes(*arrays)
    values, *slopes = _forward(nodes, vector)
    adjoints = _reverse(nodes, seeds, *slopes)
    return [jnp.stack([values[nodes.outputs], adjoints[: len(vector)]])], None


def slopes(
    height: int, vector: Array, directions: Array, count: Array, rows_of: Array, *arrays: Array
) -> Results:
    """(block, width, lane) the outputs' derivatives along the first `count` blocks of directions.

    Nodes take turns at `height` rows of working memory, as `rows_of` says.
    """
    nodes = Nodes(*arrays)
    by_left, by_right = map(_finite, _forward(nodes, vector)[1:])
    rooms, ends = _rooms(nodes, rows_of), rows_of[nodes.outputs]

    def block(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = lax.dynamic_update_slice(state[0], _get(directions, k), (0, 0))
        rows = _tangents(nodes, rows, rooms, by_left, by_right)
        return rows, _put(state[1], k, rows[ends])

    start = jnp.zeros((height, directions.shape[2])), jnp.zeros_like(directions)
    return [lax.fori_loop(jnp.int32(0), count, block, start)[1]], None


def curvature(
    height: int, vector: Array, seeds: Array, directions: Array, count: Array, *arrays: Array
) -> Results:
    """(block, width, lane) the change of `gradient` along the directions: forward over reverse.

    The nodes' rows of working memory come first among `arrays`, for the forward sweep and then the
    reverse. A change passes through value(), as it does in ADMB's differences of gradients.
    """
    nodes, lanes = Nodes(*arrays[2:]), directions.shape[2]
    _, by_left, by_right, *seconds = _forward(nodes, vector, with_curvatures=True)
    adjoints = _reverse(nodes, seeds, by_left, by_right)
    both_left, mixed, both_right = (_finite(_times(adjoints, each)) for each in seconds)
    by_left, by_right = _finite(by_left), _finite(by_right)
    passed = jnp.where(nodes.operations == ops.DETACH, 1.0, by_left)
    forwards, backwards = _rooms(nodes, arrays[0]), _rooms(nodes, arrays[1])
    is_straight = (both_left == 0) & (mixed == 0) & (both_right == 0)
    curved = [jnp.where(is_straight, nodes.span[2], side) for side in forwards[1:]]

    def block(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rows = lax.dynamic_update_slice(state[0], _get(directions, k), (0, 0))
        rows = _tangents(nodes, rows, forwards, passed, by_right)

        def step(i: Array, own: Array, changes: Array) -> Array:
            room, left, right = (_get(each, i) for each in backwards)
            a, b, cross = *(_get(rows, _get(side, i)) for side in curved), _get(mixed, i)
            to_left = _get(by_left, i) * own + _get(both_left, i) * a + cross * b
            to_right = _get(by_right, i) * own + cross * a + _get(both_right, i) * b
            changes = _put(changes, room, jnp.zeros(lanes))
            return _add(_add(changes, left, to_left), right, to_right)

        cleared = lax.dynamic_update_slice(state[1], jnp.zeros(directions.shape[1:]), (0, 0))
        changes = _backwards(nodes, cleared, step, lambda i: _get(backwards[0], i))
        return rows, changes, _put(state[2], k, changes[: len(vector)])

    start = *[jnp.zeros((height, lanes))] * 2, jnp.zeros_like(directions)
    return [lax.fori_loop(jnp.int32(0), count, block, start)[2]], None


def third(vector: Array, first: Array, second: Array, *arrays: Array) -> Results:
    """(width,) the gradient of `first` @ Hessian @ `second`, for the first output.

    Each node holds its value and its derivatives along `first`, along `second` and along both.
    """
    nodes = Nodes(*arrays)

    def lifted(formula: Formula, a: Array, b: Array) -> Array:
        def along_first(x: Array, y: Array, dx: Array, dy: Array) -> tuple[Array, Array]:
            value, by_x, by_y = _with_slopes(formula, x, y)
            return value, _finite(by_x) * dx + _finite(by_y) * dy

        once, twice = jax.jvp(along_first, (a[0], b[0], a[1], b[1]), (a[2], b[2], a[3], b[3]))
        return jnp.stack([once[0], *map(_finite, (once[1], *twice))])

    def pulled(formula: Formula, a: Array, b: Array, own: Array) -> tuple[Array, Array]:
        return jax.vjp(partial(lifted, formula), a, b)[1](own)

    def apply(rule: Callable[..., Array | Columns], i: Array, jets: Array, *more: Array) -> Array:
        a, b = _get(jets, _get(nodes.left, i)), _get(jets, _get(nodes.right, i))
        factor = _get(nodes.constants, i)
        return lax.switch(_get(nodes.operations, i), _branches(rule), factor, a, b, *more)

    def step(i: Array, own: Array, adjoints: Array) -> Array:
        to_left, to_right = apply(pulled, i, jets, own)
        adjoints = _add(adjoints, _get(nodes.left, i), _finite(to_left))
        return _add(adjoints, _get(nodes.right, i), _finite(to_right))

    along = [jnp.pad(x, (0, len(nodes.left) - len(x))) for x in (first, second, 0 * first)]
    jets = jnp.stack([_with_inputs(nodes, vector), *along], axis=1)
    jets = lax.fori_loop(
        nodes.span[0], nodes.span[1], lambda i, x: _put(x, i, apply(lifted, i, x)), jets
    )
    seeded = _put(jnp.zeros_like(jets), nodes.outputs[0], jnp.array([0.0, 0.0, 0.0, 1.0]))
    return [_backwards(nodes, seeded, step)[: len(vector), 0]], None


def simplify(*arrays: Array) -> Results:
    """Fold constants, drop what adds 0 or multiplies by 1, and share what is computed twice.

    Here inputs and constants are nodes too, which are their own operands. Returns, for each node:
    the node that stands for it, its value, its operation, and whether an output needs it.
    """
    nodes = Nodes(*arrays)
    size = len(nodes.left)
    branches = [*_FORMULAS, lambda a, _: a]

    def step(i: Array, state: Columns) -> Writes:
        stands_for, values, codes, keys, table = state
        a, b = (_get(stands_for, _get(side, i)) for side in (nodes.left, nodes.right))
        x, y, code = _get(values, a), _get(values, b), _get(codes, i)
        fixed_a, fixed_b = _get(codes, a) == ops.CONSTANT, _get(codes, b) == ops.CONSTANT
        a_is_0, b_is_0, a_is_1, b_is_1 = (
            fixed & (z == n) for n in (0.0, 1.0) for fixed, z in ((fixed_a, x), (fixed_b, y))
        )
        is_a = (
            (((code == ops.ADD) | (code == ops.SUBTRACT) | (code == ops.DROP)) & b_is_0)
            | (((code == ops.MULTIPLY) | (code == ops.DIVIDE)) & (a_is_0 | b_is_1))
            | ((code == ops.POWER) & b_is_1)
            | ((code == ops.KEEP) & fixed_b & ~b_is_0)
        )
        is_b = ((code == ops.ADD) & a_is_0) | ((code == ops.MULTIPLY) & (b_is_0 | a_is_1))
        is_masked = ((code == ops.KEEP) | (code == ops.DROP)) & (a_is_0 | (fixed_b & ~is_a))
        is_constant = (fixed_a & fixed_b) | is_masked
        value = lax.switch(code, branches, x, y)
        commutes = (code == ops.ADD) | (code == ops.MULTIPLY)
        high, low = (
            jnp.where(commutes & (a < b), *pair).astype(jnp.uint64) for pair in ((b, a), (a, b))
        )
        key = jnp.where(is_constant, lax.bitcast_convert_type(value, jnp.uint64), high << 32 | low)
        code = jnp.where(is_constant, ops.CONSTANT, code)
        mixed = (key ^ key >> 29) + code.astype(jnp.uint64) * jnp.uint64(0x632BE59BD9B4E019)
        slot = (mixed * jnp.uint64(0x9E3779B97F4A7C15) >> 65 - size.bit_length()).astype(jnp.int32)
        seen = _get(table, slot)
        same = jnp.where((_get(keys, seen) == key) & (_get(codes, seen) == code), seen, i)
        chosen = jnp.where(is_constant, same, jnp.where(is_a, a, jnp.where(is_b, b, same)))
        return (
            (i, chosen),
            (i, value),
            (i, code),
            (i, key),
            (slot, jnp.where(chosen == i, i, seen)),
        )

    def turn(state: tuple[Array, Columns, Writes]) -> tuple[Array, Columns, Writes]:
        """A step's writes wait for the next turn, so that no array is read and then written."""
        i, arrays, changes = state
        arrays = tuple(_put(array, *change) for array, change in zip(arrays, changes, strict=True))
        return i + 1, arrays, step(i, arrays)

    zero, numbers = jnp.int32(0), jnp.arange(size, dtype=jnp.int32)
    start: Columns = (
        numbers,
        nodes.constants,
        nodes.operations,
        jnp.zeros(size, jnp.uint64),
        0 * numbers,
    )
    state = (zero, start, tuple((zero, array[0]) for array in start))
    stands_for, values, codes, *_ = lax.while_loop(lambda s: s[0] <= nodes.span[1], turn, state)[1]

    def need(i: Array, own: Array, needed: Array) -> Array:
        own = jnp.where(_get(codes, i) < ops.INPUT, own, 0.0)
        for side in (nodes.left, nodes.right):
            operand = _get(stands_for, _get(side, i))
            needed = _put(needed, operand, jnp.maximum(_get(needed, operand), own))
        return needed

    ends = nodes._replace(outputs=stands_for[nodes.outputs])
    needed = _backwards(nodes, _seeded(ends, jnp.ones(len(nodes.outputs))), need)
    return [stands_for, values, codes, needed > 0], None
