"""Warnings about a stock that can be fitted, but probably not as it was meant."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from asapjax.bam.observed import FittedTotals
from asapjax.bam.settings import Discards, Landings
from asapjax.bam.structure import Structure
from asapjax.engine.errors import Key

LARGEST_CV = 3.0
CONDITION = (3e-10, 3e-7)
"""Kilograms over length in mm cubed. Most fish are near 1e-8, and eels near 1e-9."""


def doubts(
    structure: Structure, totals: list[FittedTotals], is_given: Callable[[Key], bool]
) -> list[str]:
    """Sentences that name a cell or a key.

    `is_given` says whether the run file holds a key: a `.dat` file has to fill in every one.
    """
    idle = [*_idle_keys(structure), *_idle_years(structure), *_idle_declarations(structure)]
    return [
        *_series(structure, totals),
        *_biology(structure),
        *(f"{'.'.join(key)} {cause}." for key, cause in idle if is_given(key)),
    ]


def _series(structure: Structure, totals: list[FittedTotals]) -> Iterator[str]:
    constant = structure.settings.likelihood.lognormal_constant
    for each in totals:
        name, given = each.source.name, each.source.totals
        if each.source.kind != "index" and not each.precision[each.kept].all():
            yield f"{name} has years with no weight, in which nothing determines its F."
        if len(given.years) and given.cv.min() > LARGEST_CV:
            cause = f"every CV of {name} is above {LARGEST_CV:g}; are they percentages?"
            yield str(given.place.problem(cause))
        if len(given.years) and given.values.mean() < 100 * constant:
            cause = (
                f"{name} averages {given.values.mean():.2g}, so the {constant:g} that is added "
                "flattens its trend; rescale it, or lower likelihood.lognormal_constant"
            )
            yield str(given.place.problem(cause))
    for sampled in structure.compositions:
        trips = sampled.samples.trips
        if trips.any() and trips.max() < sampled.minimum_trips:
            yield f"No row of {sampled.name} has its minimum_trips, so none is fitted."


def _biology(structure: Structure) -> Iterator[str]:
    settings, inputs = structure.settings, structure.inputs
    if settings.recruitment.curve != "mean" and inputs.ages[0] != 1:
        yield f"Recruits are aged {inputs.ages[0]} but come from the previous year's SSB."
    sizes = [_linf(structure, name) for name in settings.growth]
    population = settings.population
    linf = _linf(structure, population.growth)
    log_weight = np.log(population.weight_coefficient) + population.weight_exponent * np.log(linf)
    if not np.log(CONDITION[0]) < log_weight - 3 * np.log(linf) < np.log(CONDITION[1]):
        yield (
            f"A fish of {linf:g} mm would weigh {np.exp(min(log_weight, 700)):.3g} kg; "
            "population.weight_coefficient must turn mm into kg."
        )
    used = {sizes[each.growth] for each in structure.compositions if each.axis == "length"}
    for size in sorted(used):
        if not inputs.lengths[0] < size < 5 * inputs.lengths[-1]:
            yield (
                f"The length bins, {inputs.lengths[0]:g} to {inputs.lengths[-1]:g}, do not suit a "
                f"linf of {size:g}; give both in mm."
            )


def _linf(structure: Structure, curve: str) -> float:
    given = structure.settings.growth[curve].linf
    return given or max(float(structure.inputs.parameters[f"linf[{curve}]"].start), 1e-3)


def _idle_keys(structure: Structure) -> Iterator[tuple[Key, str]]:
    """Keys that act only with another's value."""
    settings, penalties = structure.settings, structure.settings.penalties
    own_blocks = all(each.settings.block_ends is not None for each in structure.sources)
    needs = {
        "benchmarks.average_years": ('recruits = "average"', settings.benchmarks.recruits),
        "natural_mortality.data_level": ('shape = "data"', settings.natural_mortality.shape),
        "spawning.fecundity": ('output = "eggs"', settings.spawning.output),
    }
    for key, (needed, found) in needs.items():
        if f'"{found}"' not in needed:
            yield tuple(key.split(".")), f"has no effect without {needed}"
    for name, weight in (
        ("early_last_year", "early_recruitment"),
        ("late_after_year", "late_recruitment"),
        ("tuning_value", "tuning_f"),
    ):
        if not getattr(penalties, weight):
            yield ("penalties", name), f"has no effect while {weight} is 0"
    if settings.block_ends and own_blocks:
        yield ("block_ends",), "has no effect, since every series has its own"


def _idle_years(structure: Structure) -> Iterator[tuple[Key, str]]:
    """Blocks, scales and penalties that miss the years they could act on."""
    settings, years, penalties = structure.settings, structure.years, structure.settings.penalties
    blocks: dict[Key, list[int] | None] = {("block_ends",): settings.block_ends}
    for source in structure.sources:
        own, fished = source.settings, source.totals.years
        blocks[(*source.key, "block_ends")] = own.block_ends
        if isinstance(own, Discards):
            blocks[(*source.key, "mortality_ends")] = own.mortality_ends
        if isinstance(own, Landings) and own.scale.value != 1:
            first, last = own.scale.first_year or years[0], own.scale.last_year or years[-1]
            if not np.any((fished >= first) & (fished <= last)):
                yield (*source.key, "scale"), f"covers no year in which {source.name} has a value"
    for key, ends in blocks.items():
        if ends and (ends[-1] >= years[-1] or len(set(ends)) < len(ends)):
            yield key, f"leaves a block with none of the years, {years[0]} to {years[-1]}"
    first, last = years[structure.deviation_years(is_peeled=False)][[0, -1]]
    span = f"the deviations' years, {first} to {last}"
    if penalties.early_recruitment and not first < (penalties.early_last_year or 0) <= last:
        yield ("penalties", "early_last_year"), f"should be after the first of {span}, and in them"
    if penalties.late_recruitment and not first - 1 <= (penalties.late_after_year or 0) < last:
        yield ("penalties", "late_after_year"), f"should be before the last of {span}, and in them"


def _idle_declarations(structure: Structure) -> Iterator[tuple[Key, str]]:
    settings = structure.settings
    for name, fleet in settings.fleets.items():
        if not (fleet.landings or fleet.discards):
            yield ("fleets", name), "has neither landings nor discards"
    named = {curve.mirror for curve in settings.selectivity.values()}
    for source in structure.sources:
        chosen = source.settings.selectivity
        named.update([chosen] if isinstance(chosen, str) else chosen)
    for name in settings.selectivity:
        if name not in named:
            yield ("selectivity", name), "is used by no fleet or index"
