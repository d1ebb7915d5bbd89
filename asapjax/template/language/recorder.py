"""Arithmetic that writes to a tape whatever depends on the parameters.

A recorded number is a signalling NaN that holds its node's number. It can be copied, stored and
sliced like any float, so one interpreter serves plain and recorded runs, and constants fold by
themselves. Arithmetic that bypasses the recorder makes it an ordinary NaN, never a wrong number.

In a plain run a NaN holds instead the number of the operation that first made it.
"""

from __future__ import annotations

import heapq
import math
import struct
from array import array
from typing import NamedTuple

import numpy as np

from asapjax.template.language.values import Limit
from asapjax.template.tape import operations as ops
from asapjax.template.tape.operations import OPERATIONS, calculate

NODE = 0x7FF4 << 48
STALE = 0x7FF5 << 48
"""Marks a number that an earlier evaluation left behind."""

ORIGIN = 0x7FFC << 48
PAYLOAD = (1 << 48) - 1

MOST_NODES = 20_000_000
MOST_ORIGINS = 10_000

_as_float, _as_bits = struct.Struct("d"), struct.Struct("q")


def boxed(bits: int) -> float:
    return _as_float.unpack(_as_bits.pack(bits))[0]


def bits_of(number: float) -> int:
    return _as_bits.unpack(_as_float.pack(number))[0]


def boxes(first: int, count: int) -> np.ndarray:
    return np.arange(first, first + count, dtype=np.int64).view(np.float64)


def tagged(numbers: np.ndarray, tag: int) -> np.ndarray:
    return numbers.view(np.int64) >> 48 == tag >> 48


class Origin(NamedTuple):
    """An operation whose result was not finite, though its operands were numbers."""

    place: int
    operation: int
    left: float
    right: float

    def __str__(self) -> str:
        name = OPERATIONS[self.operation].name
        if self.operation >= ops.FIRST_UNARY:
            return f"{name}({self.left:.6g})"
        if name.isalpha():
            return f"{name}({self.left:.6g}, {self.right:.6g})"
        return f"{self.left:.6g} {name} {self.right:.6g}"


class Recording(NamedTuple):
    """(node,) each one's operation and operands. The first nodes are the parameters."""

    operations: np.ndarray
    left: np.ndarray
    right: np.ndarray
    outputs: np.ndarray

    def weights(self, total: float, terms: np.ndarray) -> np.ndarray:
        """The constant by which each of `terms` is multiplied on its way into a sum, or 0."""
        found = np.zeros(len(terms))
        positions = {
            bits: i for i, bits in reversed(list(enumerate(terms.view(np.int64).tolist())))
        }
        weights, waiting = {bits_of(total): 1.0}, [-bits_of(total)]
        while waiting and len(terms):
            bits = -heapq.heappop(waiting)
            weight, node = weights[bits], bits & PAYLOAD
            if bits - node != NODE:
                continue
            if bits in positions:
                found[positions[bits]] = weight
                continue
            a, b, operation = self.left.item(node), self.right.item(node), self.operations[node]
            if operation in (ops.ADD, ops.SUBTRACT):
                shares = [(a, weight), (b, weight if operation == ops.ADD else -weight)]
            elif operation == ops.MULTIPLY:
                shares = [(a, weight * b), (b, weight * a)]
            else:
                shares = [(a, weight / b)] if operation == ops.DIVIDE and b else []
            for operand, share in shares:
                if operand != operand and share == share:
                    if (key := bits_of(operand)) not in weights:
                        heapq.heappush(waiting, -key)
                    weights[key] = weights.get(key, 0.0) + share
        return found


class Recorder:
    """`place` is the statement that is running, and `steps` what is left of the work allowed.

    `dropped` counts the times that output has been left out because a run was being recorded.
    """

    def __init__(self) -> None:
        self.is_recording = False
        self.place = self.steps = self.dropped = 0
        self.origins: list[Origin] = []
        self.first_infinite: Origin | None = None
        self.stale = array("d")
        self._operations, self._left, self._right = bytearray(), array("d"), array("d")
        self._values = array("d")
        word = memoryview(bytearray(8))
        self._bits, self._boxed = word.cast("q"), word.cast("d")

    def begin(self, inputs: np.ndarray) -> np.ndarray:
        """Start a tape at the parameter values `inputs`, and return what stands for them."""
        self.is_recording = True
        self._operations = bytearray([ops.INPUT]) * len(inputs)
        self._left, self._right, self._values = (array("d", inputs.tobytes()) for _ in range(3))
        return boxes(NODE, len(inputs))

    def recording(self, outputs: np.ndarray) -> Recording:
        operations = np.frombuffer(bytes(self._operations), np.uint8)
        return Recording(operations, np.array(self._left), np.array(self._right), outputs)

    @property
    def size(self) -> int:
        return len(self._operations)

    def inputs(self, values: np.ndarray) -> np.ndarray:
        """Further nodes, which have these values where the tape is recorded."""
        first = self._grow(ops.DETACH, len(values))
        self._left.frombytes(values.tobytes())
        self._right.frombytes(bytes(8 * len(values)))
        return boxes(first, len(values))

    def since(self, size: int) -> tuple[bytearray, np.ndarray, np.ndarray]:
        return self._operations[size:], np.array(self._left[size:]), np.array(self._right[size:])

    def cut_back(self, size: int) -> None:
        del self._operations[size:], self._left[size:], self._right[size:], self._values[size:]

    def end(self) -> None:
        self.begin(np.empty(0))
        self.is_recording = False

    def scalar(self, operation: int, a: float, b: float = 0.0) -> float:
        if a == a and b == b:
            try:
                result = float(_QUICK[operation](a, b))
            except (ArithmeticError, ValueError):
                result = calculate(operation, a, b)
            return result if result - result == 0 else self._not_finite(operation, a, b, result)
        if self.is_recording:
            self._bits[0] = NODE + len(self._operations)
            self._operations.append(operation)
            self._left.append(a)
            self._right.append(b)
            return self._boxed[0]
        result = calculate(operation, a, b)
        return result if result == result else a if a != a else b

    def vector(self, operation: int, a: np.ndarray | float, b: np.ndarray | float) -> np.ndarray:
        """Element by element. An operand that is not a number has the result's shape."""
        if self.is_recording and (_starts_with_nan(a) or _starts_with_nan(b)):
            like = a if isinstance(a, np.ndarray) else b
            if isinstance(like, np.ndarray):
                self.steps -= like.size >> 5
                return self._nodes(operation, a, b, like)
        result = OPERATIONS[operation].formula(np, a, b)
        size = result.size
        self.steps -= size >> 5
        if operation in _HIDE_NAN:
            is_plain = not (np.isnan(a).any() or np.isnan(b).any()) and np.isfinite(result).all()
        else:
            is_plain = np.count_nonzero(np.isfinite(result)) == size
        if is_plain:
            return result
        if not self.is_recording:
            return self._with_origins(operation, a, b, result)
        return self._nodes(operation, a, b, result)

    def fold(self, operation: int, rows: np.ndarray) -> np.ndarray:
        """(row,) the sum, largest or least of each of the (row, column) numbers, from the left."""
        count, width = rows.shape
        self.steps -= rows.size >> 5
        if width < 2:
            return rows[:, 0].copy() if width else np.zeros(count)
        if not (self.is_recording and _starts_with_nan(rows)):
            result = _REDUCTIONS[operation].reduce(rows, axis=1)
            if np.count_nonzero(is_nan := np.isnan(result)) == 0:
                return result
            if not self.is_recording:
                return np.where(is_nan, rows[range(count), np.isnan(rows).argmax(1)], result)
        nodes = boxes(self._grow(operation, count * (width - 1)), count * (width - 1))
        self._left.frombytes(rows[:, 0].tobytes() + nodes[:-count].tobytes())
        self._right.frombytes(rows[:, 1:].T.tobytes())
        return nodes[-count:].copy()

    def total(self, numbers: np.ndarray, operation: int = ops.ADD) -> float:
        return self.fold(operation, numbers.reshape(1, -1)).item()

    def select(self, condition: float, a: float, b: float) -> float:
        kept, dropped = self.scalar(ops.KEEP, a, condition), self.scalar(ops.DROP, b, condition)
        return self.scalar(ops.ADD, kept, dropped)

    def select_each(self, condition: float, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        differs, result = a.view(np.int64) != b.view(np.int64), a.copy()
        positions = differs.ravel().nonzero()[0]
        if len(positions) == 1:
            at = positions.item()
            result.flat[at] = self.select(condition, a.item(at), b.item(at))
        elif len(positions):
            kept = self.vector(ops.KEEP, a[differs], condition)
            result[differs] = self.vector(
                ops.ADD, kept, self.vector(ops.DROP, b[differs], condition)
            )
        return result

    def value_of(self, number: float) -> float:
        """What a number is at the parameter values where the tape is being recorded."""
        if number == number or not self.is_recording:
            return number
        return self.values_of(np.array([number])).item()

    def values_of(self, numbers: np.ndarray) -> np.ndarray:
        if not self.is_recording:
            return numbers
        if len(self._values) < len(self._operations):
            self._catch_up()
        return self._resolved(numbers.copy(), with_nodes=True)

    def resolve_stale(self, numbers: np.ndarray) -> None:
        self._resolved(numbers, with_nodes=False)

    def origin_of(self, number: float) -> Origin | None:
        """Where a NaN of a plain run came from, or else where an infinity first arose."""
        bits = bits_of(number)
        if bits & ~PAYLOAD & (2**63 - 1) == ORIGIN and bits & PAYLOAD < len(self.origins):
            return self.origins[bits & PAYLOAD]
        return self.first_infinite

    def _nodes(
        self, operation: int, a: np.ndarray | float, b: np.ndarray | float, like: np.ndarray
    ) -> np.ndarray:
        size, pack = like.size, _as_float.pack
        found = boxes(self._grow(operation, size), size)
        self._left.frombytes(a.tobytes() if isinstance(a, np.ndarray) else pack(a) * size)
        self._right.frombytes(b.tobytes() if isinstance(b, np.ndarray) else pack(b) * size)
        return found if like.ndim == 1 else found.reshape(like.shape)

    def _grow(self, operation: int, count: int) -> int:
        first = len(self._operations)
        if first + count > MOST_NODES:
            raise Limit(f"one evaluation takes over {MOST_NODES:,} operations on variables")
        self._operations += bytes([operation]) * count
        return NODE + first

    def _not_finite(self, operation: int, a: float, b: float, result: float) -> float:
        if self.is_recording:
            return result
        origin = Origin(self.place, operation, a, b)
        if result == result:
            if self.first_infinite is None and math.isfinite(a) and math.isfinite(b):
                self.first_infinite = origin
            return result
        if len(self.origins) < MOST_ORIGINS:
            self.origins.append(origin)
            return boxed(ORIGIN + len(self.origins) - 1)
        return math.nan

    def _with_origins(
        self, operation: int, a: np.ndarray | float, b: np.ndarray | float, result: np.ndarray
    ) -> np.ndarray:
        a, b = np.broadcast_to(a, result.shape), np.broadcast_to(b, result.shape)
        inherited = np.isnan(a) | np.isnan(b)
        result = np.where(inherited & np.isnan(result), np.where(np.isnan(a), a, b), result)
        for fresh in (np.isinf(result), np.isnan(result) & ~inherited):
            if fresh.any():
                at = int(fresh.argmax())
                first = self._not_finite(operation, a.item(at), b.item(at), result.item(at))
                result[fresh & np.isnan(result)] = first
        return result

    def _resolved(self, numbers: np.ndarray, with_nodes: bool) -> np.ndarray:
        for tag, table in ((STALE, self.stale), (NODE, self._values))[: 1 + with_nodes]:
            mask = tagged(numbers, tag)
            if mask.any():
                numbers[mask] = np.frombuffer(table)[numbers.view(np.int64)[mask] & PAYLOAD]
        return numbers

    def _catch_up(self) -> None:
        values, start = self._values, len(self._values)
        columns: list[list[float]] = []
        for column in (self._left, self._right):
            numbers = self._resolved(np.array(column[start:]), with_nodes=False)
            nodes = np.where(tagged(numbers, NODE), numbers.view(np.int64) & PAYLOAD, -1)
            columns += [numbers.tolist(), nodes.tolist()]
        for operation, a, i, b, j in zip(self._operations[start:], *columns, strict=True):
            a, b = a if i < 0 else values[i], b if j < 0 else values[j]
            try:
                values.append(_QUICK[operation](a, b))
            except (ArithmeticError, ValueError):
                values.append(calculate(operation, a, b))


def _starts_with_nan(numbers: np.ndarray | float) -> bool:
    if isinstance(numbers, np.ndarray):
        numbers = numbers.item(0) if numbers.size else 0.0
    return numbers != numbers


_QUICK = [each.quick for each in OPERATIONS]
_REDUCTIONS = {ops.ADD: np.add, ops.MAX: np.maximum, ops.MIN: np.minimum}
_HIDE_NAN = frozenset(range(ops.POWER, ops.FIRST_UNARY))
"""Operations whose result can be a number though an operand is not."""
