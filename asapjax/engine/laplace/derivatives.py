"""The second and third derivatives of a joint objective, as the host calls them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Protocol

import jax
import numpy as np

from asapjax.engine.compile.aligned import padded
from asapjax.engine.compile.compiler import Program
from asapjax.engine.compile.functions import Outputs
from asapjax.engine.compile.programs import Placed, Programs
from asapjax.engine.laplace import kernels

ROWS = 40
"""The most directions in one call."""


@dataclass(frozen=True, eq=False)
class Directions:
    """`rows` (direction, entry), of which each part of the objective has those up to its `ends`."""

    rows: np.ndarray
    ends: np.ndarray

    @cached_property
    def calls(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each call of a program, (ROWS, entry) its rows, and where the parts end in them."""
        blocks = enumerate(_in_blocks(self.rows))
        return [(x, np.clip(self.ends - i * ROWS, 0, ROWS).astype(np.int32)) for i, x in blocks]


class Source(Protocol):
    """Derivatives of the whole objective in every entry, as a model's `own_derivatives` gives."""

    def gradient(self, vector: np.ndarray, placed: Placed) -> tuple[float, np.ndarray]:
        """The joint objective and its (entry,) gradient."""

    def products(self, vector: np.ndarray, placed: Placed, directions: np.ndarray) -> np.ndarray:
        """(direction, entry) the joint Hessian times each of `directions` (direction, entry)."""

    def third(
        self, vector: np.ndarray, placed: Placed, seeds: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """(entry,) the gradient of the sum over rows of weight @ Hessian @ seed."""


class Derivatives:
    """What the Laplace approximation asks, answered from a `Source` as one part."""

    parts = 1

    def __init__(self, source: Source) -> None:
        self.source = source

    def effect_gradient(self, vector: np.ndarray, placed: Placed) -> tuple[float, np.ndarray]:
        """The joint objective, and its (entry,) gradient, which is right among the effects."""
        return self.source.gradient(vector, placed)

    def effect_products(self, vector: np.ndarray, placed: Placed, seeds: Directions) -> np.ndarray:
        """(direction, entry) each part's Hessian times its seeds, right among the effects."""
        return self.source.products(vector, placed, seeds.rows)

    def following(self, vector: np.ndarray, placed: Placed, pull: np.ndarray) -> np.ndarray:
        """(entry,) the joint gradient plus the Hessian times `pull` (entry,), among the effects."""
        gradient = self.source.gradient(vector, placed)[1]
        return gradient + self.source.products(vector, placed, pull[None])[0]

    def third(
        self,
        vector: np.ndarray,
        placed: Placed,
        seeds: Directions,
        weights: np.ndarray,
        pull: np.ndarray | None = None,
    ) -> np.ndarray:
        """(entry,) as the source's, plus the Hessian times any `pull` (entry,)."""
        found = self.source.third(vector, placed, seeds.rows, weights)
        return (
            found if pull is None else found + self.source.products(vector, placed, pull[None])[0]
        )


class Whole:
    """A `Source` that is compiled. `third` is there only for equations that are forward only."""

    def __init__(self, programs: Programs, blocks: tuple[str, ...], effort: str) -> None:
        rows, count = np.zeros((ROWS, programs.size)), np.zeros(1, np.int32)
        self._none = jax.device_put(rows, programs.device), count
        self._products = _compiled(programs, kernels.products, (), effort, rows, count)
        if programs.objective.equations.is_forward_only:
            third = kernels.third_forwards
            self._third = _compiled(programs, third, blocks, effort, rows, rows, count)

    def gradient(self, vector: np.ndarray, placed: Placed) -> tuple[float, np.ndarray]:
        return _value_and_slope(self._products(vector, *self._none, *placed))

    def products(self, vector: np.ndarray, placed: Placed, directions: np.ndarray) -> np.ndarray:
        return _products(self._products, vector, placed, _as_one_part(directions))

    def third(
        self, vector: np.ndarray, placed: Placed, seeds: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        total = np.zeros(len(vector))
        for (rows, ends), others in zip(
            _as_one_part(seeds).calls, _in_blocks(weights), strict=True
        ):
            total += np.asarray(self._third(vector, rows, others, ends, *placed)[0])
        return total


class Reversed(Derivatives):
    """From programs that work within the effects' `blocks`, part by part.

    They are all that a gradient needs. So the source serves only the fixed effects' Hessian, and
    is compiled with little effort.
    """

    def __init__(self, programs: Programs, blocks: tuple[str, ...]) -> None:
        self.parts = kernels.part_count(programs.objective)
        rows, self._no_pull = np.zeros((ROWS, programs.size)), np.zeros(1 + programs.size)
        self._no_rows = jax.device_put(rows, programs.device)
        self._no_ends = ends = np.zeros(self.parts, np.int32)
        self._third = _compiled(
            programs, kernels.third, blocks, "hot", self._no_pull, rows, rows, ends
        )
        self._products = _compiled(programs, kernels.effect_products, blocks, "hot", rows, ends)
        super().__init__(Whole(programs, blocks, "cold"))

    def effect_gradient(self, vector: np.ndarray, placed: Placed) -> tuple[float, np.ndarray]:
        return _value_and_slope(self._products(vector, self._no_rows, self._no_ends, *placed))

    def effect_products(self, vector: np.ndarray, placed: Placed, seeds: Directions) -> np.ndarray:
        return _products(self._products, vector, placed, seeds)

    def following(self, vector: np.ndarray, placed: Placed, pull: np.ndarray) -> np.ndarray:
        none = self._no_rows, self._no_rows, self._no_ends
        return np.asarray(self._third(vector, np.concatenate([[1.0], pull]), *none, *placed)[0])

    def third(
        self,
        vector: np.ndarray,
        placed: Placed,
        seeds: Directions,
        weights: np.ndarray,
        pull: np.ndarray | None = None,
    ) -> np.ndarray:
        total = np.zeros(len(vector))
        first = self._no_pull if pull is None else np.concatenate([[0.0], pull])
        for (rows, ends), others in zip(seeds.calls, _in_blocks(weights), strict=True):
            total += np.asarray(self._third(vector, first, rows, others, ends, *placed)[0])
            first = self._no_pull
        return total


@lru_cache(maxsize=32)
def shared_derivatives(programs: Programs, blocks: tuple[str, ...]) -> Derivatives:
    """For random effects in the parameter blocks `blocks`. New programs start compiling."""
    if blocks and not programs.objective.equations.is_forward_only:
        return Reversed(programs, blocks)
    return Derivatives(Whole(programs, blocks, "hot"))


def _compiled(
    programs: Programs,
    kernel: Callable[..., Outputs],
    blocks: tuple[str, ...],
    effort: str,
    *leading: np.ndarray,
) -> Program:
    """`leading` are examples of the arguments between the vector and the context."""
    identity = programs.identity(kernel)
    return Program(
        programs.flat(partial(kernel, blocks=blocks) if blocks else kernel),
        [np.zeros(programs.size), *leading, *programs.examples],
        programs.device,
        identity and f"{identity} {blocks}",
        effort,
        one_kernel=identity is not None and programs.objective.equations.suits_one_kernel,
    )


def _value_and_slope(outputs: list[jax.Array]) -> tuple[float, np.ndarray]:
    output = np.asarray(outputs[0])
    return float(output[0]), output[1:]


def _products(
    program: Program, vector: np.ndarray, placed: Placed, directions: Directions
) -> np.ndarray:
    found = [
        np.asarray(program(vector, rows, ends, *placed)[1])[: ends[-1]]
        for rows, ends in directions.calls
    ]
    return found[0] if len(found) == 1 else np.concatenate([directions.rows[:0], *found])


def _as_one_part(rows: np.ndarray) -> Directions:
    return Directions(rows, np.array([len(rows)]))


def _in_blocks(rows: np.ndarray) -> np.ndarray:
    """(call, ROWS, entry)."""
    return padded(rows, -(-len(rows) // ROWS) * ROWS).reshape(-1, ROWS, rows.shape[1])
