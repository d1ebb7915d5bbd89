"""The Beaufort Assessment Model as a `Model`."""

from pathlib import Path
from typing import Self

import numpy as np

from asapjax.bam import checks, labels
from asapjax.bam.arrays.building import build_data
from asapjax.bam.arrays.observed import observed_rows
from asapjax.bam.arrays.structure import resolve
from asapjax.bam.inputs import READING_KEYS, read_inputs
from asapjax.bam.inputs.record import BamInputs
from asapjax.bam.observations import beside_predictions, bootstrap, draw_recruitment, simulate
from asapjax.bam.parameters import parameter_settings, parameter_table
from asapjax.bam.settings import Settings
from asapjax.engine.abilities import NamedInput
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import Finding
from asapjax.engine.model import Equations, Setup
from asapjax.engine.nested import Table, has_setting
from asapjax.engine.observations import Observation
from asapjax.engine.schema import parse_settings
from asapjax.formats.errors import InputError
from asapjax.settings.shared import StockModel, merge_settings


class BamModel(StockModel):
    """A stock that a run file declares, with its data in tables or in a `.dat` file."""

    name = "bam"
    inputs: BamInputs

    @classmethod
    def read(cls, path: Path | None, settings: Table) -> BamInputs:
        return read_inputs(path, settings)

    def named_inputs(self) -> dict[str, NamedInput]:
        inputs = self.inputs
        found = {name: NamedInput(each) for name, each in inputs.at_age.items()}
        for name, totals in inputs.totals.items():
            found[name] = NamedInput(np.column_stack([totals.values, totals.cv]), totals.years)
        for name, rows in inputs.samples.items():
            found[name] = NamedInput(np.column_stack([rows.trips, rows.proportions]), rows.years)
        for name, row in inputs.parameters.items():
            found[name] = NamedInput(np.hstack(row[:4]))
        return found

    def prepare(self) -> Setup:
        """The run file's settings lie over those that a `.dat` file holds."""
        own = {key: value for key, value in self.own_settings.items() if key not in READING_KEYS}
        try:
            return self._setup(parse_settings(Settings, merge_settings(self.inputs.settings, own)))
        except SettingError as error:
            places = self.inputs.places
            in_data = [p for p in error.problems if p[0] in places and not has_setting(own, p[0])]
            if in_data:
                raise InputError(*(places[key].problem(cause) for key, cause in in_data)) from None
            raise

    def _setup(self, settings: Settings) -> Setup:
        self.structure = structure = resolve(self.inputs, settings, self.peeled)
        self.observed_rows = observed = observed_rows(self, structure)
        parameters, priors = parameter_table(structure, observed)
        data = build_data(structure, observed, priors)
        return Setup(
            data=data,
            parameters=parameters,
            parameter_settings=parameter_settings(parameters),
            years=structure.years[structure.years <= structure.last_year],
            descriptions=labels.describe(structure),
            facts=labels.facts(structure),
            findings=checks.input_findings(structure, observed, data.mortality, self.settings),
        )

    @property
    def equations(self) -> Equations:
        from asapjax.bam.equations import BamEquations

        structure = self.structure
        return BamEquations(
            series=tuple(self.series_names),
            curve=structure.settings.recruitment.curve,
            likelihoods=tuple(sorted({each.likelihood for each in structure.compositions})),
            points=structure.points,
        )

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        return beside_predictions(self.structure, self.observed_rows, evaluation)

    def simulate(self, truth: Evaluation, generator: np.random.Generator) -> Self:
        return self.with_observations(
            simulate(self.structure, self.observed_rows, truth, generator)
        )

    def resample(self, base: Evaluation, generator: np.random.Generator) -> Self:
        return self.with_observations(bootstrap(self.observed_rows, generator))

    def draw_deviations(
        self, base: Evaluation, generator: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return draw_recruitment(self.data.process, base, generator)

    def review(self, evaluation: Evaluation) -> list[Finding]:
        return checks.fit_findings(self.structure, self.data, self.parameters, evaluation)
