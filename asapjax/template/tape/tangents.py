"""How a change in the inputs spreads through a graph: to its outputs, and back to its gradient.

At one point both are linear, so they are lists of weighted links between rows of working memory,
each row with a lane for each direction. The first rows are the inputs' changes, with a spare one
that stays 0; then come those of the outputs, and those of the gradient.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from asapjax.engine.compile.aligned import blank
from asapjax.template.tape import operations as ops
from asapjax.template.tape import sweeps
from asapjax.template.tape.compiled import bucket, run
from asapjax.template.tape.graph import Graph
from asapjax.template.tape.terms import ADJOINT, BY_LEFT, Edges

RING = 256
"""Memory is what limits these sweeps. So rows that are soon used up take turns at this many."""

CURVED_AT_ONCE = 2048


class Tangents:
    """`slots` says where `sweeps.gradient` keeps each number, and `found` is what it has left."""

    def __init__(self, graph: Graph, edges: Edges, slots: np.ndarray, width: int) -> None:
        self.graph, self.edges, self.slots, self.width = graph, edges, slots, width
        count, inputs, positions = len(graph.left), graph.inputs, np.arange(len(edges.row))
        first, self._last = np.full((2, count), -1)
        first[edges.row[::-1]], self._last[edges.operand] = positions[::-1], positions
        self._begins = first[edges.row] == positions
        born, rows = np.cumsum(self._begins), edges.row[self._begins]
        is_output = np.zeros(count, bool)
        is_output[graph.outputs] = True
        lasts = is_output[rows] | (born[self._last[rows]] - np.arange(len(rows)) > RING)
        self._rooms = np.minimum(np.arange(count, dtype=np.int32), inputs)
        own = RING - 1 + np.cumsum(lasts)
        self._rooms[rows] = 3 * width + np.where(lasts, own, np.arange(len(rows)) % RING)
        self._height = 3 * width + RING + int(lasts.sum())
        self._slopes = slots[edges.slope]

    @cached_property
    def to_outputs(self) -> tuple[np.ndarray, int]:
        """(3, link) as `sweeps.spread` takes them, and the rows that they use."""
        outputs, zero = self.graph.outputs, self.graph.inputs
        last = [self.width + np.arange(len(outputs)), np.full_like(outputs, zero)]
        ends = [*last, self._rooms[outputs]]
        return _padded_links(self._forwards(self._rooms), ends, height=self._height)

    def output_weights(self, found: np.ndarray) -> np.ndarray:
        return np.append(_finite(found[self._slopes]), np.ones(len(self.graph.outputs)))

    @cached_property
    def to_gradient(self) -> tuple[np.ndarray, int]:
        """Forwards, and then back along each edge: from its row, and from what bends its slope."""
        edges, zero, width = self.edges, self.graph.inputs, self.width
        at, kind = self._returns
        source = np.choose(kind, [edges.row[at], edges.other[at], edges.operand[at]])
        is_kept = np.zeros(len(self._rooms), bool)
        is_kept[source[kind > 0]] = True
        kept = zero + np.flatnonzero(is_kept[zero:])
        forward, backward = self._rooms.copy(), self._rooms.copy()
        forward[kept], backward[:zero] = (
            self._height + np.arange(len(kept)),
            2 * width + forward[:zero],
        )
        operand = edges.operand[at]
        target = backward[operand]
        begins = (kind == 0) & (self._last[operand] == at)
        backward[self._last < 0] = zero
        source = np.where(kind == 0, backward[source], forward[source])
        returns = [target, np.where(begins, zero, target), source]
        return _padded_links(self._forwards(forward), returns, height=self._height + len(kept))

    def gradient_weights(self, found: np.ndarray) -> np.ndarray:
        """A change passes through value(), as it does in ADMB's differences of gradients."""
        detached, plain, curved, adjoints, seconds = self._sources
        forwards, backwards = found[self._slopes], found[plain]
        forwards[detached] = 1.0
        with np.errstate(all="ignore"):
            backwards[curved] = found[adjoints] * self._curvatures(found)[seconds]
        return _finite(np.append(forwards, backwards))

    def _forwards(self, rooms: np.ndarray) -> list[np.ndarray]:
        target = rooms[self.edges.row]
        start = np.where(self._begins, self.graph.inputs, target)
        return [target, start, rooms[self.edges.operand]]

    @cached_property
    def _returns(self) -> tuple[np.ndarray, np.ndarray]:
        """(link,) its edge, and its source: 0 the row, 1 the other operand, 2 its own operand."""
        graph, edges = self.graph, self.edges
        codes = graph.operations[edges.row]
        is_curved = np.isin(np.arange(ops.INPUT), ops.CURVED)[codes]
        varies = (edges.other < graph.inputs) | (edges.other >= len(graph.constants))
        is_numerator = (codes == ops.DIVIDE) & (edges.slope // len(graph.left) == BY_LEFT)
        crosses = varies & (is_curved | (codes <= ops.MULTIPLY))
        exists = np.stack([np.ones_like(varies), crosses, is_curved & ~is_numerator], axis=1)
        at, kind = np.divmod(np.flatnonzero(exists[::-1]), 3)
        return len(codes) - 1 - at, kind

    @cached_property
    def _sources(self) -> tuple[np.ndarray, ...]:
        """Where the weights of `to_gradient` are found."""
        graph, edges, (at, kind) = self.graph, self.edges, self._returns
        count, row = len(graph.left), edges.row[at]
        plain = np.where(kind == 0, self._slopes[at], self.slots[ADJOINT * count + row])
        curved = np.flatnonzero((kind > 0) & (graph.operations[row] > ops.MULTIPLY))
        position = np.zeros(count, int)
        nodes = np.concatenate([np.empty(0, int), *self._curved_nodes])
        position[nodes] = np.arange(len(nodes))
        which = np.where(kind[curved] == 1, 1, 2 * (edges.slope[at[curved]] // count - BY_LEFT))
        detached = np.flatnonzero(graph.operations[edges.row] == ops.DETACH)
        return detached, plain, curved, plain[curved], which * len(nodes) + position[row[curved]]

    @cached_property
    def _curved_nodes(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.graph.operations == code) for code in ops.CURVED]

    def _curvatures(self, found: np.ndarray) -> np.ndarray:
        """(3 x curved node,) their second derivatives."""
        parts = [np.empty((3, 0))]
        for code, nodes in enumerate(self._curved_nodes):
            for start in range(0, len(nodes), CURVED_AT_ONCE):
                some, operands = nodes[start:][:CURVED_AT_ONCE], np.ones((2, CURVED_AT_ONCE))
                for row, side in zip(operands, (self.graph.left, self.graph.right), strict=True):
                    row[: len(some)] = found[self.slots[side[some]]]
                [seconds] = run(sweeps.curvatures, [np.array(code, np.int32), *operands])
                parts.append(np.asarray(seconds)[:, : len(some)])
        return np.concatenate(parts, axis=1).ravel()


def _finite(array: np.ndarray) -> np.ndarray:
    array[~np.isfinite(array)] = 0.0
    return array


def _padded_links(*parts: list[np.ndarray], height: int) -> tuple[np.ndarray, int]:
    """Their number is tied to the height, so that few programs serve all sizes."""
    count = sum(len(each[0]) for each in parts)
    height = bucket(2 * max(height, count // 16 + 1)) // 2
    links = blank((3, 16 * height), np.int32)
    for row, columns in zip(links, zip(*parts, strict=True), strict=True):
        np.concatenate(columns, out=row[:count])
    return links, height
