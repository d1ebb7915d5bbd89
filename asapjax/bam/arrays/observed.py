"""The observations as they are fitted: scaled, weighted, peeled, or replaced by a simulation."""

from typing import NamedTuple

import numpy as np

from asapjax.bam.arrays.structure import Sampled, Source, Structure
from asapjax.bam.settings import Index, Landings
from asapjax.engine.model import Model
from asapjax.settings.shared import multipliers


class ObservedTotals(NamedTuple):
    """A series, in (row,) arrays. `kept` marks the rows that a peel leaves.

    `values` of discards are dead fish. `precision` is the weight over the variance of the log.
    """

    source: Source
    kept: np.ndarray
    values: np.ndarray
    precision: np.ndarray


class ObservedSamples(NamedTuple):
    """Compositions. `size` (row,) is trips times weight, and zero where a row does not count."""

    sampled: Sampled
    kept: np.ndarray
    proportions: np.ndarray
    size: np.ndarray


class Observed(NamedTuple):
    """In the order of the structure's `sources` and `compositions`."""

    totals: list[ObservedTotals]
    samples: list[ObservedSamples]


def observed_rows(model: Model, structure: Structure) -> Observed:
    totals = [_totals(model, structure, each) for each in structure.sources]
    return Observed(totals, [_samples(model, structure, each) for each in structure.compositions])


def _totals(model: Model, structure: Structure, source: Source) -> ObservedTotals:
    settings, own, totals = structure.settings, source.settings, source.totals
    years, values, weight = structure.years, totals.values.copy(), 1.0
    rows, kept = totals.years - years[0], totals.years <= structure.last_year
    if isinstance(own, Index):
        divisor, weight = own.cv_divisor, own.multiplier
    else:
        assert isinstance(own, Landings)
        key = "catch_scale" if source.kind == "catch" else "discard_scale"
        fleets = [each.owner for each in structure.removals if each.kind == source.kind]
        by_fleet = multipliers((key,), getattr(settings, key), fleets, years)
        scale = multipliers((*source.key, "scale"), own.scale, [source.owner], years)[0]
        scale *= by_fleet[fleets.index(source.owner)]
        if source.kind == "catch":
            divisor = settings.likelihood.landings_cv_divisor
        else:
            divisor = settings.likelihood.discards_cv_divisor
            scale *= source.discard_mortality(years)[0]
        values *= scale[rows]
    values[kept] = model.observed(source.name, values[kept])
    weights = weight * model.weights(source.name, totals.years) * kept
    return ObservedTotals(source, kept, values, weights / np.log1p((totals.cv / divisor) ** 2))


def _samples(model: Model, structure: Structure, sampled: Sampled) -> ObservedSamples:
    """A peel drops a pooled row once it has lost the row's own year or all of the pool's."""
    samples = sampled.samples
    kept = samples.years <= structure.last_year
    for row, (years, _) in samples.pools.items():
        kept[row] &= np.any(years <= structure.last_year)
    proportions = samples.proportions.copy()
    proportions[kept] = model.observed(sampled.name, proportions[kept])
    counts = kept & (samples.trips >= sampled.minimum_trips)
    size = samples.trips * counts * model.weights(sampled.name, samples.years, counts)
    return ObservedSamples(sampled, kept, proportions, size)
