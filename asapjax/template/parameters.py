"""A template's parameters as the engine's table. A ragged array is padded to a rectangle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.engine.parameters import Axes, Parameter, Parameters
from asapjax.formats.errors import InputError
from asapjax.template.language.forms import Declared
from asapjax.template.language.state import State

FIRST_YEAR = 1800
"""An index range that starts between this and 2200 is taken for years."""


class Grid(NamedTuple):
    """The rectangle around an array, and (entry,) where in it each of the array's numbers is."""

    axes: Axes
    positions: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.axes.values())

    def spread(self, numbers: np.ndarray, padding: float) -> np.ndarray:
        """(..., entry) numbers as (..., *shape)."""
        full = np.full((*numbers.shape[:-1], int(np.prod(self.shape))), padding, numbers.dtype)
        full[..., self.positions] = numbers
        return full.reshape((*numbers.shape[:-1], *self.shape))


def grid_of(indices: np.ndarray) -> Grid:
    """From (entry, axis) indices, of which there must be some."""
    if not indices.shape[1]:
        return Grid({}, np.zeros(1, int))
    low, high = indices.min(axis=0), indices.max(axis=0)
    if np.prod(high - low + 1.0) > 100 * len(indices) + 10_000:
        raise InputError("the ranges of a ragged array's rows lie too far apart")
    axes: dict[str, range] = {}
    for axis, (first, last) in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
        name = "index" if len(low) == 1 else f"index_{axis + 1}"
        is_year = FIRST_YEAR < first < 2200 and "year" not in axes
        axes["year" if is_year else name] = range(first, last + 1)
    return Grid(axes, np.ravel_multi_index(tuple((indices - low).T), tuple(high - low + 1)))


def blocks(state: State, starts: np.ndarray) -> list[Parameter]:
    """`starts` is (entry,) in the template's own order, without padding."""
    return [
        _block(each, starts[each.part]) for each in state.parameters.values() if len(each.phase)
    ]


def _block(declared: Declared, start: np.ndarray) -> Parameter:
    grid, form = grid_of(declared.indices), declared.form
    return Parameter(
        declared.name,
        grid.spread(start, 0.0),
        grid.spread(declared.lower, -np.inf),
        grid.spread(declared.upper, np.inf),
        grid.spread(declared.phase, -1),
        grid.axes,
        grid.spread(np.ones(len(start), bool), False),
        alias="steepness" if declared.name == "steep" else None,  # BAM's name
        widening=10.0,
        sum_to_zero=form.is_centred,
        random=form.role == "random_effects",
    )


def inside_bounds(start: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """As in ADMB, a start outside its bounds moves just inside them."""
    margin = np.minimum(0.001, 0.01 * (upper - lower))
    return np.where(start < lower, lower + margin, np.where(start > upper, upper - margin, start))


def centred_rows(table: Parameters, free: np.ndarray) -> np.ndarray:
    """(dev vector, entry) marks the free entries of each dev vector that has any."""
    names = np.array([name for name, block in table.blocks.items() if block.sum_to_zero], str)
    rows = (np.array(table.block_names, str) == names[:, None]) & free
    return rows[rows.any(axis=1)].astype(float)


def as_admb_lists(table: Parameters, state: State) -> Parameters:
    """The same entries, with a block called name[i] for each member of an array of parameters."""
    listed = []
    for name, block in table.blocks.items():
        outer, present = state.parameters[name].form.outer, np.asarray(block.present)
        labels, inner = list(block.axes.values()), dict(list(block.axes.items())[outer:])
        for at in np.ndindex(block.shape[:outer]):
            title = name + "".join(f"[{labels[axis][i]}]" for axis, i in enumerate(at))
            listed.append(Parameter(title, 0.0, axes=inner, present=present[at]))
    return Parameters(listed)
