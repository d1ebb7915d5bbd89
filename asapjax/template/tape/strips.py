"""A graph's values and gradient as strips of like operations that do not depend on one another.

An adjoint is a sum of products too: of each slope at which its node is used, and the user's
adjoint. So both sweeps only gather operands and write results side by side, which the processor
does with vector instructions and no branch to guess.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.engine.compile.aligned import blank, padded
from asapjax.template.tape import operations as ops
from asapjax.template.tape import sweeps
from asapjax.template.tape.compiled import bucket, run, width_for
from asapjax.template.tape.graph import Graph
from asapjax.template.tape.sweeps import CODE, COUNT, GIVEN, STRIP, TARGET
from asapjax.template.tape.terms import (
    ADJOINT,
    BY_LEFT,
    BY_RIGHT,
    SEED,
    Edges,
    Terms,
    followed,
    heads,
    in_order,
    ranks,
)

MOST_TERMS = 8
"""A longer sum is added up in parts, which can share a strip."""

ROUNDS = 16
"""Of parts of parts, at most."""


class Strips(NamedTuple):
    """`arrays` are those of `sweeps.gradient`. `slots` says where it keeps each number."""

    arrays: list[np.ndarray]
    slots: np.ndarray


class _Sums(NamedTuple):
    """(sum,) its number, when it is due and how many terms it has; and (term,) their operands."""

    numbers: np.ndarray
    stages: np.ndarray
    counts: np.ndarray
    left: np.ndarray
    right: np.ndarray


def strips_of(graph: Graph, terms: Terms, edges: Edges, width: int) -> Strips:
    count, inputs, first = len(graph.left), graph.inputs, len(graph.constants)
    levels = _levels(graph, terms)
    top = int(levels.max(initial=0)) + 1
    backward, same = _adjoint_terms(graph, edges)
    every = Terms(*map(np.concatenate, zip(terms, backward, strict=True)))
    order = in_order(every.row)
    rows = every.row[order]
    starts = heads(rows)
    numbers = rows[starts]
    level = levels[numbers % count]
    stages = np.where(numbers < count, level, 2 * top - level) * ROUNDS
    counts = np.diff(starts, append=len(rows))
    whole = _Sums(numbers, stages, counts, every.left[order], every.right[order])
    sums, total = _in_parts(whole, SEED * count + len(graph.outputs), inputs + 1)

    slots, leaves = np.zeros(total, np.int32), GIVEN + 2 * width
    slots[:inputs] = GIVEN + np.arange(inputs)
    slots[inputs + 1 : first] = leaves + np.arange(1, first - inputs)
    slots[SEED * count :][: len(graph.outputs)] = GIVEN + width + np.arange(len(graph.outputs))
    codes = graph.operations[np.where(sums.numbers < count, sums.numbers, 0)]
    codes[(codes <= ops.MULTIPLY) | (sums.numbers >= count)] = sweeps.PRODUCT
    headers, places, size = _schedule(sums, codes, top * ROUNDS, slots, leaves + first - inputs)
    unary = np.flatnonzero(codes != sweeps.PRODUCT)
    for side in (BY_LEFT, BY_RIGHT):
        own = sums.numbers[unary]
        slots[own + side * count] = slots[own] + side * headers[places[unary] // STRIP, 2]
    slots[ADJOINT * count : SEED * count] = slots[same]

    size = bucket(max(size + STRIP, (len(headers) + 1) * STRIP // 4))
    strips = blank((4 * size // STRIP, COUNT + 1), np.int32)
    strips[: len(headers), TARGET:] = headers
    strips[np.flatnonzero(headers[:, 1] < sweeps.PRODUCT), :TARGET] = 1
    at = np.repeat(places // STRIP * (COUNT + 1) + places % STRIP, sums.counts)
    at += ranks(sums.counts) * (COUNT + 1)
    strips.ravel()[at], strips.ravel()[at + STRIP] = slots[sums.left], slots[sums.right]
    constants = blank((size,))
    constants[1], constants[leaves:][: first - inputs] = 1.0, graph.constants[inputs:]
    forward = int(np.argmax(strips[: len(headers), CODE] == sweeps.STOP))
    ends = np.zeros(2 * width + 3, np.int32)
    ends[: len(graph.outputs)] = slots[graph.outputs]
    ends[width:][:inputs] = slots[ADJOINT * count :][:inputs]
    ends[-3:] = -(-(leaves + first - inputs) // sweeps.CHUNK), forward, len(headers)
    return Strips([constants, strips, ends], slots)


def _levels(graph: Graph, terms: Terms) -> np.ndarray:
    """(node,) a row's is above those of all the rows that it uses."""
    count = len(graph.left)
    size, span = width_for(bucket(count)), np.array([len(graph.constants), count], np.int32)
    rises = blank((size,), np.int32)
    rises[terms.row] = 1
    sides = (padded(each, size, np.int32) for each in (graph.left, graph.right))
    return np.asarray(run(sweeps.levels, [*sides, rises, span])[0])[:count]


def _adjoint_terms(graph: Graph, edges: Edges) -> tuple[Terms, np.ndarray]:
    """Also (node,) the number that holds each adjoint: one that is only added has its user's."""
    count, zero, outputs = len(graph.left), graph.inputs, len(graph.outputs)
    varies = (graph.outputs < zero) | (graph.outputs >= len(graph.constants))
    operand = np.append(edges.operand, graph.outputs[varies])
    slope = np.append(edges.slope, np.full(varies.sum(), zero + 1, np.int32))
    user = np.append(edges.row, count + np.flatnonzero(varies).astype(np.int32))
    is_passed = (slope == zero + 1) & (np.bincount(operand, minlength=count)[operand] == 1)
    same = np.arange(count + outputs, dtype=np.int32)
    same[operand[is_passed]] = user[is_passed]
    same, kept = followed(same) + ADJOINT * count, ~is_passed
    return Terms(operand[kept] + ADJOINT * count, slope[kept], same[user[kept]]), same[:count]


def _in_parts(sums: _Sums, fresh: int, one: int) -> tuple[_Sums, int]:
    """With no sum over MOST_TERMS. Parts are numbered from `fresh` up to the number returned."""
    done = []
    while len(long := np.flatnonzero(sums.counts > MOST_TERMS)):
        parts = -(-sums.counts // MOST_TERMS)
        numbers, stages, lengths = (np.repeat(each, parts) for each in sums[:3])
        new = np.arange(fresh, fresh + parts[long].sum(), dtype=np.int32)
        numbers[lengths > MOST_TERMS] = new
        counts = np.minimum(lengths - MOST_TERMS * ranks(parts), MOST_TERMS)
        done.append(_Sums(numbers, stages, counts, sums.left, sums.right))
        ones, fresh = np.full_like(new, one), fresh + len(new)
        sums = _Sums(sums.numbers[long], sums.stages[long] + 1, parts[long], new, ones)
    return _Sums(*map(np.concatenate, zip(*done, sums, strict=True))), fresh


def _schedule(
    sums: _Sums, codes: np.ndarray, turning: int, slots: np.ndarray, first_slot: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Give each sum a slot. The stages from `turning` on are those of the reverse sweep.

    Returns (strip, 3) each strip's target, code and count; (sum,) the strip of its first term,
    times STRIP, plus its lane; and the number of slots.
    """
    groups = sums.stages.astype(np.int64) * 32 + (sweeps.PRODUCT - codes)
    order = in_order(groups * MOST_TERMS + (MOST_TERMS - sums.counts))
    lanes = ranks(np.diff(heads(groups[order]), append=len(order))) % STRIP
    starts = np.flatnonzero(lanes == 0)
    leaders, filled = order[starts], np.diff(starts, append=len(order))
    code, length = codes[leaders], sums.counts[leaders]
    taken = filled * np.where(code == sweeps.PRODUCT, 1, 3)
    targets = first_slot + np.cumsum(taken) - taken
    slots[sums.numbers[order]] = np.repeat(targets, filled) + lanes
    is_reverse = sums.stages[leaders] >= turning
    places = np.empty(len(order), int)
    places[order] = np.repeat(np.cumsum(length) - length + is_reverse, filled) * STRIP + lanes
    headers = np.repeat(np.stack([targets, code, filled], axis=1), length, axis=0)
    headers[ranks(length) > 0, 1] = sweeps.ADD_PRODUCT
    headers = np.insert(headers, length[~is_reverse].sum(), (0, sweeps.STOP, 0), axis=0)
    return headers, places, first_slot + int(taken.sum())
