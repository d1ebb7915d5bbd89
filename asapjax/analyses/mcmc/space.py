"""A smooth one-to-one map from unbounded coordinates to a model's valid parameter vectors.

The prior is flat between the bounds, on the scale on which each parameter is declared, times
whatever priors the objective holds. Functions take `xp`, which is NumPy or JAX's NumPy.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np
from jax import Array
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from asapjax.analyses.mcmc.ridges import IMPLAUSIBLE, Funnel, Tail

Values = np.ndarray | Array

PIECES = 32
NOTABLE_NARROWING = 0.4
"""The change in log width along a ridge below which a parameter is shifted but not scaled."""

TEMPERING = 0.75
"""A warp evens out the density to this power: in full, it would cross a valley too abruptly."""

_JOINTS = np.linspace(-3, 3, 25)
_ROUNDING = (_JOINTS[1] - _JOINTS[0]) / 2


class Warps(NamedTuple):
    """Rising, rounded broken lines that make each ridge's leader roughly a standard normal.

    `rows` (ridge, coordinate) picks the leaders. `level` and `slope` (ridge,) are the first
    segment's, and `turns` (ridge, joint) the changes in slope.
    """

    rows: Values
    level: Values
    slope: Values
    turns: Values

    def apply(self, position: Values, xp: ModuleType) -> tuple[Values, Values]:
        """The (coordinate,) position with its leaders warped, and the log Jacobian."""
        own = self.rows @ position
        ramps = xp.logaddexp(0.0, (own[:, None] - _JOINTS[None, :]) / _ROUNDING)
        warped = self.level + self.slope * own + _ROUNDING * xp.sum(self.turns * ramps, axis=1)
        slopes = self.slope - xp.sum(self.turns * xp.expm1(-ramps), axis=1)
        return position + (warped - own) @ self.rows, xp.sum(xp.log(slopes))


class Bounds(NamedTuple):
    """(coordinate,) limits, within a few `softness` of which a coordinate bends like a softplus.

    Elsewhere it is its parameter. Unlike a logit, this leaves a straight ridge straight.
    """

    lower: Values
    upper: Values
    softness: Values

    def bend(self, position: Values, xp: ModuleType) -> tuple[Values, Values]:
        """Values inside the limits, and the log of each one's slope, up to a constant."""
        below = xp.logaddexp(0.0, (self.lower - position) / self.softness)
        above = xp.logaddexp(0.0, (position - self.upper) / self.softness)
        return position + self.softness * (below - above), -below - above


class Ridges(NamedTuple):
    """How far coordinates are shifted and scaled, as cubic splines in a few leading ones.

    Attributes:
        leader, first, spacing: (ridge,) the leading coordinate, and where its knots lie.
        cubics: (ridge, piece, power, 2, coordinate) for the shift and the log scale.
        parent: (coordinate,) a funnel's midpoint is also scaled down by the slope at this
            position. Values other coordinate is its own parent.
        pivot, origin: (coordinate,) what is scaled about, and the estimate.
        stretch: (coordinate,) a leader's parameter is origin + stretch x sinh(it). Others have 0.
    """

    leader: Values
    first: Values
    spacing: Values
    cubics: Values
    parent: Values
    pivot: Values
    origin: Values
    stretch: Values

    def follow(self, values: Values, xp: ModuleType) -> tuple[Values, Values]:
        """(coordinate,) shifts and log scales, from the `values` of leaders and parents alone."""
        place = xp.clip((values[self.leader] - self.first) / self.spacing, 0, PIECES)
        piece = xp.minimum(place.astype(int), PIECES - 1)
        cubic = self.cubics[xp.arange(len(piece)), piece]
        along = (place - piece.astype(float))[:, None, None]
        total = ((cubic[:, 0] * along + cubic[:, 1]) * along + cubic[:, 2]) * along + cubic[:, 3]
        shift, log_scale = total.sum(axis=0)
        is_midpoint = self.parent != xp.arange(len(values))
        return shift, log_scale - xp.where(is_midpoint, (values - self.origin)[self.parent], 0.0)

    def unstretch(self, values: Values, xp: ModuleType) -> tuple[Values, Values]:
        """`values` with the leaders on their parameters' scales, and each one's log slope."""
        leading = xp.where(self.stretch > 0, values, 0.0)
        restored = xp.where(self.stretch > 0, self.origin + self.stretch * xp.sinh(leading), values)
        return restored, xp.log(xp.cosh(leading))


class Sums(NamedTuple):
    """One entry of each sum-to-zero vector has no coordinate: it is minus the sum of the others.

    The vector is `base` (entry,) + `embedding` (entry, coordinate) @ values. `floor` and `ceiling`
    (entry,) are the bounds of the entries that close a sum, and infinite for the rest.
    """

    base: Values
    embedding: Values
    floor: Values
    ceiling: Values


class Space(NamedTuple):
    """The whole map. It is triangular, so its Jacobian is a product of slopes."""

    warps: Warps
    bounds: Bounds
    ridges: Ridges
    sums: Sums

    def vector(self, position: Values, xp: ModuleType = np) -> tuple[Values, Values]:
        """(entry,) parameters at a (coordinate,) position, and the log Jacobian + a constant."""
        warps, bounds, ridges, sums = self
        position, log_warp = warps.apply(position, xp)
        shift, log_scale = ridges.follow(bounds.bend(position, xp)[0], xp)
        moved = position + shift + xp.expm1(log_scale) * (position - ridges.pivot)
        values, log_bend = bounds.bend(moved, xp)
        values, log_stretch = ridges.unstretch(values, xp)
        vector = sums.base + sums.embedding @ values
        is_valid = xp.all((vector >= sums.floor) & (vector <= sums.ceiling))
        log_jacobian = log_warp + xp.sum(log_scale + log_bend + log_stretch)
        return vector, xp.where(is_valid, log_jacobian, -xp.inf)


def warps_of(tails: Sequence[Tail], leader: np.ndarray, bounds: Bounds) -> Warps:
    """From the quantiles of each leader's density along its ridge."""
    quantiles = np.empty((len(tails), len(_JOINTS)))
    for row, (tail, i) in enumerate(zip(tails, leader, strict=True)):
        grid = np.linspace(tail.knots[0] - 5, tail.knots[-1] + 5, 2000)
        bent, log_bend = Bounds(*(each[i] for each in bounds)).bend(grid, np)
        beyond = np.abs(bent - np.clip(bent, tail.knots[0], tail.knots[-1]))
        rises = np.interp(bent, tail.knots, tail.rises) + IMPLAUSIBLE * beyond
        mass = np.cumsum(np.exp(TEMPERING * (np.log(np.cosh(bent)) + log_bend - rises)))
        quantiles[row] = np.interp(ndtr(_JOINTS), mass / mass[-1], grid)
    slopes = np.pad(np.diff(quantiles) / np.diff(_JOINTS), ((0, 0), (1, 1)), mode="edge")
    rows = (leader[:, None] == np.arange(len(bounds.lower))).astype(float)
    return Warps(rows, quantiles[:, 0] - slopes[:, 0] * _JOINTS[0], slopes[:, 0], np.diff(slopes))


def ridges_of(
    origin: np.ndarray, entries: np.ndarray, funnels: Sequence[Funnel], tails: Sequence[Tail]
) -> Ridges:
    """For coordinates that stand for `entries`, whose estimates are `origin`."""
    parent, pivot, stretch = np.arange(len(entries)), origin.copy(), np.zeros(len(entries))
    for funnel in funnels:
        i, j = np.searchsorted(entries, funnel[:2])
        parent[i], pivot[i] = j, funnel.pivot
    leader = np.searchsorted(entries, [tail.entry for tail in tails])
    stretch[leader] = [tail.stretch for tail in tails]
    follows = ~np.isin(entries, [*entries[leader], *(i for each in funnels for i in each[:2])])
    cubics = [_cubics(tail, entries) * follows for tail in tails]
    return Ridges(
        leader=leader,
        first=np.array([tail.knots[0] for tail in tails], float),
        spacing=np.array([np.ptp(tail.knots) / PIECES for tail in tails], float),
        cubics=np.reshape(cubics, (len(tails), PIECES, 4, 2, len(entries))),
        parent=parent,
        pivot=pivot,
        origin=origin,
        stretch=stretch,
    )


def _cubics(tail: Tail, entries: np.ndarray) -> np.ndarray:
    """(piece, power, 2, coordinate) for the ridge's course and width, both 0 at the estimate."""
    vectors, curvatures = tail.vectors[:, entries], tail.curvatures[:, entries]
    middle = np.argmin(np.abs(tail.knots))
    is_curved = np.all((curvatures > 0) & np.isfinite(curvatures), axis=0)
    log_width = -0.5 * np.log(np.where(is_curved, curvatures, 1.0))
    log_width = np.clip(log_width - log_width[middle], -5, 2)
    log_width *= np.ptp(log_width, axis=0) > NOTABLE_NARROWING
    course = CubicSpline(tail.knots, np.stack([vectors - vectors[middle], log_width], axis=1))
    even = course(np.linspace(tail.knots[0], tail.knots[-1], PIECES + 1))
    return CubicSpline(np.arange(PIECES + 1), even).c.swapaxes(0, 1)
