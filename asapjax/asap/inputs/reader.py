"""Read an ASAP input file of either version."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asapjax.asap.inputs.alignment import LineShapes
from asapjax.asap.inputs.asap1 import Asap1Input
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.diagnosis import explain, limit_problems
from asapjax.asap.inputs.layout import Plan, plan_file
from asapjax.asap.inputs.names import read_names, read_title, stated_version
from asapjax.asap.inputs.record import TEST_VALUE, InputRecord, is_whole
from asapjax.asap.inputs.review import Oddity
from asapjax.asap.inputs.validation import NOT_FINITE, accepted, in_file_order, review_values
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import read_text
from asapjax.formats.tokens import LARGEST_FILE, Tokens, tokenize

OPENING = 1_000_000
"""A longer text is judged by this many characters before the rest is split into words."""


def read_asap(path: str | Path) -> Asap1Input | Asap3Input:
    """The record of an ASAP 1 or ASAP 3 input file; the version is detected.

    Raises InputError with every problem found. Odd values that ASAP accepts are kept as
    written and listed in the record's `findings`.
    """
    return parse_asap(read_text(path, LARGEST_FILE), Path(path))


def parse_asap(text: str, file: Path | None = None) -> Asap1Input | Asap3Input:
    """As `read_asap`, for text that has been through the text layer."""
    tokens = tokenize(text[:OPENING], file)
    _refuse_by_opening(tokens)
    if len(text) > OPENING:
        tokens = tokenize(text, file)
    plan, oddities = _aligned_plan(tokens)
    record = _record(tokens, plan)
    review = review_values(record)
    places = plan.positions() if review.errors else {}
    problems = []
    for each in review.errors:
        cause = each.cause
        if not each.is_finite:
            cause = cause.replace(NOT_FINITE, tokens.why_unreadable(places[each.name][each.cell]))
        problems.append(record.problem(each.name, cause, each.cell))
    shapes = LineShapes(tokens, plan)
    if clue := shapes.shifted_stretch():
        shift = clue.problem(tokens, "; what follows is shifted until another line makes up for it")
        problems = [*(each for each in problems if (each.line or 0) < (shift.line or 0)), shift]
    if problems:
        raise InputError(*in_file_order(problems))
    assert isinstance(record, Asap1Input | Asap3Input)
    return accepted(record, review, [*oddities, *_oddities(tokens, shapes, record.version)])


def _refuse_by_opening(tokens: Tokens) -> None:
    if not len(tokens):
        raise InputError(Problem("the file holds no values", tokens.file))
    if np.isnan(tokens.values[:4]).all():
        cause = f"{tokens.why_unreadable(0)}; an ASAP input starts with the number of years"
        raise InputError(tokens.problem(0, None, cause))
    if problems := limit_problems(tokens, plan_file(_likely_kind(tokens), tokens.values)):
        raise InputError(*problems)


def _likely_kind(tokens: Tokens) -> type[InputRecord]:
    """ASAP 3 has counts of fleets and blocks where ASAP 1 starts its natural mortality."""
    fourth_and_fifth = tokens.values[3:5]
    is_rate = ~is_whole(fourth_and_fifth) | (fourth_and_fifth == 0)
    is_asap1 = is_rate.all() and not np.isnan(fourth_and_fifth).all()
    return Asap1Input if is_asap1 and stated_version(tokens) != 3 else Asap3Input


def _aligned_plan(tokens: Tokens) -> tuple[Plan, list[Oddity]]:
    """A plan that accounts for every value, with what is odd about how it was reached."""
    likely = plan_file(_likely_kind(tokens), tokens.values)
    marks = np.flatnonzero(tokens.values == TEST_VALUE)
    if likely.end in marks and not likely.faults:
        return likely, []
    other = plan_file(Asap3Input if likely.kind is Asap1Input else Asap1Input, tokens.values)
    if other.end in marks and not other.faults:
        return other, []
    if len(marks):
        if mended := _with_rows_as_found(tokens, likely, int(marks[-1])):
            cause = "the projection rows do not end in this year; projections are off, so no harm"
            place = mended.span_of("projection_year").start - 1
            problem = tokens.problem(place, "Final projection year", cause)
            return mended, [Oddity(problem, "input_not_used")]
    elif _lacks_only_test_value(tokens, likely):
        cause = f"it should be {TEST_VALUE}; without it a missing or added value can go unseen"
        return likely, [
            Oddity(tokens.problem(likely.end, "Test value", cause), "values_may_be_shifted")
        ]
    record = _record(tokens, likely) if likely.end <= 2 * len(tokens) else None
    raise InputError(*in_file_order(explain(tokens, likely, record)))


def _lacks_only_test_value(tokens: Tokens, plan: Plan) -> bool:
    """ASAP never checks its test value, so a file may have none or another in its place."""
    is_number = np.isfinite(tokens.values[plan.end - 1 : plan.end + 2])
    if plan.faults or not is_number[:1].any() or is_number[2:].any():
        return False
    return _is_regular(tokens, plan)


def _with_rows_as_found(tokens: Tokens, plan: Plan, mark: int) -> Plan | None:
    """With projections off, ASAP 3 fits a file properly whatever number of rows they have."""
    table = plan.span_of("projection_year")
    spare, part = divmod(mark - plan.end, table.width)
    rows = table.rows + spare
    if plan.kind is not Asap3Input or part or rows < 0:
        return None
    mended = plan_file(plan.kind, tokens.values, rows)
    if mended.faults or tokens.values[plan.span_of("do_projections").start] != 0:
        return None
    years = tokens.values[table.start - 1 :: table.width][:1]
    years = np.append(years, tokens.values[table.start :: table.width][:rows])
    are_years = np.abs(years - tokens.values[1] - plan.sizes["year"]) < 100
    return mended if are_years.all() and _is_regular(tokens, mended) else None


def _is_regular(tokens: Tokens, plan: Plan) -> bool:
    """No line or heading suggests that a value is missing or added."""
    shapes = LineShapes(tokens, plan)
    return not shapes.first_ragged_line() and not shapes.heading_offsets()


def _oddities(tokens: Tokens, shapes: LineShapes, version: int) -> Iterator[Oddity]:
    if shapes.heading_offsets() and (clue := shapes.first_misplaced_heading()):
        advice = "; check that no value has slipped into another field"
        yield Oddity(clue.problem(tokens, advice), "values_may_be_shifted")
    if tokens.decimal_comma:
        cause = "commas were read as decimal marks; ASAP itself would misread them"
        yield Oddity(Problem(cause, tokens.file), "decimal_commas")
    if (stated := stated_version(tokens)) not in (None, version):
        cause = f"the heading says ASAP {stated}, but the values are those of an ASAP {version}"
        yield Oddity(Problem(f"{cause} file", tokens.file), "version_misstated")


def _record(tokens: Tokens, plan: Plan) -> InputRecord:
    """The values in the plan's places, unchecked. A place past the file's end gets NaN."""
    padding = (0, max(plan.end - len(tokens), 0))
    values = np.pad(tokens.values, padding, constant_values=np.nan)
    lines = np.pad(tokens.lines, padding, mode="edge")
    places = plan.positions()
    return plan.kind.of(
        **{name: values[each] for name, each in places.items()},
        **read_names(tokens, plan.end, plan.sizes["fleet"], plan.sizes["index"]),
        title=read_title(tokens),
        file=tokens.file,
        lines={name: lines[each] for name, each in places.items()},
    )
