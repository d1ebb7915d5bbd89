"""A template as JAX functions, for the analyses that trace a model: MCMC and profiles of results.

They call back to the tapes, so a guard can record again at any point that they visit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.engine.model import Equations, Stage
from asapjax.template.recordings import FIRST_COMPONENT, OBJECTIVE, Recordings


@dataclass(frozen=True)
class TemplateEquations(Equations):
    """The objective can be differentiated backwards, and its gradient forwards. So can results."""

    recordings: Recordings = field(repr=False)

    def components(self, values: dict[str, Array], data: Array, stage: Stage) -> dict[str, Array]:
        return {"objective": _objective(self.recordings, self._vector(values), stage.phase)}

    def quantities(self, values: dict[str, Array], data: Array) -> dict[str, Array]:
        results, last = self.recordings.session.results, self.recordings.table.phases[-1]
        numbers = _outputs(self.recordings, self._vector(values), jnp.array(float(last)))
        places = np.arange(FIRST_COMPONENT + len(results.components), len(numbers))
        padded = jnp.append(numbers, jnp.nan)
        return {name: padded[at] for name, at in results.arrays(places, len(numbers)).items()}

    def _vector(self, values: dict[str, Array]) -> Array:
        return jnp.concatenate([values[name].ravel() for name in self.recordings.table.blocks])


def _count(recordings: Recordings, purpose: str) -> int:
    results = recordings.session.results
    numbers = sum(len(each.kept) for each in results.outputs.values())
    return 1 if purpose == "fit" else FIRST_COMPONENT + len(results.components) + numbers


def _called(function: Callable[..., np.ndarray], size: int, *arguments: Array) -> Array:
    """`function` takes (row, ...) arguments. One row of an argument serves for all."""

    def on_host(*given: np.ndarray) -> np.ndarray:
        given = tuple(map(np.asarray, given))  # they come as JAX's arrays
        rows = [each.reshape(-1, each.shape[-1]) for each in given]
        leading = np.broadcast_shapes(*(np.shape(each)[:-1] for each in given))
        if all(len(each) == 1 for each in rows[:3]):
            found = function(*(each[0] for each in rows[:3]), *rows[3:])
        else:
            rows = [
                np.broadcast_to(x, (*leading, x.shape[-1])).reshape(-1, x.shape[-1]) for x in given
            ]
            found = np.array(
                [
                    function(a, b, c, *(x[None] for x in rest))
                    for a, b, c, *rest in zip(*rows, strict=True)
                ]
            )
        return found.reshape((*leading, size))

    shape = jax.ShapeDtypeStruct((size,), float)
    return jax.pure_callback(
        on_host, shape, *map(jnp.atleast_1d, arguments), vmap_method="expand_dims"
    )


def _sweep(
    recordings: Recordings, purpose: str, vector: np.ndarray, phase: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    point = recordings.at(vector, int(phase[0]), seeds, purpose)
    if point is None:
        return np.full(len(seeds) + len(vector), np.nan)
    return np.append(point.outputs[: len(seeds)], point.gradient)


def _changes(
    recordings: Recordings,
    purpose: str,
    vector: np.ndarray,
    phase: np.ndarray,
    seeds: np.ndarray,
    directions: np.ndarray,
    seed_changes: np.ndarray,
) -> np.ndarray:
    """(direction, ...) the derivatives of `_sweep`. The seeds change along few distinct lines."""
    count = max(len(directions), len(seed_changes))
    found = np.full((count, len(seeds) + len(vector)), np.nan)
    if (point := recordings.at(vector, int(phase[0]), seeds, purpose)) is not None:
        tape, size = point.tape, len(seeds)
        found[:, :size] = (
            (directions @ point.gradient)[:, None] if size == 1 else tape.slopes(vector, directions)
        )
        found[:, size:] = tape.curvature(vector, seeds, directions) if seeds.any() else 0.0
        for k in np.flatnonzero(seed_changes.any(axis=0)):
            row = tape.gradient(vector, (np.arange(size) == k).astype(float))[1]
            found[:, size:] += seed_changes[:, k, None] * row
    return found


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _swept(
    recordings: Recordings, purpose: str, vector: Array, phase: Array, seeds: Array
) -> Array:
    """The outputs, followed by their weighted gradient."""
    return _called(
        partial(_sweep, recordings, purpose), len(seeds) + len(vector), vector, phase, seeds
    )


@_swept.defjvp
def _swept_forwards(
    recordings: Recordings, purpose: str, at: tuple[Array, ...], along: tuple[Array, ...]
) -> tuple[Array, Array]:
    found = _swept(recordings, purpose, *at)
    return found, _called(
        partial(_changes, recordings, purpose), len(found), *at, along[0], along[2]
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _objective(recordings: Recordings, vector: Array, phase: Array) -> Array:
    return _swept(recordings, "fit", vector, phase, jnp.ones(1))[OBJECTIVE]


@_objective.defjvp
def _objective_forwards(
    recordings: Recordings, at: tuple[Array, Array], along: tuple[Array, Array]
) -> tuple[Array, Array]:
    found = _swept(recordings, "fit", *at, jnp.ones(1))
    return found[OBJECTIVE], found[1:] @ along[0]


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _outputs(recordings: Recordings, vector: Array, phase: Array) -> Array:
    return _outputs_forwards(recordings, vector, phase)[0]


def _outputs_forwards(
    recordings: Recordings, vector: Array, phase: Array
) -> tuple[Array, tuple[Array, Array]]:
    count = _count(recordings, "sd")
    return _swept(recordings, "sd", vector, phase, jnp.zeros(count))[:count], (vector, phase)


def _outputs_backwards(
    recordings: Recordings, at: tuple[Array, Array], seeds: Array
) -> tuple[Array, Array]:
    return _swept(recordings, "sd", *at, seeds)[len(seeds) :], jnp.zeros_like(at[1])


_outputs.defvjp(_outputs_forwards, _outputs_backwards)
