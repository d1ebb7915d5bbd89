"""Find where a value is missing or added, from the shape of the file's lines and comments.

ASAP gives line breaks and comments no meaning, so they are only evidence: they are consulted
when the test value is out of place, or when lines that are plainly rows straddle two rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from asapjax.asap.inputs.layout import Plan, Span
from asapjax.formats.tokens import Tokens

ROW_SHAPED = 0.8
"""The share of table lines that must be one row long for line lengths to count as evidence."""


@dataclass(frozen=True)
class Clue:
    """A position at which the file stops making sense, the field there, and what is amiss."""

    position: int
    field: str
    cause: str


class LineShapes:
    """A file's lines beside the rows that its counts call for."""

    def __init__(self, tokens: Tokens, plan: Plan) -> None:
        self.tokens, self.plan = tokens, plan
        self.spans = [span for span in plan.spans if span.start < min(span.end, len(tokens))]
        self.starts = np.flatnonzero(np.diff(tokens.lines, prepend=0))
        self.lengths = np.diff(self.starts, append=len(tokens))
        table = np.array([(span.start, span.width, span.rows) for span in self.spans]).T
        first, self.widths, rows = table[:, np.searchsorted(table[0], self.starts, "right") - 1]
        self.in_table = (self.starts < plan.end) & (rows > 1) & (self.widths > 1)
        self.mid_row = (self.starts - first) % self.widths != 0

    def straddling_row(self) -> Clue | None:
        """In a file of the right length: a value missing in one place and added in another."""
        is_row = self.in_table & (self.lengths == self.widths)
        displaced = is_row & self.mid_row
        if not displaced.any() or is_row.sum() < ROW_SHAPED * self.in_table.sum():
            return None
        line = int(np.argmax(displaced))
        while line > 0 and self.mid_row[line]:
            line -= 1
        return self._line_clue(line)

    def first_ragged_line(self) -> Clue | None:
        """The first line that is no whole row of its field, in a file that keeps rows to lines.

        Values one to a line, rows wrapped in a steady way and several rows on a line are all
        regular. A line is ragged if it runs over a row's end or leaves a row short.
        """
        ends = self.starts + self.lengths
        boundaries = np.array([span.start for span in self.spans] + [self.plan.end])
        limit = boundaries[
            np.searchsorted(boundaries, self.starts, "right").clip(0, len(self.spans))
        ]
        row_end = np.append(~self.mid_row[1:], True)
        is_whole = ~self.mid_row & row_end & (ends <= limit)
        usual = np.append(self.lengths[1:], 0) == self.widths
        usual |= np.insert(self.lengths[:-1], 0, 0) == self.widths
        uneven = self.in_table & usual & (self.lengths % self.widths != 0)
        overruns = (ends > limit) & ~np.isin(ends, boundaries)
        ragged = np.flatnonzero((self.starts < self.plan.end) & (uneven | overruns))
        if not len(ragged) or ragged[0] < 3:
            return None
        line = int(ragged[0])
        while self.mid_row[line] and not is_whole[line - 1] and self.lengths[line - 1] > 1:
            line -= 1
        return self._line_clue(line)

    def first_misplaced_comment(self) -> Clue | None:
        """The first field that does not end at a comment, in a file that heads every field."""
        headed = np.unique([comment.position for comment in self.tokens.comments])
        marks = set(headed.tolist())
        for number, (span, following) in enumerate(pairwise(self.spans)):
            if following.start in marks or _is_pointer(following):
                continue
            later = headed[headed > span.start]
            if number < 3 or not len(later):
                return None
            while _is_pointer(span) and _is_pointer(self.spans[number - 1]):
                number -= 1
                span = self.spans[number]
            end = int(later[np.argmin(np.abs(later - following.start))])
            found, needed = end - span.start, following.start - span.start
            cause = f"{_values(found)} before the next heading, where {needed} should be"
            return Clue(min(end, following.start + 1) - 1, span.title, cause)
        return None

    def _line_clue(self, line: int) -> Clue:
        position = int(self.starts[line])
        span = self.plan.span_at(position)
        cause = f"this line has {_values(self.lengths[line])}, where a row has {span.width}"
        return Clue(position, span.title, cause)


def _is_pointer(span: Span) -> bool:
    """The weight pointers are several fields under one heading."""
    return span.title.startswith("Weight pointer")


def _values(count: int) -> str:
    return f"{count} value{'s' * (count != 1)}"
