"""The loops over a tape. They are compiled once for each size, whatever the template.

Arrays are padded to one of a few sizes, and vectors of inputs and outputs to one width.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from asapjax.template.tape import operations as ops

STRIP = 16
"""Operations that are done at once. A strip holds their left operands, their right ones, and:"""

TARGET, CODE, COUNT = range(2 * STRIP, 2 * STRIP + 3)
"""Where the results go, what is done, and how many of the operations count."""

PRODUCT, ADD_PRODUCT, STOP = range(ops.INPUT, ops.INPUT + 3)
"""The codes of strips, beyond those of `operations`: a sum's first term, and a further one."""

GIVEN = 2
"""The first slot of the inputs, which the seeds follow. The slots before hold 0 and 1."""

CHUNK = 256
AT_A_TURN = 4
"""Links in one turn of a loop, whose own cost is as great as a link's."""

Formula = Callable[[Array, Array], Array]
Results = tuple[list[Array], None]


def _traced(formula: Callable[..., ArrayLike], a: Array, b: Array) -> Array:
    return jnp.asarray(formula(jnp, a, b))


Columns = tuple[Array, ...]
Writes = tuple[tuple[Array, Array], ...]

_FORMULAS: list[Callable[..., Array]] = [partial(_traced, each.formula) for each in ops.OPERATIONS]


class Nodes(NamedTuple):
    """(node,) a graph. `span`: its first operation, and its numbers of nodes, inputs, outputs."""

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
    along_a = jax.jvp(lambda x: _with_slopes(formula, x, b), (a,), (jnp.ones(()),))[1]
    along_b = jax.jvp(lambda x: _with_slopes(formula, a, x), (b,), (jnp.ones(()),))[1]
    return along_a[1], along_a[2], along_b[2]


def _write(array: Array, start: Array | int, values: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(array, values, start, 0, allow_negative_indices=False)


def _take(array: Array, indices: Array) -> Array:
    """The mask changes no index, but shows the compiler that none needs checking."""
    inside = indices & (1 << (len(array) - 1).bit_length()) - 1
    along = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(array, inside[:, None], along, (1,), mode="promise_in_bounds")


def gradient(given: Array, constants: Array, strips: Array, ends: Array) -> Results:
    """The slots at `ends`, and all (slot,) values, adjoints and partial derivatives.

    The last three of `ends` count the chunks of constants, the forward strips and all strips.
    """
    branches = [jax.vmap(partial(_with_slopes, each)) for each in _FORMULAS]
    State = tuple[Array, Array, Array]

    def operands(strip: Array, slots: Array) -> tuple[Array, Array]:
        return _take(slots, strip[:STRIP]), _take(slots, strip[STRIP:TARGET])

    def add_term(times: Formula, state: State) -> State:
        k, total, slots = state
        strip = _get(strips, k)
        total = jnp.where(strip[CODE] == PRODUCT, 0.0, total) + times(*operands(strip, slots))
        return k + 1, total, _write(slots, strip[TARGET], total)

    def apply(state: tuple[Array, Array]) -> tuple[Array, Array]:
        k, slots = state
        strip = _get(strips, k)
        for i, column in enumerate(lax.switch(strip[CODE], branches, *operands(strip, slots))):
            slots = _write(slots, strip[TARGET] + i * strip[COUNT], column)
        return k + 1, slots

    def code(state: tuple[Array, ...]) -> Array:
        return _get(strips, state[0])[CODE]

    def level(state: State) -> State:
        k, total, slots = lax.while_loop(
            lambda s: (code(s) == PRODUCT) | (code(s) == ADD_PRODUCT),
            partial(add_term, jnp.multiply),
            state,
        )
        k, slots = lax.while_loop(lambda s: code(s) < PRODUCT, apply, (k, slots))
        return k, total, slots

    def copy(k: Array, slots: Array) -> Array:
        return _write(slots, k * CHUNK, _get(constants.reshape(-1, CHUNK), k))

    slots = lax.fori_loop(jnp.int32(0), ends[-3], copy, jnp.zeros_like(constants))
    start = jnp.int32(0), jnp.zeros(STRIP), _write(slots, GIVEN, given)
    k, total, slots = lax.while_loop(lambda s: s[0] < ends[-2], level, start)
    backwards = partial(add_term, _times)
    slots = lax.while_loop(lambda s: s[0] < ends[-1], backwards, (k + 1, total, slots))[2]
    return [_take(slots, ends[:-3]), slots], None


def curvatures(code: Array, a: Array, b: Array) -> Results:
    """(3, operation) the second derivatives of one of `operations.CURVED`: aa, ab and bb."""
    branches = [jax.vmap(partial(_with_curvatures, _FORMULAS[each])) for each in ops.CURVED]
    return [jnp.stack(lax.switch(code, branches, a, b))], None


def spread(height: int, directions: Array, span: Array, weights: Array, *links: Array) -> Results:
    """(block, width, lane) rows of working memory, once each block of directions has spread.

    A link (target, start, source) sets its target row to the start plus its weight times the
    source. `span` holds the numbers of blocks and of links, and the first row to return.
    """
    width, lanes = directions.shape[1:]

    def follow(i: Array, rows: Array) -> Array:
        for k in range(AT_A_TURN):
            target, start, source = (_get(each, i * AT_A_TURN + k) & height - 1 for each in links)
            change = _get(weights, i * AT_A_TURN + k) * _get(rows, source)
            rows = _put(rows, target, _get(rows, start) + change)
        return rows

    def block(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = _write(state[0], 0, _get(directions, k))
        rows = lax.fori_loop(jnp.int32(0), span[1] // AT_A_TURN + 1, follow, rows)
        return rows, _put(state[1], k, lax.dynamic_slice_in_dim(rows, span[2], width))

    start = jnp.zeros((height, lanes)), jnp.zeros_like(directions)
    return [lax.fori_loop(jnp.int32(0), span[0], block, start)[1]], None


def levels(left: Array, right: Array, rises: Array, span: Array) -> Results:
    """(node,) the most that `rises` add up to on a way from the inputs to each node."""

    def step(i: Array, found: Array) -> Array:
        below = jnp.maximum(_get(found, _get(left, i)), _get(found, _get(right, i)))
        return _put(found, i, below + _get(rises, i))

    return [lax.fori_loop(span[0], span[1], step, jnp.zeros_like(left))], None


def _with_inputs(nodes: Nodes, vector: Array) -> Array:
    is_input = jnp.arange(len(vector), dtype=jnp.int32) < nodes.span[2]
    first = jnp.where(is_input, vector, nodes.constants[: len(vector)])
    return lax.dynamic_update_slice(nodes.constants, first, (0,))


def _backwards(
    nodes: Nodes, adjoints: Array, step: Callable[[Array, Array, Array], Array]
) -> Array:
    """`step(node, its adjoint, adjoints)` from the last node down.

    The adjoint is carried beside the array, which XLA would otherwise copy at every step.
    """

    def turn(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        i, own, adjoints = state
        adjoints = step(i, own, adjoints)
        return i - 1, _get(adjoints, i - 1), adjoints

    last = nodes.span[1] - 1
    start = last, _get(adjoints, last), adjoints
    return lax.while_loop(lambda state: state[0] >= nodes.span[0], turn, start)[2]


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
        branches = [partial(rule, each) for each in _FORMULAS]
        return lax.switch(_get(nodes.operations, i), branches, a, b, *more)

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


def simplify(
    operations: Array, left: Array, right: Array, constants: Array, span: Array
) -> Results:
    """Fold constants, drop what adds 0 or multiplies by 1, and share what is computed twice.

    Here inputs and constants are nodes too, which are their own operands. Returns, for each
    node: the node that stands for it, its value and its operation.
    """
    size = len(left)
    branches = [*_FORMULAS, lambda a, _: a]

    def step(i: Array, state: Columns) -> Writes:
        stands_for, values, codes, keys, table = state
        a, b = (_get(stands_for, _get(side, i)) for side in (left, right))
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
        constants,
        operations,
        jnp.zeros(size, jnp.uint64),
        0 * numbers,
    )
    state = (zero, start, tuple((zero, array[0]) for array in start))
    return [*lax.while_loop(lambda s: s[0] <= span[1], turn, state)[1][:3]], None


def needed(left: Array, right: Array, marks: Array, count: Array) -> Results:
    """(node,) 1 where a node is marked or leads to one that is, and otherwise 0."""

    def turn(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        i, own, marks = state
        for side in (left, right):
            marks = _put(marks, jnp.where(own == 0, i, _get(side, i)), own)
        return i - 1, _get(marks, i - 1), marks

    start = count - 1, _get(marks, count - 1), marks
    return [lax.while_loop(lambda state: state[0] >= 0, turn, start)[2]], None
