"""The marginal objective of the fixed effects, with its exact gradient (Skaug and Fournier 2006).

With f the joint objective, u the mode of the n random effects and H their Hessian there, it is
f + log det(H) / 2 - n log(2 pi) / 2. The last two terms are called the correction.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from asapjax.engine.compile.devices import Device
from asapjax.engine.compile.programs import side_by_side
from asapjax.engine.laplace.cholesky import Cholesky
from asapjax.engine.laplace.inner import Inner, Mode, units
from asapjax.engine.model import Model

DIFFERENCE = 2e-6
"""The step, in units of a parameter's scale, for differences of the correction's gradient."""


LARGEST_LEAP = 10.0
"""A step that multiplies the skew by more has landed by a singular H, where the objective is
falsely low. It is refused."""

WARY_SKEW, SHORT_STEP, STRIDES = 200.0, 0.02, 4.0
"""Above this skew, a step that is not short, and is so many times as long as the last, is refused
untried. Such a step nearly always fails, after the longest of inner searches."""

MOST_STEERED = 12
"""How many fixed effects get the correction's curvature in the search's metric."""


class Curvature(NamedTuple):
    """(chosen, chosen) the marginal Hessian, and (entry, chosen) how the mode moves with each."""

    hessian: np.ndarray
    moves: np.ndarray


class Marginal:
    """A model's marginal objective in one phase. Each inner search starts from the best so far.

    Attributes:
        failed: Whether an inner search has failed since the objective last fell.
        skews: At each best point so far, the squared change of the correction over one conditional
            standard deviation: 0 where the effects are normal, and infinite where H is singular.
    """

    def __init__(
        self,
        model: Model,
        device: str | Device = "cpu",
        phase: int | None = None,
        held: np.ndarray | None = None,
    ) -> None:
        self.inner, self.failed = Inner(model, device, phase, held), False
        self._best: Mode | None = None
        self._lowest = self._stride = math.inf
        self.skews: list[float] = []

    def mode(self, vector: np.ndarray) -> Mode | None:
        """At the fixed effects in `vector` (entry,). Its random effects are only a first start."""
        best, entries = self._best, self.inner.entries
        if best is None:
            return self.inner.mode(vector)
        start = vector.copy()
        start[entries] = best.vector[entries]
        return best if np.array_equal(start, best.vector) else self.inner.mode(start, best.factor)

    def move_on(self) -> None:
        """Make the next mode the start of later inner searches, however high its objective."""
        self._lowest = math.inf

    def correction(self, vector: np.ndarray) -> float:
        """At the mode for the fixed effects in `vector`; NaN if the inner search fails."""
        mode = self.mode(vector)
        return math.nan if mode is None else _correction(mode)

    def gradient(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The marginal objective and its (entry,) gradient; NaN if the inner search fails."""
        if not len(self.inner.entries):
            return self.inner.gradient(vector)
        stride = self._distance(vector)
        is_long = math.inf > stride > max(STRIDES * self._stride, SHORT_STEP)
        if is_long and self.skews[-1] > WARY_SKEW:
            return math.nan, np.full(len(vector), np.nan)
        if (mode := self.mode(vector)) is None:
            self.failed = True
            return math.nan, np.full(len(vector), np.nan)
        slope = self._correction_slope(mode.vector, mode.factor)
        # Both allow, to first order, for the step that the inner search left untaken.
        inner, effects = self.inner, self.inner.entries
        remainder = float(slope[effects] @ mode.step[effects])
        if not abs(remainder) < 1e-3:
            self.failed = True
            return math.nan, np.full(len(vector), np.nan)
        value = mode.value + _correction(mode) + remainder
        pull = -mode.factor.solve(slope)
        skew = -float(slope[effects] @ pull[effects])
        if self._lowest < math.inf and skew > LARGEST_LEAP * max(self.skews[-1], 100.0):
            return math.nan, np.full(len(vector), np.nan)
        if value < self._lowest:
            self.failed &= value > self._lowest - 1e-3
            self._best, self._lowest, self._stride = mode, value, stride
            self.skews.append(skew)
        total = slope + inner.derivatives.following(mode.vector, inner.placed, pull + mode.step)
        total[effects] = 0.0
        return value, total

    def gradient_error(self, draw: np.ndarray) -> np.ndarray:
        """(entry,) this gradient less an unbiased one, from a draw of the joint posterior.

        Given the fixed effects, the joint gradient's mean is the exact marginal gradient.
        """
        self.move_on()
        gradient, mode = self.gradient(draw)[1], self.mode(draw)
        if mode is None:
            return gradient
        return gradient - self._following(mode, self.inner.gradient(draw)[1])

    def stiffening(self, vector: np.ndarray) -> np.ndarray:
        """(entry,) mask of those in which the correction is steep but the whole objective flat."""
        gradient, mode = self.gradient(vector)[1], self.mode(vector)
        if mode is None:
            return np.zeros(len(vector), bool)
        slope = self._following(mode, self._correction_slope(mode.vector, mode.factor))
        scale = self.inner.box.scale
        return (np.abs(slope * scale) > 2) & (np.abs(gradient * scale) < 0.01)

    def with_mode(self, vector: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(entry, step) `steps` from `vector`, with the random effects following their mode."""
        if (mode := self.mode(vector)) is None:
            return steps
        return steps - mode.factor.solve(self.inner.products(mode.vector, steps.T).T)

    def metric(self, vector: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """A cheap, positive stand-in for the Hessian among the fixed effects `entries`.

        It is the joint Hessian with the random effects eliminated. That lacks the correction's
        curvature, which matters for variances, so the few steepest entries get theirs.
        """
        if not len(self.inner.entries):
            return self.inner.products(vector, units(entries, len(vector)))[:, entries]
        if (mode := self.mode(vector)) is None:
            return np.eye(len(entries))
        hessian = np.nan_to_num(self.curvature(mode, entries, MOST_STEERED).hessian)
        scale = np.outer(*[self.inner.box.scale[entries]] * 2)
        values, vectors = np.linalg.eigh(hessian * scale)
        return (vectors * np.abs(values)) @ vectors.T / scale

    def curvature(self, mode: Mode, entries: np.ndarray, most: int | None = None) -> Curvature:
        """Among the fixed effects `entries`. The joint objective's part is exact.

        The correction's is a difference of its exact gradient, along the path of the mode, for
        the `most` entries in which that gradient is steepest.
        """
        steps = units(entries, len(mode.vector))
        rows = self.inner.products(mode.vector, steps)
        moves = steps.T - mode.factor.solve(rows.T)
        slope = self._correction_slope(mode.vector, mode.factor)
        steepness = np.abs(slope @ moves) * self.inner.box.scale[entries]
        chosen = np.argsort(-steepness, kind="stable")[:most]
        added = np.zeros((len(entries),) * 2)
        pull = -mode.factor.solve(slope)
        pulled = self._correction_slope(mode.vector, mode.factor, pull)
        differences = side_by_side(partial(self._difference, mode, pull, pulled), moves.T[chosen])
        added[chosen] = np.reshape(differences, (-1, len(slope))) @ moves
        counts = np.isin(np.arange(len(entries)), chosen).astype(int)
        added = (added + added.T) / np.maximum(counts[:, None] + counts, 1)
        joint = rows @ moves
        return Curvature((joint + joint.T) / 2 + added, moves)

    def _distance(self, vector: np.ndarray) -> float:
        """Of the fixed effects from the best so far, in units of their scales."""
        if self._best is None or self._lowest == math.inf:
            return math.inf
        steps = np.abs(vector - self._best.vector) / self.inner.box.scale
        return float(steps[self.inner.parameters.fixed_effects].max(initial=0.0))

    def _difference(
        self, mode: Mode, pull: np.ndarray, pulled: np.ndarray, move: np.ndarray
    ) -> np.ndarray:
        """(entry,) the change along `move`, within the bounds, of the slope that is `pulled`."""
        box, vector = self.inner.box, mode.vector
        step = DIFFERENCE / np.max(np.abs(move) / box.scale)
        if np.any((vector + step * move > box.upper) & (vector <= box.upper)):
            step = -step
        moved = vector + step * move
        bend = self.inner.effect_gradient(moved)[1] - mode.gradient
        moved -= mode.factor.solve(bend)
        factor = self.inner.factor(moved)
        if factor is None or factor.damping:
            return np.full(len(vector), np.nan)
        return (self._correction_slope(moved, factor, pull) - pulled) / step

    def _correction_slope(
        self, vector: np.ndarray, factor: Cholesky, pull: np.ndarray | None = None
    ) -> np.ndarray:
        """(entry,) the correction's partial derivatives, trace(inv(H) dH) / 2.

        The Hessian times `pull` (entry,) is added. The pull that cancels the derivatives in the
        effects makes the others total ones, as the effects follow their mode.
        """
        seeds, weights = factor.sparsity.seeds, factor.trace_weights() / 2
        return self.inner.derivatives.third(vector, self.inner.placed, seeds, weights, pull)

    def _following(self, mode: Mode, slope: np.ndarray) -> np.ndarray:
        """(entry,) total derivatives from any partial ones."""
        total = slope - self.inner.products(mode.vector, mode.factor.solve(slope)[None])[0]
        total[self.inner.entries] = 0.0
        return total


def _correction(mode: Mode) -> float:
    count = len(mode.factor.sparsity.entries)
    return (mode.factor.log_determinant - count * math.log(2 * math.pi)) / 2
