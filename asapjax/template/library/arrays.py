"""Sums, parts and ranges of arrays."""

from __future__ import annotations

import re

import numpy as np

from asapjax.template.language.arithmetic import INTEGER, elementwise, truncated
from asapjax.template.language.state import State
from asapjax.template.language.values import (
    ARRAY,
    Array,
    Element,
    Fault,
    Nest,
    Reference,
    Texts,
    Value,
    Vector,
    as_array,
    as_block,
    as_nest,
    as_number,
    as_text,
    as_vector,
    buffers_of,
    copied,
    flattened,
    matching,
    matrix_of,
)
from asapjax.template.library.registry import BuiltIn, built_in, define, defined
from asapjax.template.tape import operations as ops


def _reduced(machine: State, operation: int, array: Array) -> float:
    numbers = flattened(array)
    if operation != ops.ADD and not len(numbers):
        raise Fault("the array is empty")
    result = machine.recorder.total(numbers, operation)
    return truncated(machine.recorder, result) if array.kind == "int" else result


@built_in("sum")
def total(machine: State, x: Value) -> float:
    return _reduced(machine, ops.ADD, x) if isinstance(x, ARRAY) else as_number(x)


@built_in("norm2 sumsq")
def sum_of_squares(machine: State, x: Value) -> float:
    numbers = flattened(as_array(x))
    return machine.recorder.total(machine.recorder.vector(ops.MULTIPLY, numbers, numbers))


@built_in("mean")
def mean(machine: State, x: Value) -> float:
    return machine.recorder.scalar(ops.DIVIDE, total(machine, x), size_count(machine, x))


def _extreme(operation: int) -> BuiltIn:
    def function(machine: State, a: Value, b: Value = None) -> Value:
        if b is None:
            return _reduced(machine, operation, as_array(a))
        result = elementwise(machine.recorder, operation, a, b)
        is_whole = isinstance(a, INTEGER) and isinstance(b, INTEGER)
        return truncated(machine.recorder, as_number(result)) if is_whole else result

    return BuiltIn(function)


define(dict.fromkeys(("max", "fmax", "Max"), _extreme(ops.MAX)))
define(dict.fromkeys(("min", "fmin", "Min"), _extreme(ops.MIN)))


@built_in("size_count")
def size_count(_: State, x: Value) -> int:
    return sum(each.size for each in buffers_of(x)) if isinstance(x, ARRAY) else 1


@built_in("rowsum")
def row_sums(machine: State, x: Value) -> Vector:
    matrix = as_nest(x)
    if matrix.block is not None:
        return Vector(machine.recorder.fold(ops.ADD, matrix.block), matrix.low, matrix.kind)
    sums = [total(machine, as_vector(row)) for row in matrix.rows]
    return Vector(np.array(sums, float), matrix.low, matrix.kind)


@built_in("colsum")
def column_sums(machine: State, x: Value, index: Value = None) -> Value:
    if index is not None:
        return total(machine, column(machine, x, index))
    block, _, low = as_block(x)
    return Vector(machine.recorder.fold(ops.ADD, block.T), low, as_nest(x).kind)


@built_in("column extract_column")
def column(machine: State, x: Value, index: Value) -> Vector:
    matrix, position = as_nest(x), machine.memory.position
    if matrix.block is not None:
        numbers = matrix.block[:, position(matrix.rows[0], index)].copy()
    else:
        numbers = np.array([as_vector(row).data[position(row, index)] for row in matrix.rows])
    return Vector(numbers, matrix.low, matrix.kind)


@built_in("row extract_row")
def row(machine: State, x: Value, index: Value) -> Value:
    return copied(as_array(machine.memory.subscript(as_nest(x), [index])))


@built_in("diagonal extract_diagonal")
def diagonal(_: State, x: Value) -> Vector:
    block, low, _low = as_block(x)
    return Vector(block.diagonal().copy(), low, as_nest(x).kind)


@built_in("trans")
def transposed(machine: State, x: Value) -> Nest:
    block, low, column_low = as_block(x)
    machine.recorder.steps -= block.shape[1] + (block.size >> 6)
    return matrix_of(block.T.copy(), column_low, low, as_nest(x).kind)


@built_in("first_difference")
def first_difference(machine: State, x: Value) -> Vector:
    vector = as_vector(x)
    steps = machine.recorder.vector(ops.SUBTRACT, vector.data[1:], vector.data[:-1])
    return Vector(steps, vector.low, vector.kind)


@built_in("sort")
def sort(machine: State, x: Value, by: Value = None, _: Value = None) -> Value:
    """A matrix's rows go by one column. For a vector, an ivector `by` takes the order."""
    array = as_array(x)
    keys = array if isinstance(array, Vector) else column(machine, array, by)
    order = np.argsort([machine.memory.known(each) for each in keys.data.tolist()], kind="stable")
    machine.recorder.steps -= len(order)
    if isinstance(array, Nest):
        return Nest([copied(array.rows[i]) for i in order], array.low, array.kind)
    if isinstance(by, Vector):
        machine.memory.fill(by, Vector(order + float(array.low), array.low, "int"))
    return Vector(array.data[order], array.low, array.kind)


@built_in(".initialize", references=(0,))
def initialize(machine: State, x: Reference) -> None:
    machine.memory.store(x, 0)


@built_in(".indexmin .rowmin .slicemin .hslicemin")
def first_index(_: State, x: Value) -> int:
    return x.low if isinstance(x, Texts) else as_array(x).low


@built_in(".indexmax .rowmax .slicemax .hslicemax")
def last_index(machine: State, x: Value) -> int:
    return first_index(machine, x) + size(machine, x) - 1


@built_in(".size .rowsize .slicesize .length length strlen")
def size(_: State, x: Value) -> int:
    return len(x) if isinstance(x, str) else len(x.items if isinstance(x, Texts) else as_array(x))


def _inner(name: str, depth: int) -> BuiltIn:
    """The range along the axis that has `depth` - 1 axes after it."""
    outer = defined(name).function

    def function(machine: State, x: Value) -> Value:
        while isinstance(x, Nest) and x.depth > depth and x.rows:
            x = x.rows[0]
        return outer(machine, x)

    return BuiltIn(function)


for _end in ("min", "max", "size"):
    define({f".col{_end}": _inner(f".row{_end}", 1)})
    define({f".row{_end}": _inner(f".row{_end}", 2)})


@built_in("allocated .allocated")
def allocated(_: State, x: Value) -> int:
    return int(len(as_array(x)) > 0)


@built_in(".allocate")
def allocate(machine: State, x: Value, *bounds: Value) -> None:
    memory = machine.memory
    if isinstance(x, Texts):
        memory.irreversible()
        like = memory.allocate("int", 1, bounds)
        x.items, x.low = ("",) * len(like), like.low
        return
    array, bounds = as_array(x), tuple(each for each in bounds if not isinstance(each, str))
    if len(bounds) == 1:
        memory.adopt(array, copied(as_array(bounds[0])))
        memory.fill(array, 0)
    else:
        memory.adopt(array, memory.allocate(array.kind, array.depth, bounds))


@built_in(".deallocate")
def deallocate(machine: State, x: Value) -> None:
    allocate(machine, x)


@built_in(".shift")
def shift(machine: State, x: Value, low: Value) -> Array:
    return machine.memory.shift(as_array(x), machine.memory.whole(low))


@built_in(".rowshift")
def shift_rows(machine: State, x: Value, low: Value) -> Array:
    return shift(machine, as_nest(x), low)


@built_in(".colshift")
def shift_columns(machine: State, x: Value, low: Value) -> None:
    for each in as_nest(x).rows:
        shift(machine, each, low)


@built_in(".sub")
def sub(machine: State, x: Value, first: Value, last: Value) -> Array:
    return machine.memory.part(as_array(x), first, last)


@built_in(".elem")
def elem(machine: State, x: Value, *indices: Value) -> Value:
    return machine.memory.subscript(x, indices)


def _sequence(machine: State, like: Array, first: Value, step: Value) -> Vector:
    steps = elementwise(
        machine.recorder, ops.MULTIPLY, Vector(np.arange(len(like) * 1.0), like.low), step
    )
    return as_vector(elementwise(machine.recorder, ops.ADD, steps, first))


@built_in(".fill_seqadd")
def fill_sequence(machine: State, x: Value, first: Value, step: Value) -> None:
    machine.memory.fill(as_vector(x), _sequence(machine, as_vector(x), first, step))


@built_in(".fill")
def fill(machine: State, x: Value, source: Value) -> None:
    """A matrix takes a string such as "{1, 2}{3, 4}"."""
    if isinstance(x, Nest):
        rows = re.findall(r"\{[^{}]*\}", as_text(source))
        if len(rows) != len(x):
            raise Fault(f"{len(rows)} rows in braces are given for {len(x)}")
        for each, text in zip(x.rows, rows, strict=True):
            fill(machine, as_vector(each), text)
        return
    vector = as_vector(x)
    if isinstance(source, str):
        listed = listed_numbers(source)
        if len(listed) != len(vector):
            raise Fault(f"{len(listed)} numbers are given for {len(vector)} places")
        source = Vector(listed, vector.low)
    machine.memory.fill(vector, source)


def listed_numbers(text: Value) -> np.ndarray:
    """The numbers of a string such as "{1, 2, 3}"."""
    return np.array([float(x) for x in re.findall(r"[^\s,{}]+", as_text(text))])


@built_in(".colfill")
def fill_column(machine: State, x: Value, index: Value, source: Value) -> None:
    matrix, memory = as_nest(x), machine.memory
    numbers = matching(as_vector(source), matrix.low, len(matrix)).tolist()
    machine.recorder.steps -= len(numbers)
    for each, number in zip(matrix.rows, numbers, strict=True):
        memory.store(Element(as_vector(each), memory.position(each, index)), number)


@built_in(".rowfill")
def fill_row(machine: State, x: Value, index: Value, source: Value) -> None:
    machine.memory.fill(as_vector(machine.memory.subscript(x, [index])), source)


@built_in(".colfill_seqadd")
def fill_column_sequence(machine: State, x: Value, index: Value, first: Value, step: Value) -> None:
    fill_column(machine, x, index, _sequence(machine, as_nest(x), first, step))


@built_in(".rowfill_seqadd")
def fill_row_sequence(machine: State, x: Value, index: Value, first: Value, step: Value) -> None:
    fill_sequence(machine, machine.memory.subscript(x, [index]), first, step)
