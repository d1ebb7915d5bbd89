"""admb2r's calls, which write results as R source for `dget`. Its own source is never run."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

import numpy as np

from asapjax.formats.rdat import Frame, Matrix, Named, RValue, rdat_text
from asapjax.template.language.state import State
from asapjax.template.language.streams import Output
from asapjax.template.language.values import (
    Fault,
    Thing,
    Value,
    Vector,
    as_block,
    as_number,
    as_text,
    as_vector,
    flattened,
)
from asapjax.template.library.registry import BuiltIn, built_in, define

NO_SHIFT = -999_999


@dataclass
class Open:
    """A list, vector, matrix or data frame that is being written."""

    name: str
    items: dict[str, RValue] = field(default_factory=dict)
    rows: range | None = None
    numbers: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    labels: list[list[int] | None] = field(default_factory=lambda: [None, None])


class Writer(Thing):
    """`stack` starts with the file's own list. `missing` is the number that stands for NA."""

    def __init__(self, name: str, missing: float | None) -> None:
        self.stack, self.missing = [Open(name)], missing

    def numbers(self, values: np.ndarray, flags: Value = None) -> np.ndarray:
        is_missing = values == self.missing
        if flags is not None and not isinstance(flags, int | float | str | Thing):
            is_missing |= flattened(flags).reshape(values.shape) != 0
        return np.where(is_missing, np.nan, values)

    def add(self, name: Value, item: RValue) -> None:
        """R allows a name twice. The second gets a number here."""
        items, text = self.stack[-1].items, str(name)
        items[f"{text}.{len(items)}" if text in items else text] = item

    def close(self) -> Open:
        if len(self.stack) < 2:
            raise Fault("nothing is open")
        return self.stack.pop()


def _writer(machine: State) -> Writer:
    machine.memory.irreversible()
    if not isinstance(machine.r_file, Writer):
        raise Fault("open_r_file has not been called")
    return machine.r_file


@built_in("open_r_file")
def open_file(machine: State, name: Value, _: Value = None, missing: Value = None) -> None:
    machine.r_file = Writer(as_text(name), None if missing is None else as_number(missing))


@built_in("close_r_file")
def close_file(machine: State) -> None:
    whole = _writer(machine).stack[0]
    if not machine.recorder.is_recording:
        Output(machine.disk, machine.disk.pieces(whole.name)).write(rdat_text(whole.items))
    machine.r_file = None


define({"wrt_r_comment": BuiltIn(lambda _, text: None)})


@built_in("open_r_list open_r_vector open_r_matrix")
def open_list(machine: State, name: Value) -> None:
    _writer(machine).stack.append(Open(as_text(name)))


@built_in("open_r_info_list")
def open_info(machine: State, name: Value, is_stamped: Value = 1) -> None:
    open_list(machine, name)
    if is_stamped:
        _writer(machine).add("date", time.strftime("%A, %d %b %Y at %H:%M:%S"))


@built_in("close_r_list close_r_info_list")
def close_list(machine: State) -> None:
    done = _writer(machine).close()
    _writer(machine).add(done.name, done.items)


@built_in("close_r_vector")
def close_vector(machine: State) -> None:
    done = _writer(machine).close()
    is_numeric = all(isinstance(each, float) for each in done.items.values())
    numbers = Named(np.array(list(done.items.values())), done.items) if is_numeric else done.items
    _writer(machine).add(done.name, numbers)


@built_in("wrt_r_item")
def write_item(machine: State, name: Value, value: Value = np.nan) -> None:
    writer = _writer(machine)
    is_text = isinstance(value, str)
    writer.add(name, str(value) if is_text else writer.numbers(np.array(as_number(value))).item())


@built_in("wrt_r_complete_vector")
def write_vector(machine: State, name: Value, x: Value, *rest: Value) -> None:
    writer, labels = _writer(machine), rest[0] if rest else None
    flags = rest[-1] if len(rest) > 1 and rest[-2] == 1 else None
    numbers = writer.numbers(as_vector(x).data, flags)
    if isinstance(labels, Vector):
        writer.add(name, Named(numbers, labels.data[: len(numbers)].astype(int).tolist()))
    else:
        writer.add(name, numbers)


@built_in("wrt_r_matrix")
def write_matrix(
    machine: State, x: Value, rows: Value = 0, columns: Value = 0, _: Value = 0, flags: Value = None
) -> None:
    """For rows and columns: 0 is no names, 1 the indices, and 2 names that follow."""
    writer, (block, *lows) = _writer(machine), as_block(x)
    matrix = writer.stack[-1]
    matrix.numbers = writer.numbers(block, flags)
    matrix.labels = [
        None if option == 2 else list(range(low, low + size * (option == 1)))
        for option, low, size in zip((rows, columns), lows, block.shape, strict=True)
    ]


@built_in("wrt_r_namevector")
def write_names(machine: State, first: Value, last: Value = 0, step: Value = None) -> None:
    labels, memory = _writer(machine).stack[-1].labels, machine.memory
    if isinstance(first, Vector):
        part = memory.part(first, last or first.low, step or first.high)
        names = flattened(part).astype(int).tolist()
    else:
        names = _sequence(machine, first, last, step or 1).astype(int).tolist()
    if None in labels:
        labels[labels.index(None)] = names


@built_in("close_r_matrix")
def close_matrix(machine: State) -> None:
    done = _writer(machine).close()
    rows, columns = (each or [] for each in done.labels)
    _writer(machine).add(done.name, Matrix(done.numbers, rows, columns))


@built_in("open_r_df")
def open_frame(
    machine: State, name: Value, first: Value = -1, last: Value = -1, option: Value = 0
) -> None:
    frame, whole = Open(as_text(name)), machine.memory.whole
    if first != -1 or last != -1:
        frame.rows = range(whole(first), whole(first) + len(_sequence(machine, first, last, 1)))
    if option != 2:
        frame.labels[0] = list(frame.rows or ()) if option else []
    _writer(machine).stack.append(frame)


@built_in("wrt_r_df_col")
def write_column(machine: State, name: Value, x: Value, *rest: Value) -> None:
    """A vector, which `shift` may start at another row, or else a sequence of whole numbers."""
    writer = _writer(machine)
    frame = writer.stack[-1]
    if isinstance(x, Vector):
        numbers = writer.numbers(x.data, rest[2] if len(rest) > 2 else None)
        low = x.low if not rest or rest[0] == NO_SHIFT else machine.memory.whole(rest[0])
        frame.rows = frame.rows or range(x.low, x.high + 1)
    else:
        numbers = _sequence(machine, x, *(*rest, 1)[:2])
        frame.rows = frame.rows or range(len(numbers))
        low = frame.rows.start
    positions = np.array(frame.rows) - low
    is_inside = (positions >= 0) & (positions < len(numbers))
    writer.add(name, np.append(numbers, np.nan)[np.where(is_inside, positions, -1)])


@built_in("close_r_df")
def close_frame(machine: State) -> None:
    done = _writer(machine).close()
    columns = {name: np.asarray(each) for name, each in done.items.items()}
    rows = done.labels[0] or range(1, len(done.rows or ()) + 1)
    _writer(machine).add(done.name, Frame(columns, rows))


def _sequence(machine: State, first: Value, last: Value, step: Value) -> np.ndarray:
    start, end, by = map(machine.memory.whole, (first, last, step))
    count = len(machine.memory.allocate("int", 1, [0, (end - start) // by]))
    return start + by * np.arange(float(count))
