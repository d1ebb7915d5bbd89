"""Where each field lies in an ASAP file's stream of values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from asapjax.asap.inputs.record import PARAMETRIC_ROWS, Entry, InputRecord, entries


@dataclass(frozen=True)
class Axis:
    """An axis of the input: its name in messages, and the lengths that are accepted."""

    plural: str
    least: int
    limit: int


AXES = {
    "year": Axis("years", 2, 500),
    "age": Axis("ages", 2, 200),
    "fleet": Axis("fleets", 1, 100),
    "block": Axis("selectivity blocks", 1, 1000),
    "index": Axis("indices", 0, 200),
    "matrix": Axis("weight matrices", 1, 500),
    "change": Axis("selectivity changes", 0, 10_000),
    "projection": Axis("projection years", 0, 500),
}


def length_fault(axis: str, length: float) -> str | None:
    """Why an axis cannot have this length, if it cannot."""
    known = AXES[axis]
    if not float(length).is_integer():
        return f"{length:g} is not a whole number"
    if length > known.limit:
        return f"{length:.10g} {known.plural} is past the limit of {known.limit}"
    if length < known.least:
        return f"the number of {known.plural} must be at least {known.least}, but is {length:g}"
    return None


def count_title(axis: str) -> str:
    """The title of the value that gives an axis its length."""
    return "Final projection year" if axis == "projection" else f"Number of {AXES[axis].plural}"


@dataclass(frozen=True)
class Table:
    """Fields written side by side: a row for each cell of the axes that they share."""

    columns: tuple[Entry, ...]

    @property
    def row_axes(self) -> tuple[str, ...]:
        if len(self.columns) == 1:
            return self.columns[0].written[:-1]
        return min((column.written for column in self.columns), key=len)

    def widths(self, sizes: Mapping[str, int]) -> list[int]:
        """How many values each field has in one row."""
        shared = len(self.row_axes)
        return [math.prod(sizes[axis] for axis in each.written[shared:]) for each in self.columns]

    def split(self, start: int, sizes: Mapping[str, int]) -> dict[str, np.ndarray]:
        """For a table that begins at `start`: each field's positions, in the field's shape."""
        widths = self.widths(sizes)
        rows = math.prod(sizes[axis] for axis in self.row_axes)
        grid = start + np.arange(rows * sum(widths)).reshape(rows, sum(widths))
        positions, left = {}, 0
        for column, width in zip(self.columns, widths, strict=True):
            part = grid[:, left : left + width].reshape([sizes[axis] for axis in column.written])
            positions[column.name] = part.transpose([*map(column.written.index, column.axes)])
            left += width
        return positions


def tables(kind: type[InputRecord]) -> list[Table]:
    """The tables of a kind of file, in order."""
    groups: list[list[Entry]] = []
    for each in entries(kind).values():
        if not each.beside:
            groups.append([])
        groups[-1].append(each)
    return [Table(tuple(group)) for group in groups]


@dataclass(frozen=True)
class Span:
    """A table, or a count (which has no `table`), at its place in the stream."""

    title: str
    start: int
    rows: int = 1
    width: int = 1
    table: Table | None = None

    @property
    def end(self) -> int:
        return self.start + self.rows * self.width


@dataclass
class Plan:
    """The places that a file's own counts give to its fields. It allocates no table.

    `faults` maps the position of each unusable count to the cause; the least length stands in.
    `past_limit` has the positions of those that are too large.
    """

    kind: type[InputRecord]
    spans: list[Span] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    past_limit: list[int] = field(default_factory=list)

    @property
    def end(self) -> int:
        """The position of the test value."""
        return self.spans[-1].end if self.spans else 0

    def span_at(self, position: int) -> Span:
        """The span that holds a position, or the last one."""
        return next((span for span in self.spans if position < span.end), self.spans[-1])

    def span_of(self, name: str) -> Span:
        """The span of the table whose first field is `name`."""
        return next(s for s in self.spans if s.table and s.table.columns[0].name == name)

    def positions(self) -> dict[str, np.ndarray]:
        """The position of every value of every field."""
        parts = (span.table.split(span.start, self.sizes) for span in self.spans if span.table)
        return {name: places for part in parts for name, places in part.items()}


def plan_file(kind: type[InputRecord], values: np.ndarray, projections: int | None = None) -> Plan:
    """Lay out a stream of values. `projections` overrides the stated number of projection rows."""
    plan = Plan(kind)
    for table in tables(kind):
        first = table.columns[0]
        for axis in first.counts:
            length = float(values[plan.end]) if plan.end < len(values) else math.nan
            if axis == "projection":
                stated = max(length - (values[1:2].sum() + plan.sizes["year"] - 1), 0)
                length = stated if projections is None else projections
            _set_length(plan, axis, length, plan.end)
            plan.spans.append(Span(count_title(axis), plan.end))
        if first.axes == ("change",):  # ASAP 1 gives each fleet's count in the field before
            counts = plan.spans[-1]
            total = np.clip(values[counts.start : counts.end], 0, 1e9).sum()
            _set_length(plan, "change", float(total), counts.start)
        rows = math.prod(plan.sizes[axis] for axis in table.row_axes)
        plan.spans.append(Span(first.title, plan.end, rows, sum(table.widths(plan.sizes)), table))
    return plan


def _set_length(plan: Plan, axis: str, length: float, position: int) -> None:
    fault = length_fault(axis, length)
    if fault is not None:
        plan.faults[position] = fault
        if float(length).is_integer() and length > AXES[axis].limit:
            plan.past_limit.append(position)
    plan.sizes[axis] = AXES[axis].least if fault else int(length)
    if axis == "age":
        plan.sizes["row"] = plan.sizes["age"] + PARAMETRIC_ROWS
