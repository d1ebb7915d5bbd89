"""Descent by L-BFGS in ADMB's coordinates, which needs gradients alone.

Where a model has several optima, the path through the phases chooses among them. A quasi-Newton
search that starts from the identity, on ADMB's arcsine scale, takes much the same path as ADMB
does, which the faster Newton steps need not.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from asapjax.engine.optimise.newton import Box, Need, Steps, shortening

MEMORY = 30

WINDOW, SLIGHT_GAIN = 50, 0.25
"""A descent has chosen its optimum when that many gradients lower the objective by less than this,
which is half of the rise at one standard error."""


class Arcsine:
    """ADMB's map from any real number to a position between two bounds."""

    def __init__(self, box: Box) -> None:
        self.box, self.is_bounded = box, np.isfinite(box.upper - box.lower)
        lower, upper = np.where(self.is_bounded, [box.lower, box.upper], [[-1.0], [1.0]])
        self.middle, self.half = (upper + lower) / 2, (upper - lower) / 2
        self._steepest = self.half * np.pi / 2

    def coordinates(self, position: np.ndarray) -> np.ndarray:
        """A start on a bound moves just inside it, where its gradient is not zero."""
        sine = np.clip((position - self.middle) / self.half, -0.999999, 0.999999)
        return np.where(self.is_bounded, np.arcsin(sine) * 2 / np.pi, position)

    def position(self, at: np.ndarray) -> np.ndarray:
        inside = np.where(self.is_bounded, self.middle + self.half * np.sin(at * (np.pi / 2)), at)
        return np.minimum(np.maximum(inside, self.box.lower), self.box.upper)

    def evaluate(self, at: np.ndarray) -> Steps[tuple[float, np.ndarray]]:
        value, gradient = yield Need(self.position(at))
        stretch = self._steepest * np.cos(at * (np.pi / 2))
        return value, gradient * np.where(self.is_bounded, stretch, 1.0)


class Memory:
    """An inverse Hessian from the latest steps and their changes of gradient.

    It has the compact form of Byrd, Nocedal and Schnabel (1994), which takes a few products of
    matrices in place of a loop over the pairs. Their R holds each step's product with its own
    and later changes. Being triangular, its inverse loses the oldest pair with a row and column.
    """

    def __init__(self, size: int) -> None:
        self._steps, self._changes = np.zeros((2, MEMORY, size))
        self._curvatures, self._inverse_r = np.zeros(MEMORY), np.zeros((MEMORY, MEMORY))
        self._count, self._scale = 0, 1.0

    def add(self, step: np.ndarray, change: np.ndarray) -> None:
        """The objective must curve upwards along `step`."""
        slot, inverse, curvature = self._count % MEMORY, self._inverse_r, step @ change
        self._steps[slot], self._changes[slot], self._curvatures[slot] = step, change, curvature
        inverse[slot] = inverse[:, slot] = 0.0
        inverse[:, slot] = inverse @ (self._steps @ change) / -curvature
        inverse[slot, slot] = 1 / curvature
        self._count, self._scale = self._count + 1, curvature / (change @ change)

    def times(self, gradient: np.ndarray) -> np.ndarray:
        weights = self._inverse_r @ (self._steps @ gradient)
        rest = self._scale * (gradient - weights @ self._changes)
        corrections = (self._curvatures * weights - self._changes @ rest) @ self._inverse_r
        return rest + corrections @ self._steps


def lbfgs_search(
    start: np.ndarray, box: Box, evaluations: int, least_gain: float = 0.0
) -> Steps[np.ndarray]:
    """Descend from `start` for at most this many gradients, and return the last position.

    It also ends when the latest WINDOW of them have gained less than `least_gain`.
    """
    scale, memory, pair = Arcsine(box), Memory(len(start)), None
    at = scale.coordinates(start)
    value, gradient = yield from scale.evaluate(at)
    step = -0.01 * gradient / np.linalg.norm(gradient)
    latest = deque([math.inf], maxlen=WINDOW + 1)
    for _ in range(evaluations):
        slope = float(gradient @ step)
        latest.append(value)
        if not slope < -1e-6 or latest[0] - value < least_gain:
            break
        trial = at + step
        new_value, new_gradient = yield from scale.evaluate(trial)
        if not (new_value <= value + 1e-4 * slope and math.isfinite(new_gradient.sum())):
            step = step * shortening(slope, new_value - value)
            continue
        change = new_gradient - gradient
        if step @ change > 0:  # otherwise the last pair stands in again
            pair = step, change
        at, value, gradient = trial, new_value, new_gradient
        if pair is not None:
            memory.add(*pair)
            step = -memory.times(gradient)
    return scale.position(at)
