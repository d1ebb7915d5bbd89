"""Reading an AGEPRO 4.0 or 4.25 input, and the files that it names."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asapjax.engine.findings import Finding
from asapjax.formats.agepro.lines import Section, read_rows, read_sections
from asapjax.formats.agepro.record import (
    AT_AGE,
    BIOMASSES,
    BY_FLEET,
    WEIGHTS,
    AgeproInput,
    Drawn,
    Listed,
    PStar,
    Rebuild,
)
from asapjax.formats.agepro.recruit import read_recruit
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import find_file

DISCARDING = ("DISC_WEIGHT", "DISCARD")
NEEDED = ("GENERAL", "BOOTSTRAP", *AT_AGE, "BIOLOGICAL", "RECRUIT", "HARVEST")
OPTIONAL = ("CASEID", "RETROADJUST", "REFPOINT", "REBUILD", "PSTAR", "BOUNDS")
PRINTING = ("SCALE", "PERC", "OPTIONS")
MOST_YEARS, MOST_REPLICATES = 1000, 10_000_000


class _General(NamedTuple):
    years: range
    ages: range
    simulations: int
    fleets: int
    models: int
    has_discards: bool
    seed: int


def read_agepro(path: str | Path, numbers_file: str | Path | None = None) -> AgeproInput:
    """The input at `path`. `numbers_file` takes the place of the bootstrap file that it names."""
    path = find_file(path)
    opening, sections = read_sections(path, (*NEEDED, *OPTIONAL, *PRINTING))
    _check_version(path, opening)
    general = _general(_needed(path, sections, "GENERAL"))
    if not general.has_discards:
        sections = {name: each for name, each in sections.items() if name not in DISCARDING}
    names = [name for name in NEEDED if general.has_discards or name not in DISCARDING]
    needed = {name: _needed(path, sections, name) for name in names}
    files: list[Path] = []
    numbers, unit = _bootstrap(needed["BOOTSTRAP"], general, numbers_file, files)
    kinds, harvest = _harvest(needed["HARVEST"], general)
    record = AgeproInput(
        title=_title(sections.pop("CASEID", None)) or path.stem,
        years=general.years,
        ages=general.ages,
        simulations=general.simulations,
        seed=general.seed,
        numbers=numbers,
        numbers_unit=unit,
        at_age={name: _at_age(needed[name], general, files) for name in AT_AGE if name in needed},
        spawning=_spawning(needed["BIOLOGICAL"], len(general.years)),
        recruit=read_recruit(needed["RECRUIT"], len(general.years), general.models),
        harvest_kinds=kinds,
        harvest=harvest,
    )
    if "REBUILD" in sections and "PSTAR" in sections:
        raise sections["PSTAR"].refuse("", "cannot stand beside [REBUILD]; a run makes one search")
    findings: list[Finding] = []
    for section in sections.values():
        record = _with_option(record, section, findings)
        section.finish()
    return replace(record, files=tuple(files), findings=(*findings, *_spare_values(sections)))


def _check_version(path: Path, opening: str) -> None:
    found = re.search(r"AGEPRO\W+VERSION\W+(\d+)[.,]?(\d*)", opening, re.IGNORECASE)
    if found is None:
        cause = "an AGEPRO input starts with AGEPRO VERSION 4.0 or AGEPRO VERSION 4.25"
        raise InputError(Problem(cause, path, 1, "version"))
    if found[1] != "4":
        cause = f"versions 4.0 and 4.25 can be read, but not {found[1]}.{found[2]}"
        raise InputError(Problem(cause, path, 1, "version"))


def _needed(path: Path, sections: dict[str, Section], name: str) -> Section:
    if name not in sections:
        last = next((x.tokens.line(len(x.tokens)) for x in sections.values()), 1)
        raise InputError(Problem("the file ends without this section", path, last, f"[{name}]"))
    return sections[name]


def _title(section: Section | None) -> str:
    return "" if section is None or section.is_read else section.text("title").rstrip(",;\t")


def _general(section: Section) -> _General:
    values = section.numbers("years, ages and counts", 9, -math.inf)
    first = section.whole("first year", values[0], 0)
    last = section.whole("last year", values[1], first, first + MOST_YEARS - 1)
    youngest = section.whole("first age", values[2], 0, 1)
    return _General(
        years=range(first, last + 1),
        ages=range(youngest, section.whole("last age", values[3], youngest + 1, 1000) + 1),
        simulations=section.whole("simulations", values[4], 1, MOST_REPLICATES),
        fleets=section.whole("fleets", values[5], 1, 1000),
        models=section.whole("recruitment models", values[6], 1, 1000),
        has_discards=bool(section.whole("discards", values[7], 0, 1)),
        seed=abs(section.whole("seed", values[8], -(2**63), 2**63)),
    )


def _bootstrap(
    section: Section, general: _General, given: str | Path | None, files: list[Path]
) -> tuple[np.ndarray, float]:
    rows, unit = section.numbers("rows and multiplier", 2)
    count = section.whole("rows", rows, 1, MOST_REPLICATES // general.simulations)
    section.positive("multiplier", unit)
    if given is not None:
        section.text("file")
    files.append(section.file("file") if given is None else find_file(given))
    return read_rows(files[-1], "numbers at age", len(general.ages), count), float(unit)


def _at_age(section: Section, general: _General, files: list[Path]) -> Drawn | Listed | str:
    name, ages = section.name, len(general.ages)
    fleets = general.fleets if name in BY_FLEET else 1
    flags = section.numbers("source and by-year flag", 2, -math.inf)
    source = section.whole("source", flags[0], -WEIGHTS.index(name) if name in WEIGHTS else 0, 1)
    by_year = bool(section.whole("by-year flag", flags[1], 0, 1))
    if source < 0:
        return WEIGHTS[-source - 1]
    if source == 1:
        files.append(section.file("file"))
        rows = read_rows(files[-1], f"[{name}] values", fleets * ages)
        return Listed(rows.reshape(-1, fleets, ages), by_year)
    years = len(general.years) if by_year else 1
    means, highest = [], 1.0 if name in ("MATURITY", "DISCARD") else math.inf
    for _ in range(fleets * years):
        means.append(section.numbers("means", ages, highest=highest))
        if name == "FISHERY" and not means[-1].any():
            raise section.refuse("means", "a fleet must select some age")
    cvs = section.rows("CVs", fleets, ages, highest=100)
    return Drawn(np.reshape(means, (fleets, years, ages)), cvs, by_year)


def _spawning(section: Section, years: int) -> np.ndarray:
    by_year = section.whole("by-year flag", section.numbers("by-year flag", 1)[0], 0, 1)
    count = years if by_year else 1
    parts = [section.numbers(f"part of {each} before spawning", count, 0, 1) for each in "FM"]
    return np.broadcast_to(parts, (2, years))


def _harvest(section: Section, general: _General) -> tuple[np.ndarray, np.ndarray]:
    years = len(general.years)
    kinds = np.array([section.whole("types", x, 0, 2) for x in section.numbers("types", years)])
    rows = []
    for _ in range(general.fleets):
        rows.append(section.numbers("values", years))
        if (wrong := np.flatnonzero((kinds == 0) & (rows[-1] > 25))).size:
            year, value = general.years[wrong[0]], rows[-1][wrong[0]]
            raise section.refuse("values", f"{value:g} is no F, but the type of {year} is 0")
    return kinds, np.array(rows)


def _with_option(record: AgeproInput, section: Section, findings: list[Finding]) -> AgeproInput:
    """The record with what an optional section says."""
    match section.name:
        case "RETROADJUST":
            adjustment = section.numbers("multipliers", len(record.ages), -math.inf)
            if adjustment.min() <= 0:
                cause = f"each is 1 / (1 + rho), which is above 0; found {adjustment.min():g}"
                raise section.refuse("multipliers", cause)
            return replace(record, adjustment=adjustment)
        case "REFPOINT":
            return replace(record, thresholds=tuple(section.numbers("thresholds", 4).tolist()))
        case "REBUILD":
            return replace(record, rebuild=_rebuild(section, record, findings))
        case "PSTAR":
            return replace(record, p_star=_p_star(section, record))
        case "BOUNDS":
            weight, mortality = section.numbers("largest weight and M", 2)
            section.positive("largest weight and M", min(weight, mortality))
            return replace(record, largest_weight=weight, largest_mortality=mortality)
        case "SCALE":
            section.numbers("divisors", 3)
        case "PERC":
            return replace(record, percentile=section.numbers("percentile", 1, 0, 100)[0])
        case "OPTIONS":
            kept, drawn, rdat = section.numbers("options", 3)
            if drawn or rdat:
                cause = "drawn inputs and an .rdat are not written; the tables hold the results"
                findings.append(section.problem("", cause).finding("agepro_output_left", "note"))
            return replace(record, keeps_numbers=section.whole("files kept", kept, 0, 4) == 1)
    return record


def _rebuild(section: Section, record: AgeproInput, findings: list[Finding]) -> Rebuild:
    year, target, kind, percent = section.numbers("year, target, kind and percent", 4)
    if 0 < percent < 1:
        cause = f"this chance is in percent, so {percent:g} asks for under 1 in 100"
        findings.append(section.problem("percent", cause).finding("agepro_input_doubtful"))
    first = record.years[0]
    last = section.whole("year", year, first + 1, record.years[-1])
    if record.harvest_kinds[1 : last - first + 1].all():
        cause = (
            f"[HARVEST] has a quota in every year from {first + 1} to {last}, and so no F to find"
        )
        raise section.refuse("year", cause)
    return Rebuild(
        last,
        section.positive("target", target),
        BIOMASSES[section.whole("kind", kind, 0, 2)],
        section.within("percent", section.positive("percent", percent), 0, 100) / 100,
    )


def _p_star(section: Section, record: AgeproInput) -> PStar:
    count = section.whole("count", section.numbers("count", 1)[0], 1)
    chances = section.numbers("chances, as fractions", count, 0, 1)
    limit = section.positive("overfishing F", section.numbers("overfishing F", 1, 0, 25)[0])
    year = section.whole("year", section.numbers("year", 1)[0], record.years[0], record.years[-1])
    if record.harvest_kinds[record.years.index(year)] == 0:
        raise section.refuse("year", f"{year} must be a quota year, but its type in [HARVEST] is 0")
    return PStar(chances, limit, year)


def _spare_values(sections: dict[str, Section]) -> Iterator[Finding]:
    """One finding for each section, since a wrong count of ages or years affects every line."""
    for section in sections.values():
        if section.unused and section.name not in PRINTING:
            yield section.unused[0].finding("agepro_input_doubtful")
