"""The inner problem: the mode of the random effects, with the fixed effects held."""

from __future__ import annotations

import contextlib
import math
from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from asapjax.engine.compile.devices import Device
from asapjax.engine.compile.programs import programs_for
from asapjax.engine.laplace.cholesky import Cholesky, load_lapack
from asapjax.engine.laplace.derivatives import (
    ROWS,
    Derivatives,
    Directions,
    Source,
    shared_derivatives,
)
from asapjax.engine.laplace.sparsity import Sparsity, sparsity_of
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of
from asapjax.engine.optimise.newton import shortening
from asapjax.engine.optimise.search import box_of

SETTLED = 1e-21
"""The squared length of the next Newton step, in conditional standard deviations, at the mode.
Beside a precise observation the Hessian changes fast, so the gradient needs it this small."""

ROUNDING = 1e-10
"""Below this, steps that no longer shrink are taken to be rounding."""

CONTRACTION = 0.02
"""An old factor of the Hessian is kept while each step's squared length shrinks by this much."""

MOST_STEPS = 300
DAMPINGS = (0.0, *np.logspace(-3, 6, 19))

_patterns: WeakKeyDictionary[Source, dict[bytes, Sparsity]] = WeakKeyDictionary()


class Mode(NamedTuple):
    """The joint objective at its lowest, its gradient among the effects, and the step remaining."""

    vector: np.ndarray
    value: float
    gradient: np.ndarray
    factor: Cholesky
    step: np.ndarray


def derivatives_for(model: Model, device: str | Device = "cpu") -> Derivatives:
    """The model's programs, which start compiling if they are new."""
    if (own := getattr(model, "own_derivatives", None)) is not None:
        return Derivatives(own)
    blocks = (name for name, block in model.parameters.blocks.items() if np.any(block.random))
    return shared_derivatives(programs_for(model, device), tuple(blocks))


class Inner:
    """A model's joint objective in one phase, as a function of its active random effects."""

    def __init__(
        self, model: Model, device: str | Device, phase: int | None, held: np.ndarray | None
    ) -> None:
        self.parameters = parameters = model.parameters
        context = context_of(model, phase, held)
        self.entries = np.flatnonzero(parameters.random & np.asarray(context.active))
        self.derivatives = derivatives_for(model, device)
        load_lapack()
        self.placed = programs_for(model, device).place(context)
        self.box = box_of(parameters, np.arange(parameters.size))
        self._bounds = parameters.lower[self.entries], parameters.upper[self.entries]
        self._patterns = _patterns.setdefault(self.derivatives.source, {})
        self._key = self.entries.tobytes() + parameters.estimated.tobytes()

    def gradient(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The joint objective and its (entry,) gradient."""
        return self.derivatives.source.gradient(vector, self.placed)

    def effect_gradient(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The same, right only among the effects. The objective is infinite beyond their bounds."""
        value, gradient = self.derivatives.effect_gradient(vector, self.placed)
        effects, (lower, upper) = vector[self.entries], self._bounds
        is_inside = ((lower <= effects) & (effects <= upper)).all()
        return (
            value if is_inside and math.isfinite(gradient[self.entries].sum()) else math.inf
        ), gradient

    def products(self, vector: np.ndarray, directions: np.ndarray) -> np.ndarray:
        return self.derivatives.source.products(vector, self.placed, directions)

    def mode(self, vector: np.ndarray, factor: Cholesky | None = None) -> Mode | None:
        """By Newton steps from `vector`, or None if they fail. `factor` is one from nearby."""
        value, gradient = self.effect_gradient(vector)
        is_fresh, last, last_fresh = False, math.inf, math.inf
        for _ in range(MOST_STEPS if math.isfinite(value) else 0):
            if factor is None:
                factor, is_fresh = self.factor(vector), True
                if factor is None:
                    break
            step = -factor.solve(gradient)
            length = -float(gradient[self.entries] @ step[self.entries])
            if is_fresh and (length < SETTLED or ROUNDING > length > CONTRACTION * last_fresh):
                return None if factor.damping else Mode(vector, value, gradient, factor, step)
            last_fresh = length if is_fresh else last_fresh
            if not is_fresh and (
                factor.damping or not SETTLED / 100 < length <= CONTRACTION * last
            ):
                factor = None
                continue
            found = self._lower(vector, value, step, length, 30 if is_fresh else 1)
            if found is not None:
                (vector, value, gradient), is_fresh, last = found, False, length
            elif is_fresh:
                break
            else:
                factor = None
        return None

    def factor(self, vector: np.ndarray) -> Cholesky | None:
        """Of the effects' Hessian, damped if it must be. None if that is not finite."""
        sparsity, compressed = self._hessian(vector)
        if np.isfinite(compressed).all():
            with contextlib.suppress(np.linalg.LinAlgError):
                return Cholesky(sparsity, compressed, DAMPINGS)
        return None

    def load_programs(self) -> None:
        """Wait until they are ready."""
        start = self.parameters.start
        self.gradient(start)
        self.derivatives.effect_gradient(start, self.placed)
        self.derivatives.following(start, self.placed, np.zeros_like(start))

    def _lower(
        self, vector: np.ndarray, value: float, step: np.ndarray, gain: float, tries: int
    ) -> tuple[np.ndarray, float, np.ndarray] | None:
        """Backtrack along `step`, on which the slope is -`gain`, to a lower point."""
        share, noise = 1.0, 1e-11 * max(abs(value), 1000.0)
        for _ in range(tries):
            trial = vector + share * step
            reached, gradient = self.effect_gradient(trial)
            if reached - value <= noise - 1e-4 * share * gain:
                return trial, reached, gradient
            share *= shortening(-share * gain, reached - value)
        return None

    def _hessian(self, vector: np.ndarray) -> tuple[Sparsity, np.ndarray]:
        """Compressed. One more product a part checks the pattern, which grows if it has missed."""
        sparsity = self._patterns.get(self._key) or self._find_pattern(self._generic(vector))
        for is_second in (False, True):
            found = self.derivatives.effect_products(vector, self.placed, sparsity.probed_seeds)
            compressed, beyond = found[1 : 1 + sparsity.colours], found[1 + sparsity.colours :]
            if is_second or not sparsity.misses(compressed, sum(beyond, found[0])):
                break
            sparsity = self._find_pattern(vector, sparsity)
        return sparsity, compressed

    def _generic(self, vector: np.ndarray) -> np.ndarray:
        """A point nearby, at which no cell is zero by chance, as for a correlation of 0."""
        box, noise = self.box, np.random.default_rng(1).uniform(0.01, 0.02, len(vector))
        step = np.where(self.parameters.estimated, noise * box.scale, 0.0)
        moved = np.where(vector + step < box.upper, vector + step, vector - step)
        return moved if math.isfinite(self.effect_gradient(moved)[0]) else vector

    def _find_pattern(self, vector: np.ndarray, known: Sparsity | None = None) -> Sparsity:
        """From every column of each part's Hessian at `vector`, and the pairs that are `known`."""
        entries, parts = self.entries, np.arange(self.derivatives.parts)
        pairs = [[known.pairs[part]] if known else [] for part in parts]
        for part, start in product(parts, range(0, len(entries), ROWS)):
            chosen = entries[start : start + ROWS]
            seeds = Directions(units(chosen, len(vector)), (parts >= part) * len(chosen))
            found = self.derivatives.effect_products(vector, self.placed, seeds)
            rows, columns = np.nonzero(np.abs(found[:, entries]) > 0)
            pairs[part].append(np.array([chosen[rows], entries[columns]]))
        self._patterns[self._key] = sparsity_of(len(vector), entries, [*map(np.hstack, pairs)])
        return self._patterns[self._key]


def units(entries: np.ndarray, size: int) -> np.ndarray:
    """(chosen, entry) a step of 1 in each of `entries`."""
    return (entries[:, None] == np.arange(size)).astype(float)
