"""Where the random effects' Hessian is not zero, and how to get all of it from a few products.

The effects are ordered so that the Hessian is a band with a dense border. Columns of the band that
share no row get one colour, and a single Hessian-vector product gives all the columns of a colour
(Curtis, Powell and Reid 1974). A dense Hessian is a band of full width, with a colour per column.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee


@dataclass(frozen=True, eq=False)
class Sparsity:
    """A "compressed" matrix is (colour, effect): the sum of the columns of each colour.

    Attributes:
        pairs: (2, pair) the positions in the parameter vector of every two effects that interact.
        entries: (effect,) each effect's position in the parameter vector. The border comes last.
        border: How many effects are in the border, where each has a colour to itself.
        rows, columns: (cell,) the cells of the band that are not zero, in both triangles.
        colour: (effect,).
    """

    pairs: np.ndarray
    entries: np.ndarray
    border: int
    rows: np.ndarray
    columns: np.ndarray
    colour: np.ndarray

    @property
    def banded(self) -> int:
        """How many effects are in the band."""
        return len(self.entries) - self.border

    @cached_property
    def colours(self) -> int:
        return int(self.colour.max()) + 1

    @cached_property
    def width(self) -> int:
        """How far from the diagonal the band reaches."""
        return int(np.max(self.rows - self.columns))

    @cached_property
    def cells(self) -> np.ndarray:
        """(cell,) where each cell of the band lies in a flattened compressed matrix."""
        return self.colour[self.columns] * len(self.entries) + self.rows

    @cached_property
    def lower(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower triangle's places in LAPACK's band storage, and in a compressed matrix."""
        below = self.rows >= self.columns
        return (self.columns * self.width + self.rows)[below], self.cells[below]

    def seeds(self, size: int) -> np.ndarray:
        """(colour, entry) the directions whose products with the Hessian compress it."""
        seeds = np.zeros((self.colours, size))
        seeds[self.colour, self.entries] = 1.0
        return seeds

    def times(self, compressed: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """(banded,) the band's rows of a compressed matrix, times `vector` (effect,)."""
        terms = compressed.ravel()[self.cells] * vector[self.columns]
        edge = compressed[self.colours - self.border :, : self.banded]
        return np.bincount(self.rows, terms, self.banded) + vector[self.banded :] @ edge


def sparsity_of(entries: np.ndarray, pairs: np.ndarray) -> Sparsity:
    """For the effects at the sorted positions `entries`, of which `pairs` (2, pair) interact."""
    count = len(entries)
    first, second = np.searchsorted(entries, pairs)
    own = np.arange(count)
    cells = np.concatenate([first, second, own]), np.concatenate([second, first, own])
    graph = csr_array((np.ones(len(cells[0]), bool), cells), shape=(count, count))
    degrees = np.diff(graph.indptr)
    busiest = np.argsort(-degrees, kind="stable")
    border = int(np.argmin(own + degrees[busiest]))  # about the number of colours
    inside = np.sort(busiest[border:])
    inside = inside[_narrow_order(graph[inside][:, inside])]
    band = graph[inside][:, inside]
    colour = _colours(band)
    rows, columns = (each.astype(int) for each in band.nonzero())
    return Sparsity(
        pairs=entries[np.array(graph.nonzero())],
        entries=entries[np.concatenate([inside, busiest[:border]])],
        border=border,
        rows=rows,
        columns=columns,
        colour=np.concatenate([colour, colour.max() + 1 + np.arange(border)]),
    )


def _narrow_order(graph: csr_array) -> np.ndarray:
    """The reverse Cuthill-McKee order, unless the model's own gives as narrow a band."""
    rows, columns = graph.nonzero()
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    place = np.argsort(order)
    is_narrower = np.max(place[rows] - place[columns]) < np.max(rows - columns)
    return order if is_narrower else np.arange(len(order))


def _colours(graph: csr_array) -> np.ndarray:
    """(column,) the first colour that no column sharing a row with it has taken."""
    count, clashes = graph.shape[0], graph @ graph
    colour = np.full(count, count)
    for column in range(count):
        others = colour[clashes.indices[clashes.indptr[column] : clashes.indptr[column + 1]]]
        is_taken = np.zeros(len(others) + 1, bool)
        is_taken[np.minimum(others, len(others))] = True
        colour[column] = np.argmin(is_taken)
    return colour
