"""Warnings about crab inputs that can be fitted, but probably not as they were meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from asapjax.crab.samples import CPUE_OFFSET
from asapjax.crab.structure import Structure
from asapjax.formats.errors import Problem

LARGEST_CV = 3.0
SMALLEST_USUAL_CPUE = 100 * CPUE_OFFSET


def doubts(structure: Structure) -> list[str]:
    """Sentences that name a cell or a key. A peel gives the same ones as the whole model."""
    return [*map(str, _cells(structure)), *_idle_periods(structure), *_cut_spans(structure)]


def _cells(structure: Structure) -> Iterator[Problem]:
    inputs = structure.inputs
    classes, trawl, cpue = inputs["size_classes"], inputs["trawl_survey"], inputs["cpue"]
    prefix = "" if inputs.cpue_file else "cpue_"
    falls = np.diff(classes["weight_lb"], prepend=0) < 0
    yield from classes.problems(falls, "weight_lb", "is less than that of the class below")
    cause = f"is above {LARGEST_CV:g}, which leaves next to no weight; are the CVs percentages?"
    for table, column in ((trawl, "cv"), (cpue, f"{prefix}cv")):
        yield from table.problems(table["cv"] > LARGEST_CV, column, cause)[:1]
    if len(cpue) and (usual := np.median(cpue["index"])) < SMALLEST_USUAL_CPUE:
        cause = (
            f"is about {usual:.2g}, so the {CPUE_OFFSET:g} that the likelihood adds flattens its "
            "trend; rescale it to about 1"
        )
        yield cpue.problem(None, f"{prefix}index", cause)


def _idle_periods(structure: Structure) -> Iterator[str]:
    settings, years, cpue = structure.settings, structure.all_years[:-1], structure.inputs["cpue"]
    for key, periods, seen, kind in (
        ("summer.retention_periods", settings.summer.retention_periods, years, "year of data"),
        ("winter.retention_periods", settings.winter.retention_periods, years, "year of data"),
        ("cpue.periods", settings.cpue.periods, cpue["year"], "CPUE"),
    ):
        used = np.searchsorted(periods, seen, side="right") - 1
        for number, first in enumerate(periods):
            if number not in used:
                yield f"{key}: the period from {first} has no {kind}, so it has no effect."


def _cut_spans(structure: Structure) -> Iterator[str]:
    first, forecast = structure.all_years[[0, -1]]
    for name, last in (("b_msy", forecast), ("average_f", forecast - 1)):
        for key in (f"{name}_first_year", f"{name}_last_year"):
            year = getattr(structure.settings.tier4, key)
            if year is not None and (year < first if "first" in key else year > last):
                yield f"tier4.{key} is {year}, but the average can take in only {first}-{last}."
