"""A recording, cut down to what its outputs need and ready to be swept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import jax
import numpy as np

from asapjax.engine.compile.compiler import Program
from asapjax.engine.compile.devices import find_devices
from asapjax.engine.compile.programs import side_by_side
from asapjax.template.language.recorder import NODE, PAYLOAD, STALE, Recording, tagged
from asapjax.template.tape import operations as ops
from asapjax.template.tape import sweeps

FEWEST_NODES = 8192
NARROWEST = 256
RING = 512
BLOCKS = 8
"""Blocks of directions in one call, which shares their first sweeps and their memory."""


class Graph(NamedTuple):
    """(node,) a recording with a node for each input, each number and then each operation.

    `stale` lists the nodes that stand for what an earlier evaluation left, and `stale_numbers`
    their numbers in the recorder's table.
    """

    operations: np.ndarray
    left: np.ndarray
    right: np.ndarray
    constants: np.ndarray
    outputs: np.ndarray
    inputs: int
    stale: np.ndarray
    stale_numbers: np.ndarray


def graph_of(recording: Recording, inputs: int, stale_values: np.ndarray) -> Graph:
    operands = np.concatenate(
        [recording.left[inputs:], recording.right[inputs:], recording.outputs]
    )
    is_node, bits = tagged(operands, NODE), operands.view(np.int64)
    literals = bits[~is_node]
    is_new = np.append(True, literals[1:] != literals[:-1])[: len(literals)]
    constants = literals[is_new].view(np.float64)
    nodes = (bits & PAYLOAD).astype(np.int32)
    nodes += (nodes >= inputs) * np.int32(len(constants))
    nodes[~is_node] = inputs - 1 + np.cumsum(is_new)
    stale = np.flatnonzero(tagged(constants, STALE))
    numbers = constants[stale].view(np.int64) & PAYLOAD
    constants[stale] = stale_values[numbers]
    leaves, count = np.arange(inputs + len(constants), dtype=np.int32), len(recording.left) - inputs
    return Graph(
        np.concatenate(
            [np.full(len(leaves), ops.CONSTANT, np.uint8), recording.operations[inputs:]]
        ),
        np.concatenate([leaves, nodes[:count]]),
        np.concatenate([leaves, nodes[count : 2 * count]]),
        np.concatenate([np.zeros(inputs), constants]),
        nodes[2 * count :],
        inputs,
        inputs + stale,
        numbers,
    )


class Simplified(NamedTuple):
    """What `sweeps.simplify` returns. `outputs` are the nodes that stand for the outputs."""

    stands_for: np.ndarray
    values: np.ndarray
    operations: np.ndarray
    needed: np.ndarray
    outputs: np.ndarray


def simplified(
    graph: Graph, vector: np.ndarray, varies: np.ndarray, outputs: np.ndarray
) -> Simplified:
    """With the inputs outside the mask `varies` fixed at their values in `vector`."""
    count = len(graph.left)
    arrays = _padded(count + 1, max(len(outputs), 4096), *graph[:4], outputs)
    arrays[0][: graph.inputs][varies] = ops.INPUT
    arrays[3][: graph.inputs] = vector
    arrays.append(np.array([1, count, graph.inputs, len(outputs)], np.int32))
    stands_for, values, codes, needed = (
        np.asarray(x)[:count] for x in _run(sweeps.simplify, arrays)
    )
    return Simplified(stands_for, values, codes, needed, stands_for[outputs])


def _steps(graph: Graph, simple: Simplified) -> list[np.ndarray]:
    """The operations that are needed: their nodes, codes, two operands and constants.

    A product with a constant that only one sum uses becomes part of that sum.
    """
    codes, values = simple.operations.copy(), simple.values
    is_kept = simple.needed & (codes < ops.INPUT)
    left, right = (simple.stands_for[side] for side in (graph.left, graph.right))
    is_constant, factors = codes == ops.CONSTANT, np.zeros(len(codes))
    uses = np.bincount(
        np.concatenate([left[is_kept], right[is_kept], simple.outputs]), minlength=len(codes)
    )
    is_multiple = (codes == ops.MULTIPLY) & (uses == 1) & (is_constant[left] | is_constant[right])
    sums = np.flatnonzero(is_kept & (codes == ops.ADD) & (is_multiple[left] | is_multiple[right]))
    is_right = is_multiple[right[sums]]
    other, product = np.where(is_right, [left[sums], right[sums]], [right[sums], left[sums]])
    pair = left[product], right[product]
    factor, term = np.where(is_constant[pair[0]], pair, pair[::-1])
    codes[sums], left[sums], right[sums], factors[sums] = (
        ops.ADD_MULTIPLE,
        other,
        term,
        values[factor],
    )
    is_kept[product] = False
    steps = np.flatnonzero(is_kept)
    return [steps, codes[steps], left[steps], right[steps], factors[steps]]


class Tape:
    """Nodes: every input, a zero, the constants and then the operations.

    Attributes:
        size: The number of operations.
    """

    def __init__(self, graph: Graph, simple: Simplified) -> None:
        self.inputs, self.outputs = graph.inputs, len(simple.outputs)
        steps, operations, left, right, factors = _steps(graph, simple)
        is_used = np.zeros(len(graph.left), bool)
        is_used[left] = is_used[right] = is_used[simple.outputs] = True
        constants = np.flatnonzero(is_used & (simple.operations == ops.CONSTANT))
        self.size, widest = len(steps), max(self.inputs + 1, self.outputs)
        first = max(self.inputs + 1 + len(constants), _width(widest))
        place = np.arange(len(graph.left), dtype=np.int32)
        place[constants] = self.inputs + 1 + np.arange(len(constants))
        place[steps] = first + np.arange(len(steps))
        columns = [np.pad(x, (first, 0)) for x in (operations, place[left], place[right], factors)]
        columns[3][self.inputs + 1 :][: len(constants)] = simple.values[constants]
        arrays = _padded(first + len(steps), widest, *columns, place[simple.outputs])
        arrays.append(np.array([first, first + len(steps), self.inputs, self.outputs], np.int32))
        self._arrays = jax.device_put(arrays, find_devices("cpu")[0])
        self._width, self._lanes = len(arrays[4]), 16 if len(arrays[0]) <= 2**21 else 8

    def gradient(self, vector: np.ndarray, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(output,) values, and the (input,) gradient of the first few weighted by `seeds`."""
        found = np.asarray(self._gradient(self._wide(vector), self._wide(seeds), *self._arrays)[0])
        return found[0, : self.outputs], found[1, : self.inputs]

    def slopes(self, vector: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(direction, output) derivatives along (direction, input) directions."""
        return self._along(sweeps.slopes, [vector], directions, self._rows[2:])[:, : self.outputs]

    def curvature(
        self, vector: np.ndarray, seeds: np.ndarray, directions: np.ndarray
    ) -> np.ndarray:
        """(direction, input) the Hessian of the weighted outputs, times each direction."""
        return self._along(sweeps.curvature, [vector, seeds], directions, self._rows[:2])[
            :, : self.inputs
        ]

    def third(self, vector: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(input,) the gradient of `first` @ Hessian @ `second`, for the first output."""
        found = _run(sweeps.third, [*map(self._wide, (vector, first, second)), *self._arrays])
        return np.asarray(found[0])[: self.inputs]

    @cached_property
    def _gradient(self) -> Program:
        blank = np.zeros(self._width)
        return _program_for(sweeps.gradient, [blank, blank, *self._arrays])

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        """(node,) rows of working memory: for curvature's two sweeps, and for slopes.

        Memory is what limits those sweeps. So a node that is soon used up takes its turn in a ring
        of rows that stays in the cache, and all constants share a row of zeros.
        """
        operations, left, right, _, outputs, (first, end, *_) = map(np.asarray, self._arrays)
        steps, size = np.arange(first, end), len(operations)
        code, a, b = operations[steps], left[steps], right[steps]
        last_use = np.zeros((2, size), int)
        last_use[0, a], last_use[1, b] = steps, steps
        lasts = last_use.max(axis=0) - np.arange(size) >= RING
        a_varies, b_varies = ((x < self.inputs) | (x >= first) for x in (a, b))
        is_curved = ((code > ops.DIVIDE) & (code != ops.ADD_MULTIPLE)) | (
            b_varies & ((code == ops.DIVIDE) | (a_varies & (code == ops.MULTIPLY)))
        )
        found = []
        for kept in (np.append(a[is_curved], b[is_curved]), steps[:0], outputs):
            has_own = lasts.copy()
            has_own[kept] = True
            rows = np.minimum(np.arange(size, dtype=np.int32), self.inputs)
            own = has_own[steps]
            rows[steps] = self._width + np.where(own, RING - 1 + np.cumsum(own), steps % RING)
            found.append(rows)
        return found

    def _along(
        self,
        sweep: Callable[..., sweeps.Results],
        vectors: list[np.ndarray],
        directions: np.ndarray,
        rows_of: list[np.ndarray],
    ) -> np.ndarray:
        height = len(rows_of[0]) * 5 // 8 + self._width
        height = height if all(each.max() < height for each in rows_of) else 2 * len(rows_of[0])
        lanes, leading = self._lanes, [self._wide(each) for each in vectors]
        blocks = -(-len(directions) // lanes)
        calls = -(-blocks // BLOCKS)
        calls += (
            calls % 2 if blocks > 1 and self.size > 20_000 else 0
        )  # to share between two threads
        each_call = -(-blocks // max(calls, 1)) * lanes

        def call(chosen: np.ndarray) -> np.ndarray:
            start = int(chosen)
            part, padded = (
                directions[start : start + each_call],
                np.zeros((BLOCKS, self._width, lanes)),
            )
            count = -(-len(part) // lanes)
            rows = np.pad(part, ((0, count * lanes - len(part)), (0, 0)))
            padded[:count, : self.inputs] = rows.reshape(count, lanes, self.inputs).swapaxes(1, 2)
            found = np.asarray(
                _run(
                    sweep,
                    [*leading, padded, np.array(count, np.int32), *rows_of, *self._arrays],
                    height,
                )[0]
            )
            return found[:count].swapaxes(1, 2).reshape(-1, self._width)[: len(part)]

        parts = side_by_side(call, np.arange(0, len(directions), max(each_call, 1)))
        return np.concatenate([np.empty((0, self._width)), *parts])

    def _wide(self, vector: np.ndarray) -> np.ndarray:
        wide = np.zeros(self._width)
        wide[: len(vector)] = vector
        return wide


def _width(count: int) -> int:
    """The next power of four."""
    return max(NARROWEST, 4 ** (((count - 1).bit_length() + 1) // 2))


def _padded(nodes: int, widest: int, *columns: np.ndarray) -> list[np.ndarray]:
    """The arrays of `sweeps.Nodes`, less its span."""
    size = max(FEWEST_NODES, 1 << (nodes - 1).bit_length())
    size -= size // 4 if size > 2**18 and nodes <= size - size // 4 else 0
    arrays: list[np.ndarray] = [*(np.zeros(size, x) for x in (np.int32,) * 3 + (float,))]
    arrays.append(np.zeros(_width(widest), np.int32))
    for array, column in zip(arrays, columns, strict=True):
        array[: len(column)] = column
    return arrays


def _run(
    sweep: Callable[..., sweeps.Results], arguments: Sequence[np.ndarray], *static: int
) -> list[jax.Array]:
    return _program_for(sweep, arguments, *static)(*arguments)


def _program_for(
    sweep: Callable[..., sweeps.Results], arguments: Sequence[np.ndarray], *static: int
) -> Program:
    return _program(sweep, static, tuple((each.shape, each.dtype) for each in arguments))


@cache
def _program(
    sweep: Callable[..., sweeps.Results],
    static: tuple[int, ...],
    shapes: tuple[tuple[tuple[int, ...], np.dtype], ...],
) -> Program:
    examples = [np.broadcast_to(np.zeros((), kind), shape) for shape, kind in shapes]
    device, identity = find_devices("cpu")[0], f"tape {sweep.__name__} {static}"
    return Program(partial(sweep, *static), examples, device, identity, "loop", one_kernel=True)
