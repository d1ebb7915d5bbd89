"""Read an ASAP input file of either version, or say why it cannot be read."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NoReturn

import numpy as np

from asapjax.asap.inputs.alignment import Clue, LineShapes
from asapjax.asap.inputs.asap1 import Asap1Input
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.checks import NOT_FINITE, accepted, in_file_order, review_values
from asapjax.asap.inputs.layout import Plan, plan_file
from asapjax.asap.inputs.names import read_names, read_title, stated_version
from asapjax.asap.inputs.record import TEST_VALUE, InputRecord, is_whole
from asapjax.asap.inputs.review import Finding
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import read_text
from asapjax.formats.tokens import LARGEST_FILE, Tokens, tokenize

_OPENING = 20_000
_READABLE = "asapjax reads ASAP 1 and ASAP 3 files"
_SHIFTED = "a value is missing or added here or shortly before"


def read_asap(path: str | Path) -> Asap1Input | Asap3Input:
    """The record of an ASAP 1 or ASAP 3 input file; the version is detected.

    Raises InputError with every problem found. Odd values that ASAP accepts are kept as
    written and listed in the record's `warnings`.
    """
    return parse_asap(read_text(path, LARGEST_FILE), Path(path))


def parse_asap(text: str, file: Path | None = None) -> Asap1Input | Asap3Input:
    """As `read_asap`, for text that has been through the text layer."""
    _refuse_by_opening(tokenize(text[:_OPENING], file))
    tokens = tokenize(text, file)
    plan, notes = _aligned_plan(tokens)
    record = _record(tokens, plan)
    review = review_values(record)
    places = plan.positions()
    problems = [_problem(tokens, record, places, each) for each in review.errors]
    if clue := LineShapes(tokens, plan).straddling_row():
        cause = f"{clue.cause}; the rows after it are shifted until another line makes up for it"
        line = tokens.line(clue.position) or 0
        problems = [each for each in problems if (each.line or 0) < line]
        problems.append(tokens.problem(clue.position, clue.field, cause))
    if problems:
        raise InputError(*in_file_order(problems))
    if tokens.decimal_comma:
        notes.append(Problem("commas were read as decimal marks; ASAP itself misreads them", file))
    if (version := stated_version(tokens)) not in (None, record.version):
        cause = f"the heading says ASAP {version}, but the values are laid out for, and read as,"
        notes.append(Problem(f"{cause} ASAP {record.version}", file))
    assert isinstance(record, Asap1Input | Asap3Input)
    return accepted(record, review, notes)


def _refuse_by_opening(tokens: Tokens) -> None:
    """Refuse a file from its first values, before a long one is split into words."""
    if len(tokens) < 10:
        return
    if np.isnan(tokens.values[:4]).all():
        cause = f"{tokens.why_unreadable(0)}; an ASAP input starts with the number of years"
        raise InputError(tokens.problem(0, None, cause))
    plan = plan_file(_likely_kind(tokens), tokens.values)
    counts = range(6 if is_whole(tokens.values[:6]).all() else 3)
    too_large = [each for each in counts if "limit" in plan.faults.get(each, "")]
    if too_large and len(set(tokens.lines[:3])) != 2 and tokens.values[1] >= tokens.values[0] / 100:
        raise InputError(*(_count_problem(tokens, plan, each) for each in too_large))


def _likely_kind(tokens: Tokens) -> type[InputRecord]:
    """ASAP 3 has counts of fleets and blocks where ASAP 1 starts its natural mortality."""
    fourth_and_fifth = tokens.values[3:5]
    is_rate = ~is_whole(fourth_and_fifth) | (fourth_and_fifth == 0)
    is_asap1 = is_rate.all() and not np.isnan(fourth_and_fifth).all()
    return Asap1Input if is_asap1 and stated_version(tokens) != 3 else Asap3Input


def _aligned_plan(tokens: Tokens) -> tuple[Plan, list[Problem]]:
    """A plan that accounts for every value, with warnings about how it was reached."""
    if not len(tokens):
        raise InputError(Problem("the file holds no values", tokens.file))
    likely = plan_file(_likely_kind(tokens), tokens.values)
    other = Asap3Input if likely.kind is Asap1Input else Asap1Input
    marks = np.flatnonzero(tokens.values == TEST_VALUE)
    if not likely.faults and likely.end in marks:
        return likely, []
    if (plan := plan_file(other, tokens.values)).end in marks and not plan.faults:
        return plan, []
    if len(marks) and (mended := _with_projection_rows(tokens, likely, int(marks[-1]))):
        return mended
    numbers_after = np.isfinite(tokens.values[likely.end :])
    is_complete = likely.end <= len(tokens) and np.isfinite(tokens.values[likely.end - 1])
    if not len(marks) and not likely.faults and is_complete and not numbers_after[1:2].any():
        shapes = LineShapes(tokens, likely)
        if not shapes.first_ragged_line() and not _shifted_comment(shapes):
            cause = f"it should be {TEST_VALUE}; without it a missing or added value can go unseen"
            return likely, [tokens.problem(likely.end, "Test value", cause)]
    _refuse_misaligned(tokens, likely, marks)


def _shifted_comment(shapes: LineShapes) -> bool:
    """A field ends away from its heading, and so does the last one, as after a lost value."""
    headed = {comment.position for comment in shapes.tokens.comments}
    tables = [span.start for span in shapes.spans if span.end - span.start > 1]
    return bool(shapes.first_misplaced_comment()) and not headed.issuperset(tables[-3:])


def _with_projection_rows(tokens: Tokens, plan: Plan, mark: int) -> tuple[Plan, list] | None:
    """Accept whole projection rows too many or too few where ASAP's results do not suffer."""
    table = plan.span_of("projection_year")
    spare, part = divmod(mark - plan.end, table.width)
    rows = table.rows + spare
    if part or rows < 0 or set(plan.faults) - {table.start - 1}:
        return None
    is_off = plan.kind is Asap3Input and tokens.values[plan.span_of("do_projections").start] != 1
    years = tokens.values[table.start : table.start + rows * table.width : table.width]
    mended = plan_file(plan.kind, tokens.values, rows)
    if not is_off or mended.faults or (np.diff(years) != 1).any():
        return None
    shapes = LineShapes(tokens, mended)
    if shapes.first_ragged_line() or _shifted_comment(shapes):
        return None
    cause = f"it does not match the {rows} projection rows that follow; projections are off"
    return mended, [tokens.problem(table.start - 1, "Final projection year", cause)]


def _refuse_misaligned(tokens: Tokens, plan: Plan, marks: np.ndarray) -> NoReturn:
    version = stated_version(tokens)
    if version in (None, 2) and _has_asap2_weights(tokens, plan):
        version = 2
    if version not in (None, 1, 3):
        raise InputError(Problem(f"this is an ASAP {version} file; {_READABLE}", tokens.file))
    shapes = LineShapes(tokens, plan)
    clues = [shapes.first_ragged_line(), shapes.first_misplaced_comment()]
    clues += [_first_bad_count(tokens, plan), _first_bad_value(tokens, plan)]
    first = min(filter(None, clues), key=lambda clue: clue.position, default=None)
    unreadable = np.flatnonzero(np.isnan(tokens.values[: marks[-1] if len(marks) else plan.end]))
    problems = [
        tokens.problem(each, plan.span_at(each).title, tokens.why_unreadable(each))
        for each in _first_on_each_line(tokens, unreadable)
    ]
    is_cut = not len(marks) and len(tokens) < plan.end
    last_line = tokens.line(len(tokens))
    if first and not (is_cut and tokens.line(first.position) == last_line):
        if tokens.line(first.position) not in [each.line for each in problems]:
            problems.append(tokens.problem(first.position, first.field, first.cause))
    if is_cut or not problems or not plan.faults:
        problems.append(_length_problem(tokens, plan, marks))
    raise InputError(*in_file_order(problems))


def _first_on_each_line(tokens: Tokens, positions: np.ndarray) -> list[int]:
    firsts = np.unique(tokens.lines[positions], return_index=True)[1]
    return positions[firsts[:10]].tolist()


def _has_asap2_weights(tokens: Tokens, plan: Plan) -> bool:
    """ASAP 2 has three weight tables and then the blocks, with no count and no pointers."""
    if plan.kind is not Asap3Input or min(plan.faults, default=6) < 6:
        return False
    start = plan.span_of("maturity").end
    end = start + 3 * plan.sizes["year"] * plan.sizes["age"]
    weights = tokens.values[start:end]
    blocks = tokens.values[end : end + plan.sizes["fleet"] * plan.sizes["year"]]
    is_block = np.isin(blocks, np.arange(1, plan.sizes["block"] + 1))
    options = tokens.values[end + len(blocks) :][: plan.sizes["block"] + 1]
    return bool(
        len(options) > plan.sizes["block"]
        and is_block.all()
        and np.isin(options[:-1], (1, 2, 3)).all()
        and not is_whole(weights[[0, -1]]).any()
    )


def _length_problem(tokens: Tokens, plan: Plan, marks: np.ndarray) -> Problem:
    if not len(marks) and len(tokens) < plan.end:
        span = plan.span_at(len(tokens))
        found, needed = len(tokens) - span.start, span.end - span.start
        cause = f"the file is cut short: it ends after {found} of this field's {needed} values"
        return tokens.problem(len(tokens), span.title, cause)
    if not len(marks):
        return tokens.problem(plan.end, "Test value", f"{TEST_VALUE} is not here; {_SHIFTED}")
    mark = int(marks[np.argmin(np.abs(marks - plan.end))])
    spare = mark - plan.end
    cause = f"the file has {abs(spare)} too {'many' if spare > 0 else 'few'} values before it"
    return tokens.problem(mark, "Test value", f"{cause} for an ASAP {plan.kind.version} input")


def _count_problem(tokens: Tokens, plan: Plan, position: int) -> Problem:
    return tokens.problem(position, plan.span_at(position).title, plan.faults[position])


def _first_bad_count(tokens: Tokens, plan: Plan) -> Clue | None:
    position = min(plan.faults, default=len(tokens))
    if position >= len(tokens):
        return None
    return Clue(position, plan.span_at(position).title, plan.faults[position])


def _first_bad_value(tokens: Tokens, plan: Plan) -> Clue | None:
    """The first value that breaks a rule when the file is read as it stands."""
    if plan.end > 2 * len(tokens):
        return None
    record, places = _record(tokens, plan), plan.positions()
    findings = [each for each in review_values(record).errors if NOT_FINITE not in each.cause]
    placed = [(int(places[each.name][each.cell]), each) for each in findings]
    position, finding = min(placed, key=lambda pair: pair[0], default=(len(tokens), None))
    if finding is None or position >= len(tokens):
        return None
    cause = re.sub(r" \(and \d+ more like it\)$", "", finding.cause)
    return Clue(position, finding.problem(record).field or "", f"{cause}; {_SHIFTED}")


def _record(tokens: Tokens, plan: Plan) -> InputRecord:
    """The values in the plan's places, unchecked. A place past the file's end gets NaN."""
    padding = (0, max(plan.end - len(tokens), 0))
    values = np.pad(tokens.values, padding, constant_values=np.nan)
    lines = np.pad(tokens.lines, padding, mode="edge")
    places = plan.positions()
    return plan.kind(
        **{name: values[each] for name, each in places.items()},
        **read_names(tokens, plan.end, plan.sizes["fleet"], plan.sizes["index"]),
        title=read_title(tokens),
        file=tokens.file,
        lines={name: lines[each] for name, each in places.items()},
    )


def _problem(tokens: Tokens, record: InputRecord, places: dict, finding: Finding) -> Problem:
    cause = finding.cause
    if NOT_FINITE in cause:
        cause = cause.replace(NOT_FINITE, tokens.why_unreadable(places[finding.name][finding.cell]))
    return record.problem(finding.name, cause, finding.cell)
