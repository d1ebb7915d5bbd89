"""The linear algebra of a bounded Newton step. It uses NumPy alone: SciPy is slow to import."""

from __future__ import annotations

import numpy as np


class InverseHessian:
    """A positive definite inverse Hessian, with room for `updates` BFGS corrections.

    It is held as `matrix + left.T @ right`, to which each update adds two rows.
    """

    def __init__(self, matrix: np.ndarray, updates: int = 0) -> None:
        self.matrix = matrix
        self._rows = np.empty((2, 2 * updates, len(matrix)))
        self.left, self.right = self._rows[:, :0]
        self._side: np.ndarray | None = None

    def times(self, vector: np.ndarray) -> np.ndarray:
        return self.matrix.dot(vector) + self.right.dot(vector).dot(self.left)

    def update(self, step: np.ndarray, gradient_change: np.ndarray) -> None:
        """The BFGS update, skipped where the objective does not curve upwards along `step`."""
        curvature = float(step.dot(gradient_change))
        image = self.times(gradient_change)
        expected = float(gradient_change.dot(image))
        if curvature > 1e-8 * expected > 0:
            rows, used = self._rows, len(self.left)
            rows[0, used] = rows[1, used + 1] = step
            rows[1, used] = rows[0, used + 1] = (
                0.5 * (1 + expected / curvature) * step - image
            ) / curvature
            self.left, self.right = rows[0, : used + 2], rows[1, : used + 2]

    def bounded_step(self, gradient: np.ndarray, down: np.ndarray, up: np.ndarray) -> np.ndarray:
        """The step between `down` and `up` that minimises the quadratic model.

        A primal-dual active-set iteration: entries that overshoot are pinned to their limit,
        and released again if the force that holds them there has the wrong sign. It starts from
        those of the last step, which are most often right.
        """
        newton, side = -self.times(gradient), self._side
        if side is None:
            side = np.subtract(newton > up, newton < down, dtype=np.int8)
        for round_number in range(12):
            pinned, step = side.nonzero()[0], newton
            if len(pinned):
                rows = self.matrix.take(pinned, 0) + self.right.take(pinned, 1).T.dot(self.left)
                sides = side[pinned]
                limits = np.where(sides > 0, up[pinned], down[pinned])
                try:
                    force = _solved(rows.take(pinned, 1), limits - newton[pinned])
                except np.linalg.LinAlgError:
                    break
                step = newton + force.dot(rows)
                step[pinned] = limits
            inside = np.minimum(np.maximum(step, down), up)
            # Pinning alone cannot cycle.
            released = pinned[force * sides > 0] if len(pinned) and round_number < 6 else pinned[:0]
            if not len(released) and not np.count_nonzero(inside != step):
                self._side = side
                return inside
            side = side + (step > up) - (step < down)
            side[released] = 0
        self._side = None
        return np.minimum(np.maximum(step, down), up)


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Most often one entry is pinned, which is not worth a call to LAPACK."""
    is_single = len(right) == 1 and matrix[0, 0]
    return right / matrix[0] if is_single else np.linalg.solve(matrix, right)


def damped_inverse(
    hessian: np.ndarray, pressed: np.ndarray, scale: np.ndarray, damping: float
) -> tuple[np.ndarray, float]:
    """The inverse of H + damping D, and the damping that made that positive definite.

    D mixes H's diagonal with 1 / scale², so a flat direction is damped too. Entries `pressed`
    against a bound are cut loose from the rest, since their curvature need not be positive.
    """
    matrix = np.where(np.abs(hessian) < 1e150, hessian, 0.0)
    diagonal = np.diagonal(matrix)
    base = np.where(pressed, np.abs(diagonal), diagonal)
    matrix[pressed, :] = matrix[:, pressed] = 0.0
    weights = 0.01 * np.abs(base) + 1 / scale**2
    while True:
        np.fill_diagonal(matrix, base + damping * weights)
        try:
            root = _triangular_inverse(np.linalg.cholesky(matrix))
        except np.linalg.LinAlgError:
            damping *= 4 if damping > 1e-4 else 30
        else:
            return root.T @ root, damping


def _triangular_inverse(lower: np.ndarray) -> np.ndarray:
    """By halves, which takes a fraction of the time of a general inverse."""
    if len(lower) <= 48:
        return np.linalg.inv(lower)
    half, inverse = len(lower) // 2, np.zeros_like(lower)
    inverse[:half, :half] = first = _triangular_inverse(lower[:half, :half])
    inverse[half:, half:] = second = _triangular_inverse(lower[half:, half:])
    inverse[half:, :half] = -second @ lower[half:, :half] @ first
    return inverse
