"""Making arrays, reaching into them and writing to them, by ADMB's rules for views and copies."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from asapjax.template.language.arithmetic import MOST_NUMBERS, truncated, truth
from asapjax.template.language.branches import Branches
from asapjax.template.language.values import (
    ARRAY,
    NUMBER,
    Array,
    Characters,
    Element,
    Fault,
    Limit,
    Nest,
    Reference,
    Texts,
    Thing,
    Value,
    Vector,
    as_array,
    as_int,
    as_number,
    as_text,
    buffers_of,
    copied,
    described,
    matching,
    matching_rows,
    matrix_of,
    outside,
)
from asapjax.template.source.tree import Type
from asapjax.template.tape import operations as ops

ROW_COST = 25
"""A row takes as much memory as this many numbers."""


class Indexable(Thing):
    """An object that is called as if it were a function."""

    def at(self, arguments: Sequence[Value]) -> Value:
        raise NotImplementedError


class EveryTurn(Protocol):
    """A turn of a loop that is being recorded to stand for all of them. See `lanes`."""

    def redirect(self, array: Array, index: Value) -> tuple[Array, Value]: ...

    def draw(self, source: Callable[[int], np.ndarray]) -> float: ...


class Memory(Branches):
    turn: EveryTurn | None = None

    def allocate(self, kind: str, depth: int, bounds: Sequence[Value]) -> Array:
        """An array of zeros. A bound that is itself an array gives each row its own."""
        if len(bounds) % 2 or len(bounds) > 2 * depth:
            raise Fault(f"expected up to {2 * depth} bounds, in pairs; found {len(bounds)}")
        self._room = MOST_NUMBERS
        array = self._allocate(kind, depth, bounds)
        self.recorder.steps -= (MOST_NUMBERS - self._room) >> 4
        if self.recorder.steps < 0:
            raise Limit("the arrays made so far take too much memory")
        return array

    def _allocate(self, kind: str, depth: int, bounds: Sequence[Value]) -> Array:
        low, high = (self.whole(bounds[0]), self.whole(bounds[1])) if bounds else (1, 0)
        size, rest = max(high - low + 1, 0), bounds[2:]
        is_plain = size and depth == 2 and rest and not any(isinstance(x, ARRAY) for x in rest)
        width = max(self.whole(rest[1]) - self.whole(rest[0]) + 1, 0) if is_plain else 0
        self._room -= size * (1 if depth == 1 else ROW_COST + width)
        if self._room < 0:
            raise Limit(f"an array may hold at most {MOST_NUMBERS:,} numbers")
        if depth == 1:
            return Vector(np.zeros(size), low, kind, True)
        if is_plain and width:
            return matrix_of(np.zeros((size, width)), low, self.whole(rest[0]), kind, True)
        rows = [
            self._allocate(kind, depth - 1, [self.of_row(bound, i) for bound in rest])
            for i in range(low, high + 1)
        ]
        return Nest(rows, low, kind, depth)

    def of_row(self, value: Value, index: int) -> Value:
        """A bound, phase or start that is either shared or given for each row."""
        return self.subscript(value, [index]) if isinstance(value, ARRAY) else value

    def subscript(self, value: Value, indices: Sequence[Value], name: str | None = None) -> Value:
        """An element, a row, a slice or a selection. Rows and slices are views."""
        for k, index in enumerate(indices):
            if isinstance(value, ARRAY):
                if self.turn is not None and (len(indices) == 1 or k or isinstance(value, Nest)):
                    value, index = self.turn.redirect(value, index)
                if isinstance(index, Vector):
                    value = self._selection(value, index, name)
                elif isinstance(value, Nest):
                    value = value.rows[self.position(value, index, name)]
                elif k == 0 and len(indices) == 2:
                    return self.part(value, index, indices[1], name)
                else:
                    number = value.data.item(self.position(value, index, name))
                    value = as_int(number) if value.kind == "int" else number
            elif isinstance(value, str):
                return self._substring(value, indices[k:], name)
            elif isinstance(value, Texts):
                value = value.items[self.position(value, index, name)]
            elif isinstance(value, Indexable):
                return value.at(indices)
            else:
                raise Fault(f"{described(value)} cannot take an index", name)
        return value

    def position(self, array: Array | Texts, index: Value, name: str | None = None) -> int:
        whole = self.whole(index)
        size = len(array.items if isinstance(array, Texts) else array)
        if not 0 <= whole - array.low < size:
            raise outside(whole, Vector(np.empty(size), array.low), name)
        return whole - array.low

    def part(self, array: Array, first: Value, last: Value, name: str | None = None) -> Array:
        """A view that keeps its parent's indices."""
        low, high = self.whole(first), self.whole(last)
        start, end = low - array.low, high - array.low + 1
        if high < low:
            start = end = 0
        elif start < 0 or end > len(array):
            raise outside(low if start < 0 else high, array, name)
        if isinstance(array, Vector):
            return Vector(array.data[start:end], low, array.kind)
        block = None if array.block is None or high < low else array.block[start:end]
        return Nest(array.rows[start:end], low, array.kind, array.depth, block)

    def shift(self, array: Array, low: int) -> Array:
        if isinstance(array, Nest) or array.kept:
            self.irreversible()
        array.low = low
        return array

    def converted(self, kind: str, value: Value) -> Value:
        """`value` as a scalar variable of that kind holds it."""
        if kind in ("double", "variable"):
            return float(as_number(value))
        if kind == "int":
            number = ord(value) if isinstance(value, str) and len(value) == 1 else as_number(value)
            return truncated(self.recorder, number)
        if kind == "bool":
            return truth(self.recorder, value)
        if kind == "text":
            return "".join(as_text(value))
        if kind == "characters" and isinstance(value, str):
            return Characters(value)
        return value

    def bound(self, declared: Type, value: Value) -> Value:
        """The value of a new variable that is made from `value`: an array of its type is shared."""
        if not declared.depth and not (declared.kind == "auto" and isinstance(value, ARRAY)):
            return self.converted(declared.kind, value)
        array = as_array(value)
        kind = array.kind if declared.kind == "auto" else declared.kind
        if declared.depth and array.depth != declared.depth:
            raise Fault(
                f"expected an array with {declared.depth} indices, found {described(array)}"
            )
        if array.kind != kind:
            array = copied(array, kind)
            for buffer in buffers_of(array) if kind == "int" else ():
                buffer[...] = self.recorder.vector(ops.TRUNCATE, buffer, 0.0)
            return array
        if isinstance(array, Vector):
            return Vector(array.data, array.low, kind, True)
        return Nest(array.rows, array.low, kind, array.depth, array.block)

    def store(self, target: Reference, value: Value) -> Value:
        """Assignment. Returns what the target then holds."""
        if isinstance(target, Element):
            number = as_number(value)
            number = truncated(self.recorder, number) if target.kind == "int" else number
            self.writing(target.vector.data)
            target.vector.data[target.position] = number
            return number
        if isinstance(target.value, ARRAY):
            self.fill(target.value, value)
            return target.value
        value = self.converted(target.kind, value)
        if self.journals:
            self.changing(target)
        target.value = value
        return value

    def fill(self, target: Array, value: Value) -> None:
        """Copy into an array. One that has no size yet comes to share the other's numbers."""
        if isinstance(value, NUMBER):
            number = truncated(self.recorder, value) if target.kind == "int" else value
            for buffer in buffers_of(target):
                self.writing(buffer)
                self.recorder.steps -= buffer.size >> 6
                buffer[...] = number
        elif not isinstance(value, ARRAY) or value.depth != target.depth:
            raise Fault(f"{described(value)} cannot be put in {described(target)}")
        elif not len(target):
            if len(value):
                self.adopt(target, as_array(self.bound(Type(target.kind, target.depth), value)))
        elif isinstance(target, Vector) and isinstance(value, Vector):
            data = value.data
            if target.low != value.low or len(target.data) != len(data):
                data = matching(value, target.low, len(target.data))
            if target.kind == "int" and value.kind != "int":
                data = self.recorder.vector(ops.TRUNCATE, data, 0.0)
            if self.journals:
                self.writing(target.data)
            self.recorder.steps -= len(data) >> 6
            target.data[...] = data
        elif isinstance(target, Nest) and isinstance(value, Nest):
            self.recorder.steps -= len(target) >> 2
            for row, other in zip(target.rows, matching_rows(value, target), strict=True):
                self.fill(row, other)

    def adopt(self, target: Array, other: Array) -> None:
        """Make `target` another name for `other`'s numbers."""
        self.irreversible()
        target.low = other.low
        if isinstance(target, Vector) and isinstance(other, Vector):
            target.data = other.data
        elif isinstance(target, Nest) and isinstance(other, Nest):
            target.rows, target.block = other.rows, other.block

    def _selection(self, array: Array, indices: Vector, name: str | None) -> Array:
        self.recorder.steps -= len(indices)
        positions = [self.position(array, index, name) for index in indices.data.tolist()]
        if isinstance(array, Vector):
            return Vector(array.data[positions], indices.low, array.kind)
        return Nest([array.rows[i] for i in positions], indices.low, array.kind, array.depth)

    def _substring(self, text: str, indices: Sequence[Value], name: str | None) -> str:
        low = 0 if isinstance(text, Characters) else 1
        first, last = self.whole(indices[0]) - low, self.whole(indices[-1]) - low
        if first <= last and not 0 <= first <= last < len(text) + 1 - low:
            raise Fault(f"index {last + low} is outside this text of {len(text)} characters", name)
        return text[first : last + 1]
