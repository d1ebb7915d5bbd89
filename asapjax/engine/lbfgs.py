"""Bounded minimisation by optax's L-BFGS, which needs gradients alone."""

from __future__ import annotations

from collections.abc import Generator
from functools import cache
from typing import Any

import jax
import numpy as np
import optax

from asapjax.engine.newton import Box, Need, Point, line_search

MEMORY = 20
SIZE_STEP = 256
"""Vectors are padded to a multiple of this, so that phases share one compiled update."""


def lbfgs_search(
    start: np.ndarray, box: Box, tolerance: float, max_steps: int
) -> Generator[Need, Any, np.ndarray]:
    """Approach a minimum from `start`, and return the last position.

    Entries pressed against a bound are left out of the gradient, and steps are clipped.
    """
    point = Point(start, *(yield Need(start)))
    padding = (0, -len(start) % SIZE_STEP)
    initialise, update = _transformation()
    state = None
    for _ in range(max_steps):
        gradient = box.projected_gradient(point)
        if not point.is_finite or np.abs(gradient).max() < tolerance:
            break
        position = np.pad(point.position / box.scale, padding)
        is_fresh = state is None
        direction, state = update(
            np.pad(gradient * box.scale, padding),
            initialise(position) if is_fresh else state,
            position,
        )
        step = -np.asarray(direction)[: len(start)] * box.scale
        point, length = yield from line_search(
            point, np.clip(step, *box.limits(point.position)), box
        )
        if not length:
            if is_fresh:
                break
            state = None
    return point.position


@cache
def _transformation() -> tuple[Any, Any]:
    transformation = optax.scale_by_lbfgs(memory_size=MEMORY)
    return jax.jit(transformation.init), jax.jit(transformation.update)
