"""C++'s operators, and ADMB's on arrays."""

from __future__ import annotations

import math

import numpy as np

from asapjax.template.language.recorder import Recorder
from asapjax.template.language.values import (
    ARRAY,
    NUMBER,
    Array,
    Fault,
    Limit,
    Nest,
    Value,
    Vector,
    Whole,
    as_block,
    as_number,
    described,
    matching,
    matching_rows,
    matrix_of,
)
from asapjax.template.tape import operations as ops

MOST_NUMBERS = 20_000_000
"""In one array, or in the terms of one product of matrices that depend on the parameters."""

LONGEST_TEXT = 1_000_000

ARITHMETIC = {"+": ops.ADD, "-": ops.SUBTRACT, "*": ops.MULTIPLY, "/": ops.DIVIDE}
INTEGER = (int, Whole)


def elementwise(recorder: Recorder, operation: int, a: Value, b: Value = 0.0) -> Value:
    """An operation on numbers or arrays. A number goes with every element."""
    if isinstance(a, Vector):
        if isinstance(b, Vector):
            other = b.data
            if a.low != b.low or len(a.data) != len(other):
                other = matching(b, a.low, len(a.data))
            return Vector(recorder.vector(operation, a.data, other), a.low, _kind(operation, a, b))
        if isinstance(b, NUMBER):
            data = recorder.vector(operation, a.data, float(b))
            return Vector(data, a.low, _kind(operation, a, b))
    elif isinstance(a, NUMBER):
        if isinstance(b, NUMBER):
            return recorder.scalar(operation, a, b)
        if isinstance(b, Vector):
            data = recorder.vector(operation, float(a), b.data)
            return Vector(data, b.low, _kind(operation, b, a))
    if isinstance(a, Nest) and isinstance(b, Nest | float | int):
        return _by_rows(recorder, operation, a, b, a)
    if isinstance(a, NUMBER) and isinstance(b, Nest):
        return _by_rows(recorder, operation, a, b, b)
    second = "" if operation >= ops.FIRST_UNARY else f" and {described(b)}"
    raise Fault(f"'{ops.OPERATIONS[operation].name}' cannot take {described(a)}{second}")


def binary(recorder: Recorder, operation: int, a: Value, b: Value) -> Value:
    """One of + - * /. Between arrays, * is the product of linear algebra."""
    if isinstance(a, NUMBER) and isinstance(b, NUMBER):
        if not (isinstance(a, INTEGER) and isinstance(b, INTEGER)):
            return recorder.scalar(operation, a, b)
        if operation == ops.DIVIDE and b == 0:
            raise Fault("a whole number is divided by 0")
        return truncated(recorder, recorder.scalar(operation, a, b))
    if operation == ops.MULTIPLY and isinstance(a, ARRAY) and isinstance(b, ARRAY):
        return product(recorder, a, b)
    if operation == ops.ADD and isinstance(a, str) and isinstance(b, str):
        if len(a) + len(b) > LONGEST_TEXT:
            raise Limit(f"a string grows past {LONGEST_TEXT:,} characters")
        recorder.steps -= len(a) >> 10
        return a + b
    return elementwise(recorder, operation, a, b)


def truncated(recorder: Recorder, number: float) -> float:
    """A number as an int, rounded towards zero."""
    if number != number and recorder.is_recording:
        return number if type(number) is Whole else Whole(recorder.scalar(ops.TRUNCATE, number))
    if not -(2**63) < number < 2**63:
        raise Fault(f"{'NaN' if number != number else 'too large a number'} is put in an int")
    return int(number)


def remainder(recorder: Recorder, a: Value, b: Value) -> Value:
    if type(a) is int and type(b) is int and b:
        return int(math.fmod(a, b))
    times = truncated(recorder, as_number(binary(recorder, ops.DIVIDE, a, b)))
    return binary(recorder, ops.SUBTRACT, a, binary(recorder, ops.MULTIPLY, times, b))


def compare(recorder: Recorder, symbol: str, a: Value, b: Value) -> float:
    """1 or 0. Only == and != take text and pointers."""
    if symbol in (">", ">="):
        a, b = b, a
    if isinstance(a, NUMBER) and isinstance(b, NUMBER):
        operation = {"==": ops.EQUAL, "!=": ops.UNEQUAL, "<": ops.LESS, ">": ops.LESS}
        result = recorder.scalar(operation.get(symbol, ops.AT_MOST), a, b)
        return int(result) if result == result else Whole(result)
    if symbol not in ("==", "!=") or isinstance(a, ARRAY) or isinstance(b, ARRAY):
        raise Fault(f"'{symbol}' cannot take {described(a)} and {described(b)}")
    return int((a == b) == (symbol == "=="))


def truth(recorder: Recorder, value: Value) -> float:
    if isinstance(value, NUMBER):
        return compare(recorder, "!=", value, 0)
    return int(isinstance(value, str) or bool(value))


def product(recorder: Recorder, a: Array, b: Array) -> Value:
    if isinstance(a, Vector) and isinstance(b, Vector):
        return recorder.total(recorder.vector(ops.MULTIPLY, a.data, matching(b, a.low, len(a))))
    kind = _kind(ops.MULTIPLY, a, b)
    if isinstance(b, Vector):
        block, low, inner = as_block(a)
        column = matching(b, inner, block.shape[1])[:, None]
        return Vector(matrix_product(recorder, block, column)[:, 0], low, kind)
    right, inner, column_low = as_block(b)
    if isinstance(a, Vector):
        rows = _rows(right, inner, a.low, len(a))
        return Vector(matrix_product(recorder, a.data[None], rows)[0], column_low, kind)
    left, low, first = as_block(a)
    rows = _rows(right, inner, first, left.shape[1])
    return matrix_of(matrix_product(recorder, left, rows), low, column_low, kind)


def joined(recorder: Recorder, a: Vector, b: Vector) -> Vector:
    """`a & b`. With other first indices than these, ADMB goes out of range."""
    kind = "variable" if "variable" in (a.kind, b.kind) else "double"
    if a.low != 1 or (b.low != 1 and kind == "variable"):
        raise Fault(f"& needs vectors that start at 1; found {described(a)} and {described(b)}")
    if len(a) + len(b) > MOST_NUMBERS:
        raise Limit(f"an array may hold at most {MOST_NUMBERS:,} numbers")
    recorder.steps -= (len(a) + len(b)) >> 6
    return Vector(np.concatenate([a.data, b.data]), 1, kind)


def matrix_product(recorder: Recorder, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    shape = (len(left), right.shape[1], len(right))
    recorder.steps -= math.prod(shape) >> 10
    if shape[0] * shape[1] > MOST_NUMBERS or recorder.steps < 0:
        raise Limit("this product of matrices is too large")
    if not (np.isnan(left).any() or np.isnan(right).any()):
        return left @ right
    if math.prod(shape) > MOST_NUMBERS:
        raise Limit(f"this product of matrices has over {MOST_NUMBERS:,} terms")
    factors = np.empty((2, *shape))
    factors[0], factors[1] = left[:, None], right.T[None]
    terms = recorder.vector(ops.MULTIPLY, factors[0], factors[1])
    return recorder.fold(ops.ADD, terms.reshape(-1, shape[2])).reshape(shape[:2])


def _rows(block: np.ndarray, block_low: int, low: int, count: int) -> np.ndarray:
    return matching(Vector(block, block_low), low, count)


def _kind(operation: int, array: Array, other: Value) -> str:
    kind = other.kind if isinstance(other, ARRAY) else "int" if type(other) is int else "double"
    if array.kind == "variable" or kind == "variable":
        return "variable"
    return "int" if array.kind == kind == "int" and operation <= ops.MULTIPLY else "double"


def _by_rows(
    recorder: Recorder, operation: int, a: Nest | float, b: Nest | float, like: Nest
) -> Nest:
    kind = _kind(operation, like, b if like is a else a)
    left, right = (_block_like(each, like) for each in (a, b))
    if left is not None and right is not None:
        block = recorder.vector(operation, left, right)
        return matrix_of(block, like.low, like.rows[0].low, kind)
    sides = (matching_rows(x, like) if isinstance(x, Nest) else [x] * len(like) for x in (a, b))
    recorder.steps -= len(like)
    rows = [elementwise(recorder, operation, x, y) for x, y in zip(*sides, strict=True)]
    return Nest([row for row in rows if isinstance(row, ARRAY)], like.low, kind, like.depth)


def _block_like(operand: Nest | float, like: Nest) -> np.ndarray | float | None:
    """The operand as something to use all at once, if its ranges are those of a plain matrix."""
    if not isinstance(operand, Nest):
        return float(operand)
    if operand.block is None or like.block is None or operand.block.shape != like.block.shape:
        return None
    same = (operand.low, operand.rows[0].low) == (like.low, like.rows[0].low)
    return operand.block if same else None
