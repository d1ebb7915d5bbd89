"""A profile as it grows: which points to fit next, and the interval that they give."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asapjax.analyses.profile.members import Point
from asapjax.analyses.profile.target import Target
from asapjax.engine.batch.batch import Batch
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.refit import SAME_OBJECTIVE
from asapjax.engine.intervals import NORMAL_95

LIMIT = NORMAL_95
"""The root of twice the rise in the objective at a 95% limit: the rise is 1.92."""

END, NEAREST_END, FARTHEST_END = 2.8, 2.3, 5.0
"""That root at the ends of an automatic range: the aim, and what is accepted."""

ROUNDS = 6

BRANCH_GAP = 0.01
"""Optima at one value that differ by more than this lie on different branches."""


@dataclass
class Side:
    """The search for one end of the range, at `distance` from the base in the coordinate."""

    sign: int
    distance: float
    end: float
    failed_at: float = np.inf


class Curve:
    """The best record so far at each value. `base` is the base fit's.

    `others` holds, by value, the objective of a higher optimum that a refit there has also reached.
    """

    def __init__(self, batch: Batch[Point], target: Target, base: Record) -> None:
        self.batch, self.target, self.base = batch, target, base
        is_on_curve = target.kind != "setting" and base.converged
        self.records: dict[float, Record] = {target.value: base} if is_on_curve else {}
        self.others: dict[float, float] = {}
        self._tried: set[tuple[float, float, float]] = set()

    def automatic_values(self, count: int) -> list[float]:
        """Even steps from the base value to ends that lie a little beyond the 95% limits."""
        target = self.target
        sides = [Side(sign, END * target.step, target.value) for sign in (-1, 1)]
        self.fit([target.value])
        searching = sides
        for _ in range(ROUNDS):
            values = [self._trial(side) for side in searching]
            self.fit(values)
            searching = [s for s, v in zip(searching, values, strict=True) if self._move(s, v)]
        ends = [side.end for side in sides]
        low, middle, high = target.coordinate(np.array([ends[0], target.value, ends[1]]))
        share = (middle - low) / (high - low) if high > low else 0.5
        below = int(np.clip(round(share * (count - 1)), low < middle, count - 1 - (middle < high)))
        steps = [np.linspace(low, middle, below + 1), np.linspace(middle, high, count - below)]
        inner = target.value_at(np.concatenate([each[1:-1] for each in steps]))
        return sorted({*ends, target.value, *inner.tolist()})

    def fit(self, values: Iterable[float]) -> None:
        """Fit those not yet tried, each from a start between its neighbours' optima."""
        fresh = dict.fromkeys(value for value in values if value not in self.records)
        self._run([Point(value, self._start(value)) for value in fresh])

    def mend(self, values: Sequence[float]) -> None:
        """Guard against other optima, by fits from the starting values and from neighbours."""
        if self.target.kind != "quantity":
            ends = dict.fromkeys([values[0], values[-1]])
            if self._run([Point(value, None) for value in ends]):
                self._run([Point(value, None) for value in values[1:-1]])
        self._sweep()

    def refine(self) -> None:
        """Add points until the minimum and the limits can be interpolated closely."""
        for _ in range(ROUNDS):
            for _ in range(ROUNDS):
                distant = [v for v, close in self._crossings() if v is not None and not close]
                self.fit(self._vertex() or distant)
            if not self._sweep():
                break

    def interval(self) -> list[float | None]:
        """The outermost values at which the objective is 1.92 above its least."""
        return [value for value, _ in self._crossings()]

    def converged(self) -> tuple[np.ndarray, np.ndarray]:
        """The values that converged, in order, and their objectives."""
        values = sorted(value for value, record in self.records.items() if record.converged)
        return np.array(values), np.array([self.records[value].objective for value in values])

    def has_minimum(self) -> bool:
        """Whether the lowest point is a minimum, and not merely where the range stops."""
        values, objectives = self.converged()
        if not len(values):
            return False
        target, best = self.target, values[np.argmin(objectives)]
        is_bound = target.kind == "parameter" and best in (target.lower, target.upper)
        return bool(self._base_is_lowest() or is_bound or values[0] < best < values[-1])

    def _base_is_lowest(self) -> bool:
        lowest = self.converged()[1].min()
        is_free = self.target.estimated and self.base.converged
        return is_free and lowest > self.base.objective - SAME_OBJECTIVE

    def _run(self, points: list[Point]) -> bool:
        """Fit the points. Whether any improved on an earlier fit at its value."""
        improved = False
        for point, record in zip(points, self.batch.run(points) if points else (), strict=True):
            value = record.numbers.get("value", point.value)
            old = self.records.setdefault(value, record)
            is_lower = record.objective < old.objective - SAME_OBJECTIVE
            is_rival = is_lower or point.start is not None
            gap = abs(record.objective - old.objective)
            if record.converged and old.converged and is_rival and gap > BRANCH_GAP:
                higher = max(record.objective, old.objective)
                self.others[value] = min(self.others.get(value, np.inf), higher)
            if old is not record and record.converged and (is_lower or not old.converged):
                self.records[value], improved = record, True
        return improved

    def _start(self, value: float) -> np.ndarray:
        target, size = self.target, len(self.base.vector)
        values = [v for v in self.converged()[0] if len(self.records[v].vector) == size]
        below, above = [v for v in values if v < value], [v for v in values if v > value]
        if below and above:
            low, here, high = target.coordinate(np.array([below[-1], value, above[0]]))
            first, second = (self.records[v].vector for v in (below[-1], above[0]))
            return first + (second - first) * (here - low) / (high - low)
        if not values:
            return self.base.vector
        nearest = below[-1] if below else above[0]
        shift = target.coordinate(value) - target.coordinate(nearest)
        reach = END * target.step if nearest == target.value else 0.0
        return self.records[nearest].vector + target.slope * np.clip(shift, -reach, reach)

    def _trial(self, side: Side) -> float:
        target = self.target
        value = target.value_at(target.coordinate(target.value) + side.sign * side.distance)
        return float(np.clip(value, target.lower, target.upper))

    def _move(self, side: Side, value: float) -> bool:
        """Note a trial end, and choose the next. Whether the search goes on."""
        target, record = self.target, self.records[value]
        distance, reached = (
            abs(target.coordinate(each) - target.coordinate(target.value))
            for each in (value, side.end)
        )
        if not record.converged:
            side.failed_at = distance
            side.distance = (distance + reached if reached < distance else distance) / 2
            return distance > 0
        side.end = value
        root = np.sqrt(2 * (record.objective - self.converged()[1].min())) + 1e-9
        if root < NEAREST_END and value not in (target.lower, target.upper):
            further = distance * np.clip(END / root, 1.3, 2.5)
            side.distance = min(further, (distance + side.failed_at) / 2)
            return True
        side.distance = distance * max(END / root, 0.2)
        return bool(root > FARTHEST_END and target.estimated and distance > 0)

    def _sweep(self) -> bool:
        """Refit each point from both its neighbours, until none improves. Whether any did.

        So a lower branch that one point has found spreads as far as it goes.
        """
        improved = False
        for _ in range(ROUNDS + len(self.records)):
            if not self._run([point for x in sorted(self.records) for point in self._retries(x)]):
                break
            improved = True
        return improved

    def _retries(self, value: float) -> Iterator[Point]:
        """From the optima on either side that have not yet been tried as starts."""
        values, record = self.converged()[0], self.records[value]
        for beside in (*values[values < value][-1:], *values[values > value][:1]):
            start = self.records[beside]
            key = (value, beside, start.objective)
            if key not in self._tried and len(start.vector) == len(self.base.vector):
                self._tried.add(key)
                known = record.objective if record.converged else np.nan
                yield Point(value, start.vector, known, record.numbers.get("force", np.nan))

    def _vertex(self) -> list[float]:
        """The least of a parabola through the lowest point and its neighbours, if it is lower."""
        values, objectives = self.converged()
        best = int(np.argmin(objectives)) if len(values) else 0
        if not 0 < best < len(values) - 1 or self._base_is_lowest():
            return []
        at = self.target.coordinate(values[best - 1 : best + 2])
        rises = objectives[best - 1 : best + 2] - objectives[best]
        slopes = np.diff(rises) / np.diff(at)
        curvature = np.diff(slopes)[0] / (at[2] - at[0])
        shift = -(slopes[0] + curvature * (at[1] - at[0])) / (2 * curvature)
        value = float(self.target.value_at(at[1] + shift))
        return [value] if curvature * shift**2 > 1e-3 and value not in self.records else []

    def _crossings(self) -> list[tuple[float | None, bool]]:
        """Each limit, and whether points lie close enough to it. The root is nearly linear."""
        if not self.has_minimum():
            return [(None, True)] * 2
        values, objectives = self.converged()
        roots = np.sqrt(2 * (objectives - objectives.min()))
        inside = np.flatnonzero(roots <= LIMIT)
        found: list[tuple[float | None, bool]] = []
        for pair in ([inside[0], inside[0] - 1], [inside[-1], inside[-1] + 1]):
            if 0 <= pair[1] < len(values):
                at = np.interp(LIMIT, roots[pair], self.target.coordinate(values[pair]))
                is_close = -np.prod(roots[pair] - LIMIT) < 0.06
                found.append((float(self.target.value_at(at)), bool(is_close)))
            else:
                found.append((None, True))
        return found
