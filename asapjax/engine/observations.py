"""Observed beside predicted values, in the two forms that every diagnostic works on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Series:
    """Positive values with lognormal error. Every array is (row,); padding is left out.

    Attributes:
        name: Unique in the model; the key under a run file's `[weights]`.
        kind: What was measured: "index", "catch" or "discards".
        source: Who measured it: the name of a fleet or survey.
        log_sd: The standard deviation of log(observed) that the likelihood implies, its
            weights included. Infinite in a row that does not count.
    """

    name: str
    kind: str
    source: str
    years: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray
    log_sd: np.ndarray
    units: str = ""

    @property
    def counted(self) -> np.ndarray:
        """Rows that hold an observation and carry weight."""
        return np.isfinite(self.log_sd) & (self.observed > 0)

    def draw(self, generator: np.random.Generator, centre: np.ndarray) -> np.ndarray:
        """New observations with median `centre`. Rows that do not count stay as they are."""
        noise = np.where(self.counted, self.log_sd, 0.0) * generator.standard_normal(len(centre))
        return np.where(self.counted, centre * np.exp(noise), self.observed)


@dataclass(frozen=True, eq=False)
class Composition:
    """Proportions by bin. `observed` and `predicted` are (row, bin); padding is left out.

    Attributes:
        name, kind, source: As for `Series`; `kind` may also be "tags".
        years: (row,) the year of each row, or another label for rows that have no year.
        axis: What the bins measure, such as "age" or "length".
        bins: (bin,) the age or length of each bin.
        sample_size: (row,) the multinomial sample size that the likelihood implies, its weights
            included. Zero in a row that does not count.
        groups: (bin,) a second label where bins repeat, such as the shell condition.
        theta: For a Dirichlet-multinomial of n fish, whose concentration is `theta` times n.
            `sample_size` is then the effective one, (1 + theta n) / (1 + theta).
    """

    name: str
    kind: str
    source: str
    years: np.ndarray
    axis: str
    bins: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray
    sample_size: np.ndarray
    groups: tuple[str, ...] = ()
    theta: float | None = None

    @property
    def nominal_size(self) -> np.ndarray:
        """(row,) the sample size before any overdispersion lowers it."""
        if self.theta is None:
            return self.sample_size
        return np.where(self.counted, self.sample_size + (self.sample_size - 1) / self.theta, 0.0)

    @property
    def counted(self) -> np.ndarray:
        """Rows that hold an observation and carry weight."""
        return (self.sample_size > 0) & (self.observed.sum(axis=1) > 0)

    def draw(self, generator: np.random.Generator, centre: np.ndarray) -> np.ndarray:
        """Multinomial samples around `centre`. Rows that do not count stay as they are."""
        drawn, rows = np.array(self.observed, dtype=float), self.counted
        size = np.maximum(np.rint(self.sample_size[rows]), 1).astype(int)
        chance = centre[rows] / centre[rows].sum(axis=1, keepdims=True)
        drawn[rows] = generator.multinomial(size, chance) / size[:, None]
        return drawn


Observation = Series | Composition
