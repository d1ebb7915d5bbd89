"""The fields of an input that hold something for every year, seen one source at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.asap.inputs.record import Entry, InputRecord, entries
from asapjax.engine.abilities import NamedInput


class Part(NamedTuple):
    """One fleet's, index's or weight matrix's share of a field; source 0 if it has no such axis."""

    field: str
    source: int


class Sampled(NamedTuple):
    """The fields of one kind of observation. ASAP 1 lacks some of them."""

    total: str
    ages: str
    sample_size: str
    cv: str


CATCH = Sampled("catch_total", "catch_at_age", "catch_sample_size", "catch_cv")
DISCARDS = Sampled("discard_total", "discards_at_age", "discard_sample_size", "discard_cv")
INDEX = Sampled("index_value", "index_at_age", "index_sample_size", "index_cv")
SAMPLED = (CATCH, DISCARDS, INDEX)


def yearly_entries(record: InputRecord) -> dict[str, Entry]:
    return {name: each for name, each in entries(type(record)).items() if "year" in each.axes}


def source_axis(record: InputRecord, field: str) -> str:
    """The axis before the years: "fleet", "index", "matrix", or "" for none."""
    return entries(type(record))[field].axes[0].replace("year", "")


def source_names(record: InputRecord, field: str) -> tuple[str, ...]:
    axis = source_axis(record, field)
    if axis == "matrix":
        return tuple(f"matrix {number + 1}" for number in range(record.sizes[axis]))
    return getattr(record, f"{axis}_names") if axis else ("",)


def by_source(record: InputRecord, field: str) -> np.ndarray:
    """(source, year) or (source, year, age)."""
    values = getattr(record, field)
    return values if source_axis(record, field) else values[None]


def parts(record: InputRecord) -> list[Part]:
    """In file order. The dates of the indices' rows are no data, and are left out."""
    return [
        Part(field, source)
        for field in yearly_entries(record)
        for source in range(len(source_names(record, field)))
        if field != "index_year"
    ]


def history(record: InputRecord, part: Part) -> np.ndarray:
    """(year,) or (year, age)."""
    return by_source(record, part.field)[part.source]


def label(record: InputRecord, part: Part) -> str:
    """As in "catch_total (trawl)"."""
    name = source_names(record, part.field)[part.source]
    return f"{part.field} ({name})" if name else part.field


def named_inputs(record: InputRecord) -> dict[str, NamedInput]:
    """Every field, and the yearly ones and the indices' by source. Unused indices are left out."""
    is_used = getattr(record, "index_used", np.ones(record.n_indices)) == 1
    found = {}
    for field, entry in entries(type(record)).items():
        years = record.years if "year" in entry.axes else None
        if years is None and entry.axes[:1] != ("index",):
            found[field] = NamedInput(np.asarray(getattr(record, field)))
            continue
        for source, values in enumerate(by_source(record, field)):
            is_wanted = entry.axes[0] != "index" or is_used[source]
            is_plain = field == "index_year" and np.array_equal(values, record.years)
            if is_wanted and not is_plain and (years is None or values.any()):
                found[label(record, Part(field, source))] = NamedInput(values, years)
    return found
