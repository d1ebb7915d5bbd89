"""Descent by optax's L-BFGS in ADMB's coordinates, which needs gradients alone.

Where a model has several optima, the path through the phases chooses among them. A quasi-Newton
search that starts from the identity, on ADMB's arcsine scale, takes much the same path as ADMB
does, which the faster Newton steps need not.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from asapjax.engine.compile.compiler import Program, when_patched
from asapjax.engine.compile.devices import find_devices
from asapjax.engine.optimise.newton import Box, Need, Steps, shortening

MEMORY = 30
SIZE_STEP = 512
"""Vectors are padded to a multiple of this, so that phases and models share one program."""


class Arcsine:
    """ADMB's map from any real number to a position between two bounds."""

    def __init__(self, box: Box) -> None:
        self.box, self.is_bounded = box, np.isfinite(box.upper - box.lower)
        lower, upper = np.where(self.is_bounded, [box.lower, box.upper], [[-1.0], [1.0]])
        self.middle, self.half = (upper + lower) / 2, (upper - lower) / 2

    def coordinates(self, position: np.ndarray) -> np.ndarray:
        """A start on a bound moves just inside it, where its gradient is not zero."""
        sine = np.clip((position - self.middle) / self.half, -0.999999, 0.999999)
        return np.where(self.is_bounded, np.arcsin(sine) * 2 / np.pi, position)

    def position(self, at: np.ndarray) -> np.ndarray:
        inside = np.where(self.is_bounded, self.middle + self.half * np.sin(at * np.pi / 2), at)
        return np.minimum(np.maximum(inside, self.box.lower), self.box.upper)

    def evaluate(self, at: np.ndarray) -> Steps[tuple[float, np.ndarray]]:
        value, gradient = yield Need(self.position(at))
        stretch = self.half * np.pi / 2 * np.cos(at * np.pi / 2)
        return value, gradient * np.where(self.is_bounded, stretch, 1.0)


def lbfgs_search(start: np.ndarray, box: Box, evaluations: int) -> Steps[np.ndarray]:
    """Descend from `start` for at most this many gradients, and return the last position."""
    scale, size = Arcsine(box), len(start)
    at = scale.coordinates(start)
    value, gradient = yield from scale.evaluate(at)
    step = -0.01 * gradient / np.linalg.norm(gradient)
    latest = np.zeros((3, size + -size % SIZE_STEP))
    program, state = _program(latest.shape[1]), _empty_state(latest.shape[1])
    for _ in range(evaluations):
        slope = float(gradient @ step)
        if not slope < -1e-6:
            break
        new_value, new_gradient = yield from scale.evaluate(at + step)
        if not (new_value <= value + 1e-4 * slope and np.isfinite(new_gradient.sum())):
            step = step * shortening(slope, new_value - value)
            continue
        if step @ (new_gradient - gradient) > 0:  # otherwise the last pair stands in again
            latest[:2, :size] = step, new_gradient - gradient
        at, value, gradient = at + step, new_value, new_gradient
        if latest[0].any():
            latest[2, :size] = gradient
            direction, *state = program(latest.copy(), *state)
            step = -np.asarray(direction)[:size]
    return scale.position(at)


def _update(latest: Array, count: Array, *memory: Array) -> tuple[list[Array], None]:
    """The next direction and state. `latest` holds a step, its change of gradient, the gradient."""
    import optax  # only when tracing: a cached program does not pay for this import

    step, change, gradient = latest
    state = optax.ScaleByLBFGSState(count, -step, gradient - change, *memory)
    update = optax.scale_by_lbfgs(MEMORY).update
    with jax.numpy_dtype_promotion("standard"):  # optax adds its int32 count to int64 positions
        direction, state = update(gradient, state, jnp.zeros_like(step))
    return [direction, state.count, *state[3:]], None


def _empty_state(size: int) -> Sequence[ArrayLike]:
    return [np.ones((), np.int32), *np.zeros((2, MEMORY, size)), np.zeros(MEMORY)]


@cache
def _program(size: int) -> Program:
    arguments = [np.zeros((3, size)), *_empty_state(size)]
    return Program(_update, arguments, find_devices("cpu")[0], identity="L-BFGS update")


when_patched(_program.cache_clear)
