"""Explain a file whose values do not add up to an ASAP input."""

from __future__ import annotations

import numpy as np

from asapjax.asap.inputs.alignment import Clue, LineShapes
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.layout import Plan
from asapjax.asap.inputs.names import stated_version
from asapjax.asap.inputs.record import TEST_VALUE, InputRecord, is_whole
from asapjax.asap.inputs.validation import review_values
from asapjax.formats.errors import Problem
from asapjax.formats.tokens import Tokens

OPENING_COUNTS = 6
MOST_WORDS = 10
_SHIFTED = "a value is missing or added here or before"


def explain(tokens: Tokens, plan: Plan, record: InputRecord | None) -> list[Problem]:
    """The words that are no numbers, the first field that stops making sense, and the shortfall.

    `record` holds the values as the plan places them, if the file is long enough to try.
    """
    version = 2 if _has_asap2_weights(tokens, plan) else stated_version(tokens)
    if version not in (None, 1, 3):
        cause = f"this is an ASAP {version} file; only ASAP 1 and ASAP 3 files can be read"
        return [Problem(cause, tokens.file)]
    marks = np.flatnonzero(tokens.values == TEST_VALUE)
    problems = _unreadable_words(tokens, plan, marks[-1] if len(marks) else plan.end)
    is_cut = not len(marks) and len(tokens) < plan.end
    clue = _first_clue(tokens, plan, record)
    if clue and is_cut and clue.position >= plan.span_at(len(tokens) - 1).start:
        clue = None
    if clue and tokens.line(clue.position) not in {each.line for each in problems}:
        problems.append(clue.problem(tokens))
    if is_cut or not plan.faults or not problems:
        problems.append(_length_problem(tokens, plan, marks))
    return problems


def limit_problems(tokens: Tokens, plan: Plan) -> list[Problem]:
    """The opening counts that are past the limits."""
    if plan.kind is Asap3Input and not is_whole(tokens.values[:OPENING_COUNTS]).all():
        return []
    return [
        tokens.problem(position, plan.span_at(position).title, plan.faults[position])
        for position in plan.past_limit
        if position < OPENING_COUNTS
    ]


def _unreadable_words(tokens: Tokens, plan: Plan, end: int) -> list[Problem]:
    """The first such word on each of the first few lines that have one."""
    positions = np.flatnonzero(np.isnan(tokens.values[:end]))
    firsts = np.unique(tokens.lines[positions], return_index=True)[1]
    return [
        tokens.problem(each, plan.span_at(each).title, tokens.why_unreadable(each))
        for each in positions[firsts[:MOST_WORDS]].tolist()
    ]


def _first_clue(tokens: Tokens, plan: Plan, record: InputRecord | None) -> Clue | None:
    clue = LineShapes(tokens, plan).first_clue()
    clues = [clue] if clue else []
    for position, cause in plan.faults.items():
        hint = "" if position < OPENING_COUNTS else f"; perhaps {_SHIFTED}"
        clues.append(Clue(position, plan.span_at(position).title, cause + hint))
    if record is not None:
        places = plan.positions()
        for each in review_values(record).errors:
            if each.is_finite:
                position, field = int(places[each.name][each.cell]), each.problem(record).field
                clues.append(Clue(position, field or "", f"{each.cause}; perhaps {_SHIFTED}"))
    within = (each for each in clues if each.position < len(tokens))
    return min(within, key=lambda each: tokens.lines[each.position], default=None)


def _length_problem(tokens: Tokens, plan: Plan, marks: np.ndarray) -> Problem:
    if len(marks):
        mark = int(marks[np.argmin(np.abs(marks - plan.end))])
        spare = f"{abs(mark - plan.end)} too {'many' if mark > plan.end else 'few'}"
        cause = f"the values before it are {spare} for this ASAP {plan.kind.version} input"
        return tokens.problem(mark, "Test value", cause)
    if len(tokens) >= plan.end:
        return tokens.problem(plan.end, "Test value", f"{TEST_VALUE} is not here; {_SHIFTED}")
    span = plan.span_at(len(tokens))
    found, needed = len(tokens) - span.start, span.end - span.start
    cause = f"the file is cut short: it ends after {found} of this field's {needed} values"
    return tokens.problem(len(tokens), span.title, cause)


def _has_asap2_weights(tokens: Tokens, plan: Plan) -> bool:
    """ASAP 2 has three weight tables and then the blocks, with no count and no pointers."""
    if plan.kind is not Asap3Input or any(each < OPENING_COUNTS for each in plan.faults):
        return False
    years, ages, fleets, blocks = (plan.sizes[axis] for axis in ("year", "age", "fleet", "block"))
    after = tokens.values[plan.span_of("maturity").end :]
    weights, assigned, forms, _ = np.split(
        after, np.cumsum([3 * years * ages, fleets * years, blocks])
    )
    return bool(
        len(forms) == blocks
        and not is_whole(weights[[0, -1]]).any()
        and np.isin(assigned, np.arange(1, blocks + 1)).all()
        and np.isin(forms, (1, 2, 3)).all()
    )
