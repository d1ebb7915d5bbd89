"""Evidence of a missing or added value, from the shape of a file's lines and comments.

ASAP gives line breaks and comments no meaning, so they count only in a file that otherwise
keeps its rows to lines, or heads its fields with comments.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from asapjax.asap.inputs.layout import Plan, Span
from asapjax.formats.errors import Problem
from asapjax.formats.tokens import Tokens

HABIT = 0.8
"""The share of rows or fields that must follow a layout for a departure to be evidence."""
OPENING_FIELDS = 3
"""A layout that the first few fields do not follow is not the file's habit."""


@dataclass(frozen=True)
class Clue:
    """A position at which the file stops making sense, the field there, and what is amiss."""

    position: int
    field: str
    cause: str

    def problem(self, tokens: Tokens, consequence: str = "") -> Problem:
        return tokens.problem(self.position, self.field, self.cause + consequence)


class LineShapes:
    """A file's lines and comments beside the rows and fields that its counts call for."""

    def __init__(self, tokens: Tokens, plan: Plan) -> None:
        self.plan, self.length = plan, len(tokens)
        self.sections = _sections(plan)
        self.boundaries = {each.start for each in self.sections} | {plan.end}
        self.headings = {comment.position for comment in tokens.comments}
        starts = np.flatnonzero(np.diff(tokens.lines, prepend=0))
        self.starts = starts[starts < plan.end]
        self.lengths = np.diff(starts, append=len(tokens))[: len(self.starts)]
        table = np.array([(each.start, each.end, each.width) for each in self.sections]).T
        self.section_of_line = np.searchsorted(table[0], self.starts, "right") - 1
        field_start, self.field_end, self.widths = table[:, self.section_of_line]
        self.in_table = (self.field_end - field_start > self.widths) & (self.widths > 1)
        self.mid_row = (self.starts - field_start) % self.widths != 0

    def shifted_stretch(self) -> Clue | None:
        """In a file of the right length: a value missing in one place and added in another."""
        is_row = self.in_table & (self.lengths == self.widths)
        displaced = is_row & self.mid_row
        if displaced.any() and is_row.sum() >= HABIT * self.in_table.sum():
            last_sound = np.flatnonzero(~self.mid_row[: displaced.argmax()])[-1]
            return self.first_clue() or self._line_clue(int(last_sound))
        return self.first_clue() if max(self.heading_offsets().values(), default=0) > 1 else None

    def heading_offsets(self) -> Counter[int]:
        """How many fields have their heading each distance away, in a file that heads them."""
        bare = [each.end for each in self.sections if each.end not in self.headings]
        if len(bare) > (1 - HABIT) * len(self.sections):
            return Counter()
        stray = self.headings - self.boundaries
        return Counter(step for end in bare for step in (-2, -1, 1, 2) if end + step in stray)

    def first_clue(self) -> Clue | None:
        """The first ragged line, unless an earlier field already misses its next heading."""
        ragged, unheaded = self.first_ragged_line(), self.first_misplaced_heading()
        if ragged and unheaded:
            return ragged if ragged.position <= unheaded.position else unheaded
        return ragged or unheaded

    def first_ragged_line(self) -> Clue | None:
        """The first line that runs past its field's end, or is uneven among whole rows."""
        is_row = self.lengths == self.widths
        same_field = np.diff(self.section_of_line) == 0
        beside_row = np.append(is_row[1:] & same_field, False)
        beside_row |= np.insert(is_row[:-1] & same_field, 0, False)
        uneven = self.in_table & beside_row & (self.lengths % self.widths != 0)
        ends = self.starts + self.lengths
        shares_heading = np.isin(ends, list(self.boundaries & self.headings))
        ragged = np.flatnonzero(uneven | ((ends > self.field_end) & ~shares_heading))
        if not len(ragged) or ragged[0] < OPENING_FIELDS:
            return None
        line = int(ragged[0])
        return self._line_clue(line - 1 if self.mid_row[line] > self.mid_row[line - 1] else line)

    def first_misplaced_heading(self) -> Clue | None:
        """The first field that does not end at a comment, if those before it all do."""
        for number, section in enumerate(self.sections):
            if number >= OPENING_FIELDS and (clue := self._part_with_wrong_rows(section)):
                return clue
            if section.end in self.headings:
                continue
            later = [each for each in self.headings if section.start < each < self.length]
            if number < OPENING_FIELDS or not later:
                return None
            is_beyond = section.end >= self.length
            end = min(later, key=lambda each: (0 if is_beyond else abs(each - section.end), each))
            found = f"this field has {_values(end - section.start)} before the next heading"
            rows = f" ({section.rows} rows of {section.width})" if section.rows > 1 else ""
            cause = f"{found}; it needs {section.end - section.start}{rows}"
            return Clue(min(end - 1, section.end), section.title, cause)
        return None

    def _part_with_wrong_rows(self, section: Span) -> Clue | None:
        """In a table stacked by fleet or the like: a part headed a few rows early or late."""
        if section.table is None or len(section.table.row_axes) < 2:
            return None
        axis, rows = section.table.row_axes[0], self.plan.sizes[section.table.row_axes[1]]
        length = rows * section.width
        for number, end in enumerate(range(section.start + length, section.end, length), start=1):
            spare = [n for n in (-1, 1, -2, 2) if end + n * section.width in self.headings]
            if spare and end not in self.headings and rows > 2:
                cause = f"there are {rows + spare[0]} rows before the next heading; it needs {rows}"
                position = end + min(spare[0] * section.width, 1) - 1
                return Clue(position, f"{section.title} ({axis} {number})", cause)
        return None

    def _line_clue(self, line: int) -> Clue:
        position, section = int(self.starts[line]), self.sections[self.section_of_line[line]]
        needed = f"{'a row' if section.rows > 1 else 'this field'} has {section.width}"
        if self.mid_row[line]:
            needed = f"only {section.end - position} should remain"
        cause = f"this line has {_values(self.lengths[line])}, where {needed}"
        if position == section.start or position + self.lengths[line] > section.end:
            cause += "; if the line is right, look before it"
        elif abs(self.lengths[line] - section.width) > 2:
            cause += "; a row may be missing above it"
        return Clue(position, section.title, cause)


def _sections(plan: Plan) -> list[Span]:
    """The spans that hold values, as ASAP heads them: the weight pointers count as one."""
    sections = plan.spans[:1]
    for previous, span in pairwise(plan.spans):
        if all(each.title.startswith("Weight pointer") for each in (previous, span)):
            start = sections.pop().start
            span = Span("Weight pointers", start, 1, span.end - start)
        sections.append(span)
    return [each for each in sections if each.start < each.end]


def _values(count: int) -> str:
    return "1 value" if count == 1 else f"{count} values"
