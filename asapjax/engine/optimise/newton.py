"""Bounded minimisation by damped Newton steps, with BFGS updates between exact Hessians.

The search is a generator that yields what it needs evaluated. So one caller can serve it
directly, and another can serve many searches at once from a vectorised program.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from asapjax.engine.estimate import Reason
from asapjax.engine.optimise.steps import InverseHessian, damped_inverse

LEAST_DAMPING = 1e-10
MOST_STALLS = 6
LONGEST_STEP = 2.0
"""In units of each parameter's scale."""


CAUTION = 10.0
"""Curvature added to a borrowed Hessian. Without it the first steps can throw a weakly
determined parameter over a ridge, while the others are still catching up with new data."""


class Need(NamedTuple):
    """A request for the Hessian at `point`, or else for the value and gradient."""

    point: np.ndarray
    hessian: bool = False


End = TypeVar("End")
Steps = Generator[Need, Any, End]
"""A search: it is sent the answer to each `Need`, whose type follows the question."""


class Point(NamedTuple):
    position: np.ndarray
    value: float
    gradient: np.ndarray

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.value + np.add.reduce(self.gradient))


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds, and the size of an ordinary step in each parameter."""

    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray

    def around(self, position: np.ndarray) -> Box:
        """With scales that suit `position`, which may lie far from the start if bounds allow."""
        is_wide = self.upper - self.lower > 1000 * self.scale
        return Box(self.lower, self.upper, np.maximum(self.scale, is_wide * np.abs(position) / 4))

    def pressed(self, point: Point) -> np.ndarray:
        """Mask of the entries on a bound that would go further if they could."""
        at, slope = point.position, point.gradient
        return ((at <= self.lower) & (slope > 0)) | ((at >= self.upper) & (slope < 0))

    def projected_gradient(self, point: Point) -> np.ndarray:
        return np.where(self.pressed(point), 0.0, point.gradient)

    def limits(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far one step may go. Bounds are neared in stages: models degenerate on them."""
        room = self._bounds - position
        np.putmask(room, np.abs(room) > self._near, 0.8 * room)
        return room[0], room[1]

    @cached_property
    def _bounds(self) -> np.ndarray:
        return np.stack([self.lower, self.upper])

    @cached_property
    def _near(self) -> np.ndarray:
        return np.stack([1e-3 * self.scale] * 2)

    def move(self, position: np.ndarray, step: np.ndarray) -> np.ndarray:
        """`position + step`, exactly on any bound that it reaches."""
        moved = position + step
        np.putmask(moved, step <= self.lower - position, self.lower)
        np.putmask(moved, step >= self.upper - position, self.upper)
        return moved


def newton_search(
    start: np.ndarray,
    box: Box,
    tolerance: float | np.ndarray,
    metric: np.ndarray | None = None,
    max_hessians: int = 200,
    borrowed_steps: int = 0,
) -> Steps[tuple[Point, Reason]]:
    """Minimise from `start`. Returns the last point and why the search ended.

    The reason is "converged", "undefined" (at the start), "stalled" or "exhausted".

    Args:
        tolerance: The largest projected gradient to accept, for all entries or for each.
        metric: A Hessian from nearby, which saves computing the first one.
        borrowed_steps: The most steps to take with that. By default there are many.
    """
    point = Point(start, *(yield Need(start)))
    if not point.is_finite:
        return point, "undefined"
    damping, stalls = 1.0 if metric is None else LEAST_DAMPING, 0
    for _ in range(max_hessians):
        if np.all(np.abs(box.projected_gradient(point)) < tolerance):
            return point, "converged"
        box, steps = box.around(point.position), 12 + len(start) // 8
        if metric is None:
            hessian = yield Need(point.position, hessian=True)
        else:
            hessian, metric = metric + np.diag(CAUTION / box.scale**2), None
            steps = borrowed_steps or 8 * steps
        inverse, damping = damped_inverse(hessian, box.pressed(point), box.scale, damping)
        before = point
        point, first_length = yield from _descend(point, box, inverse, tolerance, steps)
        damping = max(damping / 100, LEAST_DAMPING) if first_length == 1 else damping * 2
        if first_length < 0.1:
            damping = max(damping * 5, 1e-4)
        stalls = _count_stalls(stalls, box, before, point)
        if stalls >= MOST_STALLS:
            break
    done = np.all(np.abs(box.projected_gradient(point)) < tolerance)
    return point, "converged" if done else "stalled" if stalls >= MOST_STALLS else "exhausted"


def _count_stalls(stalls: int, box: Box, before: Point, after: Point) -> int:
    """Rounds in a row without progress. No gain on a steep slope marks a kink, and counts twice.

    Travel along the floor of a narrow, curved valley is progress, however little it gains.
    """
    gain = before.value - after.value
    if gain > 0 and np.abs((after.position - before.position) / box.scale).max() > 0.005:
        return 0
    old_slope, slope = (np.abs(box.projected_gradient(each)).max() for each in (before, after))
    if slope > 1e-3 and gain < 1e-6:
        return stalls + 2
    return 0 if gain > 10 * _noise(after) or slope < 0.5 * old_slope else stalls + 1


def _descend(
    point: Point, box: Box, matrix: np.ndarray, tolerance: float | np.ndarray, steps: int
) -> Steps[tuple[Point, float]]:
    """Quasi-Newton steps from one inverse Hessian. Also returns how much of the first was taken."""
    inverse, first_length = InverseHessian(matrix, steps), 0.0
    for count in range(steps):
        step = inverse.bounded_step(point.gradient, *box.limits(point.position))
        found, length = yield from _line_search(point, step, box)
        if not length:
            break
        first_length = first_length if count else length
        pressed = box.pressed(found)
        moved, change = found.position - point.position, found.gradient - point.gradient
        change[pressed & (moved == 0)] = 0.0
        inverse.update(moved, change)
        point = found
        if np.count_nonzero(pressed | (np.abs(point.gradient) < tolerance)) == len(pressed):
            break
    return point, first_length


def _line_search(point: Point, step: np.ndarray, box: Box) -> Steps[tuple[Point, float]]:
    """Backtrack along `step` to a lower point. Returns it and the share of the step taken.

    Near the minimum the gain is lost in rounding, and the slope along the step decides.
    """
    slope = float(point.gradient.dot(step))
    if not slope < 0:
        return point, 0.0
    length = min(1.0, float(LONGEST_STEP / np.maximum.reduce(np.abs(step / box.scale))))
    for _ in range(12):
        position = box.move(point.position, step if length == 1 else length * step)
        trial = Point(position, *(yield Need(position)))
        if not trial.is_finite:
            length *= 0.2
            continue
        rise = trial.value - point.value
        if abs(rise) <= _noise(point):
            rise = 0.5 * length * (slope + trial.gradient @ step)
        if rise <= 1e-4 * length * slope:
            return trial, length
        length *= shortening(length * slope, rise)
    return point, 0.0


def shortening(expected: float, rise: float) -> float:
    """The share of a failed step to try next: where a parabola through what is known is lowest."""
    return min(0.5, max(0.1, -0.5 * expected / (rise - expected))) if rise > expected else 0.1


def _noise(point: Point) -> float:
    """The rounding error to expect in the objective."""
    return 1e-13 * max(abs(point.value), 1000.0)
