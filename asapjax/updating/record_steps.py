"""The inputs that lie between two ASAP records, each a small change from the one before.

The order is: years and indices that were dropped; revised data; new years, first without their
indices; new indices; and the file's settings. A record on the way may be one that cannot be fitted.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase

import numpy as np

from asapjax.asap.inputs import AsapInput, yearly
from asapjax.asap.inputs.asap1 import MISSING_INDEX
from asapjax.asap.inputs.record import changed, entries
from asapjax.asap.inputs.yearly import CATCH, DISCARDS, INDEX
from asapjax.runs.differences import spans

Steps = Iterator[tuple[str, AsapInput]]

BIOLOGY = {
    "natural mortality": ("natural_mortality",),
    "maturity": ("maturity",),
    "weights at age": ("weights", "*_weight_matrix"),
}
SETTINGS = {
    "Selectivity": (
        *("*selectivity*", "change_*", "estimated_*", "index_fleet", "index_fix_age"),
        *("fleet_*_age", "index_first_age", "index_last_age"),
    ),
    "CVs, sample sizes and lambdas": ("*_cv", "*_sample_size", "*_lambda", "index_weighting"),
}
WITH_LAST_YEAR = ("projection_*", "recruit_mean_*")


def can_be_stepped(old: AsapInput, new: AsapInput) -> bool:
    """Whether both have the same ages and fleets, and some years in common."""
    is_reordered = old.fleet_names != new.fleet_names and {*old.fleet_names} == {*new.fleet_names}
    return (
        (old.version, old.n_ages, old.n_fleets) == (new.version, new.n_ages, new.n_fleets)
        and len(np.intersect1d(old.years, new.years)) > 1
        and not is_reordered
    )


def record_steps(old: AsapInput, new: AsapInput) -> Steps:
    """What each step does, and the record after it. The last is `new`. Some may change nothing."""
    common = np.intersect1d(old.years, new.years)
    record = _in_years(old, common)
    yield f"Without {spans(np.setdiff1d(old.years, common))}", record
    partners = _partners(record, _in_years(new, common))
    whole, kept = record, list(range(old.n_indices))
    for index in [each for each in kept if each not in partners]:
        kept.remove(index)
        record = with_indices(whole, kept)
        yield f"Without index {old.index_names[index]}", record
    order = [partners[index] for index in kept]
    target = with_indices(new, order)
    for step in _revisions(record, _in_years(target, common)):
        record = step[1]
        yield step
    for step in _new_years(record, target):
        record = step[1]
        yield step
    for index in [each for each in range(new.n_indices) if each not in order]:
        order.append(index)
        target = with_indices(new, order)
        record = _with_last_index(record, target)
        yield f"New index {new.index_names[index]}", record
    for title, patterns in SETTINGS.items():
        record = _taking(record, target, patterns)
        yield title, record
    yield "Other settings in the input file", new


def with_indices(record: AsapInput, positions: Sequence[int]) -> AsapInput:
    """The record with only these indices, in this order."""
    arrays = {name: getattr(record, name)[list(positions)] for name in _by_index(record)}
    names = tuple(record.index_names[each] for each in positions)
    return changed(record, lines={}, index_names=names, **arrays)


def _by_index(record: AsapInput) -> list[str]:
    return [name for name, each in entries(type(record)).items() if each.axes[:1] == ("index",)]


def _in_years(record: AsapInput, years: np.ndarray) -> AsapInput:
    arrays = {
        name: getattr(record, name).take(years - record.first_year, entry.axes.index("year"))
        for name, entry in yearly.yearly_entries(record).items()
    }
    return changed(record, lines={}, first_year=years[0], **arrays)


def _taking(record: AsapInput, target: AsapInput, patterns: Iterable[str]) -> AsapInput:
    names = {name for each in patterns for name in entries(type(record)) if fnmatchcase(name, each)}
    return changed(record, **{name: getattr(target, name) for name in names})


def _partners(old: AsapInput, new: AsapInput) -> dict[int, int]:
    """Each old index's position in the new record. Values count first, as names can be numbers."""
    is_named = np.equal.outer(np.array(old.index_names, str), np.array(new.index_names, str))
    ours, theirs = (np.where(x.index_observed, x.index_value, 0) for x in (old, new))
    shared = ((ours[:, None] == theirs) & (theirs != 0)).sum(axis=-1)
    is_alike = 2 * shared > old.index_observed.sum(axis=1, keepdims=True)
    partners: dict[int, int] = {}
    for matches in (is_alike & is_named, is_alike, is_named):
        for index, partner in np.argwhere(matches).tolist():
            if index not in partners and partner not in partners.values():
                partners[index] = partner
    return partners


def _revisions(record: AsapInput, target: AsapInput) -> Steps:
    """A year whose data were revised takes its new CV and sample size along."""
    series = (
        ("catch of", CATCH, ()),
        ("discards of", DISCARDS, ("release_proportion",)),
        ("index", INDEX, ("index_year",)),
    )
    for title, kind, others in series:
        data = [name for name in (kind.total, kind.ages, *others) if hasattr(record, name)]
        moving = [*data, *(name for name in (kind.cv, kind.sample_size) if hasattr(record, name))]
        for source, name in enumerate(yearly.source_names(target, kind.total)):
            differs = np.column_stack(
                [getattr(record, each)[source] != getattr(target, each)[source] for each in data]
            ).any(axis=1)
            if differs.any():
                arrays = {each: getattr(record, each).astype(float) for each in moving}
                for each, array in arrays.items():
                    array[source, differs] = getattr(target, each)[source, differs]
                record = changed(record, **arrays)
                yield f"Revised {title} {name} ({spans(record.years[differs])})", record
    for title, patterns in BIOLOGY.items():
        record = _taking(record, target, patterns)
        yield f"Revised {title}", record


def _new_years(record: AsapInput, target: AsapInput) -> Steps:
    """The new years keep the old selectivity blocks, since the new ones are a setting."""
    is_new = ~np.isin(target.years, record.years)
    if not is_new.any():
        return
    arrays = {}
    for name, entry in yearly.yearly_entries(record).items():
        axis = entry.axes.index("year")
        nearest = getattr(record, name).take(target.years - record.first_year, axis, mode="clip")
        mask = is_new.reshape([-1 if each == "year" else 1 for each in entry.axes])
        mask = mask & (name != "selectivity_block")
        arrays[name] = np.where(mask, getattr(target, name), nearest)
    complete = changed(record, first_year=target.first_year, **arrays)
    complete = _taking(complete, target, WITH_LAST_YEAR)
    years, values = target.years, np.where(is_new, MISSING_INDEX, complete.index_value)
    yield f"Catch and biology of {spans(years[is_new])}", changed(complete, index_value=values)
    for index, name in enumerate(target.index_names):
        values[index] = complete.index_value[index]
        if len(added := years[is_new & target.index_observed[index]]):
            yield f"Index {name} in {spans(added)}", changed(complete, index_value=values)


def _with_last_index(record: AsapInput, target: AsapInput) -> AsapInput:
    arrays = {
        name: np.concatenate([getattr(record, name), getattr(target, name)[-1:]])
        for name in _by_index(record)
    }
    name = target.index_names[-1]
    while name in record.index_names:
        name += " (new)"
    return changed(record, index_names=(*record.index_names, name), **arrays)
