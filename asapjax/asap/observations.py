"""ASAP's observations, stacked by fleet or index, with a run's weights and replacements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from asapjax.engine.model import Model
from asapjax.engine.observations import Composition, Observation, Series

if TYPE_CHECKING:
    from asapjax.asap.arrays import Data, Structure
    from asapjax.asap.arrays.data import Normal
    from asapjax.engine.estimate import Evaluation

TOTAL_COMPONENTS = {
    1: {
        "catch": "Catch_Fleet_Total",
        "discards": "Discard_Fleet_Total",
        "index": "Index_Fit_Total",
    },
    3: {"catch": "catch_total", "discards": "discard_total", "index": "index_fit"},
}
"""By version, the component that fits the totals of each kind of series."""

RECRUITMENT_COMPONENTS = ("Stock-Recruit_Fit", "Recruit_devs", "recruit_devs")


@dataclass(frozen=True, eq=False)
class Rows:
    """Which rows of a table are data. Arrays are (source, row), with a row for every year.

    `kind` is "catch", "discards" or "index". A peeled or missing row is not `listed`.
    """

    kind: str
    sources: Sequence[str]
    years: np.ndarray
    listed: np.ndarray

    def named(self, suffix: str = "") -> Iterator[tuple[int, str, np.ndarray]]:
        """Each source's position, series name and listed rows."""
        for number, source in enumerate(self.sources):
            yield number, f"{self.kind}_{source}{suffix}", self.listed[number]


@dataclass(frozen=True, eq=False)
class Totals:
    """(source, row) totals and the run's weights on them, both zero where not listed."""

    rows: Rows
    observed: np.ndarray
    weight: np.ndarray

    def series(self, predicted: np.ndarray, variance: np.ndarray, units: str) -> list[Series]:
        """The sources that have a positive observation."""
        rows = self.rows
        return [
            Series(
                name=name,
                kind=rows.kind,
                source=rows.sources[i],
                years=rows.years[i, listed],
                observed=self.observed[i, listed],
                predicted=predicted[i, listed],
                log_sd=np.sqrt(variance[i, listed]),
                units=units,
            )
            for i, name, listed in rows.named()
            if self.observed[i].any()
        ]


@dataclass(frozen=True, eq=False)
class Proportions:
    """(source, row, age) proportions within the `ages` (source, age) of each source.

    `sample_size` (source, row) includes the run's weights.
    """

    rows: Rows
    ages: np.ndarray
    observed: np.ndarray
    sample_size: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return self.sample_size[..., None] * self.observed

    def compositions(self, predicted: np.ndarray, labels: np.ndarray) -> list[Composition]:
        """The sources that have a sample. A negative entry is shown as zero."""
        rows = self.rows
        return [
            Composition(
                name=name,
                kind=rows.kind,
                source=rows.sources[i],
                years=rows.years[i, listed],
                axis="age",
                bins=labels[self.ages[i]],
                observed=self.observed[i, listed][:, self.ages[i]].clip(min=0),
                predicted=predicted[i, listed][:, self.ages[i]],
                sample_size=self.sample_size[i, listed].clip(min=0),
            )
            for i, name, listed in rows.named("_ages")
            if self.observed[i].any()
        ]


def beside_predictions(structure: Structure, data: Data, fit: Evaluation) -> list[Observation]:
    """Every series and composition that holds data."""
    predicted, components = fit.predictions, TOTAL_COMPONENTS[structure.record.version]
    found: list[Observation] = []
    for kind, totals in structure.totals.items():
        variance = data.normals[components[kind]].variance
        units = "" if kind == "index" else structure.settings.units.weight
        found += totals.series(predicted[f"predicted_{kind}"], variance, units)
        if kind in structure.proportions:
            by_row = predicted[f"predicted_{kind}_ages"]
            if kind == "index":
                by_row = structure.by_row(by_row)
            found += structure.proportions[kind].compositions(by_row, structure.ages)
    return found


def recentred(model: Model, normals: dict[str, Normal]) -> dict[str, Normal]:
    """The terms with a centre for each of their entries, which a bootstrap may have replaced."""
    found = {}
    for name, term in normals.items():
        centre = term.centre + np.zeros_like(term.variance)
        found[name] = term._replace(centre=model.observed(f"centre of {name}", centre))
    return found


def draw_centres(
    structure: Structure, data: Data, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each penalty's and prior's centre, as if it were an observation with that term's variance."""
    drawn = {}
    for name, (centre, variance, _) in data.normals.items():
        if name not in TOTAL_COMPONENTS[structure.record.version].values():
            spread = np.sqrt(np.where(np.isfinite(variance) & (variance > 0), variance, 0.0))
            drawn[f"centre of {name}"] = centre + spread * generator.standard_normal(centre.shape)
    return drawn


def draw_recruitment(
    data: Data, base: Evaluation, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    """Deviations with the variance that their penalties imply. One with no penalty is kept."""
    terms = [data.normals[name] for name in RECRUITMENT_COMPONENTS if name in data.normals]
    precision = np.sum([1 / term.variance for term in terms], axis=0)
    deviations, penalised = np.array(base.values["log_recruit_devs"]), precision > 0
    deviations[penalised] = generator.normal(0, precision[penalised] ** -0.5)
    return {"log_recruit_devs": deviations} if penalised.any() else {}


def gather_totals(model: Model, rows: Rows, values: np.ndarray) -> Totals:
    observed, weight = np.zeros((2, *rows.listed.shape))
    for i, name, listed in rows.named():
        observed[i, listed] = model.observed(name, values[i, listed])
        weight[i, listed] = model.weights(name, rows.years[i, listed])
    return Totals(rows, observed, weight)


def gather_proportions(
    model: Model, rows: Rows, amounts: np.ndarray, ages: np.ndarray, sample_size: np.ndarray
) -> Proportions:
    """Proportions from `amounts` (source, row, age). A row that sums to 0 is empty.

    As in ASAP, so is an index's row with a negative sum, but a fleet's is not.
    """
    amounts = np.where(rows.listed[..., None] & ages[:, None], amounts, 0.0)
    size = np.zeros(rows.listed.shape)
    for i, name, listed in rows.named("_ages"):
        cells = np.ix_(listed, ages[i])
        amounts[i][cells] = model.observed(name, amounts[i][cells])
        given = sample_size[i, listed]
        size[i, listed] = given * model.weights(name, rows.years[i, listed], given > 0)
    # Added in ASAP's order, since its likelihood constants round these to whole fish.
    total = np.cumsum(amounts, axis=-1)[..., -1:]
    is_filled = total > 0 if rows.kind == "index" else total != 0
    observed = np.divide(amounts, total, out=np.zeros_like(amounts), where=is_filled)
    return Proportions(rows, ages, observed, size)
