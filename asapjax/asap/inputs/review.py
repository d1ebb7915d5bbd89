"""Gathers what is wrong or odd in a record, cell by cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.asap.inputs.record import InputRecord
from asapjax.engine.findings import Finding
from asapjax.formats.errors import Problem

Mask = np.ndarray | np.bool_ | bool

CELLS_LISTED = 5
HARMLESS = (
    "start_beyond_bounds",
    "input_not_used",
    "decimal_commas",
    "version_misstated",
    "month_as_asap",
)


class Oddity(NamedTuple):
    """Something that ASAP accepts but that may not be meant, with the code of its finding."""

    problem: Problem
    code: str

    @property
    def finding(self) -> Finding:
        return self.problem.finding(self.code, "note" if self.code in HARMLESS else "caution")


class Flaw(NamedTuple):
    """A cause, and the cell of the field that it is about; `()` is the whole field."""

    name: str
    cell: tuple[int, ...]
    cause: str
    is_finite: bool

    def problem(self, record: InputRecord) -> Problem:
        return record.problem(self.name, self.cause, self.cell)


class Review:
    """The errors and oddities of one record.

    Masks broadcast to the field's shape, and `{}` in a cause stands for the value. A cell is
    reported once, by the first rule that it breaks.
    """

    def __init__(self, record: InputRecord) -> None:
        self.record = record
        self.errors: list[Flaw] = []
        self.oddities: list[Oddity] = []
        self._refused: dict[str, np.ndarray] = {}

    def values(self, name: str) -> np.ndarray:
        return np.asarray(getattr(self.record, name))

    def refuse(self, name: str, wrong: Mask, cause: str) -> None:
        """Record an error for each cell that is `wrong`."""
        if np.any(wrong):
            self.errors += self._flaws(name, wrong, cause, CELLS_LISTED)
            self._refused[name] = self._refused.get(name, np.False_) | np.asarray(wrong)

    def odd(self, name: str, odd: Mask, cause: str, code: str = "used_as_written") -> None:
        """Record one oddity for all the cells that are `odd`."""
        if np.any(odd):
            flaws = self._flaws(name, odd, cause, 1)
            self.oddities += [Oddity(each.problem(self.record), code) for each in flaws]

    def whole(self, name: str, used: Mask = True) -> None:
        values = self.values(name)
        self.refuse(name, used & (values != np.trunc(values)), "{} is not a whole number")

    def not_negative(self, name: str, used: Mask = True) -> None:
        self.refuse(name, used & (self.values(name) < 0), "{} is negative")

    def positive(self, name: str, used: Mask = True) -> None:
        self.refuse(name, used & (self.values(name) <= 0), "{} is not above 0")

    def one_of(self, name: str, what: str, first: int, last: int, used: Mask = True) -> None:
        """The field numbers something, such as an age or a block, that must exist."""
        values = self.values(name)
        known = f"there is only {what} {first}" if first == last else f"use {first} to {last}"
        outside = (values < first) | (values > last)
        self.refuse(name, used & outside, f"{what} {{}} does not exist; {known}")

    def age_range(self, prefix: str, used: Mask = True) -> None:
        """The fields `prefix_first_age` and `prefix_last_age` are ages, in order."""
        first, last = f"{prefix}_first_age", f"{prefix}_last_age"
        for name in (first, last):
            self.one_of(name, "age", 1, self.record.n_ages, used)
        start = self.values(first)
        backwards = (self.values(last) < start) & (start <= self.record.n_ages)
        self.refuse(last, used & backwards, "age {} comes before the start of the range")

    def option(self, name: str, known: tuple[int, int], taken: int, used: Mask = True) -> None:
        """A value that is neither of a switch's two settings; ASAP uses `taken`."""
        values = self.values(name)
        cause = f"{{}} is neither {known[0]} nor {known[1]}, and is taken as {taken}"
        self.odd(name, used & ~np.isin(values, known), cause, "option_unknown")

    def start(
        self, name: str, bounds: tuple[float, float], estimated: Mask, held: Mask = False
    ) -> None:
        """A starting value beyond its bounds. It matters where it is `held`: fixed, or a prior."""
        values = self.values(name)
        beyond = (values < bounds[0]) | (values > bounds[1])
        cause = f"{{}} is beyond the bounds {bounds[0]:.6g} to {bounds[1]:.6g}"
        self.odd(name, held & beyond, f"{cause}, yet it is fixed or is a prior's centre")
        cause += ", so the fit starts just inside them"
        self.odd(name, estimated & beyond & np.logical_not(held), cause, "start_beyond_bounds")

    def _flaws(self, name: str, mask: Mask, cause: str, most: int) -> list[Flaw]:
        values = self.values(name)
        fresh = np.broadcast_to(mask, values.shape) & ~self._refused.get(name, np.False_)
        found = np.flatnonzero(fresh)
        flaws = []
        for number, flat in enumerate(found[:most], start=1):
            cell = tuple(map(int, np.unravel_index(flat, values.shape)))
            more = f" (and {len(found) - most} more like it)" if number == most < len(found) else ""
            worded = cause.replace("{}", f"{values[cell]:.10g}") + more
            flaws.append(Flaw(name, cell, worded, bool(np.isfinite(values[cell]))))
        return flaws
