"""Finds, by refitting, two shapes of posterior that defeat a sampler with a fixed metric.

A funnel: the steeper a logistic curve, the more tightly its midpoint is pinned to one size class.
A tail: a parameter can run far from its estimate, as unfished biomass can when the stock-recruit
curve is nearly straight, while others follow it along a thin, bent ridge. `space` straightens
both. That changes how fast chains mix, never what they converge to.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asapjax.engine.compile.programs import programs_for
from asapjax.engine.estimate import Estimate
from asapjax.engine.fitting import optimise
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of
from asapjax.engine.optimise.search import box_of

STRIDE = 0.5
FUNNEL_STRIDES, TAIL_STRIDES, MOST_TAILS = 8, 20, 4

IMPLAUSIBLE = 12.0
"""A rise in the objective beyond which a chain does not go."""

PROBE, HEAVY = 5.0, 5.0
"""A tail is heavy if, `PROBE` standard errors out, the objective has risen by less than `HEAVY`."""

FAR = np.arcsinh(20 / 1.5)
"""The knot that lies 20 standard errors from the estimate."""


class Funnel(NamedTuple):
    """The positions of a curve's two parameters, and the midpoint's limit as it steepens."""

    midpoint: int
    log_slope: int
    pivot: float


class Tail(NamedTuple):
    """The ridge along which the parameter `entry` is its estimate + `stretch` x sinh(knot).

    `rises` (knot,) are the objective's over its optimum. `vectors` and `curvatures` are
    (knot, entry): the best fit there, and its Hessian's diagonal.
    """

    entry: int
    stretch: float
    knots: np.ndarray
    rises: np.ndarray
    vectors: np.ndarray
    curvatures: np.ndarray


class Surveyor:
    """Walks away from the optimum of the `free` entries, refitting as it goes."""

    def __init__(self, model: Model, estimate: Estimate, free: np.ndarray, device: str) -> None:
        self.model, self.estimate, self.free, self.device = model, estimate, free, device
        self.optimum, self.errors = estimate.optimum.vector, estimate.uncertainty.standard_errors
        self.box = box_of(model.parameters, np.arange(model.parameters.size))

    def funnels(self) -> list[Funnel]:
        """The curves, among those that the model declares, that can plausibly be steeper."""
        parameters, found = self.model.parameters, []
        for name, block in parameters.blocks.items():
            slopes = parameters.find(block.log_slope) if block.log_slope else np.empty(0, int)
            for i, j in zip(parameters.find(name), slopes, strict=False):
                steps = self.optimum[j] + STRIDE * np.arange(1, FUNNEL_STRIDES + 1)
                steps = steps[(steps <= self.box.upper[j]) & self.free[i] & self.free[j]]
                if path := self._walk(j, steps, []):
                    shallower, steeper = (vector[i] for vector in [self.optimum, *path][-2:])
                    found.append(Funnel(i, j, steeper + (steeper - shallower) / np.expm1(STRIDE)))
        return found

    def tails(self, funnels: Iterable[Funnel]) -> list[Tail]:
        """The heaviest tails that are not merely followers of one another."""
        taken = [entry for funnel in funnels for entry in funnel[:2]]
        rises = {
            entry: self._least_rise(entry) for entry in self._candidates() if entry not in taken
        }
        factor = self.estimate.uncertainty.factor
        chosen: list[int] = []
        for entry in sorted((e for e in rises if rises[e] < HEAVY), key=rises.__getitem__):
            correlations = factor[chosen] @ factor[entry] / self.errors[chosen] / self.errors[entry]
            if len(chosen) < MOST_TAILS and np.all(np.abs(correlations) < 0.5):
                chosen.append(entry)
        tails = (self._tail(entry, taken + chosen) for entry in chosen)
        return [tail for tail in tails if len(tail.knots) > 3]

    def open_ended(self, tails: Iterable[Tail]) -> list[int]:
        """The entries whose tail levels off far from the estimate, while still plausible."""
        return [
            tail.entry
            for tail in tails
            if any(abs(tail.knots[end]) > FAR and tail.rises[end] < IMPLAUSIBLE for end in (0, -1))
        ]

    def _candidates(self) -> list[int]:
        """Entries with a standard error, leaving aside the many yearly deviations."""
        parameters = self.model.parameters
        return [
            entry
            for name, block in parameters.blocks.items()
            if not block.sum_to_zero and "year" not in block.axes
            for entry in parameters.find(name)
            if self.free[entry] and self.errors[entry] > 0
        ]

    def _least_rise(self, entry: int) -> float:
        factor = self.estimate.uncertainty.factor
        along = PROBE * factor @ factor[entry] / self.errors[entry]
        starts = (self.optimum + along, self.optimum - along)
        inside = (s for s in starts if self.box.lower[entry] < s[entry] < self.box.upper[entry])
        return min((self._refit(start, [entry])[1] for start in inside), default=np.inf)

    def _tail(self, entry: int, held: list[int]) -> Tail:
        centre, stretch = self.optimum[entry], 1.5 * self.errors[entry]
        sides = []
        for sign, bound in ((-1, self.box.lower[entry]), (1, self.box.upper[entry])):
            end = min(np.arcsinh(abs(bound - centre) / stretch), STRIDE * TAIL_STRIDES)
            knots = sign * np.linspace(0, end, round(1.5 * end / STRIDE) + 1)[1:]
            sides.append(self._walk(entry, centre + stretch * np.sinh(knots), held))
        vectors = np.array([*reversed(sides[0]), self.optimum, *sides[1]])
        programs, entries = programs_for(self.model, self.device), np.flatnonzero(self.free)
        placed = programs.place(context_of(self.model))
        curvatures = np.zeros(vectors.shape)
        rises = np.array([programs.gradient(each, placed)[0] for each in vectors])
        for row, vector in zip(curvatures, vectors, strict=True):
            row[entries] = np.diagonal(programs.hessian(vector, placed, entries))
        knots = np.arcsinh((vectors[:, entry] - centre) / stretch)
        return Tail(entry, stretch, knots, rises - self.estimate.objective, vectors, curvatures)

    def _walk(self, entry: int, values: np.ndarray, held: list[int]) -> list[np.ndarray]:
        """The optimum with `entry` at each of `values` in turn, while that stays plausible."""
        path = [self.optimum]
        for value in values:
            start = np.where(np.arange(len(self.free)) == entry, value, path[-1])
            vector, rise = self._refit(start, [entry, *held])
            if rise > IMPLAUSIBLE:
                break
            path.append(vector)
        return path[1:]

    def _refit(self, start: np.ndarray, entries: list[int]) -> tuple[np.ndarray, float]:
        """The optimum with those entries held, and its rise over the fit's objective."""
        held = self.estimate.optimum.free & ~self.free
        held[entries] = True
        metric = self.estimate.uncertainty.hessian
        found = optimise(
            self.model, start, held=held, metric=metric, phased=False, device=self.device
        )
        rise = found.objective - self.estimate.objective
        return found.vector, rise if np.isfinite(rise) else np.inf
