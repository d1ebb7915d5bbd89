"""The Beaufort Assessment Model as a `Model`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from asapjax.bam.arrays import PRIOR_BLOCKS
from asapjax.bam.assembly import assemble
from asapjax.bam.dat_file import read_dat
from asapjax.bam.data_tables import read_folder
from asapjax.bam.descriptions import describe, facts, series_units
from asapjax.bam.doubts import doubts
from asapjax.bam.inputs import BamInputs
from asapjax.bam.observed import FittedSamples, FittedTotals, fitted_samples, fitted_totals
from asapjax.bam.parameter_table import parameter_settings, parameter_table
from asapjax.bam.points import Points
from asapjax.bam.resampling import bootstrap_samples, bootstrap_totals, simulate_samples
from asapjax.bam.settings import FEWEST_INITIAL_RECRUITS, BamSettings
from asapjax.bam.structure import resolve
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Equations, Setup
from asapjax.engine.nested import has_setting
from asapjax.engine.observations import Composition, Observation, Series
from asapjax.engine.schema import parse_settings
from asapjax.formats.errors import InputError, Problem
from asapjax.settings.shared import StockModel, merge_settings

READING_KEYS = ("layout", "data_source")
COARSEST_GRID = 0.02
"""The largest step, as a share of the reference F, that passes without a warning."""


class BamModel(StockModel):
    """A stock that a run file declares, with its data in tables or in a `.dat` file."""

    name = "bam"
    inputs: BamInputs

    @classmethod
    def read(cls, path: Path | None, settings: Mapping[str, Any]) -> BamInputs:
        if path is None:
            source = parse_settings(str, settings.get("data_source", ""), ("data_source",))
            cause = "missing; name the .dat file or the folder of tables with --data. "
            raise SettingError("data", (cause + source).strip())
        if path.is_dir():
            return read_folder(path)
        if "layout" in settings:
            return read_dat(path, parse_settings(list[str], settings["layout"], ("layout",)))
        if not path.exists():
            raise InputError(Problem("no such folder", path))
        cause = "is a file; name the folder of tables, or describe a .dat file's order in `layout`"
        raise SettingError("data", f"{path} {cause}")

    def prepare(self) -> Setup:
        """The run file's settings lie over those that a `.dat` file holds."""
        own = {key: value for key, value in self.own_settings.items() if key not in READING_KEYS}
        try:
            return self._setup(
                parse_settings(BamSettings, merge_settings(self.inputs.settings, own))
            )
        except SettingError as error:
            places = self.inputs.places
            in_data = [p for p in error.problems if p[0] in places and not has_setting(own, p[0])]
            if in_data:
                raise InputError(*(places[key].problem(cause) for key, cause in in_data)) from None
            raise

    def _setup(self, settings: BamSettings) -> Setup:
        self.structure = structure = resolve(self.inputs, settings, self.peeled)
        self.totals = [fitted_totals(self, structure, each) for each in structure.sources]
        self.samples = [fitted_samples(self, structure, each) for each in structure.compositions]
        self.points = Points.of(settings.benchmarks)
        parameters, priors = parameter_table(structure, self.totals, self.samples)
        return Setup(
            data=assemble(structure, self.totals, self.samples, priors),
            parameters=parameters,
            parameter_settings=parameter_settings(parameters),
            years=structure.years[structure.years <= structure.last_year],
            descriptions=describe(structure, self.points),
            facts=facts(structure),
            warnings=[
                *self.inputs.warnings,
                *doubts(structure, self.totals, partial(has_setting, self.settings)),
            ],
        )

    @property
    def equations(self) -> Equations:
        from asapjax.bam.equations import BamEquations

        structure = self.structure
        return BamEquations(
            series=tuple(self.series_names),
            curve=structure.settings.recruitment.curve,
            likelihoods=tuple(sorted({each.likelihood for each in structure.compositions})),
            points=self.points,
        )

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        predictions = evaluation.predictions
        found: list[Observation] = [
            self._series(each, predicted)
            for each, predicted in zip(self.totals, predictions["totals"], strict=True)
        ]
        first_row = {"age": 0, "length": 0}
        for each, theta in zip(self.samples, np.exp(evaluation.values["log_theta"]), strict=True):
            axis, (rows, bins) = each.sampled.axis, each.proportions.shape
            if rows:
                predicted = predictions[f"{axis}_proportions"][first_row[axis] :][:rows, :bins]
                found.append(self._composition(each, predicted, theta))
            first_row[axis] += rows
        return [each for each in found if len(each.years)]

    def _series(self, fitted: FittedTotals, predicted: np.ndarray) -> Series:
        source, precision = fitted.source, fitted.precision[fitted.kept]
        years = source.totals.years[fitted.kept]
        log_sd = np.divide(1, np.sqrt(precision), np.full(len(years), np.inf), where=precision > 0)
        return Series(
            *(source.name, source.kind, source.title, years, fitted.values[fitted.kept]),
            *(predicted[years - self.years[0]], log_sd, series_units(self.structure, source)),
        )

    def _composition(
        self, fitted: FittedSamples, predicted: np.ndarray, theta: float
    ) -> Composition:
        sampled, kept, size = fitted.sampled, fitted.kept, fitted.size[fitted.kept]
        if sampled.likelihood == "dirichlet_multinomial":
            size = (size > 0) * (1 + theta * size) / (1 + theta)
        bins = self.inputs.ages if sampled.axis == "age" else self.inputs.lengths
        return Composition(
            *(sampled.name, sampled.source.kind, sampled.source.title, sampled.samples.years[kept]),
            *(sampled.axis, bins[: predicted.shape[1]], fitted.proportions[kept], predicted[kept]),
            sample_size=size,
        )

    def simulate(self, truth: Evaluation, generator: np.random.Generator) -> Self:
        """Each series is drawn from its own likelihood, the Dirichlet-multinomial included."""
        observations = {each.name: each for each in self.observations(truth)}
        drawn = {name: each.draw(generator, each.predicted) for name, each in observations.items()}
        for each, theta in zip(self.samples, np.exp(truth.values["log_theta"]), strict=True):
            name = each.sampled.name
            if name in drawn and each.sampled.likelihood == "dirichlet_multinomial":
                drawn[name] = simulate_samples(each, observations[name].predicted, theta, generator)
        return self.with_observations(drawn)

    def resample(self, base: Evaluation, generator: np.random.Generator) -> Self:
        """The bootstrap of BAM's Monte Carlo/bootstrap ensemble, which needs no fit."""
        drawn = {each.source.name: bootstrap_totals(each, generator) for each in self.totals}
        drawn |= {each.sampled.name: bootstrap_samples(each, generator) for each in self.samples}
        return self.with_observations(drawn)

    def review(self, evaluation: Evaluation) -> list[str]:
        quantities, predictions = evaluation.quantities, evaluation.predictions
        start = quantities["recruits"][0] / np.exp(evaluation.values["recruitment_deviation"][0])
        is_eggs = self.structure.settings.spawning.output == "eggs"
        faults = {
            "The initial F is more than the stock can sustain, so the start is no equilibrium.": (
                np.isclose(start, FEWEST_INITIAL_RECRUITS)
            ),
            "A growth curve is negative at the first age; lower its t0.": (
                np.any(predictions["length_at_age"] <= 0)
            ),
            "Batch fecundity is negative at some age; raise spawning.fecundity.small_length.": (
                is_eggs and np.any(predictions["spawning_output"] < 0)
            ),
            "The reference F does not exist, so there is no status.": (
                np.isnan(quantities["f_reference"])
            ),
            "Nothing was landed in the current years, so the benchmarks are for discards alone; "
            "raise benchmarks.current_years.": (
                np.all(predictions["stock.landed_selectivity"] == 0)
            ),
            "The benchmarks' grid is coarse beside the reference F; raise benchmarks.grid_points, "
            "or set it to 0.": (
                self.data.reporting.f_step > COARSEST_GRID * quantities["f_reference"]
            ),
        }
        found = [sentence for sentence, is_found in faults.items() if is_found]
        return [*found, *self._prior_faults(evaluation)]

    def _prior_faults(self, evaluation: Evaluation) -> Iterator[str]:
        table, (_, _, _, is_lognormal, alpha, beta) = self.parameters, self.data.priors.terms
        names = [name for block in PRIOR_BLOCKS for name in table.names[table.slices[block]]]
        value = np.concatenate([np.ravel(evaluation.values[block]) for block in PRIOR_BLOCKS])
        is_low = ((is_lognormal > 0) | (alpha != 1)) & (value <= 0)
        for i in np.flatnonzero(is_low | (beta != 1) & (value >= 1)):
            yield f"{names[i]} is {value[i]:g}, which its prior does not allow; change either."
        for selector, prior in self.structure.settings.priors.items():
            if prior.kind != "none" and not table.estimated[table.find(selector)].any():
                yield f"priors.{selector} has no effect, since no such parameter is estimated."
