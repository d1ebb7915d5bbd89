"""Linear algebra."""

from __future__ import annotations

import numpy as np

from asapjax.template.language.arithmetic import matrix_product
from asapjax.template.language.state import State
from asapjax.template.language.values import (
    Fault,
    Limit,
    Nest,
    Reference,
    Value,
    Vector,
    as_block,
    as_nest,
    as_vector,
    matching,
    matrix_of,
)
from asapjax.template.library.registry import built_in
from asapjax.template.tape import operations as ops

LARGEST_MULTIPLIER = 1e4
"""Pivots are chosen where the tape is recorded, and again where they are this much too small."""


@built_in("outer_prod")
def outer_product(machine: State, a: Value, b: Value) -> Nest:
    left, right = as_vector(a), as_vector(b)
    block = matrix_product(machine.recorder, left.data[:, None], right.data[None])
    return matrix_of(
        block, left.low, right.low, right.kind if left.kind != "variable" else left.kind
    )


@built_in("identity_matrix")
def identity(machine: State, low: Value, high: Value) -> Value:
    matrix = machine.memory.allocate("double", 2, [low, high, low, high])
    np.fill_diagonal(as_block(matrix)[0], 1.0)
    return matrix


def _square(machine: State, x: Value) -> tuple[np.ndarray, int]:
    block, low, column_low = as_block(x)
    if low != column_low or block.shape[0] != block.shape[1] or not block.size:
        raise Fault("expected a square matrix, with one range for rows and columns")
    machine.recorder.steps -= len(block) ** 3 >> 10
    if machine.recorder.steps < 0:
        raise Limit("this matrix is too large")
    return block, low


def _eliminate(
    machine: State, block: np.ndarray, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Jordan: the (row, column) solutions, and pivots whose product is the determinant."""
    recorder, size = machine.recorder, len(block)
    work = np.hstack([block, sides])
    plain = recorder.values_of(block).copy()
    pivots, below, sign = np.empty(size), [], 1.0
    for k in range(size):
        best = k + int(np.abs(plain[k:, k]).argmax())
        if best != k:
            work[[k, best]], plain[[k, best]], sign = work[[best, k]], plain[[best, k]], -sign
        plain[k + 1 :] -= plain[k + 1 :, k, None] * (plain[k] / plain[k, k])
        pivots[k] = work[k, k]
        below.append([work[k + 1 :, k].copy(), np.full(size - k - 1, pivots[k])])
        row = recorder.vector(ops.DIVIDE, work[k, k + 1 :], pivots.item(k))
        factors = np.empty((2, size, len(row)))
        factors[0], factors[1] = work[:, k, None], row
        change = recorder.vector(ops.MULTIPLY, factors[0], factors[1])
        work[:, k + 1 :] = recorder.vector(ops.SUBTRACT, work[:, k + 1 :], change)
        work[k, k + 1 :] = row
    if recorder.is_recording and size > 1:
        ratios = recorder.vector(ops.ABS, recorder.vector(ops.DIVIDE, *np.hstack(below)), 0.0)
        largest = recorder.total(ratios, ops.MAX)
        machine.memory.guard(recorder.scalar(ops.LESS, LARGEST_MULTIPLIER, largest))
    pivots[0] = recorder.scalar(ops.MULTIPLY, pivots.item(0), sign)
    return work[:, size:], pivots


def _log_determinant(machine: State, pivots: np.ndarray, sign: Reference | None) -> float:
    recorder = machine.recorder
    if sign is not None:
        negatives = recorder.total(recorder.vector(ops.LESS, pivots, 0.0))
        machine.memory.store(sign, recorder.scalar(ops.POWER, -1.0, negatives))
    return recorder.total(recorder.vector(ops.LOG, recorder.vector(ops.ABS, pivots, 0.0), 0.0))


@built_in("inv", references=(1, 2))
def inverse(
    machine: State, x: Value, log_det: Reference | None = None, sign: Reference | None = None
) -> Nest:
    block, low = _square(machine, x)
    solutions, pivots = _eliminate(machine, block, np.eye(len(block)))
    if log_det is not None:
        machine.memory.store(log_det, _log_determinant(machine, pivots, sign))
    return matrix_of(solutions.copy(), low, low, as_nest(x).kind)


@built_in("solve", references=(2, 3))
def solve(
    machine: State,
    x: Value,
    b: Value,
    log_det: Reference | None = None,
    sign: Reference | None = None,
) -> Value:
    block, low = _square(machine, x)
    sides = (
        as_block(b)[0] if isinstance(b, Nest) else matching(as_vector(b), low, len(block))[:, None]
    )
    solutions, pivots = _eliminate(machine, block, sides)
    if log_det is not None:
        machine.memory.store(log_det, _log_determinant(machine, pivots, sign))
    if isinstance(b, Nest):
        return matrix_of(solutions.copy(), low, b.rows[0].low, as_nest(x).kind)
    return Vector(solutions[:, 0].copy(), low, as_nest(x).kind)


@built_in("ln_det", references=(1,))
def ln_det(machine: State, x: Value, sign: Reference | None = None) -> float:
    block, _ = _square(machine, x)
    return _log_determinant(machine, _eliminate(machine, block, block[:, :0])[1], sign)


@built_in("det")
def determinant(machine: State, x: Value) -> float:
    block, _ = _square(machine, x)
    result = 1.0
    for pivot in _eliminate(machine, block, block[:, :0])[1].tolist():
        result = machine.recorder.scalar(ops.MULTIPLY, result, pivot)
    return result


@built_in("choleski_decomp")
def cholesky(machine: State, x: Value) -> Nest:
    (block, low), recorder = _square(machine, x), machine.recorder
    factor = np.zeros(block.shape)
    for k in range(len(block)):
        done = matrix_product(recorder, factor[k:, :k], factor[k, :k, None])[:, 0]
        rest = recorder.vector(ops.SUBTRACT, block[k:, k], done)
        if rest[0] <= 0:
            raise Fault("the matrix is not positive definite")
        factor[k:, k] = recorder.vector(ops.DIVIDE, rest, recorder.scalar(ops.SQRT, rest.item(0)))
    return matrix_of(factor, low, low, as_nest(x).kind)


def _spectrum(machine: State, x: Value) -> tuple[np.ndarray, np.ndarray, int]:
    block, low = _square(machine, x)
    if np.isnan(block).any():
        raise Fault("this is not supported for a matrix that depends on the parameters")
    return *np.linalg.eigh((block + block.T) / 2), low


@built_in("eigenvalues")
def eigenvalues(machine: State, x: Value) -> Vector:
    values, _, low = _spectrum(machine, x)
    return Vector(values, low, as_nest(x).kind)


@built_in("eigenvectors")
def eigenvectors(machine: State, x: Value) -> Nest:
    _, vectors, low = _spectrum(machine, x)
    return matrix_of(vectors, low, low, as_nest(x).kind)
