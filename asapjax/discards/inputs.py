"""The folder of tables that discards are estimated from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asapjax.formats.errors import InputError, Problem, refuse
from asapjax.formats.tables import Column, Table, find_table, read_table

ROUNDING = 0.05
"""Proportions that sum to within this of 1 are taken to be rounded, and are used as they stand."""

SAMPLED = ("sampled_pot_lifts", "sampled_retained_crab", "sampled_retained_lb")
OBSERVER_CVS = ("discarded", "retained", "mean_weight")

_YEAR = Column("year", "integer", minimum=1800, maximum=2200)
_SIZES = (_YEAR, Column("p_*", minimum=0))
_REQUIRED = ("observer", "fish_tickets")
_LAYOUTS = {
    "observer": (
        _YEAR,
        Column("pot_lifts", "integer", positive=True),
        Column("sublegal_crab", "integer", minimum=0),
        Column("legal_discarded_crab", "integer", minimum=0),
        Column("legal_retained_crab", "integer", minimum=0),
        Column("discarded_lb", blanks=True, minimum=0),
        Column("retained_lb", blanks=True, minimum=0),
        *(
            Column(f"{name}_cv", blanks=True, required=False, minimum=0, maximum=5)
            for name in OBSERVER_CVS
        ),
    ),
    "fish_tickets": (
        _YEAR,
        Column("fleet_pot_lifts", "integer", minimum=0),
        Column("fleet_retained_crab", "integer", minimum=0),
        Column("fleet_retained_lb", minimum=0),
        Column("sampled_pot_lifts", "integer", blanks=True, minimum=0),
        Column("sampled_retained_crab", "integer", blanks=True, minimum=0),
        Column("sampled_retained_lb", blanks=True, minimum=0),
    ),
    "size_classes": (
        Column("lower_mm", minimum=0),
        Column("weight_lb", positive=True),
        Column("fishery_selectivity", required=False, minimum=0, maximum=1),
        Column("retention_probability", required=False, minimum=0, maximum=1),
    ),
    "discard_sizes": _SIZES,
    "survey_sizes": _SIZES,
    "catch_limits": (_YEAR, Column("retained_lb", minimum=0), Column("abc_lb", positive=True)),
    "projected_ratios": (
        _YEAR,
        Column("projected", positive=True),
        Column("retrospective", blanks=True, required=False, minimum=0),
    ),
}


@dataclass(frozen=True)
class DiscardInputs:
    """Each table, sorted by year or by size."""

    observer: Table
    fish_tickets: Table
    size_classes: Table | None = None
    discard_sizes: Table | None = None
    survey_sizes: Table | None = None
    catch_limits: Table | None = None
    projected_ratios: Table | None = None

    def proportions(self, sizes: Table) -> np.ndarray:
        """A table of sizes as (year, class). Counts and percentages are rescaled to sum to 1."""
        assert self.size_classes is not None
        values = np.column_stack([sizes[name] for name in _size_columns(self.size_classes)])
        totals = values.sum(axis=1, keepdims=True)
        return values / np.where(abs(totals - 1) <= ROUNDING, 1, totals)


def by_year(table: Table | None, column: str | np.ndarray, years: np.ndarray) -> np.ndarray:
    """A column of `table` (or values in its row order) at `years`; NaN where there is none."""
    if table is None or (isinstance(column, str) and column not in table):
        return np.full(len(years), np.nan)
    values = table[column] if isinstance(column, str) else column
    known = dict(zip(table["year"].tolist(), values.tolist(), strict=True))
    return np.array([known.get(year, np.nan) for year in years.tolist()], dtype=float)


def row_totals(sizes: Table) -> np.ndarray:
    """The sum of each row of a table of sizes."""
    return np.sum([values for name, values in sizes.columns.items() if name != "year"], axis=0)


def read_inputs(folder: Path) -> DiscardInputs:
    """Read and cross-check the folder's tables. Raises InputError with every problem."""
    if not folder.is_dir():
        raise InputError(Problem("expected a folder with observer and fish_tickets tables", folder))
    tables, problems = {}, []
    for name, columns in _LAYOUTS.items():
        try:
            if path := find_table(folder, name):
                table = read_table(path, columns, key=[columns[0].name])
                tables[name] = table.take(np.argsort(table[columns[0].name]))
            elif name in _REQUIRED:
                problems.append(Problem("there is no such table", folder / f"{name}.csv"))
        except InputError as error:
            problems += error.problems
    refuse(problems)
    inputs = DiscardInputs(**tables)
    problems += _fleet_problems(inputs)
    for sizes in filter(None, (inputs.discard_sizes, inputs.survey_sizes)):
        problems += _size_problems(sizes, inputs.size_classes)
    refuse(problems)
    return inputs


def _size_columns(classes: Table) -> list[str]:
    return [f"p_{lower:g}" for lower in classes["lower_mm"]]


def _fleet_problems(inputs: DiscardInputs) -> Iterator[Problem]:
    observer, tickets = inputs.observer, inputs.fish_tickets
    landed = (tickets["fleet_retained_crab"] > 0) | (tickets["fleet_retained_lb"] > 0)
    unfished = ~(by_year(tickets, "fleet_pot_lifts", observer["year"]) > 0)
    yield from observer.problems(
        unfished, "year", f"{tickets.file.name} has no fishing in this year"
    )
    unlifted = landed & (tickets["fleet_pot_lifts"] == 0)
    yield from tickets.problems(unlifted, "fleet_pot_lifts", "is 0, yet crab were kept")


def _size_problems(sizes: Table, classes: Table | None) -> list[Problem]:
    if classes is None:
        return [sizes.problem(None, None, "needs a size_classes table beside it")]
    expected, source = _size_columns(classes), classes.file.name
    missing = [name for name in expected if name not in sizes]
    unknown = [name for name in sizes.columns if name not in ("year", *expected)]
    return [
        *(sizes.problem(None, name, f"is missing, but is a class in {source}") for name in missing),
        *(sizes.problem(None, name, f"is not a class in {source}") for name in unknown),
        *sizes.problems(row_totals(sizes) == 0, None, "every size class is 0; remove the row"),
    ]
