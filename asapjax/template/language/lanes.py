"""Long counted loops whose turns do not depend on one another, run for all their turns at once.

Reports search grids of ten thousand fishing rates. Two turns are recorded with the counter as an
input. If the second reads nothing of the first, each of its operations is done on arrays with a
lane for each turn. Whatever is in doubt leaves the loop to run in the ordinary way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from asapjax.template.language.branches import Journal, Unmergeable
from asapjax.template.language.recorder import NODE, PAYLOAD, bits_of, tagged
from asapjax.template.language.state import State
from asapjax.template.language.values import (
    ARRAY,
    NUMBER,
    Array,
    Cell,
    Element,
    Fault,
    Nest,
    Reference,
    Value,
    Vector,
    Whole,
    buffers_of,
    matrix_of,
)

FEWEST_TURNS = 400
LANE_NUMBERS = 4_000_000
"""Turns are taken in batches whose intermediate results hold about this many numbers."""

Draw = Callable[[int], np.ndarray]


@dataclass(eq=False)
class Stand:
    """What stands in for an array's row at the counter. `rows` (turn, number) are the real."""

    rows: np.ndarray
    inputs: np.ndarray
    numbers: np.ndarray
    array: Array

    @property
    def written(self) -> np.ndarray:
        return np.flatnonzero(self.numbers.view(np.int64) != self.inputs.view(np.int64))


class Turn:
    """One recorded turn, which stands for those in `turns`."""

    def __init__(self, state: State, turns: range) -> None:
        self.state, self.turns = state, turns
        self.first_node = state.recorder.size
        self.counter = Whole(state.recorder.inputs(np.array([turns.start], float)).item())
        self.stands: dict[Array, Stand] = {}
        self.draws: dict[Draw, list[float]] = {}
        self.journal = Journal(1.0, True)

    def redirect(self, array: Array, index: Value) -> tuple[Array, Value]:
        if not isinstance(index, float) or bits_of(index) != bits_of(self.counter):
            return array, index
        if array not in self.stands:
            block = array.data[:, None] if isinstance(array, Vector) else array.block
            start = self.turns.start - array.low
            if block is None or start < 0 or self.turns[-1] > array.high:
                raise Unmergeable
            rows = block[start : start + len(self.turns)]
            inputs = self.state.recorder.inputs(rows[0])
            numbers = inputs.copy()
            stand: Array = Vector(numbers, 0, array.kind, True)
            if isinstance(array, Nest):
                stand = matrix_of(numbers[None], 0, array.rows[0].low, array.kind, True)
            self.stands[array] = Stand(rows, inputs, numbers, stand)
        return self.stands[array].array, 0

    def draw(self, source: Draw) -> float:
        if len(self.state.memory.journals) > 1:
            raise Unmergeable
        self.draws.setdefault(source, []).append(self.state.recorder.inputs(np.full(1, 0.5)).item())
        return self.draws[source][-1]

    def record(self, counter: Cell, body: Callable[[], Value]) -> None:
        memory = self.state.memory
        counter.value, memory.turn = self.counter, self
        memory.journals.append(self.journal)
        try:
            if body() or counter in self.journal.cells:
                raise Unmergeable
        finally:
            memory.journals.pop()
            memory.turn = None


def run_together(
    state: State, counter: Cell, turns: range, body: Callable[[], Value], frame: Iterable[Reference]
) -> bool:
    """Do `turns`, of which one has just been run before and one must be run after. False if not."""
    recorder, guards = state.recorder, state.memory.guards
    was_recording, reached, guard_count = recorder.is_recording, counter.value, len(guards)
    dropped, place, lasting = recorder.dropped, recorder.place, _Lasting(state, frame)
    if not was_recording:
        recorder.begin(np.empty(0))
    mark = recorder.size
    first = second = Turn(state, turns)
    try:
        first.record(counter, body)
        _need_steady(first, lasting, mark, has_plain_start=True)
        hidden = [each for each in first.stands.values() if len(each.written)]
        second = Turn(state, turns)
        for array in first.stands:  # before the real rows are hidden
            second.redirect(array, second.counter)
        for each in hidden:
            first.journal.buffers[id(each.rows)] = each.rows, each.rows.copy()
            each.rows[...] = first.counter
        second.record(counter, body)
        left = _need_steady(second, lasting, mark, has_plain_start=False)
        _need_separate(second, [each.rows for each in hidden])
        if len(guards) > guard_count or (recorder.dropped > dropped and not was_recording):
            raise Unmergeable
        steps = _needed(state, second, left, mark)
        for each in second.stands.values():  # out of the journal's reach
            each.numbers = each.numbers.copy()
    except (Fault, Unmergeable):
        return False
    finally:
        second.journal.undo()
        first.journal.undo()
        del guards[guard_count:]
        counter.value, recorder.place = reached, place
        recorder.cut_back(mark)
        recorder.is_recording = was_recording
    _replay(state, second, steps)
    return True


class _Lasting:
    """The variables that outlive a turn."""

    def __init__(self, state: State, frame: Iterable[Reference]) -> None:
        places = [*state.members.values(), *state.globals.values(), *frame]
        self.cells = {each for each in places if isinstance(each, Cell)}
        values = [each.vector if isinstance(each, Element) else each.value for each in places]
        self.bases = {
            id(_base(x)) for each in values if isinstance(each, ARRAY) for x in buffers_of(each)
        }


def _base(buffer: np.ndarray) -> np.ndarray:
    return buffer.base if isinstance(buffer.base, np.ndarray) else buffer


def _nodes(numbers: np.ndarray, mark: int) -> np.ndarray:
    """Each number's node, or -1 if it is from before the loop."""
    nodes = np.where(tagged(numbers, NODE), numbers.view(np.int64) & PAYLOAD, -1)
    return np.where(nodes >= mark, nodes, -1)


def _need_steady(turn: Turn, lasting: _Lasting, mark: int, has_plain_start: bool) -> np.ndarray:
    """What the turn leaves in lasting variables. What it leaves plain must be as it was."""
    cells = [cell for cell in turn.journal.cells if cell in lasting.cells]
    buffers = [x for x, _ in turn.journal.buffers.values() if id(_base(x)) in lasting.bases]

    def contents() -> np.ndarray:
        values = [cell.value for cell in cells]
        if not all(isinstance(each, NUMBER) for each in values):
            raise Unmergeable
        return np.concatenate([np.array(values, float), *(each.ravel() for each in buffers)])

    after, redo = contents(), turn.journal.as_now()
    turn.journal.undo()
    before = contents()
    redo.undo()
    may_differ = _nodes(after if has_plain_start else before, mark) >= 0
    if ((before.view(np.int64) != after.view(np.int64)) & ~may_differ).any():
        raise Unmergeable
    return after


def _need_separate(turn: Turn, hidden: list[np.ndarray]) -> None:
    """An array that is used at the counter may be changed in no other way."""
    written = [buffer for buffer, _ in turn.journal.buffers.values()]
    for stand in turn.stands.values():
        others = [x.rows for x in turn.stands.values() if x is not stand and len(x.written)]
        if any(np.may_share_memory(stand.rows, each) for each in (*written, *others)):
            raise Unmergeable
        if len(stand.written) and not any(np.may_share_memory(stand.rows, x) for x in hidden):
            raise Unmergeable


Step = tuple[int, int, float, int, float, int]
"""A node, its operation, and each operand as a number and as a node."""


def _needed(state: State, turn: Turn, left: np.ndarray, mark: int) -> list[Step]:
    """The turn's operations that the arrays' rows need. None may read the turn before."""
    operations, *operands = state.recorder.since(mark)
    a, b = (_nodes(each, mark).tolist() for each in operands)
    rows = np.concatenate([np.empty(0), *(x.numbers[x.written] for x in turn.stands.values())])
    for outputs in (np.append(left, rows), rows):
        needed = set(_nodes(outputs, mark).tolist())
        for node in range(mark + len(a) - 1, turn.first_node - 1, -1):
            if node in needed:
                needed.update((a[node - mark], b[node - mark]))
        if any(0 <= node < turn.first_node for node in needed):
            raise Unmergeable
    x, y = (each.tolist() for each in operands)
    at = sorted(node - mark for node in needed - {-1})
    return [(i + mark, operations[i], x[i], a[i], y[i], b[i]) for i in at]


def _replay(state: State, turn: Turn, steps: list[Step]) -> None:
    recorder, turns = state.recorder, turn.turns
    width = max(LANE_NUMBERS // (len(steps) + 1), 256)
    for start in range(0, len(turns), width):
        part, budget = slice(start, start + width), recorder.steps
        count = len(turns[part])
        sources = [(np.array([turn.counter]), np.array(turns[part], float)[:, None])]
        sources += [(each.inputs, each.rows[part]) for each in turn.stands.values()]
        sources += [
            (np.array(x), draw(count * len(x)).reshape(count, -1)) for draw, x in turn.draws.items()
        ]
        lanes: dict[int, np.ndarray | float] = {}
        for inputs, columns in sources:
            lanes |= zip(_nodes(inputs, 0).tolist(), columns.T.copy(), strict=True)
        for node, operation, x, a, y, b in steps:
            if node not in lanes:
                left, right = lanes.get(a, x), lanes.get(b, y)
                if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
                    lanes[node] = recorder.vector(operation, left, right)
                else:
                    lanes[node] = recorder.scalar(operation, left, right)
        for each in turn.stands.values():
            nodes = _nodes(each.numbers, turn.first_node)
            for k in each.written:
                each.rows[part, k] = lanes.get(nodes[k], each.numbers[k])
        recorder.steps = budget - (count * len(steps) >> 8)
        if recorder.steps < 0:
            raise state.overrun()
