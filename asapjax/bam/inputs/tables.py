"""Reading a stock from a folder of tidy tables."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asapjax.bam.inputs.record import (
    AT_AGE,
    MISSING,
    ROUNDING,
    YEAR_RANGE,
    BamInputs,
    Place,
    Samples,
    Totals,
)
from asapjax.engine.errors import suggestion
from asapjax.engine.findings import Finding, caution
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.tables import Column, Table, find_table, misnamed_files, read_table

_SERIES = Column("series", "text")
_YEAR = Column("year", "integer", minimum=YEAR_RANGE[0], maximum=YEAR_RANGE[1])
_ALIASES = {"female": ("proportion_female", "prop_female", "females"), "natural_mortality": ("m",)}
_BIOLOGY = [
    Column(
        name,
        required=name == "maturity",
        minimum=0,
        maximum=most,
        positive=name == "natural_mortality",
        aliases=_ALIASES.get(name, ()),
    )
    for name, most in AT_AGE.items()
] + [Column("*", "text", blanks=True, required=False)]
_REMARKS = ("note", "comment", "source")
_SIZE = partial(Column, minimum=0, maximum=1e9)
_WHOLE = partial(Column, kind="integer")
TABLES = {
    "biology": ([_WHOLE("age", minimum=0, maximum=200)], _BIOLOGY),
    "series": ([_SERIES, _YEAR], [Column("value"), Column("cv")]),
    "samples": ([_SERIES, _YEAR], [_SIZE("trips"), _SIZE("fish", "integer")]),
    "compositions": ([_SERIES, _YEAR, Column("bin", minimum=0)], [Column("value", minimum=0)]),
    "pools": ([_SERIES, _YEAR, _WHOLE("pooled_year")], [Column("weight", positive=True)]),
    "ageing_error": (
        [_WHOLE("true_age"), _WHOLE("read_age")],
        [Column("probability", minimum=0, maximum=1)],
    ),
}
"""Each table's key columns, and then its other columns."""


def read_folder(folder: Path) -> BamInputs:
    """The inputs in a folder of tables. Raises InputError with the problems found."""
    tables = _read_tables(folder)
    biology = tables["biology"].take(np.argsort(tables["biology"]["age"]))
    ages = biology["age"]
    _refuse(biology, np.diff(ages, prepend=ages[0] - 1) != 1, "age", "the age before it is missing")
    _refuse(biology, np.array([len(ages) < 2]), "age", "the model needs two ages or more")
    years, totals, findings = _totals(tables["series"])
    samples: dict[str, Samples] = {}
    lengths = np.zeros(0)
    if "compositions" in tables:
        lengths = _length_bins(tables["compositions"])
        samples = _samples(tables, years, ages, lengths)
    error = tables.get("ageing_error")
    return BamInputs(
        years=years,
        ages=ages,
        at_age={name: biology[name] for name in AT_AGE if name in biology},
        totals=totals,
        samples=samples,
        lengths=lengths,
        length_width=float(lengths[1] - lengths[0]) if len(lengths) else 0.0,
        ageing_error=_ageing_error(error, ages) if error is not None else None,
        places={("at_age", name): _place(biology, name) for name in AT_AGE},
        findings=(*findings, *_misnamed(folder, tables), *_unread(biology)),
    )


def _read_tables(folder: Path) -> dict[str, Table]:
    present = {name for name in TABLES if find_table(folder, name)}
    needed = {"biology", "series"}
    if present & {"samples", "compositions", "pools"}:
        needed |= {"samples", "compositions"}
    tables: dict[str, Table] = {}
    problems: list[Problem] = []
    for name, (key, others) in TABLES.items():
        if name in present | needed:
            try:
                names = [column.name for column in key]
                tables[name] = read_table(folder / f"{name}.csv", [*key, *others], names)
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*problems)
    return tables


def _misnamed(folder: Path, tables: dict[str, Table]) -> list[Finding]:
    """Files whose names are close to that of an optional table that is absent."""
    absent = [name for name in TABLES if name not in tables]
    found = misnamed_files(folder, absent, 0.75).items()
    return [caution("misnamed_file", f"{path} {cause}.", str(path)) for path, cause in found]


def _unread(biology: Table) -> list[Finding]:
    """A misspelt optional column, or weights at age, would otherwise seem to have been used."""
    others = [name for name in biology.columns if name not in ("age", *AT_AGE)]
    unread = [name for name in others if not name.startswith(_REMARKS)]
    found = [biology.problem(None, x, f"is not read; {suggestion(x, AT_AGE)}") for x in unread]
    return [each.finding("column_not_read") for each in found]


def _totals(table: Table) -> tuple[np.ndarray, dict[str, Totals], list[Finding]]:
    """The model's years, which the removals span, and each series. A zero catch is no fishing."""
    is_index = np.char.startswith(table["series"].astype(str), "index_")
    kept = ~(is_index & np.isin(table["value"], MISSING))
    table, is_index = table.take(kept), is_index[kept]
    _refuse(table, table["value"] < 0, "value", "must be at least 0, or -999 in an index")
    _refuse(table, table["cv"] < 1e-6, "cv", "must be at least 1e-06")
    _refuse(table, table["cv"] > 100, "cv", "must be at most 100")
    cause = "an index must be above 0; leave out a year that has no value"
    _refuse(table, is_index & (table["value"] == 0), "value", cause)
    fished = table["year"][~is_index]
    if len(set(fished)) < 2:
        raise InputError(table.problem(None, "series", "needs catches in two years or more"))
    years = np.arange(fished.min(), fished.max() + 1)
    _refuse_other_years(table, "year", years)
    totals, findings = {}, []
    for name, rows in _by_series(table).items():
        gaps = np.setdiff1d(years[years > rows["year"][0]], rows["year"])
        if len(gaps) and not name.startswith("index_"):
            listed = ", ".join(map(str, gaps[:10])) + (", ..." if len(gaps) > 10 else "")
            cause = f"{name} has no row for {listed}, so F is 0 then; a value of 0 confirms it"
            findings.append(rows.problem(0, "year", cause).finding("catch_missing"))
        used = rows.take(rows["value"] > 0)
        places = (_place(used if len(used) else rows, column) for column in ("value", "cv"))
        totals[name] = Totals(used["year"], used["value"], used["cv"], *places)
    return years, totals, findings


def _length_bins(table: Table) -> np.ndarray:
    rows = table.take(np.char.endswith(table["series"].astype(str), "_lengths"))
    bins = np.unique(rows["bin"])
    if len(bins) == 1:
        raise InputError(rows.problem(0, "bin", "length compositions need two bins or more"))
    if len(bins):
        uneven = bins[1:][~np.isclose(np.diff(bins), np.median(np.diff(bins)), rtol=1e-3)]
        _refuse(rows, np.isin(rows["bin"], uneven[:1]), "bin", "length bins must be evenly spaced")
    return bins


def _samples(
    tables: dict[str, Table], years: np.ndarray, ages: np.ndarray, lengths: np.ndarray
) -> dict[str, Samples]:
    sizes, cells = tables["samples"], tables["compositions"]
    _refuse_other_years(sizes, "year", years)
    _refuse_unmatched(cells, sizes)
    _refuse_unmatched(sizes, cells)
    pools = {}
    if "pools" in tables:
        _refuse_unmatched(tables["pools"], sizes)
        _refuse_other_years(tables["pools"], "pooled_year", years)
        pools = _by_series(tables["pools"])
    samples, cells_of = {}, _by_series(cells)
    for name, rows in _by_series(sizes).items():
        own = cells_of[name]
        oldest = max(own["bin"].max(), ages[1])
        bins = lengths if name.endswith("_lengths") else ages[ages <= oldest]
        pooled = {}
        for row, year in enumerate(rows["year"] if name in pools else ()):
            if len(pool := pools[name].take(pools[name]["year"] == year)):
                pooled[row] = (pool["pooled_year"], pool["weight"])
        columns = (rows["year"], rows["trips"], rows["fish"])
        values, lines = _cells(own, rows, bins)
        sums, places = (
            values.sum(axis=1),
            (_place(rows, "trips"), replace(_place(own, "value"), lines=lines)),
        )
        proportions = values / np.where(sums > 0, sums, 1.0)[:, None]
        samples[name] = Samples(*columns, proportions, pooled, *places, sums)
    return samples


def _cells(cells: Table, rows: Table, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(row, bin) the values, and their lines. Every bin must be given, zeros included."""
    name = rows["series"][0]
    cause = f"the bins of {name} must be among {bins[0]:g} to {bins[-1]:g}, the model's ages"
    _refuse(cells, ~np.isin(cells["bin"], bins), "bin", cause)
    values = np.full((len(rows), len(bins)), np.nan)
    row_of = np.searchsorted(rows["year"], cells["year"])
    lines, at = np.zeros(values.shape, int), (row_of, np.searchsorted(bins, cells["bin"]))
    values[at], lines[at] = cells["value"], cells.lines
    for row, column in np.argwhere(np.isnan(values))[:1]:
        cause = f"{name} {rows['year'][row]} has no bin {bins[column]:g}; give zeros too"
        raise InputError(cells.problem(int(np.argmax(row_of == row)), "bin", cause))
    _refuse(rows, ~values.any(axis=1) & (rows["trips"] > 0), "trips", "its composition is all 0")
    return values, lines


def _ageing_error(table: Table, ages: np.ndarray) -> np.ndarray:
    for column in ("true_age", "read_age"):
        _refuse(table, ~np.isin(table[column], ages), column, "is not one of the model's ages")
    matrix = np.zeros((len(ages), len(ages)))
    matrix[table["true_age"] - ages[0], table["read_age"] - ages[0]] = table["probability"]
    totals = matrix.sum(axis=1)
    for i in np.flatnonzero(np.abs(totals - 1) > ROUNDING)[:1]:
        cause = f"sums to {totals[i]:g} for true age {ages[i]}, not to 1"
        raise InputError(table.problem(None, "probability", cause))
    return matrix / totals[:, None]


def _by_series(table: Table) -> dict[str, Table]:
    """Each series' rows, in order of year."""
    table = table.take(np.argsort(table["year"], kind="stable"))
    return {name: table.take(table["series"] == name) for name in sorted(set(table["series"]))}


def _place(rows: Table, column: str) -> Place:
    return Place(rows.file, int(rows.lines.min()), f"column {column}", rows.lines)


def _refuse_unmatched(table: Table, other: Table) -> None:
    known = set(zip(other["series"], other["year"], strict=True))
    missing = [pair not in known for pair in zip(table["series"], table["year"], strict=True)]
    cause = f"this series and year are not in {other.file.name}"
    _refuse(table, np.array(missing), "series", cause)


def _refuse_other_years(table: Table, column: str, years: np.ndarray) -> None:
    cause = f"is outside the years of the catches, {years[0]} to {years[-1]}"
    _refuse(table, ~np.isin(table[column], years), column, cause)


def _refuse(table: Table, wrong: np.ndarray, column: str, cause: str) -> None:
    if wrong.any():
        raise InputError(*table.problems(wrong, column, cause))
