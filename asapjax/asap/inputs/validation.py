"""Validate a record, whether it was read from a file or made in Python."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from asapjax.asap.inputs.asap1 import Asap1Input
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.layout import AXES, length_fault
from asapjax.asap.inputs.record import LARGEST_INTEGER, InputRecord, Kind, changed, entries
from asapjax.asap.inputs.review import Oddity, Review
from asapjax.asap.inputs.rules import review_asap1, review_asap3
from asapjax.formats.errors import InputError, Problem

LARGEST_VALUE = 1e100
NOT_FINITE = "the value is missing or infinite"


def checked(record: Kind) -> Kind:
    """The record with its findings. Raises InputError with every problem found."""
    problems = [*_shape_problems(record), *_name_problems(record)]
    if problems:
        raise InputError(*problems)
    review = review_values(record)
    if review.errors:
        raise InputError(*in_file_order(each.problem(record) for each in review.errors))
    return accepted(record, review)


def review_values(record: InputRecord) -> Review:
    """What is wrong or odd in the values of a record whose shapes agree."""
    review = Review(record)
    for name, layout in entries(type(record)).items():
        size = np.abs(review.values(name))
        largest = LARGEST_INTEGER if layout.whole else LARGEST_VALUE
        if not (size <= largest).all():
            review.refuse(name, ~np.isfinite(size), NOT_FINITE)
            review.refuse(name, size > largest, "{} is too large")
        if name.endswith("_cv"):
            review.refuse(name, (size > 0) & (size < 1 / LARGEST_VALUE), "{} is too small for a CV")
    with np.errstate(all="ignore"):
        if isinstance(record, Asap3Input):
            review_asap3(record, review)
        elif isinstance(record, Asap1Input):
            review_asap1(record, review)
    return review


def accepted(record: Kind, review: Review, earlier: Iterable[Oddity] = ()) -> Kind:
    """A record without errors, with its findings and with integers in every whole-number field."""
    unused_fractions = {
        name: np.trunc(review.values(name))
        for name, layout in entries(type(record)).items()
        if layout.whole and review.values(name).dtype.kind == "f"
    }
    odd = sorted([*earlier, *review.oddities], key=lambda each: each.problem.line or 0)
    problems, findings = tuple(x.problem for x in odd), tuple(x.finding for x in odd)
    return changed(record, warnings=problems, findings=findings, **unused_fractions)


def in_file_order(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    return tuple(sorted(problems, key=lambda problem: problem.line or 0))


def _shape_problems(record: InputRecord) -> Iterator[Problem]:
    sizes = dict(record.sizes)
    if isinstance(record, Asap1Input):
        sizes["change"] = int(np.nan_to_num(record.change_count).clip(0, LARGEST_INTEGER).sum())
    for axis, length in sizes.items():
        if axis in AXES and (fault := length_fault(axis, length)):
            yield Problem(fault)
    for name, layout in entries(type(record)).items():
        shape, needed = np.shape(getattr(record, name)), tuple(sizes[a] for a in layout.axes)
        if shape != needed:
            cause = f"has shape {shape}, but ({', '.join(layout.axes)}) is {needed}"
            yield Problem(cause, field=name)


def _name_problems(record: InputRecord) -> Iterator[Problem]:
    for axis in ("fleet", "index"):
        field = f"{axis}_names"
        names = getattr(record, field)
        if len(names) != record.sizes[axis]:
            yield Problem(f"{record.sizes[axis]} are needed, not {len(names)}", field=field)
        if len(set(names)) != len(names) or not all(names):
            yield Problem("names must differ from each other and not be blank", field=field)
