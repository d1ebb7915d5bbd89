"""Branches on parameters, recorded so that the tape is right at every point.

Both sides run, and whatever they leave different becomes a select. Where that cannot be done, as
when a side fails or an index depends on the parameters, the tape gets a guard: a value that is
zero wherever the tape holds. At a point where it is not, the template is recorded again.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from asapjax.template.language.recorder import Recorder, bits_of
from asapjax.template.language.values import (
    ARRAY,
    NUMBER,
    Array,
    Cell,
    Fault,
    Limit,
    Nest,
    Value,
    Vector,
    Whole,
    as_number,
    copied,
    described,
)
from asapjax.template.tape import operations as ops

DEEPEST = 40
"""Branches within branches. Each turn of a loop that the parameters may end counts as one."""

Side = Callable[[], Value]


class Unmergeable(Exception):
    """What is being done cannot be done on one side of a select."""


class Journal:
    """What one side of a branch has overwritten, and the condition under which it runs."""

    def __init__(self, condition: float, is_then: bool) -> None:
        self.condition, self.is_then = condition, is_then
        self.cells: dict[Cell, Value] = {}
        self.buffers: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def as_now(self) -> Journal:
        """A journal whose undoing puts back what is now in the same places."""
        now = Journal(self.condition, self.is_then)
        now.cells = {cell: cell.value for cell in self.cells}
        now.buffers = {key: (each, each.copy()) for key, (each, _) in self.buffers.items()}
        return now

    def undo(self) -> None:
        for cell, value in self.cells.items():
            cell.value = value
        for buffer, numbers in reversed(self.buffers.values()):
            buffer[...] = numbers


class Branches:
    """`journals` is empty outside branches on parameters. Every write must be told to the last."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.journals: list[Journal] = []
        self.guards: list[float] = []

    def changing(self, cell: Cell) -> None:
        self.journals[-1].cells.setdefault(cell, cell.value)

    def writing(self, buffer: np.ndarray) -> None:
        if self.journals and id(buffer) not in (buffers := self.journals[-1].buffers):
            buffers[id(buffer)] = buffer, buffer.copy()

    def irreversible(self) -> None:
        """To be called before a change that a journal cannot take back."""
        if self.journals:
            raise Unmergeable

    def known(self, value: Value) -> float:
        """A plain number, with a guard if it depends on the parameters."""
        number = as_number(value)
        if number == number or not self.recorder.is_recording:
            return number
        self._need_live_path()
        found = self.recorder.value_of(number)
        self.guard(self.recorder.scalar(ops.UNEQUAL, number, found))
        return found

    def whole(self, value: Value) -> int:
        """A plain int, as an index or a size must be."""
        if type(value) is int:
            return value
        if not isinstance(value, NUMBER):
            raise Fault(f"expected a whole number, found {described(value)}")
        number = self.known(self.recorder.scalar(ops.TRUNCATE, value))
        if not abs(number) < 2**63:
            raise Fault(f"expected a whole number, found {number}")
        return int(number)

    def guard(self, violated: float) -> None:
        """The tape holds only where `violated` is zero, or where this branch is not taken."""
        for journal in self.journals:
            mask = ops.KEEP if journal.is_then else ops.DROP
            violated = self.recorder.scalar(mask, violated, journal.condition)
        self.guards.append(violated)

    def fork(self, condition: float, then: Side, otherwise: Side) -> Value:
        """Run `then` where the condition, which is not a plain number, holds; else `otherwise`."""
        if not self.recorder.is_recording:
            return then()
        condition = self.recorder.scalar(ops.UNEQUAL, condition, 0.0)
        if len(self.journals) < DEEPEST:
            sides = Journal(condition, True), Journal(condition, False)
            guards, running = len(self.guards), sides[0]
            try:
                first = self._run(running, then)
                first = copied(first) if isinstance(first, ARRAY) else first
                written = running.as_now()
                running.undo()
                running = sides[1]
                second = self._run(running, otherwise)
                return self._merge(sides, written, first, second)
            except Limit:
                raise
            except (Fault, Unmergeable) as error:
                running.undo()
                del self.guards[guards:]
                self._need_live_path()
                if isinstance(error, Fault) and self._is_taken(running):
                    raise
        return then() if self.known(condition) else otherwise()

    def go_on(self, condition: float, rest: Callable[[int], Value], end: Side, spare: int) -> Value:
        """Fork into the rest of a loop, for `spare` more turns than it takes at this point."""
        if not self.recorder.is_recording:
            return rest(spare)
        if not (self._is_live() and self.recorder.value_of(condition)):
            spare -= 1
        if spare < 0:
            self.guard(self.recorder.scalar(ops.UNEQUAL, condition, 0.0))
            return end()
        return self.fork(condition, lambda: rest(spare), end)

    def _run(self, journal: Journal, side: Side) -> Value:
        self.journals.append(journal)
        try:
            return side()
        finally:
            self.journals.pop()

    def _merge(
        self, sides: tuple[Journal, Journal], written: Journal, first: Value, second: Value
    ) -> Value:
        condition, both = written.condition, Journal(written.condition, False)
        both.cells, both.buffers = (
            sides[0].cells | sides[1].cells,
            sides[0].buffers | sides[1].buffers,
        )
        result = self._select(condition, first, second)
        cells = {
            cell: self._select(condition, written.cells.get(cell, before), cell.value)
            for cell, before in both.cells.items()
        }
        other = both.as_now()
        sides[1].undo()
        for buffer, _ in both.buffers.values() if self.journals else ():
            self.writing(buffer)
        for cell in cells if self.journals else ():
            self.changing(cell)
        written.undo()
        select = self.recorder.select_each
        merged = [
            (each, select(condition, each, numbers)) for each, numbers in other.buffers.values()
        ]
        for buffer, numbers in merged:
            buffer[...] = numbers
        for cell, value in cells.items():
            cell.value = value
        return result

    def _select(self, condition: float, a: Value, b: Value) -> Value:
        if a is b or a is None or b is None:
            return b if a is None else a
        if isinstance(a, NUMBER) and isinstance(b, NUMBER):
            if a == b or bits_of(a) == bits_of(b):
                return a
            chosen = self.recorder.select(condition, a, b)
            return (
                Whole(chosen)
                if isinstance(a, int | Whole) and isinstance(b, int | Whole)
                else chosen
            )
        if isinstance(a, ARRAY) and isinstance(b, ARRAY):
            return self._select_array(condition, a, b)
        if a == b:
            return a
        raise Unmergeable

    def _select_array(self, condition: float, a: Array, b: Array) -> Array:
        if (a.low, len(a), a.depth) != (b.low, len(b), b.depth):
            raise Unmergeable
        if isinstance(a, Vector) and isinstance(b, Vector):
            return Vector(self.recorder.select_each(condition, a.data, b.data), a.low, a.kind)
        assert isinstance(a, Nest) and isinstance(b, Nest)
        rows = [self._select_array(condition, *pair) for pair in zip(a.rows, b.rows, strict=True)]
        return Nest(rows, a.low, a.kind, a.depth)

    def _is_taken(self, journal: Journal) -> bool:
        return bool(self.recorder.value_of(journal.condition)) == journal.is_then

    def _is_live(self) -> bool:
        """Whether the point where the tape is recorded takes every branch that is open."""
        conditions = self.recorder.values_of(np.array([each.condition for each in self.journals]))
        return all(
            (x != 0) == each.is_then for x, each in zip(conditions, self.journals, strict=True)
        )

    def _need_live_path(self) -> None:
        if self.journals and not self._is_live():
            raise Unmergeable
