"""A stock's data, in the same records whether they came from tables or from a `.dat` file."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asapjax.bam.settings import Prior
from asapjax.engine.errors import Key
from asapjax.engine.findings import Finding
from asapjax.engine.nested import Table
from asapjax.formats.errors import Problem

AT_AGE = {"maturity": 1.0, "female": 1.0, "batches": np.inf, "natural_mortality": 10.0}
"""The vectors that may be given by age, each with its largest value."""

YEAR_RANGE = (1, 3000)
MISSING = (-999, -9999, -99999)
"""Each marks a year that an index lacks."""
ROUNDING = 0.02
"""How far from 1 rounded proportions may sum."""


@dataclass(frozen=True)
class Place:
    """Where something was read. `lines` has the line of each of its values, if they are known."""

    file: Path | None = None
    line: int | None = None
    field: str | None = None
    lines: np.ndarray | None = dataclasses.field(default=None, compare=False)

    def problem(self, cause: str, cell: tuple[int, ...] = ()) -> Problem:
        """At the place, or at one `cell` of the values there."""
        line = self.line
        if cell and self.lines is not None and np.less(cell, self.lines.shape).all():
            line = int(self.lines[cell])
        return Problem(cause, self.file, line, self.field)


@dataclass(frozen=True, eq=False)
class Totals:
    """Landings, releases or an index. Every array is (row,), in order of year."""

    years: np.ndarray
    values: np.ndarray
    cv: np.ndarray
    place: Place = Place()
    cv_place: Place = Place()


@dataclass(frozen=True, eq=False)
class Samples:
    """Age or length compositions.

    Attributes:
        years, trips, fish: (row,). Trips are the likelihood's sample size.
        proportions: (row, bin). The last bin is a plus group.
        pools: By row, the years over which that row's prediction is averaged, and their weights.
        cell_sums: (row,) what each row summed to as written, if it was then made into proportions.
    """

    years: np.ndarray
    trips: np.ndarray
    fish: np.ndarray
    proportions: np.ndarray
    pools: Mapping[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    place: Place = Place()
    cell_place: Place = Place()
    cell_sums: np.ndarray | None = None


class ParameterRow(NamedTuple):
    """What a `.dat` file says about a parameter or a vector of deviations.

    The first four fields are in the order of a `Parameter`'s.
    """

    start: float | np.ndarray
    lower: float
    upper: float
    phase: int
    prior: Prior | None = None
    place: Place = Place()


@dataclass(frozen=True, eq=False)
class BamInputs:
    """Everything that was read.

    Attributes:
        at_age: (age,) vectors, named as in `AT_AGE`.
        totals, samples: By series name, such as `index_trap` and `index_trap_ages`.
        lengths: (bin,) midpoints of the length bins, which are `length_width` wide.
        ageing_error: (true age, read age); None if ages are read without error.
        parameters: By full name, such as `slope[trap]`.
        settings: Run-file settings that the data file holds, and `places` where each stands.
            It also has the vectors of `at_age`, each under ("at_age", name).
    """

    years: np.ndarray
    ages: np.ndarray
    at_age: Mapping[str, np.ndarray]
    totals: Mapping[str, Totals]
    samples: Mapping[str, Samples]
    lengths: np.ndarray
    length_width: float
    ageing_error: np.ndarray | None = None
    parameters: Mapping[str, ParameterRow] = field(default_factory=dict)
    settings: Table = field(default_factory=dict)
    places: Mapping[Key, Place] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
