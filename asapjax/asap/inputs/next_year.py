"""Add a year to an ASAP input, or revise one.

Observations are never carried forward: one that the last year had must be given, or said to be
absent. Everything else may be left out, and then repeats its latest value, with a finding.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from asapjax.asap.inputs import yearly
from asapjax.asap.inputs.asap1 import MISSING_INDEX, Asap1Input
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.conversion import as_array
from asapjax.asap.inputs.record import changed
from asapjax.asap.inputs.rules import AsapInput
from asapjax.asap.inputs.slips import slips
from asapjax.asap.inputs.validation import checked, review_values
from asapjax.asap.inputs.yearly import CATCH, INDEX, SAMPLED, Part, Sampled, history, label
from asapjax.engine.errors import suggestion
from asapjax.engine.findings import Finding, caution, note
from asapjax.formats.errors import InputError, Problem, refuse

Input = TypeVar("Input", bound=AsapInput)

YIELD_RULE, FINAL_YEARS = 1, 3


@dataclass(frozen=True)
class NewYear:
    """What was given for a year, with the line of each part if it came from a table."""

    year: int
    values: dict[Part, np.ndarray] = dataclasses.field(default_factory=dict)
    file: Path | None = None
    lines: dict[Part, int] = dataclasses.field(default_factory=dict)

    def problem(self, record: AsapInput, part: Part, cause: str) -> Problem:
        field = f"{label(record, part)} in {self.year}"
        return Problem(cause, self.file, self.lines.get(part), field)


class Filled(NamedTuple):
    """A part's value in the new year. `year` is the one that a carried value was taken from.

    An "empty" part holds no observation, and an "idle" one only describes such a part.
    """

    value: np.ndarray
    origin: Literal["given", "carried", "empty", "idle", "needed"]
    year: int | None = None


def add_year(record: Input, **fields: Any) -> Input:
    """A checked copy of an input with one more year. Its `findings` say what was carried forward.

    Each keyword is a yearly field of the record, and holds the new year alone: a number or a list
    by age, or a dict of those by fleet name, index name or number of the weight matrix. An index
    of -999 has no observation, and a sample size of 0 no ages.
    """
    new, problems = NewYear(record.last_year + 1), list[Problem]()
    for name, value in fields.items():
        try:
            rows = enumerate(_by_source(record, name, value))
            new.values.update({Part(name, i): row for i, row in rows if not np.isnan(row).all()})
        except InputError as error:
            problems += error.problems
    refuse(problems)
    longer, filled = extended(record, new)
    said = [*new_slips(record, longer), *year_findings(record, new, filled)]
    said += moved_findings(record, longer)
    return changed(longer, findings=(*longer.findings, *said))


def _by_source(record: AsapInput, name: str, value: Any) -> np.ndarray:
    """(source,) or (source, age), with NaN for a source that is left out."""
    known = dict.fromkeys(part.field for part in yearly.parts(record))
    if name not in known:
        raise InputError(Problem(f"is no yearly field; {suggestion(name, known)}", field=name))
    entry, axis = yearly.yearly_entries(record)[name], yearly.source_axis(record, name)
    axes = tuple(each for each in entry.axes if each != "year")
    labels = {each: range(1, record.sizes[each] + 1) for each in ("age", axis) if each}
    names = {"fleet": record.fleet_names, "index": record.index_names}
    entry = dataclasses.replace(entry, name=f"{name} in {record.last_year + 1}", axes=axes)
    array = as_array(value, entry, {**labels, **names}, np.nan)
    is_observation = any(name in (each.total, each.ages) for each in SAMPLED)
    is_shared = not isinstance(value, Mapping) and np.shape(value) != array.shape
    if is_observation and is_shared and len(array) > 1:
        cause = f"give it for each {axis}, as in {{{names[axis][0]!r}: ...}}"
        raise InputError(Problem(cause, field=entry.name))
    return array if axis else array[None]


def fill(record: AsapInput, given: Mapping[Part, np.ndarray]) -> dict[Part, Filled]:
    """What every part will hold in the next year, or that it is needed."""
    filled = {part: _carried(record, part) for part in yearly.parts(record)}
    for kind in SAMPLED:
        for source in range(len(yearly.source_names(record, kind.total))):
            filled |= _observations(record, kind, source, given)
    return filled | {part: Filled(value, "given") for part, value in given.items()}


def _carried(record: AsapInput, part: Part, usable: np.ndarray | None = None) -> Filled:
    """From the last of the `usable` years, or else the last year."""
    row = np.flatnonzero(usable)[-1] if usable is not None and usable.any() else -1
    return Filled(history(record, part)[row], "carried", int(record.years[row]))


def _observations(
    record: AsapInput, kind: Sampled, source: int, given: Mapping[Part, np.ndarray]
) -> dict[Part, Filled]:
    """One series. Its CV and sample size come from the last year in which they counted."""
    total, ages, size, cv = (Part(field, source) for field in kind)
    is_index, is_used, fits_ages = kind == INDEX, True, True
    if is_index and isinstance(record, Asap3Input):
        is_used, fits_ages = record.index_used[source] == 1, record.index_has_ages[source] == 1
    floor = MISSING_INDEX if is_index and record.version == 1 else 0
    observed = history(record, total) > floor
    is_needed = kind == CATCH or (is_used and observed[-1])
    is_observed = bool(given[total] > floor) if total in given else is_needed
    is_needed = is_needed or (is_used and np.any(given.get(ages, 0)))
    nothing = np.array(MISSING_INDEX if is_index else 0)
    filled = {total: Filled(nothing, "needed" if is_needed else "empty")}
    for part in (cv, Part("index_selectivity", source)) if is_index else (cv,):
        if hasattr(record, part.field):
            carried = _carried(record, part, observed)
            filled[part] = carried if is_observed else carried._replace(origin="idle")
    if not hasattr(record, ages.field):
        return filled
    aged = observed & (history(record, size) > 0) & (history(record, ages).sum(axis=1) > 0)
    is_fitted = is_observed and is_used and fits_ages
    is_expected = given[size] > 0 if size in given else aged[observed][-1:].any()
    filled[ages] = Filled(np.zeros(record.n_ages), "empty" if is_fitted else "idle")
    if is_fitted and is_expected:
        filled[ages] = filled[ages]._replace(origin="needed")
    filled[size] = Filled(np.array(0), "idle")
    if is_observed and (np.any(given.get(ages, 0)) or filled[ages].origin == "needed"):
        unknown = Filled(np.array(0), "needed" if is_fitted else "idle")
        filled[size] = _carried(record, size, aged) if aged.any() else unknown
    return filled


def if_absent(part: Part) -> str:
    """How to say that there is no such observation."""
    for kind in SAMPLED:
        if part.field == kind.ages:
            return f"if no fish were aged, give {kind.sample_size} as 0"
        if part.field == kind.total:
            return f"if there was none, give {MISSING_INDEX if kind == INDEX else 0}"
    return "no earlier year has one to carry forward"


def extended(record: Input, new: NewYear) -> tuple[Input, dict[Part, Filled]]:
    """The checked input with the new year, and where each of that year's values came from."""
    filled = fill(record, new.values)
    refuse(
        new.problem(record, part, f"is missing; {if_absent(part)}")
        for part, each in filled.items()
        if each.origin == "needed"
    )
    arrays = {}
    for name, entry in yearly.yearly_entries(record).items():
        past = yearly.by_source(record, name)
        row = np.full((len(past), 1, *past.shape[2:]), float(new.year))
        for source in range(len(past)) if name != "index_year" else ():
            row[source] = filled[Part(name, source)].value
        joined = np.concatenate([past, row], axis=1)
        arrays[name] = joined[0] if entry.axes[0] == "year" else joined
    longer = changed(record, file=None, lines={}, **arrays, **_moved(record))
    refuse(_value_problems(longer, new))
    return checked(longer), filled


def revised(record: Input, new: NewYear) -> Input:
    """The checked input with other values in a year that it already has."""
    row, arrays = new.year - record.first_year, dict[str, np.ndarray]()
    for part, value in new.values.items():
        array = arrays.setdefault(part.field, getattr(record, part.field).astype(float))
        array[(part.source, row) if yearly.source_axis(record, part.field) else row] = value
    edited = changed(record, file=None, lines={}, **arrays)
    refuse([*_left_without_weight(record, new), *_value_problems(edited, new)])
    return checked(edited)


def _left_without_weight(record: AsapInput, new: NewYear) -> Iterator[Problem]:
    """A gap that is filled still has the gap's sample size or CV, and would count for nothing."""
    row = new.year - record.first_year
    pairs = {kind.ages: kind.sample_size for kind in SAMPLED} | {INDEX.total: INDEX.cv}
    for part, value in new.values.items():
        if part.field in pairs and np.any(value > 0) and not np.any(history(record, part)[row] > 0):
            weight = part._replace(field=pairs[part.field])
            if weight not in new.values and history(record, weight)[row] <= 0:
                yield new.problem(record, part, f"fills a gap, so give {weight.field} as well")


def _moved(record: AsapInput) -> dict[str, np.ndarray | int]:
    """The fields that are not yearly, but are tied to the last year."""
    year = record.last_year + 1
    moved: dict[str, np.ndarray | int] = {}
    moved["projection_year"] = year + 1 + np.arange(record.sizes["projection"])
    if isinstance(record, Asap1Input):
        changes = [
            np.append(each, year) if {year - 2, year - 1} <= {*each} and year not in each else each
            for each in record.change_years
        ]
        moved["change_year"] = np.concatenate(changes)
        moved["change_count"] = np.array([len(each) for each in changes])
    elif record.recruit_mean_last_year in record.years[-FINAL_YEARS:]:
        moved["recruit_mean_last_year"] = record.recruit_mean_last_year + 1
    return moved


def _value_problems(longer: AsapInput, new: NewYear) -> Iterator[Problem]:
    for flaw in review_values(longer).errors:
        if flaw.name in yearly.yearly_entries(longer):
            source = flaw.cell[0] if yearly.source_axis(longer, flaw.name) else 0
            by_age = "age" in yearly.yearly_entries(longer)[flaw.name].axes
            cause = f"at age {flaw.cell[-1] + 1}, {flaw.cause}" if by_age else flaw.cause
            yield new.problem(longer, Part(flaw.name, source), cause)


def year_findings(
    record: AsapInput, new: NewYear, filled: Mapping[Part, Filled]
) -> Iterator[Finding]:
    """All that was assumed for the new year."""
    for year in sorted({each.year or 0 for each in filled.values() if each.origin == "carried"}):
        chosen = (p for p, x in filled.items() if x.origin == "carried" and x.year == year)
        message = f"Carried forward from {year} to {new.year}: {_listed(record, chosen)}."
        yield note("carried_forward", message, str(new.year))
    if empty := _listed(record, (p for p, x in filled.items() if x.origin == "empty")):
        yield note("no_observation", f"Left empty in {new.year}: {empty}.", str(new.year))
    cv = record.recruitment_cv
    if len({*cv[: len(cv) // 2]}) == 1 and len({*cv[-FINAL_YEARS - 1 :]}) > 1:
        message = (
            f"recruitment_cv is {cv[0]:g} until the last years, and {cv[-1]:g} in "
            f"{record.last_year}. Earlier years keep their values: if that one was meant for the "
            "final years only, change it there."
        )
        yield caution("final_years_differ", message, "recruitment_cv")


def revision_finding(record: AsapInput, new: NewYear) -> Finding:
    message = f"Revised in {new.year}: {_listed(record, new.values)}."
    return note("year_revised", message, str(new.year))


def new_slips(old: AsapInput, new: AsapInput) -> list[Finding]:
    """What a fit of `new` will doubt among its values, and a fit of `old` did not."""

    def doubts(record: AsapInput) -> list[Finding]:
        is_used = getattr(record, "index_used", np.ones(record.n_indices)) == 1
        return slips(changed(record, file=None, lines={}), is_used, youngest_age=1)

    known = doubts(old)
    return [each for each in doubts(new) if each not in known]


def _listed(record: AsapInput, parts: Iterable[Part]) -> str:
    """As in "maturity; catch_cv (trawl, longline)"."""
    names: dict[str, list[str]] = {}
    for part in parts:
        names.setdefault(part.field, []).append(
            yearly.source_names(record, part.field)[part.source]
        )
    return "; ".join(f"{k} ({', '.join(v)})" if v[0] else k for k, v in names.items())


def is_projected(record: AsapInput) -> bool:
    is_on = isinstance(record, Asap1Input) or record.do_projections == 1
    return is_on and record.sizes["projection"] > 0


def moved_findings(
    old: AsapInput, new: AsapInput, given: Sequence[tuple[str, int]] = ()
) -> Iterator[Finding]:
    """What moved with the last year. `given` has the projection fields that are new, by year."""
    moved = []
    if len(years := new.projection_year.astype(int)):
        moved.append(f"the projection's rows, in their order, to begin in {years[0]}")
    if isinstance(new, Asap3Input) and isinstance(old, Asap3Input):
        if new.recruit_mean_last_year != old.recruit_mean_last_year:
            moved.append(f"recruit_mean_last_year to {new.recruit_mean_last_year}")
    elif new.sizes["change"] > old.sizes["change"]:
        moved.append(f"the selectivity changes that come every year, to {new.last_year}")
    if moved:
        yield note("moved_with_year", f"Moved: {'; '.join(moved)}.")
    amounts = {
        "projection_target": (new.projection_rule == YIELD_RULE) & (new.projection_target > 0),
        "projection_recruits": new.projection_recruits > 0,
    }
    for field, is_amount in amounts.items() if is_projected(new) else ():
        if stale := [str(year) for year in years[is_amount] if (field, year) not in given]:
            message = (
                f"{field} in {', '.join(stale)} is an amount that was set for an earlier year. "
                "Give this year's, if the file's own projection is used."
            )
            yield caution("projection_outdated", message, field)
