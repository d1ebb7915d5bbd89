"""A linear function of several directions at once, with the directions along the last axis.

`jax.vmap` puts them first, which leaves a model's short axis of ages innermost. Placed last, they
fill the lanes of the processor's vector instructions, in sums and in loops over years too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from asapjax.engine.compile.graphs import Graph, applied

if TYPE_CHECKING:
    from jax.core import ShapedArray
    from jax.extend.core import JaxprEqn, Literal, Var

LANES = 8
"""As many doubles as the widest vector holds, and few enough for the arrays to stay in cache."""

SHORT_SUM = 12


class Laned(NamedTuple):
    """A value that depends on the direction: its own shape, then (LANES,)."""

    array: Array


Operands = Sequence[Array | Laned]


def in_lanes(linear: Callable[[Array], Array], size: int) -> Callable[[Array], Array]:
    """From a linear function of an (entry,) vector, one of (entry, LANES) directions."""
    graph = Graph(jax.make_jaxpr(linear)(jax.ShapeDtypeStruct((size,), float)))

    def products(directions: Array) -> Array:
        arguments: Operands = [Laned(directions)]
        return _lanes(*graph.run(arguments, _apply))

    return products


def _apply(operation: JaxprEqn, operands: Operands) -> Operands:
    if not any(isinstance(each, Laned) for each in operands):
        return applied(operation, [each for each in operands if not isinstance(each, Laned)])
    rule = _RULES.get(operation.primitive.name, _mapped)
    return [Laned(each) for each in rule(operation, operands)]


def _lanes(value: Array | Laned) -> Array:
    """A value that all lanes share is repeated in each."""
    if isinstance(value, Laned):
        return value.array
    return lax.broadcast_in_dim(value, (*np.shape(value), LANES), range(np.ndim(value)))


def _shape(operation: JaxprEqn) -> tuple[int, ...]:
    """That of the first result, with its lanes."""
    return (*getattr(operation.outvars[0].aval, "shape", ()), LANES)


def _mapped(operation: JaxprEqn, operands: Operands) -> list[Array]:
    """JAX's own rule, which is right for any operation, but may move the lanes and back."""
    axes = [-1 if isinstance(each, Laned) else None for each in operands]
    arrays = [each.array if isinstance(each, Laned) else each for each in operands]
    return jax.vmap(partial(applied, operation), (axes,), -1)(arrays)


def _unchanged(operation: JaxprEqn, operands: Operands) -> list[Array]:
    """For an operation that names the axes it works on."""
    return applied(operation, [_lanes(each) for each in operands])


def _elementwise(operation: JaxprEqn, operands: Operands) -> list[Array]:
    shape = _shape(operation)

    def whole(operand: Array | Laned) -> Array:
        array = operand.array if isinstance(operand, Laned) else operand
        if array.shape == shape and isinstance(operand, Laned):
            return array
        lanes = [len(shape) - 1] if isinstance(operand, Laned) else []
        return lax.broadcast_in_dim(array, shape, [*range(array.ndim - len(lanes)), *lanes])

    return applied(operation, [whole(each) for each in operands])


def _broadcast(operation: JaxprEqn, operands: Operands) -> list[Array]:
    shape, axes = _shape(operation), operation.params["broadcast_dimensions"]
    return [lax.broadcast_in_dim(_lanes(operands[0]), shape, (*axes, len(shape) - 1))]


def _reshape(operation: JaxprEqn, operands: Operands) -> list[Array]:
    if operation.primitive.name == "reshape" and operation.params["dimensions"] is not None:
        return _mapped(operation, operands)
    return [lax.reshape(_lanes(operands[0]), _shape(operation))]


def _transpose(operation: JaxprEqn, operands: Operands) -> list[Array]:
    order = operation.params["permutation"]
    return [lax.transpose(_lanes(operands[0]), (*order, len(order)))]


def _pad(operation: JaxprEqn, operands: Operands) -> list[Array]:
    """One row among zeros is picked by a mask, since XLA's own padding is not vectorised."""
    (row, filling), widths = operands, operation.params["padding_config"]
    array, ends = _lanes(row), [(low, high) for low, high, _ in widths]
    is_row = all(n == 1 or not any(each) for n, each in zip(array.shape, widths, strict=False))
    if isinstance(filling, Laned) or not is_row or np.min(ends, initial=0) < 0:
        return _mapped(operation, operands)
    mask = np.pad(np.ones([1] * (len(ends) + 1), bool), [*ends, (0, 0)])
    return [jnp.where(mask, array, filling)]


def _sum(operation: JaxprEqn, operands: Operands) -> list[Array]:
    """A short one is written out, since XLA's own takes one lane at a time."""
    array, axes = _lanes(operands[0]), operation.params["axes"]
    if not 0 < math.prod(array.shape[axis] for axis in axes) <= SHORT_SUM:
        return _unchanged(operation, operands)
    for axis in axes:
        first, *rest = lax.split(array, [1] * array.shape[axis], axis)
        array = reduce(lax.add, rest, first)
    return [lax.reshape(array, _shape(operation))]


def _product(operation: JaxprEqn, operands: Operands) -> list[Array]:
    """The free axes of the second factor come last, so the one with lanes goes second."""
    (first, second), (summed, shared) = operands, operation.params["dimension_numbers"]
    if not isinstance(first, Laned):
        return applied(operation, [first, _lanes(second)])
    if isinstance(second, Laned):
        return _mapped(operation, operands)
    swapped = lax.dot_general(second, first.array, (summed[::-1], shared[::-1]))
    start, middle, end = len(shared[1]), second.ndim - len(summed[1]), swapped.ndim - 1
    order = (*range(start), *range(middle, end), *range(start, middle), end)
    return [lax.transpose(swapped, order)]


def _scan(operation: JaxprEqn, operands: Operands) -> list[Array]:
    """All that is carried or returned is given lanes.

    The operands are the fixed ones, those carried, and the rows, which have an axis more than in
    the body. They are told apart by that, since JAX's releases name their counts differently.
    """
    settings, inner = operation.params, operation.params["jaxpr"]
    body, carried = Graph(inner), _count_alike(operation.outvars, inner.out_avals)
    fixed = _count_alike(operation.invars, inner.in_avals) - carried

    def step(state: list[Array], row: Operands) -> tuple[list[Array], list[Array]]:
        results = body.run([*operands[:fixed], *map(Laned, state), *row], _apply)
        arrays = [_lanes(each) for each in results]
        return arrays[:carried], arrays[carried:]

    first, rows = operands[fixed : fixed + carried], operands[fixed + carried :]
    start = [_lanes(each) for each in first]
    last, stacked = lax.scan(step, start, rows, settings["length"], settings["reverse"])
    return [*last, *stacked]


def _count_alike(outer: Sequence[Var | Literal], inner: Sequence[ShapedArray]) -> int:
    return sum(
        getattr(one.aval, "ndim", 0) == other.ndim for one, other in zip(outer, inner, strict=True)
    )


_RULES: dict[str, Callable[[JaxprEqn, Operands], list[Array]]] = {
    **dict.fromkeys(("add", "add_any", "sub", "mul", "div", "neg", "select_n"), _elementwise),
    **dict.fromkeys(("concatenate", "split", "rev", "convert_element_type"), _unchanged),
    **dict.fromkeys(("reshape", "squeeze"), _reshape),
    "broadcast_in_dim": _broadcast,
    "transpose": _transpose,
    "pad": _pad,
    "reduce_sum": _sum,
    "dot_general": _product,
    "scan": _scan,
}
