"""The one check of input values: each against its own series, and against what is possible.

The limits lie beyond what real assessments hold, and well short of a slip in units. docs/inputs.md
lists them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asapjax.engine.findings import Finding, Severity
from asapjax.formats.errors import Problem
from asapjax.formats.tables import Table

NEIGHBOURS = 6
SMALLEST_STEP = 100.0
"""A lasting rise or fall of this many times, from one row to the next, is a change of units."""
MINOR_SHARE = 0.01
"""Of a stock's usual catch. Catches below it come and go, and move nothing."""
STAND_INS = (1.0, 0.1, 0.01, 0.001)
"""What people write for a catch of 0 in a model that takes its logarithm."""
STEADY = 0.4
"""A composition's rows follow a total if half of their sums are within this share of it."""
SWOLLEN = 2.0
"""How many times that total a row may sum to, or more if the sums scatter."""
MOST_LANDED, MOST_DISCARDED = 200.0, 20.0
"""How many times the largest other series of landings a whole series may weigh."""
ROWS_LISTED = 6

Cell = tuple[int, ...]


@dataclass(frozen=True)
class Measure:
    """What one kind of value can be.

    Attributes:
        above, below: How many times greater or smaller than its neighbours it may be.
        least, most: What is possible.
        question: Asked about a value that is not possible.
        minor: A value is not compared with its neighbours if both are smaller than this.
    """

    above: float = np.inf
    below: float = np.inf
    least: float = 0.0
    most: float = np.inf
    question: str = "is it mistyped, or in other units?"
    code: str = "implausible_value"
    minor: float = 0.0


INDEX = Measure(above=30, below=100)
CV = Measure(above=15, most=3, question="is it a percentage?", code="cv_in_percent")
PRIOR_CV = replace(CV, above=np.inf, most=10)
SAMPLE_SIZE = Measure(above=50, most=10_000)
WEIGHT = Measure(above=30, below=300)
MORTALITY = Measure(above=8, least=0.005, most=5, question="is it a rate a year?")
MORTALITY_AT_AGE = replace(MORTALITY, above=np.inf)
MULTIPLIER = Measure(most=20, question="is it a percentage?")
FISH_CONDITION = (3e-10, 3e-7)
"""Kilograms over length in mm cubed. Most fish are near 1e-8, and eels near 1e-9."""
CRAB_CONDITION = (1e-7, 2e-5)
"""Pounds over carapace size in mm cubed. King crab are near 1.7e-6, and snow crab near 8e-7."""


class Spot(NamedTuple):
    """Where a value stands: its series, its row (such as "in 2005"), and its place in a file."""

    series: str
    row: str = ""
    place: Problem = Problem("")

    def finding(self, code: str, cause: str, severity: Severity = "caution") -> Finding:
        """`cause` follows the series and row, as in "is 0"."""
        words = " ".join(filter(None, (self.series, self.row, cause)))
        return Finding(code, severity, self.series, str(replace(self.place, cause=words)))


Locate = Callable[[Cell], Spot]


def in_table(table: Table, column: str | None, series: str, label: str = "year") -> Locate:
    """For values in the order of a table's rows, which the column `label` names."""

    def locate(cell: Cell) -> Spot:
        word = "in" if label == "year" else f"at {label}"
        return Spot(series, f"{word} {table[label][cell[0]]:g}", table.problem(cell[0], column, ""))

    return locate


def named(*key: str) -> Locate:
    """For the value of a setting."""
    return lambda _: Spot(".".join(key))


_is_questioning = ContextVar("is_questioning", default=True)


def catches(of_stock: ArrayLike) -> Measure:
    """For a fleet's catch or discards, given the whole stock's by year in the same units."""
    return Measure(above=20, below=100, minor=MINOR_SHARE * np.nan_to_num(median(of_stock)))


def median(values: ArrayLike) -> float:
    """Of the values above 0, or NaN if there are none."""
    known = np.extract(np.greater(values, 0), values)
    return float(np.median(known)) if len(known) else np.nan


@contextmanager
def unquestioned() -> Iterator[None]:
    """A context that skips the costly checks here, for models whose findings nobody will read."""
    token = _is_questioning.set(False)
    try:
        yield
    finally:
        _is_questioning.reset(token)


def is_questioning() -> bool:
    return _is_questioning.get()


def level(values: ArrayLike) -> float:
    """A series' size in its good years: the upper quartile of its values above 0, or else 0."""
    known = np.extract(np.greater(values, 0), values)
    return float(np.quantile(known, 0.75, method="lower")) if len(known) else 0.0


def dwarfing(landings: Mapping[Spot, float], discards: Mapping[Spot, float]) -> Iterator[Finding]:
    """Whole series that dwarf all other landings. Each has its `level`, in one unit of weight."""
    for spot, size in {**landings, **discards}.items():
        others = [each for each in landings if each != spot and landings[each] > 0]
        most = MOST_LANDED if spot in landings else MOST_DISCARDED
        if others and size > most * landings[largest := max(others, key=landings.__getitem__)]:
            times = f"{about(size / landings[largest])} times"
            cause = f"as a whole is {times} {largest.series}; is one of them in other units?"
            yield spot.finding("implausible_value", cause)


def doubted(
    values: ArrayLike,
    measure: Measure,
    locate: Locate,
    usual: ArrayLike | None = None,
) -> Iterator[Finding]:
    """A finding for each series that has an impossible value, or one far from its neighbours.

    `values` are (row,) or (series, ..., row), and only those above 0 count. `usual`, if it is
    given, takes the neighbours' place.
    """
    if not is_questioning():
        return
    array = np.atleast_1d(np.asarray(values, float))
    array = np.where(array > 0, array, np.nan)
    if np.isnan(array).all():
        return
    is_impossible = (array > measure.most) | (array < measure.least)
    possible = np.where(is_impossible, np.nan, array)
    around = _around(possible, measure) if usual is None else _Around.of(usual, array.shape)
    is_major = np.fmax(array, around.low) > measure.minor
    is_high = is_major & (possible > measure.above * around.high)
    is_low = is_major & (possible * measure.below < around.low)
    if measure.minor:
        is_low &= ~np.isin(array, STAND_INS)
    is_far = is_high | is_low
    is_step = np.isfinite(around.before) & ~is_far.any(axis=-1, keepdims=True)
    for cell, others in first_cells(is_impossible | is_far | is_step, locate):
        value, code, question = array[cell], "implausible_value", Measure.question
        if is_impossible[cell]:
            is_over, code, question = value > measure.most, measure.code, measure.question
            fault = f"above {measure.most:g}" if is_over else f"below {measure.least:g}"
        elif is_far[cell]:
            fault = f"against a usual {_figure(around.middle[cell])}"
        else:
            fault = f"after {_figure(around.before[cell])}, and stays near there"
            question = "do the units change here?"
        yield locate(cell).finding(code, f"is {_figure(value)}, {fault}{others}; {question}")


def implausible_weights(
    weights: ArrayLike, sizes: ArrayLike, condition: tuple[float, float], units: str, locate: Locate
) -> Iterator[Finding]:
    """(row,) weights that no animal of these sizes, in mm, can have."""
    weight, size = np.asarray(weights, float), np.asarray(sizes, float)
    least, most = (each * size**3 for each in condition)
    for cell, others in first_cells((weight < least) | (weight > most), locate):
        cause = (
            f"gives {_figure(weight[cell])} {units}, which no animal of {size[cell]:g} mm "
            f"weighs{others}; give weights in {units} and sizes in mm"
        )
        yield locate(cell).finding("implausible_weight", cause)


def swollen_cells(
    amounts: np.ndarray, totals: Iterable[ArrayLike], locate: Locate
) -> Iterator[Finding]:
    """Rows of a (row, bin) composition that one cell makes far too large.

    Rows are compared by their sums as shares of whichever (row,) `totals` they follow best.
    """
    if not is_questioning():
        return
    sums, largest = amounts.sum(axis=1), amounts.max(axis=1, initial=0.0)
    scales = [np.where(np.greater(total, 0) & (sums > 0), total, np.nan) for total in totals]
    options = [x * median(sums / x) for x in scales if np.isfinite(x).sum() > 2]
    spreads = [np.nanmedian(np.abs(np.log(sums / each))) for each in options]
    if min(spreads, default=np.inf) > STEADY:
        return
    expected = options[np.argmin(spreads)]
    limit = max(SWOLLEN, np.exp(8 * min(spreads)))
    is_swollen = (sums > limit * expected) & (sums - largest < np.sqrt(limit) * expected)
    is_peak = is_swollen[:, None] & (amounts == largest[:, None])
    for (_, row, column), others in first_cells(is_peak[None], lambda x: locate(x[1:])):
        excess = f"makes its row {_figure(sums[row] / expected[row])} times too large"
        cause = f"is {_figure(largest[row])}, which {excess}{others}; is it mistyped?"
        yield locate((row, column)).finding("implausible_value", cause)


def first_cells(marked: np.ndarray, locate: Locate) -> Iterator[tuple[Cell, str]]:
    """Each series' first cell in a (row,) or (series, ...) mask, and a clause on its others."""
    if not marked.any():
        return
    cells = np.argwhere(marked)
    starts = np.flatnonzero(np.diff(cells[:, 0]) * (marked.ndim > 1)) + 1
    for group in np.split(cells, starts):
        first, *others = (tuple(cell) for cell in group[: ROWS_LISTED + 1].tolist())
        rows = [locate(cell).row.removeprefix("in ") for cell in others]
        is_short = len(group) <= ROWS_LISTED and all(map(str.isdigit, rows))
        listed = f" (likewise {', '.join(rows)})" if is_short else f" (and {len(group) - 1} more)"
        yield first, listed if others else ""


def about(ratio: float) -> str:
    """To two figures, in words."""
    return f"about {_figure(float(f'{ratio:.2g}'))}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"


class _Around(NamedTuple):
    """What lies around each value, or NaN. `before` is the last level, where the series steps."""

    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray
    before: np.ndarray

    @classmethod
    def of(cls, usual: ArrayLike, shape: tuple[int, ...]) -> _Around:
        level = np.broadcast_to(np.asarray(usual, float), shape)
        return cls(level, level, level, np.full(shape, np.nan))


def _around(values: np.ndarray, measure: Measure) -> _Around:
    """From each value's nearest neighbours that are not NaN.

    Their extremes are left out, so that two slips cannot vouch for each other.
    """
    spread = np.fmax.reduce(values, axis=-1) / np.fmin.reduce(values, axis=-1)
    if not (spread > min(measure.above, measure.below)).any():
        return _Around.of(np.nan, values.shape)
    order = np.argsort(np.isnan(values), axis=-1, kind="stable")
    packed = np.take_along_axis(values, order, axis=-1).reshape(-1, values.shape[-1])
    count, row = np.isfinite(packed).sum(axis=1, keepdims=True), np.arange(packed.shape[1])
    first = np.clip(row - NEIGHBOURS // 2, 0, np.maximum(count - NEIGHBOURS - 1, 0))
    places = first[..., None] + np.arange(NEIGHBOURS)
    places += places >= row[:, None]
    padded = np.pad(packed, ((0, 0), (0, NEIGHBOURS + 1)), constant_values=np.nan)
    near = np.sort(padded[np.arange(len(packed))[:, None, None], places], axis=-1)
    size = np.minimum(count - 1, NEIGHBOURS)
    trim = (size > 3).astype(int)
    levels = [
        np.where(size > 1, np.take_along_axis(near, rank.clip(0)[..., None], -1)[..., 0], np.nan)
        for rank in (trim, size // 2, size - 1 - trim)
    ]
    home = np.argsort(order, axis=-1)
    parts = (*levels, _steps(packed, measure))
    return _Around(*(np.take_along_axis(x.reshape(values.shape), home, axis=-1) for x in parts))


def _steps(packed: np.ndarray, measure: Measure) -> np.ndarray:
    """(series, row) the value before, where two rows lie far from the two before them."""
    padded = np.pad(packed, ((0, 0), (2, 1)), constant_values=np.nan)
    old, new = (padded[:, :-3], padded[:, 1:-2]), (padded[:, 2:-1], padded[:, 3:])
    factor = max(measure.below, SMALLEST_STEP)
    rises = np.minimum(*new) > factor * np.maximum(*old)
    falls = np.minimum(*old) > factor * np.maximum(*new)
    counts = np.maximum(old[1], new[0]) > measure.minor
    if measure.minor:  # a fishery that closes and reopens has not changed its units
        counts &= ~np.isin(np.minimum(old[1], new[0]), STAND_INS)
        rises &= new[0] > measure.above * np.fmax.accumulate(old[1], axis=1)
        falls &= old[1] > factor * np.fmax.accumulate(new[0][:, ::-1], axis=1)[:, ::-1]
    return np.where((rises | falls) & counts, old[1], np.nan)
