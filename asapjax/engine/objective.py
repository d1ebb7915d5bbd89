"""A model's equations as pure JAX functions of one flat parameter vector."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from asapjax.engine.model import Equations, Model, Stage
from asapjax.engine.parameters import Layout

CENTRING_PENALTY = 10_000.0
"""ADMB's weight on the squared mean of a sum-to-zero vector, which the model never sees."""


class Context(NamedTuple):
    """Everything but the parameter vector that can change without compiling.

    `present`, `active` and `free` are (entry,) masks. `free` is `active` less any entries that
    an analysis holds still; a held entry stays active, and so keeps its prior.
    """

    data: Any
    phase: ArrayLike
    is_last: ArrayLike
    present: ArrayLike
    active: ArrayLike
    free: ArrayLike


def context_of(model: Model, phase: int | None = None, held: np.ndarray | None = None) -> Context:
    """The model's context in `phase`, by default its last."""
    parameters = model.parameters
    last = parameters.phases[-1]
    phase = last if phase is None else phase
    active = parameters.active(phase)
    free = active if held is None else active & ~held
    return Context(
        model.data, np.float64(phase), np.bool_(phase == last), parameters.present, active, free
    )


@dataclass(frozen=True)
class Objective:
    """Equations and the layout of their parameters. Calling it gives what is minimised."""

    equations: Equations
    layout: Layout

    def __call__(self, vector: Array, context: Context) -> Array:
        values, penalty = self.values(vector, context)
        return sum(self.components(values, context).values(), penalty)

    def values(self, vector: Array, context: Context) -> tuple[dict[str, Array], Array]:
        """One array per block, and the penalty that keeps the raw sum-to-zero vectors centred.

        A vector's sum is taken out of its free entries only, so a fixed entry stays exact.
        """
        values, penalty = self.split(vector), jnp.zeros(())
        present, free = self.split(context.present), self.split(context.free)
        for name, _, sum_to_zero in self.layout:
            if sum_to_zero:
                count = jnp.sum(free[name], axis=-1, keepdims=True, dtype=float)
                total = jnp.sum(jnp.where(present[name], values[name], 0.0), -1, keepdims=True)
                mean = total * jnp.where(count > 0, 1 / jnp.maximum(count, 1.0), 0.0)
                values[name] = values[name] - jnp.where(free[name], mean, 0.0)
                penalty += CENTRING_PENALTY * jnp.sum(mean**2)
        return values, penalty

    def components(self, values: dict[str, Array], context: Context) -> dict[str, Array]:
        stage = Stage(
            jnp.asarray(context.phase), jnp.asarray(context.is_last), self.split(context.active)
        )
        return self.equations.components(values, context.data, stage)

    def split(self, vector: ArrayLike) -> dict[str, Array]:
        """An (entry,) vector as one array per block."""
        parts = lax.split(vector, [math.prod(shape) for _, shape, _ in self.layout])
        return {
            name: part.reshape(shape)
            for (name, shape, _), part in zip(self.layout, parts, strict=True)
        }
