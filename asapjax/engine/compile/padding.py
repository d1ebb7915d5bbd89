"""Masked years added to a model's arrays, so that five lengths of a stock share its programs.

Only the compiled programs see them. The model, the search and every result keep their own shapes.
"""

from __future__ import annotations

import math

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from asapjax.engine.compile.compiler import Shapes
from asapjax.engine.objective import Context, Objective

YEAR_STEP = 5
"""Programs are compiled for a multiple of this many years."""


def spare_years(objective: Objective, tree: PyTreeDef, shapes: Shapes) -> int:
    """How many years the programs add. None, unless the equations can take them."""
    return -objective.equations.years_to_lengthen(_numbered(tree, shapes).data) % YEAR_STEP


class Padding:
    """The way from a model's vectors and packed contexts to the longer ones, and back.

    Attributes:
        objective, shapes: Those of the longer model.
        positions: (entry,) where each of the model's entries lies in the longer vector.
    """

    def __init__(self, objective: Objective, tree: PyTreeDef, shapes: Shapes, years: int) -> None:
        self._equations, self._years = objective.equations, years
        layout, kept = [], []
        for name, shape, sum_to_zero in objective.layout:
            axis = self._equations.year_axis(name)
            longer = tuple(size + years if i == axis else size for i, size in enumerate(shape))
            layout.append((name, longer, sum_to_zero))
            kept.append(np.zeros(longer, bool))
            kept[-1][tuple(map(slice, shape))] = True
        self.objective = Objective(self._equations, tuple(layout))
        is_kept = np.concatenate([each.ravel() for each in kept])
        self.positions, self._size = np.flatnonzero(is_kept), len(is_kept)
        # Lengthening numbered cells shows, once for all contexts, where each number comes from.
        data, phase, is_last, *masks = _numbered(tree, shapes)
        data = self._equations.lengthened(data, years)
        longer_masks = (self.vector(np.asarray(each)) for each in masks)
        leaves = jax.tree.leaves(Context(data, phase, is_last, *longer_masks))
        self.shapes = tuple((x.shape, kind) for x, (_, kind) in zip(leaves, shapes, strict=True))
        numbers = np.concatenate([each.ravel() for each in leaves])
        self._sources = np.where(np.isinf(numbers), -1, numbers).astype(int)

    def vector(self, values: np.ndarray) -> np.ndarray:
        """(..., entry) with zeros for the added years."""
        longer = np.zeros((*values.shape[:-1], self._size))
        longer.T[self.positions] = values.T
        return longer

    def context(self, packed: np.ndarray) -> np.ndarray:
        return np.concatenate([[0.0], packed, [np.inf]])[self._sources]

    def shortened(self, section: str, name: str, result: np.ndarray) -> np.ndarray:
        """A program's output without the added years. Slopes have a leading axis."""
        axis = None if section == "components" else self._equations.year_axis(name)
        if axis is None:
            return result
        before = axis + 1 if section == "slopes" else axis
        return result[(*[slice(None)] * before, slice(-self._years))]


def _numbered(tree: PyTreeDef, shapes: Shapes) -> Context:
    """A context whose cells hold their places in the packed array, counted from 1."""
    ends = np.cumsum([math.prod(shape) for shape, _ in shapes])
    parts = zip(np.split(np.arange(1.0, ends[-1] + 1), ends[:-1]), shapes, strict=True)
    return jax.tree.unflatten(tree, [part.reshape(shape) for part, (shape, _) in parts])
