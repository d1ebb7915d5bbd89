"""ASAP's observations, stacked by fleet or index, with a run's weights and replacements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asapjax.engine.model import Model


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
