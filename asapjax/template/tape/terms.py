"""A graph as sums of products, with its other operations between them.

A sum or product that only one sum uses becomes part of that sum. The nodes that remain are rows.
A number here is a node's value; or, for n nodes, its derivative in its left operand (n more than
the node), in its right one (2n more), or its adjoint (3n more); or an output's seed (from 4n).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.template.tape import operations as ops
from asapjax.template.tape.graph import Graph

BY_LEFT, BY_RIGHT, ADJOINT, SEED = 1, 2, 3, 4

SMALL = 1e-3
"""A constant below this may be there to keep a sum from 0, so it is added to the finished sum."""


class Terms(NamedTuple):
    """(term,) in the order of the tape: a row that is a sum gains `left` times `right`.

    A row that is any other operation has one term, which holds its operands.
    """

    row: np.ndarray
    left: np.ndarray
    right: np.ndarray


class Edges(NamedTuple):
    """(edge,) in the order of the tape: the number `slope` is the row's derivative in `operand`.

    `other` is the term's second operand.
    """

    row: np.ndarray
    operand: np.ndarray
    slope: np.ndarray
    other: np.ndarray


def terms_of(graph: Graph) -> Terms:
    """Of a simplified graph."""
    count, first, one = len(graph.left), len(graph.constants), graph.inputs + 1
    codes, left, right = (each[first:] for each in graph[:3])
    nodes = np.arange(first, count, dtype=np.int32)
    is_once = np.bincount(np.concatenate([left, right, graph.outputs]), minlength=count) == 1
    is_sum, is_added = graph.operations <= ops.SUBTRACT, codes == ops.ADD
    may_join, is_product = is_once & is_sum, is_once & (graph.operations == ops.MULTIPLY)
    is_small = np.zeros(count, bool)
    is_small[one:first] = np.abs(graph.constants[one:]) < SMALL
    swaps = is_added & may_join[right] & ~may_join[left]
    left, right = np.where(swaps, right, left), np.where(swaps, left, right)
    adds = is_sum[first:]
    continues = adds & may_join[left] & ~is_small[right]
    owner = np.arange(count, dtype=np.int32)
    owner[left[continues]] = nodes[continues]
    owner = followed(owner)
    is_term = np.stack([adds & ~continues, np.ones_like(adds)], axis=1)
    takes = np.stack([adds & is_product[left], is_added & is_product[right]], axis=1)
    summands = np.stack([left, right], axis=1)
    is_term[summands[takes] - first] = False
    at = np.flatnonzero(is_term)
    step, summand = at >> 1, summands.ravel()[at]
    is_pair = takes.ravel()[at] | ~adds[step]
    source = np.where(adds[step], summand, nodes[step])
    sign = one + ((codes[step] == ops.SUBTRACT) & (at & 1 == 1)).astype(np.int32)
    return Terms(
        owner[first + step],
        np.where(is_pair, graph.left[source], summand),
        np.where(is_pair, graph.right[source], sign),
    )


def edges_of(graph: Graph, terms: Terms) -> Edges:
    """One for each operand that is not a constant."""
    count, operands = len(graph.left), np.stack(terms[1:], axis=1).ravel()
    at = np.flatnonzero((operands < graph.inputs) | (operands >= len(graph.constants)))
    row, other = terms.row[at >> 1], operands[at ^ 1]
    own = row + (BY_LEFT + (at & 1).astype(np.int32)) * count
    slope = np.where(graph.operations[row] <= ops.MULTIPLY, other, own)
    return Edges(row, operands[at], slope, other)


def followed(targets: np.ndarray) -> np.ndarray:
    """Where each chain of positions ends: at one that is its own target."""
    moving = np.flatnonzero(targets[targets] != targets)
    while len(moving):
        targets[moving] = reached = targets[targets[moving]]
        moving = moving[targets[reached] != reached]
    return targets


def in_order(keys: np.ndarray) -> np.ndarray:
    """A stable argsort of whole numbers from 0. One sort of keys with positions is much faster."""
    bits = len(keys).bit_length()
    return np.sort(keys.astype(np.int64) << bits | np.arange(len(keys))) & (1 << bits) - 1


def heads(keys: np.ndarray) -> np.ndarray:
    """The positions at which runs of equal keys begin."""
    return np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])


def ranks(counts: np.ndarray) -> np.ndarray:
    """0, 1, 2... within each of some runs of these lengths."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
