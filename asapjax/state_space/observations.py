"""Each series beside its fitted values, able to draw new data from its own likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asapjax.engine.estimate import Evaluation
from asapjax.engine.observations import Composition, Observation, Series
from asapjax.state_space.arrays.data import Data
from asapjax.state_space.arrays.observed import Ages, Samples, listed_rows, shares
from asapjax.state_space.arrays.structure import Structure
from asapjax.state_space.settings import AgeLikelihood


@dataclass(frozen=True, eq=False)
class Spread:
    """How one series' rows of proportions vary. `ages` holds those rows alone.

    `dispersion` is a Dirichlet's phi or a logistic-normal's sigma, and `rho` the latter's.
    """

    likelihood: AgeLikelihood
    ages: Ages
    dispersion: float
    rho: float

    def sample_size(self, predicted: np.ndarray) -> np.ndarray:
        """(row,) that of the multinomial which would give the mean age the same variance."""
        size, phi = self.ages.size, self.dispersion
        if self.likelihood == "multinomial":
            return size
        if self.likelihood == "dir-mult":
            return size * (1 + phi) / (size + phi)
        if self.likelihood == "dirichlet-miss0":
            return np.full(size.shape, 1 + phi)
        expected, age = self._expected(predicted), np.arange(predicted.shape[1])
        apart = age - (expected @ age)[:, None]
        variance = np.sum(((expected * apart * ~self.ages.is_last) @ self._root()) ** 2, axis=1)
        spread = np.sum(expected * apart**2, axis=1)
        return (
            size / phi**2 * np.divide(spread, variance, out=np.ones(len(size)), where=variance > 0)
        )

    def draw(self, generator: np.random.Generator, centre: np.ndarray) -> np.ndarray:
        """(row, age) proportions. Where zeros are dropped or pooled, the same ages stay zero."""
        drawn, size = self._expected(centre), self.ages.size * self.ages.weight.clip(1e-9)
        if self.likelihood.startswith("logistic-normal"):
            noise = generator.standard_normal(centre.shape) @ self._root().T * ~self.ages.is_last
            return shares(
                drawn * np.exp(np.clip(self.dispersion * noise / np.sqrt(size)[:, None], -50, 50))
            )
        if self.likelihood != "multinomial":
            drawn = shares(np.maximum(generator.gamma(self.dispersion * drawn), 1e-100 * drawn))
        if self.likelihood == "dirichlet-miss0":
            return drawn
        return shares(generator.multinomial(np.rint(size).clip(1).astype(int), drawn).astype(float))

    def _expected(self, predicted: np.ndarray) -> np.ndarray:
        if self.likelihood == "logistic-normal-pool0":
            is_pooled = self.ages.pool[..., None] == np.arange(predicted.shape[1])
            predicted = np.einsum("ra,rak->rk", predicted, is_pooled)
        return shares(predicted * self.ages.kept)

    def _root(self) -> np.ndarray:
        """(age, age) the Cholesky factor of the log ratios' correlation."""
        age = np.arange(self.ages.kept.shape[1])
        return np.linalg.cholesky(self.rho ** np.abs(age[:, None] - age))


@dataclass(frozen=True, eq=False, kw_only=True)
class AgeComposition(Composition):
    spread: Spread

    def draw(self, generator: np.random.Generator, centre: np.ndarray) -> np.ndarray:
        return np.where(self.counted[:, None], self.spread.draw(generator, centre), self.observed)


def beside_predictions(
    structure: Structure, samples: Samples, data: Data, evaluation: Evaluation
) -> list[Observation]:
    """A series' `predicted` is its median, which a bias correction puts below the mean."""
    found: list[Observation] = []
    predictions, years = evaluation.predictions, structure.record.years
    for i, rows in enumerate(listed_rows(structure, samples.totals)):
        if rows.any():
            with np.errstate(divide="ignore"):
                log_sd = predictions["total_sd"][i, rows] / np.sqrt(data.totals.weight[i, rows])
            observed = np.exp(data.totals.log_observed[i, rows])
            fit = (years[rows], observed, predictions["predicted_totals"][i, rows], log_sd)
            (kind, source), weight = structure.series[i], structure.settings.units.weight
            units = weight if kind == "catch" else ""
            found.append(Series(structure.series_names[i], kind, source, *fit, units))
    return [*found, *_compositions(structure, samples, data.ages, evaluation)]


def _compositions(
    structure: Structure, samples: Samples, ages: Ages, evaluation: Evaluation
) -> Iterator[Composition]:
    values, none = evaluation.values, np.full(len(structure.series), -np.inf)
    dispersion = np.exp(values.get("log_comp_phi", values.get("log_comp_sigma", none)))
    rho = 1 / (1 + np.exp(-values.get("logit_comp_rho", none)))
    for i, rows in enumerate(listed_rows(structure, samples.size)):
        if rows.any():
            own = Ages._make(each[i, rows] for each in ages)
            spread = Spread(structure.options.age_comp, own, dispersion[i], rho[i])
            predicted = evaluation.predictions["predicted_ages"][i, rows]
            yield AgeComposition(
                f"{structure.series_names[i]}_ages",
                *structure.series[i],
                years=structure.record.years[rows],
                axis="age",
                bins=structure.ages,
                observed=own.observed,
                predicted=predicted,
                sample_size=own.weight * spread.sample_size(predicted),
                spread=spread,
            )
