"""What a `.dat` file shows of its template, which holds the stock's equations."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from asapjax.engine.findings import Finding, caution
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.tokens import Tokens, read_tokens

END_FLAG = 999
LAST_PHASE = 20
HEADINGS = {
    "maturity of males": r"matur.*\bmales?\b|\bmales? matur",
    "a growth curve for females": r"^\W*females?\W*$|(linf|vonbert|bertalanffy).*female",
    "gonad weight": r"\bgonad",
    "selectivity at single ages": r"\bage.*logit|logit.*\bage",
    "selectivity with a Gaussian tail": r"afull|gaussian",
}
"""What the configurable model lacks, and how a file's comments name it."""


def needs_layout(path: Path) -> Problem:
    cause = (
        "is a BAM input, and its order and equations are in its template. Fit the stock's own "
        f"template, with `asapjax fit bam.tpl --data {path}`, or give a run file with "
        'model = "bam" and a `layout`, such as a copy from `asapjax examples snapper`'
    )
    return Problem(cause, path)


def is_bam_file(path: Path) -> bool:
    """Whether two of three hold: it opens with two years, closes with 999, or names BAM."""
    try:
        tokens = read_tokens(path)
    except InputError:
        return False
    values = tokens.values
    if len(values) < 3:
        return False
    is_named = any(re.search(r"\bBAM\b|Beaufort", each.text) for each in tokens.comments)
    return sum([1800 < values[0] < values[1] < 2200, values[-1] == END_FLAG, is_named]) >= 2


def layout_advice(tokens: Tokens) -> Iterator[Problem]:
    """For a file that a layout cannot read, and that seems to be another template's."""
    if sign := next(_headings(tokens), None):
        cause = (
            f"holds {sign}, which this model lacks, so the layout may be another stock's. To fit "
            f"the stock's own template, run `asapjax fit bam.tpl --data {tokens.file}`"
        )
        yield Problem(cause, tokens.file)


def template_findings(tokens: Tokens, skipped: Collection[int]) -> list[Finding]:
    """`skipped` holds the positions of the values that the layout passes over."""
    signs = [*_headings(tokens), *_estimated_rows(tokens, skipped)]
    if not signs:
        return []
    message = (
        f"{tokens.file} holds what this model has no use for: {'; '.join(signs)}. Its template may "
        "differ in that, and in ways that the file does not show, so these results can be far "
        f"from the stock's assessment. For that, run `asapjax fit bam.tpl --data {tokens.file}`."
    )
    return [caution("template_differs", message, str(tokens.file))]


def _headings(tokens: Tokens) -> Iterator[str]:
    for feature, pattern in HEADINGS.items():
        lines = (x.line for x in tokens.comments if re.search(pattern, x.text[:200], re.IGNORECASE))
        if line := next(lines, None):
            yield f"{feature} (line {line})"


def _estimated_rows(tokens: Tokens, skipped: Collection[int]) -> Iterator[str]:
    """Lines that read as a parameter's row or a vector's bounds, with a phase that is skipped."""
    found = []
    for line in np.unique(tokens.lines[list(skipped)]):
        start, end = np.searchsorted(tokens.lines, [line, line + 1])
        match tokens.values[start:end].tolist():
            case [value, lower, upper, phase, _, _, 1 | 2 | 3 | 4] if lower < value < upper:
                position = start + 3
            case [lower, upper, phase] if lower < 0 < upper:
                position = start + 2
            case _:
                continue
        if position in skipped and phase in range(1, LAST_PHASE):
            found.append(f"line {line}")
    if found:
        yield f"estimated parameters that the layout skips ({', '.join(found)})"
