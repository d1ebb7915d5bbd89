"""Where the random effects' Hessian is not zero, and how to get all of it from a few products.

The effects are ordered so that the Hessian is a band with a dense border. Columns of the band that
share no row get one colour, and a single Hessian-vector product gives all the columns of a colour
(Curtis, Powell and Reid 1974). A dense Hessian is a band of full width, with a colour per column.
Each part of the objective has a Hessian and colours of its own, and all have the same order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from asapjax.engine.laplace.derivatives import Directions

Neighbours = list[list[int]]


@dataclass(frozen=True, eq=False)
class Sparsity:
    """A "compressed" matrix is (colour, entry): the sum of the columns of each colour.

    Attributes:
        size: How many entries the parameter vector has.
        pairs: For each part, (2, pair) the entries of every two effects that interact.
        entries: (effect,) each effect's position in the parameter vector. The border comes last.
        border: How many effects are in the border, where each has a colour to itself.
        rows, columns, part: (cell,) the cells of the band that are not zero, in both triangles.
        colour: (part, effect). Each part's colours follow on from those of the last.
    """

    size: int
    pairs: list[np.ndarray]
    entries: np.ndarray
    border: int
    rows: np.ndarray
    columns: np.ndarray
    part: np.ndarray
    colour: np.ndarray

    @cached_property
    def banded(self) -> int:
        """How many effects are in the band."""
        return len(self.entries) - self.border

    @cached_property
    def ends(self) -> np.ndarray:
        """(part,) one more than the last of its colours."""
        return self.colour.max(axis=1) + 1

    @property
    def colours(self) -> int:
        return int(self.ends[-1])

    @cached_property
    def width(self) -> int:
        """How far from the diagonal the band reaches."""
        return int(np.max(self.rows - self.columns))

    @cached_property
    def cells(self) -> np.ndarray:
        """(cell,) where each cell of the band lies in a flattened compressed matrix."""
        return self.colour[self.part, self.columns] * self.size + self.entries[self.rows]

    @cached_property
    def edge(self) -> np.ndarray:
        """(part, border, effect) the same for the border's rows."""
        return self.colour[:, self.banded :, None] * self.size + self.entries

    @cached_property
    def lower(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower triangle's places in LAPACK's band storage, and in a compressed matrix."""
        below = self.rows >= self.columns
        return (self.columns * self.width + self.rows)[below], self.cells[below]

    @cached_property
    def seeds(self) -> Directions:
        """(colour, entry) the directions whose products with the Hessian compress it."""
        seeds = np.zeros((self.colours, self.size))
        seeds[self.colour, self.entries] = 1.0
        return Directions(seeds, self.ends)

    @cached_property
    def probed_seeds(self) -> Directions:
        """With the probe before them for the first part, and after them for any second."""
        parts, rows = len(self.ends), np.vstack([self.probe, self.seeds.rows, self.probe])
        return Directions(rows[: self.colours + parts], self.ends + np.arange(1, parts + 1))

    @cached_property
    def probe(self) -> np.ndarray:
        """(entry,) a direction with no pattern, whose product checks that no cell is missed."""
        probe = np.zeros(self.size)
        probe[self.entries] = np.random.default_rng(0).uniform(1, 2, len(self.entries))
        return probe

    def misses(self, compressed: np.ndarray, product: np.ndarray) -> bool:
        """Whether `product` (entry,), the Hessian times the probe, shows that one is."""
        flat, inside = compressed.ravel(), self.entries[: self.banded]
        found = np.bincount(self.rows, flat.take(self.cells) * self._probed, self.banded)
        if self.border:
            edge = flat.take(self.edge).sum(axis=0)[:, : self.banded]
            found += self.probe[self.entries[self.banded :]] @ edge
        size = np.abs(compressed).max(axis=0)[inside]
        return bool(np.any(np.abs(found - product[inside]) > 1e-9 * size))

    @cached_property
    def _probed(self) -> np.ndarray:
        return self.probe[self.entries[self.columns]]


def sparsity_of(size: int, entries: np.ndarray, pairs: Sequence[np.ndarray]) -> Sparsity:
    """For the effects at the sorted positions `entries`. Pairs of any others are left out."""
    count, effect = len(entries), np.full(size, -1)
    effect[entries] = own = np.arange(count)
    graphs = [_symmetric(count, effect[each]) for each in pairs]
    whole = _symmetric(count, np.hstack(graphs))
    degrees = np.bincount(whole[0])
    busiest = np.argsort(-degrees, kind="stable")
    border = int(np.argmin(own + degrees[busiest]))  # about the number of colours
    inside = np.sort(busiest[border:])
    inside = inside[_narrow_order(len(inside), _among(count, inside, whole))]
    bands, colours, used = [_among(count, inside, graph) for graph in graphs], [], 0
    for band in bands:
        colour = used + _colours(len(inside), band)
        colours.append(np.concatenate([colour, colour.max() + 1 + np.arange(border)]))
        used = colours[-1].max() + 1
    rows, columns = np.hstack(bands)
    return Sparsity(
        size=size,
        pairs=[entries[graph] for graph in graphs],
        entries=entries[np.concatenate([inside, busiest[:border]])],
        border=border,
        rows=rows,
        columns=columns,
        part=np.repeat(np.arange(len(bands)), [band.shape[1] for band in bands]),
        colour=np.array(colours),
    )


def _symmetric(count: int, pairs: np.ndarray) -> np.ndarray:
    """(2, cell) sorted by row: the diagonal, and both ways round each pair that has no -1."""
    first, second = pairs[:, pairs.min(axis=0, initial=count) >= 0]
    codes = [first * count + second, second * count + first, np.arange(count) * (count + 1)]
    ordered = np.sort(np.concatenate(codes))
    return np.array(np.divmod(ordered[np.diff(ordered, prepend=-1) > 0], count))


def _among(count: int, chosen: np.ndarray, graph: np.ndarray) -> np.ndarray:
    """The cells of the `chosen` rows and columns, numbered in that order."""
    place = np.full(count, -1)
    place[chosen] = np.arange(len(chosen))
    return _symmetric(len(chosen), place[graph])


def _neighbours(count: int, rows: np.ndarray, columns: np.ndarray) -> Neighbours:
    listed, starts = columns.tolist(), np.searchsorted(rows, np.arange(count + 1)).tolist()
    return [listed[start:end] for start, end in pairwise(starts)]


def _narrow_order(count: int, graph: np.ndarray) -> np.ndarray:
    """The order of Cuthill and McKee (1969), unless the model's own gives as narrow a band."""
    (rows, columns), degrees = graph, np.bincount(graph[0])
    neighbours = _neighbours(count, rows, columns[np.lexsort((degrees[columns], rows))])
    reached: dict[int, None] = {}
    for root in np.argsort(degrees, kind="stable").tolist():
        queue = [] if root in reached else [root]
        reached[root] = None
        for effect in queue:
            new = [each for each in neighbours[effect] if each not in reached]
            reached |= dict.fromkeys(new)
            queue += new
    order = np.array(list(reached))[::-1]
    place = np.argsort(order)
    is_narrower = np.max(place[rows] - place[columns]) < np.max(rows - columns)
    return order if is_narrower else np.arange(count)


def _colours(count: int, graph: np.ndarray) -> np.ndarray:
    """(column,) the first colour that no column sharing a row with it has taken."""
    in_row, colours = [0] * count, []  # each row's colours so far, as bits
    for rows in _neighbours(count, *graph):
        taken = 0
        for row in rows:
            taken |= in_row[row]
        free = ~taken & (taken + 1)
        for row in rows:
            in_row[row] |= free
        colours.append(free.bit_length() - 1)
    return np.array(colours)
