"""The linear algebra of a bounded Newton step."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack


class InverseHessian:
    """A positive definite approximation to the inverse Hessian, improved by BFGS updates."""

    def __init__(self, lower_triangle: np.ndarray) -> None:
        self.triangle = np.array(lower_triangle, order="F")

    def times(self, vector: np.ndarray) -> np.ndarray:
        return blas.dsymv(1.0, self.triangle, vector, lower=1)

    def columns(self, chosen: np.ndarray) -> np.ndarray:
        below = np.arange(len(self.triangle))[:, None] >= chosen
        return np.where(below, self.triangle[:, chosen], self.triangle[chosen].T)

    def update(self, step: np.ndarray, gradient_change: np.ndarray) -> None:
        """The BFGS update, skipped where the objective does not curve upwards along `step`."""
        curvature = step @ gradient_change
        image = self.times(gradient_change)
        expected = gradient_change @ image
        if curvature > 1e-8 * expected > 0:
            other = (0.5 * (1 + expected / curvature) * step - image) / curvature
            blas.dsyr2(1.0, step, other, a=self.triangle, lower=1, overwrite_a=1)

    def bounded_step(self, gradient: np.ndarray, down: np.ndarray, up: np.ndarray) -> np.ndarray:
        """The step between `down` and `up` that minimises the quadratic model.

        A primal-dual active-set iteration: entries that overshoot are pinned to their limit,
        and released again if the force that holds them there has the wrong sign.
        """
        newton = -self.times(gradient)
        side = (newton > up).astype(np.int8) - (newton < down)
        step = newton
        for round_number in range(12):
            pinned = np.flatnonzero(side)
            if not len(pinned):
                break
            columns = self.columns(pinned)
            limits = np.where(side[pinned] > 0, up[pinned], down[pinned])
            _, force, failed = lapack.dposv(columns[pinned], limits - newton[pinned])
            if failed:
                break
            step = newton + columns @ force
            step[pinned] = limits
            revised = side + (step > up) - (step < down)
            if round_number < 6:  # pinning alone cannot cycle
                revised[pinned[force * side[pinned] > 0]] = 0
            if (revised == side).all():
                break
            side = revised
        return np.minimum(np.maximum(step, down), up)


def damped_inverse(
    hessian: np.ndarray, pressed: np.ndarray, scale: np.ndarray, damping: float
) -> tuple[InverseHessian, float]:
    """The inverse of H + damping D, and the damping that made that positive definite.

    D mixes H's diagonal with 1 / scale², so a flat direction is damped too. Entries `pressed`
    against a bound are cut loose from the rest, since their curvature need not be positive.
    """
    matrix = np.nan_to_num(hessian, nan=0.0, posinf=0.0, neginf=0.0)
    diagonal = np.abs(np.diagonal(matrix))
    matrix[pressed, :] = matrix[:, pressed] = 0.0
    matrix[pressed, pressed] = diagonal[pressed]
    weights = 0.01 * diagonal + 1 / scale**2
    base = np.diagonal(matrix).copy()
    while True:
        np.fill_diagonal(matrix, base + damping * weights)
        factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0)
        if not failed:
            return InverseHessian(lapack.dpotri(factor, lower=1, overwrite_c=1)[0]), damping
        damping = max(4 * damping, 1e-6) if damping > 1e-4 else 30 * damping
