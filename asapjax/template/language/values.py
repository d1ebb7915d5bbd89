"""What a template's variables hold: numbers, arrays with their own index ranges, and objects.

A number is a Python int or float, and an array's numbers are float64 whatever its type. While a
run is recorded, a number that depends on the parameters is a NaN whose bits name its place on the
tape (see `recorder`). So `x != x` is the one test that tells the two apart.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Self, TypeAlias

import numpy as np


class Fault(Exception):
    """The template cannot go on. `subject` names the variable; the machine adds the line."""

    def __init__(self, cause: str, subject: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.subject = cause, subject


class Limit(Fault):
    """A stated limit on time or memory has been reached."""


class Exit(Fault):
    """The template has called `exit`."""


class Whole(float):
    """A recorded number of type int."""

    __slots__ = ()


class Characters(str):
    """A C string, which unlike an adstring counts from 0."""

    __slots__ = ()


class Vector:
    """`data` may be a view of another array's. `kept` is False for a temporary."""

    __slots__ = ("data", "kept", "kind", "low")
    depth = 1

    def __init__(
        self, data: np.ndarray, low: int = 1, kind: str = "variable", kept: bool = False
    ) -> None:
        self.data, self.low, self.kind, self.kept = data, low, kind, kept

    def __len__(self) -> int:
        return len(self.data)

    @property
    def high(self) -> int:
        return self.low + len(self.data) - 1


class Nest:
    """An array of `depth` axes, as rows. A rectangular matrix's rows are views of its `block`."""

    __slots__ = ("block", "depth", "kind", "low", "rows")

    def __init__(
        self,
        rows: list[Array],
        low: int = 1,
        kind: str = "variable",
        depth: int = 2,
        block: np.ndarray | None = None,
    ) -> None:
        self.rows, self.low, self.kind, self.depth, self.block = rows, low, kind, depth, block

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def high(self) -> int:
        return self.low + len(self.rows) - 1


class Thing:
    """A stream, a random number generator or another object that has methods."""

    title = "an object"

    def saved(self) -> Self:
        """A copy that later changes to this one do not reach."""
        return copy.copy(self)


class Texts(Thing):
    """An adstring_array, or argv."""

    title = "an array of strings"

    def __init__(self, items: Sequence[str] = (), low: int = 1) -> None:
        self.items, self.low = tuple(items), low


Array: TypeAlias = Vector | Nest
Value: TypeAlias = int | float | str | Vector | Nest | Thing | None

NUMBER = (float, int)
ARRAY = (Vector, Nest)


class Cell:
    """A variable. `kind` is that of its `Type`, or "array"."""

    __slots__ = ("kind", "value")

    def __init__(self, value: Value, kind: str = "auto") -> None:
        self.value, self.kind = value, kind


class Element:
    """A reference to one number of a vector."""

    __slots__ = ("position", "vector")

    def __init__(self, vector: Vector, position: int) -> None:
        self.vector, self.position = vector, position

    @property
    def kind(self) -> str:
        return self.vector.kind

    @property
    def value(self) -> Value:
        number = self.vector.data.item(self.position)
        return as_int(number) if self.vector.kind == "int" else number


Reference: TypeAlias = Cell | Element


def as_int(number: float) -> float:
    """An element of an integer array as an int."""
    return int(number) if number == number else Whole(number)


def matrix_of(
    block: np.ndarray, low: int, column_low: int, kind: str = "variable", kept: bool = False
) -> Nest:
    rows: list[Array] = [Vector(row, column_low, kind, kept) for row in block]
    return Nest(rows, low, kind, 2, block if block.size else None)


def vectors_of(array: Array) -> Iterator[Vector]:
    if isinstance(array, Vector):
        yield array
    else:
        for row in array.rows:
            yield from vectors_of(row)


def buffers_of(array: Array) -> Iterator[np.ndarray]:
    """The array's numbers in order, in as few writable pieces as can be."""
    if isinstance(array, Vector):
        yield array.data
    elif array.block is not None:
        yield array.block
    else:
        for row in array.rows:
            yield from buffers_of(row)


def flattened(array: Array) -> np.ndarray:
    if isinstance(array, Vector):
        return array.data
    return np.concatenate([np.empty(0), *(each.ravel() for each in buffers_of(array))])


def copied(array: Array, kind: str | None = None) -> Array:
    kind = kind or array.kind
    if isinstance(array, Vector):
        return Vector(array.data.copy(), array.low, kind, True)
    if array.block is not None:
        return matrix_of(array.block.copy(), array.low, array.rows[0].low, kind, True)
    return Nest([copied(row, kind) for row in array.rows], array.low, kind, array.depth)


def described(value: Value) -> str:
    if isinstance(value, ARRAY):
        shape = {1: "a vector", 2: "a matrix"}.get(value.depth, f"a {value.depth}-way array")
        return f"{shape} ({value.low} to {value.high})"
    if isinstance(value, Thing):
        return value.title
    return "nothing" if value is None else "text" if isinstance(value, str) else "a number"


def as_number(value: Value) -> float:
    if isinstance(value, NUMBER):
        return value
    raise Fault(f"expected a number, found {described(value)}")


def as_vector(value: Value) -> Vector:
    if isinstance(value, Vector):
        return value
    raise Fault(f"expected a vector, found {described(value)}")


def as_nest(value: Value) -> Nest:
    if isinstance(value, Nest):
        return value
    raise Fault(f"expected a matrix, found {described(value)}")


def as_array(value: Value) -> Array:
    if isinstance(value, ARRAY):
        return value
    raise Fault(f"expected an array, found {described(value)}")


def as_text(value: Value) -> str:
    if isinstance(value, str):
        return value
    raise Fault(f"expected text, found {described(value)}")


def as_block(value: Value) -> tuple[np.ndarray, int, int]:
    """A rectangular matrix's (row, column) numbers, and its first row and column."""
    matrix = as_nest(value)
    if matrix.block is not None:
        return matrix.block, matrix.low, matrix.rows[0].low
    rows = [as_vector(row) for row in matrix.rows]
    if len({(row.low, len(row)) for row in rows}) > 1:
        raise Fault("expected a matrix whose rows all have one range")
    if not rows:
        return np.empty((0, 0)), matrix.low, 1
    return np.stack([row.data for row in rows]), matrix.low, rows[0].low


def outside(index: int, array: Array, name: str | None = None) -> Fault:
    if not len(array):
        return Fault(f"index {index} is used, but the array is empty", name)
    return Fault(f"index {index} is outside the range {array.low} to {array.high}", name)


def matching(array: Vector, low: int, size: int) -> np.ndarray:
    """The numbers at `size` indices from `low`. Operands meet by index, never by position."""
    start = low - array.low
    if size and not 0 <= start <= len(array.data) - size:
        raise Fault(
            f"the ranges differ: {low} to {low + size - 1} meets {array.low} to {array.high}"
        )
    return array.data[start : start + size]


def matching_rows(array: Nest, like: Nest) -> list[Array]:
    start = like.low - array.low
    if like.rows and (array.depth != like.depth or not 0 <= start <= len(array) - len(like)):
        raise Fault(f"the ranges differ: {described(like)} meets {described(array)}")
    return array.rows[start : start + len(like)]
