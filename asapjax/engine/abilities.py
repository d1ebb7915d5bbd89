"""What a model may do besides being fitted. A `Model` overrides those that it has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding
from asapjax.engine.nested import Table
from asapjax.engine.observations import Observation


class NamedInput(NamedTuple):
    """Numbers from the data. With `years` (row,), the first axis of `values` is those rows."""

    values: np.ndarray
    years: np.ndarray | None = None


class Advised(NamedTuple):
    """What status was judged by, and the projection at the ABC.

    `yearly` has (year,) medians of "ssb", "biomass", "recruits", "f", "landings" and "removals",
    and "ofl" and "abc", which are NaN before the advice years.
    """

    f_reference: float
    f_reference_se: float
    ssb_reference: float
    ssb_threshold: float
    years: list[int]
    yearly: dict[str, list[float]]


class Reads(Protocol):
    """For run files, and for saying how two runs' data differ."""

    def named_inputs(self) -> dict[str, NamedInput]:
        """The data as they were read, in parts that a user would know by name."""
        return {}

    @classmethod
    def read(cls, path: Path | None, settings: Table) -> Any:
        """The inputs in the file or folder that a run file names under `data`."""
        raise SettingError("data", f"{cls.__name__} takes its inputs from Python, not from a file")


class Observes(Protocol):
    """For residual checks, self-tests, ensembles, hindcasts and reweighting."""

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        """Every series and composition beside its fitted values."""
        return []

    def series_terms(self, evaluation: Evaluation) -> dict[str, float]:
        """By name, each series' part of the objective. A profile works out any that are missing."""
        return evaluation.components

    def with_observations(self, observed: Mapping[str, np.ndarray]) -> Self:
        """The model with other observations, by series name, shaped as `observations` has them."""

    def simulate(self, truth: Evaluation, generator: np.random.Generator) -> Self:
        """The model with observations drawn from its likelihood around `truth`'s predictions."""
        drawn = {x.name: x.draw(generator, x.predicted) for x in self.observations(truth)}
        return self.with_observations(drawn)

    def resample(self, base: Evaluation, generator: np.random.Generator) -> Self:
        """The model with observations drawn around the observed ones: a parametric bootstrap."""
        drawn = {x.name: x.draw(generator, x.observed) for x in self.observations(base)}
        return self.with_observations(drawn | self.draw_centres(generator))

    def draw_centres(self, generator: np.random.Generator) -> dict[str, np.ndarray]:
        """The centres of normal penalties and priors, drawn anew, by their names for `observed`.

        A bootstrap that kept them would vary too little in whatever they hold.
        """
        return {}

    def draw_deviations(
        self, base: Evaluation, generator: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Recruitment deviations from their assumed distribution, by parameter block."""
        return {}


class Varies(Protocol):
    """For a model with random effects."""

    def redraw(
        self, truth: Evaluation, generator: np.random.Generator, device: str
    ) -> Evaluation | None:
        """The results with the random effects drawn afresh, for a self-test; None if it cannot."""
        return None

    def one_step_residuals(self, estimate: Estimate, device: str) -> Mapping[str, ArrayLike]:
        """The columns of the table `osa_residuals`, with the random effects integrated out."""
        return {}

    def likelihood_basis(self) -> Sequence[np.ndarray] | None:
        """The data of which the objective is a true likelihood, or None if it is not one.

        AIC compares the models whose arrays are equal.
        """
        return None


class Reviews(Protocol):
    """For a verdict that knows the model's science."""

    def review(self, evaluation: Evaluation) -> Sequence[Finding | str]:
        """Findings about a solution, such as a cap that is active there."""
        return []

    def rehearse(self) -> Sequence[Finding]:
        """Findings for `check` that take a trial run, which a fit need not make."""
        return []


class Exports(Protocol):
    """For results beyond those that every model gets."""

    def summary(self, estimate: Estimate) -> Table:
        """Further entries for `summary.json`; nested tables are merged into it."""
        return {}

    def tables(self, estimate: Estimate) -> Mapping[str, Mapping[str, ArrayLike]]:
        """Further result tables, each as named columns."""
        return {}

    def files(self, estimate: Estimate) -> dict[str, str]:
        """Further result files as name and text. A name such as ".rep" follows the run's name."""
        return {}

    def file_findings(self, estimate: Estimate) -> Sequence[Finding]:
        """Findings that arise as `files` are made."""
        return []

    def planned_files(self, command: str) -> Sequence[str]:
        """The names known beforehand of `files`, for "fit", or of `draw_files`, for "mcmc"."""
        return ()

    def peel_files(self, estimate: Estimate) -> dict[str, str]:
        """What `retro_files` needs of this fit, whether or not it is peeled."""
        return {}

    def retro_files(self, peels: Sequence[Mapping[str, str]]) -> dict[str, str]:
        """Files from the full fit's `peel_files` and each peel's. Names follow the run's name."""
        return {}

    def advice_files(self, estimate: Estimate, advised: Advised | None) -> dict[str, str]:
        """Those of `files` that change with the advice, by full name. It is None if it failed."""
        return {}

    def draw_files(self, draws: Iterable[Evaluation]) -> dict[str, str]:
        """Files to write from posterior draws, named as for `files`."""
        return {}
