"""A recording as a graph of scalar operations, and the part of it that some outputs need."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.engine.compile.aligned import blank, padded
from asapjax.template.language.recorder import NODE, PAYLOAD, STALE, Recording, tagged
from asapjax.template.tape import operations as ops
from asapjax.template.tape import sweeps
from asapjax.template.tape.compiled import bucket, run, width_for

SPARE = (0.0, 1.0, -1.0)
"""The first constants of a simplified graph."""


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
        _codes(inputs, len(leaves), recording.operations[inputs:]),
        np.concatenate([leaves, nodes[:count]]),
        np.concatenate([leaves, nodes[count : 2 * count]]),
        np.concatenate([np.zeros(inputs), constants]),
        nodes[2 * count :],
        inputs,
        inputs + stale,
        numbers,
    )


def node_arrays(graph: Graph, least_width: int = 0) -> list[np.ndarray]:
    """The arrays of `sweeps.Nodes`."""
    count, width = len(graph.left), width_for(max(len(graph.outputs), least_width))
    size = bucket(max(count + 1, width))
    span = [len(graph.constants), count, graph.inputs, len(graph.outputs)]
    return [
        *(padded(each, size, np.int32) for each in graph[:3]),
        padded(graph.constants, size),
        padded(graph.outputs, width, np.int32),
        np.array(span, np.int32),
    ]


def simplified(
    graph: Graph, vector: np.ndarray, varies: np.ndarray, keeps_stale: bool = False
) -> Graph:
    """What the outputs need, with the inputs outside the mask `varies` fixed as in `vector`."""
    stands_for, values, codes = _folded(graph, vector, varies, keeps_stale)
    is_leaf, own = codes >= ops.INPUT, np.arange(len(codes), dtype=np.int32)
    left, right = (np.where(is_leaf, own, stands_for[side]) for side in (graph.left, graph.right))
    folded = Graph(codes, left, right, values, stands_for[graph.outputs], *graph[5:])
    return pruned(folded if keeps_stale else folded._replace(stale=own[:0], stale_numbers=own[:0]))


def outcome(graph: Graph, vector: np.ndarray, varies: np.ndarray) -> np.ndarray:
    """The outputs at `vector`, for a graph that is not worth a tape."""
    stands_for, values, _ = _folded(graph, vector, varies, False)
    return values[stands_for[graph.outputs]]


def pruned(graph: Graph) -> Graph:
    """Without the nodes that no output needs, and with SPARE. A leaf may be anywhere in `graph`."""
    count, inputs = len(graph.left), graph.inputs
    size = width_for(bucket(count))
    marks = blank((size,), np.int32)
    marks[graph.outputs] = 1
    sides = (padded(each, size, np.int32) for each in (graph.left, graph.right))
    [found] = run(sweeps.needed, [*sides, marks, np.array(count, np.int32)])
    needed = np.asarray(found)[:count] != 0
    kept = np.flatnonzero(needed)
    codes = graph.operations[kept]
    steps = kept[codes < ops.INPUT]
    constants = kept[codes >= np.where(kept < inputs, ops.CONSTANT, ops.INPUT)]
    first = inputs + len(SPARE) + len(constants)
    place, leaves = np.empty(count, np.int32), np.arange(first, dtype=np.int32)
    place[:inputs], place[constants] = leaves[:inputs], leaves[inputs + len(SPARE) :]
    place[steps] = np.arange(first, first + len(steps))
    return Graph(
        _codes(inputs, first, graph.operations[steps]),
        np.append(leaves, place[graph.left[steps]]),
        np.append(leaves, place[graph.right[steps]]),
        np.concatenate([np.zeros(inputs), SPARE, graph.constants[constants]]),
        place[graph.outputs],
        inputs,
        place[graph.stale[needed[graph.stale]]],
        graph.stale_numbers[needed[graph.stale]],
    )


def _codes(inputs: int, leaves: int, operations: np.ndarray) -> np.ndarray:
    first = np.repeat(np.array([ops.INPUT, ops.CONSTANT], np.uint8), [inputs, leaves - inputs])
    return np.append(first, operations.astype(np.uint8))


def _folded(
    graph: Graph, vector: np.ndarray, varies: np.ndarray, keeps_stale: bool
) -> list[np.ndarray]:
    """What `sweeps.simplify` finds."""
    arrays = node_arrays(graph)
    arrays[0][: graph.inputs] = np.where(varies, ops.INPUT, ops.CONSTANT)
    arrays[3][: graph.inputs] = vector
    if keeps_stale:
        arrays[0][graph.stale] = ops.INPUT
    found = run(sweeps.simplify, [*arrays[:4], arrays[5]])
    return [np.asarray(each)[: len(graph.left)] for each in found]
