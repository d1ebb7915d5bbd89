"""A simplified graph, ready to be swept."""

from __future__ import annotations

from functools import cached_property

import jax
import numpy as np

from asapjax.engine.compile.aligned import blank, padded
from asapjax.engine.compile.programs import side_by_side
from asapjax.engine.cores import core_count, cores_are_busy
from asapjax.template.tape import sweeps
from asapjax.template.tape.compiled import placed, program_for, run, width_for
from asapjax.template.tape.graph import Graph, node_arrays
from asapjax.template.tape.strips import strips_of
from asapjax.template.tape.tangents import Tangents
from asapjax.template.tape.terms import edges_of, terms_of

LANES = 16
BLOCKS = 16
"""Blocks of directions in one call, which shares its memory between them."""

WORTH_A_THREAD = 500_000
"""Links x blocks."""


class Tape:
    """`size` is the number of operations."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.inputs, self.outputs = graph, graph.inputs, len(graph.outputs)
        self.size = len(graph.left) - len(graph.constants)
        self._width = width_for(max(self.inputs + 1, self.outputs))
        terms = terms_of(graph)
        self._edges = edges_of(graph, terms)
        arrays, self._slots = strips_of(graph, terms, self._edges, self._width)
        self._arrays = placed(arrays)
        self._gradient = program_for(sweeps.gradient, [np.zeros(2 * self._width), *arrays])

    def gradient(self, vector: np.ndarray, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(output,) values, and the (input,) gradient of the first few weighted by `seeds`."""
        found = np.asarray(self._swept(vector, seeds)[0])
        return found[: self.outputs], found[self._width : self._width + self.inputs]

    def slopes(self, vector: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(direction, output) derivatives along (direction, input) directions."""
        weights = self._tangents.output_weights(np.asarray(self._swept(vector, vector[:0])[1]))
        found = self._spread(directions, *self._tangents.to_outputs, weights, self._width)
        return found[:, : self.outputs]

    def curvature(
        self, vector: np.ndarray, seeds: np.ndarray, directions: np.ndarray
    ) -> np.ndarray:
        """(direction, input) the Hessian of the weighted outputs, times each direction."""
        weights = self._tangents.gradient_weights(np.asarray(self._swept(vector, seeds)[1]))
        found = self._spread(directions, *self._tangents.to_gradient, weights, 2 * self._width)
        return found[:, : self.inputs]

    def third(self, vector: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(input,) the gradient of `first` @ Hessian @ `second`, for the first output."""
        vectors = [padded(each, self._width) for each in (vector, first, second)]
        return np.asarray(run(sweeps.third, [*vectors, *self._nodes])[0])[: self.inputs]

    @cached_property
    def _nodes(self) -> list[np.ndarray]:
        return node_arrays(self.graph, self._width)

    @cached_property
    def _tangents(self) -> Tangents:
        return Tangents(self.graph, self._edges, self._slots, self._width)

    def _swept(self, vector: np.ndarray, seeds: np.ndarray) -> list[jax.Array]:
        given = np.zeros(2 * self._width)
        given[: len(vector)], given[self._width : self._width + len(seeds)] = vector, seeds
        return self._gradient(given, *self._arrays)

    def _spread(
        self, directions: np.ndarray, links: np.ndarray, height: int, weights: np.ndarray, row: int
    ) -> np.ndarray:
        """(direction, width) the rows from `row` on."""
        blocks, count, weights = (
            -(-len(directions) // LANES),
            len(weights),
            padded(weights, links.shape[1]),
        )
        calls = -(-blocks // BLOCKS)
        if blocks * count > WORTH_A_THREAD and not cores_are_busy.is_set() and core_count() > 1:
            calls += calls % 2
        each_call = max(-(-blocks // max(calls, 1)), 1) * LANES

        def call(start: np.ndarray) -> np.ndarray:
            part = directions[int(start) :][:each_call]
            used, given = -(-len(part) // LANES), blank((BLOCKS, self._width, LANES))
            rows = padded(part, used * LANES).reshape(used, LANES, self.inputs)
            given[:used, : self.inputs] = rows.swapaxes(1, 2)
            span = np.array([used, count, row], np.int32)
            found = np.asarray(run(sweeps.spread, [given, span, weights, *links], height)[0])
            return found[:used].swapaxes(1, 2).reshape(-1, self._width)[: len(part)]

        parts = side_by_side(call, np.arange(0, len(directions), each_call))
        return np.concatenate([np.empty((0, self._width)), *parts])
