"""A recording as a graph of scalar operations, and the part of it that some outputs need."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.template.language.recorder import NODE, PAYLOAD, STALE, Recording, tagged
from asapjax.template.tape import operations as ops
from asapjax.template.tape import sweeps
from asapjax.template.tape.compiled import bucket, padded, run, width_for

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


def simplified(graph: Graph, vector: np.ndarray, varies: np.ndarray) -> tuple[Graph, np.ndarray]:
    """What the outputs need when only the inputs in the mask `varies` do; and them at `vector`."""
    count, inputs = len(graph.left), graph.inputs
    arrays = node_arrays(graph, 4096)
    arrays[0][:inputs][varies], arrays[3][:inputs] = ops.INPUT, vector
    stands_for, values, codes, needed = (
        np.asarray(x)[:count] for x in run(sweeps.simplify, arrays)
    )
    kept = np.flatnonzero(needed)
    steps, constants = kept[codes[kept] < ops.INPUT], kept[codes[kept] == ops.CONSTANT]
    first = inputs + len(SPARE) + len(constants)
    place, leaves = np.empty(count, np.int32), np.arange(first, dtype=np.int32)
    place[:inputs], place[constants] = leaves[:inputs], leaves[inputs + len(SPARE) :]
    place[steps] = np.arange(first, first + len(steps))
    outputs = stands_for[graph.outputs]
    smaller = Graph(
        np.append(np.full(first, ops.CONSTANT, np.uint8), codes[steps].astype(np.uint8)),
        np.append(leaves, place[stands_for[graph.left[steps]]]),
        np.append(leaves, place[stands_for[graph.right[steps]]]),
        np.concatenate([np.zeros(inputs), SPARE, values[constants]]),
        place[outputs],
        inputs,
        graph.stale[:0],
        graph.stale_numbers[:0],
    )
    return smaller, values[outputs]
