"""A copy of all of a template's variables, and what one recorded evaluation leaves for the next."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import numpy as np

from asapjax.template.language.recorder import NODE, STALE, boxes, tagged
from asapjax.template.language.state import State
from asapjax.template.language.values import (
    ARRAY,
    Array,
    Cell,
    Nest,
    Thing,
    Whole,
    buffers_of,
)
from asapjax.template.tape import operations as ops


class Snapshot:
    def __init__(self, state: State) -> None:
        self.state = state
        self._globals, self._written = dict(state.globals), state.disk.saved()
        self.values = {
            cell: cell.value.saved() if isinstance(cell.value, Thing) else cell.value
            for _, cell in _variables(state)
        }
        arrays = [value for value in self.values.values() if isinstance(value, ARRAY)]
        self._shapes = [(part, copy.copy(part)) for array in arrays for part in _parts(array)]
        self.buffers = {id(x): (x, x.copy()) for array in arrays for x in buffers_of(array)}

    def restore(self) -> None:
        for name in self.state.globals.keys() - self._globals.keys():
            del self.state.globals[name]
        self.state.disk.restore(self._written)
        for cell, value in self.values.items():
            cell.value = value.saved() if isinstance(value, Thing) else value
        for part, shape in self._shapes:
            for slot in part.__slots__:
                setattr(part, slot, getattr(shape, slot))
        for buffer, numbers in self.buffers.values():
            buffer[...] = numbers


def mark_stale(before: Snapshot, owners: list[tuple[int, str]]) -> None:
    """Once a tape has ended, each recorded number stands for the plain one that it replaced.

    `owners` gains the first stale number of each run of them, with the name of their variable.
    """
    table = before.state.recorder.stale
    for name, cell, numbers in _recorded(before.state, NODE):
        if isinstance(cell.value, ARRAY):
            old = before.buffers.get(id(numbers), (None, np.zeros(numbers.shape)))[1]
        else:
            was = before.values.get(cell)
            old = np.array([was if isinstance(was, int | float) else 0.0], float)
        mask = tagged(numbers, NODE)
        fresh = mask & ~tagged(old, STALE)
        owners.append((len(table), name))
        numbers[mask] = old[mask]
        numbers[fresh] = boxes(STALE + len(table), int(fresh.sum()))
        table.frombytes(old[fresh].tobytes())


def detach(state: State) -> None:
    """What an evaluation leaves has no derivatives in the next, as in ADMB."""
    for _, _, numbers in _recorded(state, NODE):
        mask = tagged(numbers, NODE)
        numbers[mask] = state.recorder.vector(ops.DETACH, numbers[mask], 0.0)


def make_plain(state: State) -> None:
    for _, _, numbers in _recorded(state, STALE):
        state.recorder.resolve_stale(numbers)


def _recorded(state: State, tag: int) -> Iterator[tuple[str, Cell, np.ndarray]]:
    """The buffers that hold such numbers, to be changed in place. A scalar comes as one too."""
    for name, cell in _variables(state):
        value = cell.value
        if isinstance(value, ARRAY):
            yield from ((name, cell, x) for x in buffers_of(value) if tagged(x, tag).any())
        elif isinstance(value, float) and value != value and tagged(x := np.array([value]), tag)[0]:
            yield name, cell, x
            number = x.item()
            is_whole = cell.kind in ("int", "bool")
            cell.value = (
                number if not is_whole else int(number) if number == number else Whole(number)
            )


def _variables(state: State) -> list[tuple[str, Cell]]:
    return [*state.members.items(), *((x.split()[0], cell) for x, cell in state.globals.items())]


def _parts(array: Array) -> Iterator[Array]:
    yield array
    if isinstance(array, Nest) and array.block is None:
        for row in array.rows:
            yield from _parts(row)
