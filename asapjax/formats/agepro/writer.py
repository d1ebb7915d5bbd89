"""Writing an AGEPRO 4.25 input and its bootstrap file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from asapjax.formats.agepro.record import BIOMASSES, WEIGHTS, AgeproInput, Drawn, Listed


def agepro_files(record: AgeproInput, stem: str) -> dict[str, str]:
    """`stem`.inp, `stem`.bsn, and a file for each section whose values are listed."""
    files = {f"{stem}.inp": "\n".join(_input_lines(record, stem)) + "\n"}
    listed = {f"{stem}.bsn": record.numbers}
    for name, values in record.at_age.items():
        if isinstance(values, Listed):
            listed[_listed_name(stem, name)] = values.rows.reshape(len(values.rows), -1)
    return files | {name: "".join(f"{_line(row)}\n" for row in x) for name, x in listed.items()}


def _input_lines(record: AgeproInput, stem: str) -> Iterator[str]:
    recruit, years, ages = record.recruit, record.years, record.ages
    sizes = (record.simulations, len(record.harvest), len(recruit.models))
    general = (years[0], years[-1], ages[0], ages[-1], *sizes, int("DISCARD" in record.at_age))
    yield from ("AGEPRO VERSION 4.25", "[CASEID]", " ".join(record.title.split())[:200])
    yield from ("[GENERAL]", f"{_line(general)}  {record.seed}")
    yield from ("[BOOTSTRAP]", _line([len(record.numbers), record.numbers_unit]), f"{stem}.bsn")
    for name, values in record.at_age.items():
        yield f"[{name}]"
        if isinstance(values, Drawn):
            rows = values.means.reshape(-1, len(ages))
            yield from map(_line, [(0, int(values.by_year)), *rows, *values.cvs])
        elif isinstance(values, Listed):
            yield from (_line([1, int(values.by_year)]), _listed_name(stem, name))
        else:
            yield _line([-1 - WEIGHTS.index(values), 0])
    is_constant = (record.spawning == record.spawning[:, :1]).all()
    spawning = record.spawning[:, :1] if is_constant else record.spawning
    yield from ("[BIOLOGICAL]", "0" if is_constant else "1", *map(_line, spawning))
    lines = [line for model in recruit.models for line in model.lines]
    yield from ("[RECRUIT]", _line([recruit.unit, recruit.ssb_unit, max(100, *map(len, lines))]))
    yield from map(_line, [[model.number for model in recruit.models], *recruit.chances, *lines])
    yield from ("[HARVEST]", *map(_line, [record.harvest_kinds, *record.harvest]))
    yield from _optional_lines(record)


def _optional_lines(record: AgeproInput) -> Iterator[str]:
    if record.adjustment is not None:
        yield from ("[RETROADJUST]", _line(record.adjustment))
    if any(record.thresholds):
        yield from ("[REFPOINT]", _line(record.thresholds))
    if goal := record.rebuild:
        kind = BIOMASSES.index(goal.kind)
        yield from ("[REBUILD]", _line([goal.year, goal.target, kind, 100 * goal.chance]))
    if risk := record.p_star:
        yield from ("[PSTAR]", str(len(risk.chances)), _line(risk.chances))
        yield from (_line([risk.overfishing_f]), str(risk.year))
    yield from ("[BOUNDS]", _line([record.largest_weight, record.largest_mortality]))
    if record.percentile is not None:
        yield from ("[PERC]", _line([record.percentile]))
    yield from ("[OPTIONS]", _line([int(record.keeps_numbers), 0, 0]))


def _listed_name(stem: str, section: str) -> str:
    return f"{stem}-{section.lower()}.txt"


def _line(values: Iterable[float] | np.ndarray) -> str:
    return "  ".join(f"{each:.10g}" for each in values)
