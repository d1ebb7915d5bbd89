"""One-step-ahead residuals of a model with random effects (Thygesen et al. 2017).

The fixed effects stay at their estimates, and the observations are added one at a time. With d the
rise in the marginal objective that one brings, and g that rise's slope in the observation, the
normal distribution that has the same density and slope there gives it the residual
sign(g) sqrt(W(g² exp(2 d) / 2 pi)), where W is Lambert's function. This is TMB's off-mode method.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import wrightomega

from asapjax.engine.compile.programs import side_by_side
from asapjax.engine.fitting import single_threaded
from asapjax.engine.laplace.marginal import Marginal
from asapjax.engine.laplace.sequence import Sequential
from asapjax.engine.model import Data, Equations, Model, Setup, Stage
from asapjax.engine.parameters import Parameter


class Ranked(NamedTuple, Generic[Data]):
    model: Data
    rank: np.ndarray


@dataclass(frozen=True)
class RevealedEquations(Equations[Ranked[Data]]):
    """The observations up to a rank, with a shift of the latest. Both are parameters."""

    inner: Sequential[Data]

    @property
    def suits_one_kernel(self) -> bool:
        return self.inner.suits_one_kernel

    @property
    def observed_components(self) -> tuple[str, ...]:
        return ("seen",) if self.inner.observed_components else ()

    def components(
        self, values: dict[str, Array], data: Ranked[Data], stage: Stage
    ) -> dict[str, Array]:
        latest, shift = values["latest observation"]
        process, terms = self.inner.in_sequence(
            values, data.model, jnp.where(data.rank == latest, shift, 0.0)
        )
        return {"process": process, "seen": jnp.sum(jnp.where(data.rank <= latest, terms, 0.0))}


class Revealed(Model):
    def __init__(self, model: Model, rank: np.ndarray) -> None:
        self.rank = rank
        super().__init__(model)

    def prepare(self) -> Setup:
        table = self.inputs.parameters
        phases = table.split(table.phase)
        blocks = [replace(block, phase=phases[name]) for name, block in table.blocks.items()]
        latest = Parameter("latest observation", 0.0, phase=-1, axes={"part": ["rank", "shift"]})
        data = Ranked(self.inputs.data, self.rank.astype(float))
        return Setup(data, [*blocks, latest], self.inputs.years)

    @property
    def equations(self) -> Equations:
        return RevealedEquations(self.inputs.equations)


def one_step_residuals(
    model: Model, vector: np.ndarray, rank: np.ndarray, groups: Sequence[int], device: str = "cpu"
) -> np.ndarray:
    """In the order of `rank`, which numbers from 0 the terms of `Sequential` equations.

    Each group of observations, whose sizes are `groups`, is taken away backwards from the whole
    fit's mode. That settles which mode is followed where few data leave several. A residual is NaN
    where an inner search fails.
    """
    revealed, count = Revealed(model, rank), sum(groups)
    edges = np.unique([0, *np.cumsum(groups), max(count // 2, groups[0])])  # a half for each thread

    def backwards(ends: np.ndarray) -> np.ndarray:
        marginal, found = Marginal(revealed, device), []
        for latest in [count - 1, *range(ends[1] - 1, ends[0] - 2, -1)]:
            marginal.move_on()
            value, gradient = marginal.gradient(np.append(vector, [latest, 0.0]))
            found.append((value, gradient[-1]))
        value, slope = np.transpose(found[:0:-1])
        with np.errstate(all="ignore"):
            logarithm = 2 * (np.log(np.abs(slope[1:])) + np.diff(value)) - math.log(2 * math.pi)
        return np.sign(slope[1:]) * np.sqrt(wrightomega(logarithm))

    with single_threaded(), np.errstate(all="ignore"):
        Marginal(revealed, device).gradient(np.append(vector, [count - 1, 0.0]))
        parts = side_by_side(backwards, np.column_stack([edges[:-1], edges[1:]]))
    return np.concatenate([np.empty(0), *parts])
