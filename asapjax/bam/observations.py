"""Series and compositions, observed beside predicted, and new draws of them.

Everything here has the rows that a peel leaves. Rows that do not count are not drawn again.
"""

import numpy as np

from asapjax.bam.arrays.data import Process
from asapjax.bam.arrays.observed import Observed, ObservedSamples, ObservedTotals
from asapjax.bam.arrays.structure import Structure
from asapjax.bam.labels import series_units
from asapjax.engine.estimate import Evaluation
from asapjax.engine.observations import Composition, Observation, Series


def beside_predictions(
    structure: Structure, observed: Observed, evaluation: Evaluation
) -> list[Observation]:
    predictions, first_row = evaluation.predictions, {"age": 0, "length": 0}
    found: list[Observation] = [
        _series(structure, each, predicted)
        for each, predicted in zip(observed.totals, predictions["totals"], strict=True)
    ]
    for each, theta in zip(observed.samples, np.exp(evaluation.values["log_theta"]), strict=True):
        axis, (rows, bins) = each.sampled.axis, each.proportions.shape
        if rows:
            predicted = predictions[f"{axis}_proportions"][first_row[axis] :][:rows, :bins]
            found.append(_composition(structure, each, predicted, theta))
        first_row[axis] += rows
    return [each for each in found if len(each.years)]


def _series(structure: Structure, observed: ObservedTotals, predicted: np.ndarray) -> Series:
    source, precision = observed.source, observed.precision[observed.kept]
    years = source.totals.years[observed.kept]
    log_sd = np.divide(1, np.sqrt(precision), np.full(len(years), np.inf), where=precision > 0)
    return Series(
        *(source.name, source.kind, source.title, years, observed.values[observed.kept]),
        *(predicted[years - structure.years[0]], log_sd, series_units(structure, source)),
    )


def _composition(
    structure: Structure, observed: ObservedSamples, predicted: np.ndarray, theta: float
) -> Composition:
    sampled, kept, size = observed.sampled, observed.kept, observed.size[observed.kept]
    if is_dispersed := sampled.likelihood == "dirichlet_multinomial":
        size = (size > 0) * (1 + theta * size) / (1 + theta)
    bins = structure.inputs.ages if sampled.axis == "age" else structure.inputs.lengths
    source, years = sampled.source, sampled.samples.years[kept]
    return Composition(
        *(sampled.name, source.kind, source.title, years, sampled.axis),
        *(bins[: predicted.shape[1]], observed.proportions[kept], predicted[kept]),
        sample_size=size,
        theta=float(theta) if is_dispersed else None,
    )


def bootstrap(observed: Observed, generator: np.random.Generator) -> dict[str, np.ndarray]:
    """The bootstrap of BAM's Monte Carlo/bootstrap ensemble, which needs no fit."""
    drawn = {each.source.name: _bootstrap_totals(each, generator) for each in observed.totals}
    return drawn | {x.sampled.name: _bootstrap_samples(x, generator) for x in observed.samples}


def _bootstrap_totals(observed: ObservedTotals, generator: np.random.Generator) -> np.ndarray:
    """The observations times lognormal errors of mean 1. An index keeps its mean."""
    source, values = observed.source, observed.values[observed.kept]
    chosen = source.settings.bootstrap_cv
    variance = np.log1p((source.totals.cv[observed.kept] if chosen is None else chosen) ** 2)
    errors = np.sqrt(variance) * generator.standard_normal(len(values)) - variance / 2
    drawn = values * np.exp(errors)
    return drawn * (values.sum() / drawn.sum()) if source.kind == "index" and drawn.any() else drawn


def _bootstrap_samples(observed: ObservedSamples, generator: np.random.Generator) -> np.ndarray:
    """As many fish as were measured, drawn from the observed proportions."""
    drawn, fish = observed.proportions[observed.kept], observed.sampled.samples.fish[observed.kept]
    rows = (observed.size[observed.kept] > 0) & (fish >= 1) & drawn.any(axis=1)
    drawn[rows] = _sample(generator, fish[rows], drawn[rows])
    return drawn


def simulate(
    structure: Structure, observed: Observed, truth: Evaluation, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each series is drawn from its own likelihood, the Dirichlet-multinomial included."""
    found = {each.name: each for each in beside_predictions(structure, observed, truth)}
    drawn = {name: each.draw(generator, each.predicted) for name, each in found.items()}
    for each, theta in zip(observed.samples, np.exp(truth.values["log_theta"]), strict=True):
        name, size = each.sampled.name, each.size[each.kept]
        if each.sampled.likelihood == "dirichlet_multinomial":
            for row in np.flatnonzero(size > 0):
                weights = size[row] * theta * found[name].predicted[row] + 1e-50
                drawn[name][row] = _sample(generator, size[row], generator.dirichlet(weights))
    return drawn


def draw_recruitment(
    process: Process[np.ndarray], base: Evaluation, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    """An autoregression with the fitted SD and autocorrelation, if the likelihood assumes one."""
    weight, years, values = process.penalties[0], process.deviation_years, base.values
    if not (weight > 0 and years.any()):
        return {}
    deviations = years * generator.normal(0, values["recruitment_sd"] / weight**0.5, len(years))
    for year in np.flatnonzero(years)[1:]:
        deviations[year] += values["autocorrelation"] * deviations[year - 1]
    return {"recruitment_deviation": deviations}


def _sample(generator: np.random.Generator, size: np.ndarray, chances: np.ndarray) -> np.ndarray:
    whole = np.maximum(np.rint(size), 1).astype(int)
    counts = generator.multinomial(whole, chances / chances.sum(axis=-1, keepdims=True))
    return counts / whole[..., None]
