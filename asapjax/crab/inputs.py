"""Reads a crab stock's folder of tables, and checks them against each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from asapjax.formats.errors import InputError, Problem, refuse
from asapjax.formats.tables import Column, Table, find_table, read_table

SHELLS = ("new", "old")
POT_COMPOSITIONS = (
    *("comp_winter_pot", "comp_winter_retained"),
    *("comp_summer_retained", "comp_summer_discard", "comp_summer_total"),
)
COMPOSITIONS = ("comp_trawl", *POT_COMPOSITIONS, "tag_recoveries")
FEWEST_YEARS = 3
FEWEST_CLASSES = 3
ROW_SUM_REFUSED = 0.15
"""How far from 1 a row of proportions may sum."""

_YEAR = Column("year", "integer", minimum=1800, maximum=2300)
_SURVEY = Column("survey", "text")
_CELLS = [
    Column("crab_measured", "integer", minimum=0),
    *(Column(f"{shell}_*", blanks=True, minimum=0) for shell in SHELLS),
]
_COLUMNS = {
    "size_classes": [
        *(Column(name, positive=True) for name in ("lower_mm", "midpoint_mm", "weight_lb")),
        Column("legal_proportion", minimum=0, maximum=1),
        Column("mature", required=False, minimum=0, maximum=1),
    ],
    "summer_fishery": [
        _YEAR,
        Column("retained_crab", "integer", minimum=0),
        Column("midpoint_yr_after_jul1", blanks=True, minimum=0, maximum=1, aliases=("midpoint",)),
        *(Column(name, blanks=True, positive=True) for name in ("cpue_index", "cpue_cv")),
    ],
    "winter_fishery": [
        _YEAR,
        Column("commercial_retained_crab", "integer", minimum=0),
        Column("subsistence_retained_crab", "integer", minimum=0),
        Column("subsistence_total_crab", "integer", blanks=True, minimum=0),
    ],
    "summer_discards": [_YEAR, Column("*_crab", "estimated_count", blanks=True)],
    "trawl_survey": [
        *(_YEAR, _SURVEY),
        *(Column(name, blanks=True, positive=True) for name in ("abundance_thousand_crab", "cv")),
        Column("midpoint_yr_after_jul1", minimum=0, maximum=1, aliases=("midpoint",)),
        Column("catch_fraction_before_survey", minimum=0, maximum=1),
    ],
    "comp_trawl": [_YEAR, _SURVEY, *_CELLS],
    **{name: [_YEAR, *_CELLS] for name in POT_COMPOSITIONS},
    "tag_recoveries": [
        Column("years_at_liberty", "integer", minimum=1, maximum=25),
        Column("release_class_mm"),
        Column("crab_recovered", "integer", minimum=0),
        Column("p_*", blanks=True, minimum=0),
    ],
}
_KEYS = ("lower_mm", "year", "survey", "years_at_liberty", "release_class_mm")
_REQUIRED = ("size_classes", "summer_fishery")
_CPUE_COLUMNS = [
    _YEAR,
    Column("index", blanks=True, positive=True),
    Column("cv", blanks=True, positive=True, aliases=("se",)),
    Column("period", "text", blanks=True, required=False),
]


@dataclass(frozen=True)
class CrabInputs:
    """Checked tables by name, sorted by year or length. One that is absent has no rows.

    Tables of compositions and tags gain the columns "proportions" (row, cell), with new shell
    before old, and "sample" (row,), the number of crab. "cpue" has year, index and cv.
    `absent` names the tables with no file, and `unsampled` the rows left out for having no crab.
    """

    tables: dict[str, Table]
    cpue_file: Path | None = None
    absent: tuple[str, ...] = ()
    unsampled: tuple[Problem, ...] = ()

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def with_cpue(self, file: Path | None) -> CrabInputs:
        """The inputs with CPUE from `file`, or from the summer fishery's table if it is None."""
        if file == self.cpue_file:
            return self
        summer = self["summer_fishery"]
        table = _own_cpue(summer) if file is None else _read_cpue(file, summer["year"])
        return replace(self, tables=self.tables | {"cpue": table}, cpue_file=file)


def read_inputs(folder: Path) -> CrabInputs:
    """The stock in `folder`. Raises InputError with every problem found."""
    if not folder.is_dir():
        raise InputError(Problem("is not a folder; a crab stock is a folder of tables", folder))
    tables, absent, unsampled = {}, [], []
    problems: list[Problem] = []
    for name, columns in _COLUMNS.items():
        try:
            file = find_table(folder, name)
            tables[name] = _read(file or folder / f"{name}.csv", name, columns)
            if file is None:
                absent.append(name)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    refuse([*_class_problems(tables["size_classes"]), *_year_problems(tables["summer_fishery"])])
    problems = [*_fishery_problems(tables), *_sample_problems(tables)]
    for name in COMPOSITIONS:
        try:
            table = _with_proportions(tables[name], tables["size_classes"]["lower_mm"])
            tables[name] = table.take(table["sample"] > 0)
            unsampled += _unsampled(table)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    tables["cpue"] = _own_cpue(tables["summer_fishery"])
    return CrabInputs(tables, None, tuple(absent), tuple(unsampled))


def _read(file: Path, name: str, columns: Sequence[Column]) -> Table:
    key = [column.name for column in columns if column.name in _KEYS]
    if name in _REQUIRED or file.exists():
        table = read_table(file, columns, key, empty=name not in _REQUIRED)
        return table.take(np.lexsort([table[each] for each in reversed(key)]))
    kinds = {x.name: "int64" if x.kind == "integer" else x.dtype for x in columns}
    blank = {name: np.zeros(0, kind) for name, kind in kinds.items() if "*" not in name}
    return Table(file, blank, np.zeros(0, int))


def _own_cpue(summer: Table) -> Table:
    columns = {"year": summer["year"], "index": summer["cpue_index"], "cv": summer["cpue_cv"]}
    return replace(summer, columns=columns).take(np.isfinite(summer["cpue_index"]))


def _read_cpue(file: Path, years: np.ndarray) -> Table:
    table = read_table(file, _CPUE_COLUMNS, ["year"])
    table = table.take(np.argsort(table["year"]))
    refuse([*_unpaired(table, "index", "cv"), *_outside(table, years)])
    return table.take(np.isfinite(table["index"]))


def _unpaired(table: Table, value: str, cv: str) -> list[Problem]:
    lacking = np.isfinite(table[value]) & np.isnan(table[cv])
    return table.problems(lacking, cv, f"has no value, but {value} has one")


def _outside(table: Table, years: np.ndarray) -> list[Problem]:
    cause = f"is outside {years[0]}-{years[-1]}, the years of summer_fishery; add its catch there"
    outside = ~np.isin(table["year"], years)
    return table.problems(outside, "year", lambda row: f"{table['year'][row]} {cause}")


def _class_problems(classes: Table) -> Iterator[Problem]:
    lower, midpoint = classes["lower_mm"], classes["midpoint_mm"]
    if len(classes) < FEWEST_CLASSES:
        yield classes.problem(None, None, f"at least {FEWEST_CLASSES} size classes are needed")
        return
    upper = np.append(lower[1:], np.inf)
    outside = (midpoint <= lower) | (midpoint >= upper)
    yield from classes.problems(outside, "midpoint_mm", "is not inside its size class")
    if not classes["legal_proportion"].any():
        yield classes.problem(None, "legal_proportion", "no class has legal crab")
    if "mature" in classes and not classes["mature"].any():
        yield classes.problem(None, "mature", "no class has mature crab")


def _year_problems(summer: Table) -> Iterator[Problem]:
    years = summer["year"]
    if len(years) < FEWEST_YEARS:
        yield summer.problem(None, "year", f"at least {FEWEST_YEARS} years are needed")
    yield from summer.problems(
        np.diff(years, prepend=years[0]) > 1,
        "year",
        lambda row: (
            f"{years[row]} follows {years[row - 1]}; a year with no fishery needs a row "
            "with a catch of 0"
        ),
    )


def _fishery_problems(tables: dict[str, Table]) -> Iterator[Problem]:
    summer, winter = tables["summer_fishery"], tables["winter_fishery"]
    untimed = (summer["retained_crab"] > 0) & np.isnan(summer["midpoint_yr_after_jul1"])
    yield from summer.problems(untimed, "midpoint_yr_after_jul1", "is needed where there is catch")
    yield from _unpaired(summer, "cpue_index", "cpue_cv")
    if len(winter) and (missing := np.setdiff1d(summer["year"], winter["year"])).size:
        cause = "every year of summer_fishery needs one, with 0 for no catch"
        yield winter.problem(None, "year", f"no row for {listed(missing)}; {cause}")
    too_few = winter["subsistence_total_crab"] < winter["subsistence_retained_crab"]
    cause = "is below subsistence_retained_crab; leave it empty if it is unknown"
    yield from winter.problems(too_few, "subsistence_total_crab", cause)


def _sample_problems(tables: dict[str, Table]) -> Iterator[Problem]:
    for table in tables.values():
        if "year" in table:
            yield from _outside(table, tables["summer_fishery"]["year"])
    trawl, lengths = tables["trawl_survey"], tables["comp_trawl"]
    yield from _unpaired(trawl, "abundance_thousand_crab", "cv")
    reserved = np.isin(trawl["survey"], ["cpue", "winter_pot"])
    yield from trawl.problems(reserved, "survey", "is the name of another series; choose another")
    yield from lengths.problems(
        survey_rows(trawl, lengths) < 0,
        "survey",
        lambda row: (
            f"trawl_survey has no row for {lengths['survey'][row]} in "
            f"{lengths['year'][row]} to give its timing; its abundance may be left empty"
        ),
    )
    tags, lower = tables["tag_recoveries"], tables["size_classes"]["lower_mm"]
    cause = f"is not the lower bound of a size class ({listed(lower)})"
    yield from tags.problems(~np.isin(tags["release_class_mm"], lower), "release_class_mm", cause)


def survey_rows(trawl: Table, lengths: Table) -> np.ndarray:
    """For each trawl composition, its survey's row in `trawl`, or -1."""
    rows = {key: row for row, key in enumerate(zip(trawl["year"], trawl["survey"], strict=True))}
    keys = zip(lengths["year"], lengths["survey"], strict=True)
    return np.array([rows.get(key, -1) for key in keys], dtype=int)


def _with_proportions(table: Table, lower: np.ndarray) -> Table:
    """The table with its cells gathered. A row may hold proportions, or the counts themselves."""
    is_tags = "crab_recovered" in table
    sample = "crab_recovered" if is_tags else "crab_measured"
    wanted = [f"{prefix}_{size:g}" for prefix in (["p"] if is_tags else SHELLS) for size in lower]
    cells = np.zeros((0, len(wanted)))
    if len(table):
        refuse(_cell_problems(table, wanted, lower))
        cells = np.nan_to_num(np.column_stack([table[name] for name in wanted]))
    totals, crab = cells.sum(axis=1), table[sample]
    are_counts = (crab > 1) & np.isclose(totals, crab, rtol=0.01)
    cells[are_counts] /= totals[are_counts, None]
    wrong = (crab > 0) & (np.abs(cells.sum(axis=1) - 1) > ROW_SUM_REFUSED)
    cause = f"give proportions that sum to 1, or counts that sum to {sample}"
    refuse(table.problems(wrong, None, lambda row: f"the cells sum to {totals[row]:g}; {cause}"))
    return replace(table, columns=table.columns | {"proportions": cells, "sample": crab})


def _cell_problems(table: Table, wanted: list[str], lower: np.ndarray) -> Iterator[Problem]:
    classes = f"size_classes starts its classes at {listed(lower)}"
    for name in wanted:
        if name not in table:
            yield table.problem(None, name, f"is missing; {classes}")
    for name in table.columns:
        if name.partition("_")[0] in (*SHELLS, "p") and name not in wanted:
            yield table.problem(None, name, f"is not a size class; {classes}")


def _unsampled(table: Table) -> list[Problem]:
    lost = (table["sample"] == 0) & table["proportions"].any(axis=1)
    return table.problems(lost, None, "its number of crab is 0, so the row's cells are left out")


def listed(numbers: np.ndarray) -> str:
    return ", ".join(f"{each:g}" for each in numbers)
