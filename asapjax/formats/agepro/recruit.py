"""The `[RECRUIT]` section of an AGEPRO input."""

from __future__ import annotations

import math

import numpy as np

from asapjax.formats.agepro.lines import Section
from asapjax.formats.agepro.record import Recruit, RecruitModel

CURVE_TERMS = {5: 3, 6: 3, 7: 4, 8: 2, 10: 3, 11: 3, 12: 4, 13: 2}
"""The values on the first line of each model with lognormal noise. The last is its spread."""

AUTOCORRELATED, PREDICTED = (10, 11, 12, 13), (16, 17, 18, 19)
LARGEST_LOG = 100.0


def read_recruit(section: Section, years: int, count: int) -> Recruit:
    """`count` is the number of models."""
    unit, ssb_unit, _ = section.numbers("multiplier, SSB divisor and longest list", 3)
    units = section.positive("multiplier", unit), section.positive("SSB divisor", ssb_unit)
    numbers = [section.whole("models", each, 1, 21) for each in section.numbers("models", count)]
    if 9 in numbers:
        raise section.refuse("models", "model 9 was withdrawn from AGEPRO; choose another")
    chances = _chances(section, "chances of the models", years, count)
    models = (RecruitModel(each, tuple(_lines(section, each, years))) for each in numbers)
    return Recruit(*units, chances, tuple(models))


def _chances(section: Section, field: str, rows: int, count: int) -> np.ndarray:
    """(row, count), each row of which sums to 1 but for rounding."""
    found = []
    for _ in range(rows):
        found.append(row := section.numbers(field, count, highest=1))
        if abs(row.sum() - 1) > 0.0101:
            raise section.refuse(field, f"must sum to 1, found {row.sum():g}")
    return np.array([row / row.sum() for row in found])


def _lines(section: Section, number: int, years: int) -> list[np.ndarray]:
    name = f"model {number}"
    if number in CURVE_TERMS:
        return _curve_lines(section, number)
    if number in PREDICTED:
        head = section.numbers(f"{name}: predictors, variance and intercept", 3, -math.inf)
        count = section.whole(f"{name}: predictors", head[0], 0)
        section.within(f"{name}: variance", head[1], 0)
        slopes = section.rows(f"{name}: slopes", min(count, 1), count, -math.inf)
        return [head, *slopes, *section.rows(f"{name}: predictors", count, years, -math.inf)]
    head = section.numbers(f"{name}: count", 2 if number in (1, 4, 15) else 1)
    counts = [section.whole(f"{name}: count", each, 1) for each in head]
    if number == 1:
        levels = section.numbers(f"{name}: levels", counts[0])
        cuts = section.numbers(f"{name}: cut points", counts[1])
        if (np.diff(cuts[:-1]) < 0).any():
            raise section.refuse(f"{name}: cut points", "must rise from first to last")
        return [head, levels, cuts, *_chances(section, f"{name}: chances", counts[1], counts[0])]
    if number == 20 and counts[0] < years - 1:
        cause = f"needs recruits for the {years - 1} years after the first, found {counts[0]}"
        raise section.refuse(f"{name}: count", cause)
    lines = [head]
    for count in counts:
        lines.append(section.numbers(f"{name}: recruits", count))
        if number in (2, 4):
            lines.append(section.numbers(f"{name}: SSB", count))
            section.positive(f"{name}: SSB", lines[-1].min())
    if number in (4, 15, 21):
        lines.append(section.numbers(f"{name}: {'hinge' if number == 21 else 'cut point'}", 1))
    return lines


def _curve_lines(section: Section, number: int) -> list[np.ndarray]:
    field, is_log = f"model {number}: parameters", number in (8, 13)
    terms = section.numbers(field, CURVE_TERMS[number], -math.inf)
    section.within(f"model {number}: variance", terms[-1], 0, LARGEST_LOG)
    if is_log:
        section.within(f"model {number}: mean of the log", terms[0], -LARGEST_LOG, LARGEST_LOG)
    else:
        section.positive(f"model {number}: a", terms[0])
        section.within(f"model {number}: b", terms[1], 0)
    if number in (7, 12):
        section.positive(f"model {number}: k", terms[2])
    if number not in AUTOCORRELATED:
        return [terms]
    field = f"model {number}: autocorrelation and last residual"
    memory = section.numbers(field, 2, -LARGEST_LOG, LARGEST_LOG)
    section.within(f"model {number}: autocorrelation", memory[0], -1, 1)
    return [terms, memory]
