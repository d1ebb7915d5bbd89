"""The state-space model."""

from __future__ import annotations

from pathlib import Path
from typing import Self

import numpy as np

from asapjax.advice.history import History
from asapjax.asap.inputs import Asap3Input
from asapjax.asap.inputs.record import changed
from asapjax.asap.inputs.yearly import named_inputs
from asapjax.asap.settings import overridden, with_names
from asapjax.engine.abilities import NamedInput
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding
from asapjax.engine.model import Equations, Setup
from asapjax.engine.nested import Table
from asapjax.engine.observations import Observation
from asapjax.engine.schema import parse_settings
from asapjax.settings.shared import StockModel
from asapjax.state_space import checks, labels, outputs
from asapjax.state_space.arrays.blocks import blocks_of
from asapjax.state_space.arrays.data import RECENT_YEARS, build_data, choices_of
from asapjax.state_space.arrays.observed import ages_of, samples_of, totals_of
from asapjax.state_space.arrays.structure import Structure
from asapjax.state_space.inputs import read_covariate, read_input
from asapjax.state_space.observations import beside_predictions
from asapjax.state_space.parameters import parameter_table
from asapjax.state_space.settings import Settings

FEWEST_YEARS = 3
COVARIATE = "covariate"
"""Its name among the observations that a simulation replaces."""


class StateSpaceModel(StockModel):
    """An `Asap3Input` and its settings, ready to fit."""

    name = "state_space"
    reviews_variances = True

    @classmethod
    def read(cls, path: Path | None, settings: Table) -> Asap3Input:
        return read_input(path)

    def named_inputs(self) -> dict[str, NamedInput]:
        return named_inputs(with_names(self.inputs, self.settings))

    def prepare(self) -> Setup:
        self.structure = structure = self._structure(parse_settings(Settings, self.own_settings))
        self.samples = samples = samples_of(structure)
        self.blocks = blocks = blocks_of(structure, samples.proportions)
        totals, ages = (
            totals_of(self, structure, samples),
            ages_of(self, structure, samples, blocks),
        )
        data = build_data(structure, blocks, totals, ages)
        if (environment := data.environment) is not None:
            observed = self.observed(COVARIATE, environment.observed)
            data = data._replace(environment=environment._replace(observed=observed))
        return Setup(
            data=data,
            parameters=parameter_table(structure, blocks, data),
            years=structure.years,
            descriptions=labels.describe(structure),
            facts=labels.facts(structure, blocks, data),
            findings=checks.input_findings(structure, blocks, samples, data, self.settings),
        )

    def _structure(self, settings: Settings) -> Structure:
        """A covariate's table joins the inputs, so that peels and variants read no file."""
        years, covariate = self.inputs.n_years - self.peeled, settings.state_space.covariate
        if years < FEWEST_YEARS:
            key = "peels" if self.peeled else "data"
            raise SettingError(key, f"a state-space model needs {FEWEST_YEARS} years or more")
        table = None
        if covariate:
            key, tables = covariate.file.as_posix(), self.inputs.tables
            table = tables[key] if key in tables else read_covariate(covariate.file)
            self.inputs = changed(self.inputs, tables={**tables, key: table})
        record = overridden(self.inputs, settings)
        assert isinstance(record, Asap3Input)
        return Structure(record, settings, self.peeled, table)

    @property
    def equations(self) -> Equations:
        from asapjax.state_space.equations import StateSpaceEquations

        return StateSpaceEquations(choices_of(self.structure, self.blocks))

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        return beside_predictions(self.structure, self.samples, self.data, evaluation)

    def redraw(self, truth: Evaluation, generator: np.random.Generator, device: str) -> Evaluation:
        from asapjax.state_space.simulation import redrawn

        return redrawn(self, truth, generator, device)

    def simulate(self, truth: Evaluation, generator: np.random.Generator) -> Self:
        drawn = {x.name: x.draw(generator, x.predicted) for x in self.observations(truth)}
        if (environment := self.data.environment) is not None:
            sd = np.exp(environment.log_sd)
            drawn[COVARIATE] = generator.normal(truth.predictions["covariate"], sd)
        return self.with_observations(drawn)

    def one_step_residuals(self, estimate: Estimate, device: str) -> dict[str, np.ndarray]:
        return outputs.one_step_table(self, self.structure, estimate, device)

    def likelihood_basis(self) -> list[np.ndarray]:
        """Counts have a mass and proportions a density, so their likelihoods are never compared."""
        totals, ages, environment = self.data.totals, self.data.ages, self.data.environment
        has_counts = self.structure.options.age_comp in ("multinomial", "dir-mult")
        basis = [totals.weight, totals.weight * totals.log_observed, ages.weight, ages.observed]
        basis += [ages.size] if has_counts else []
        return basis if environment is None else [*basis, environment.observed]

    def review(self, evaluation: Evaluation) -> list[Finding]:
        return checks.fit_findings(self.parameters, self.data, evaluation)

    @property
    def pinned_settings(self) -> Table:
        return {"status_reference": self.structure.status_point}

    @property
    def advice_defaults(self) -> Table:
        """Recruits follow the fitted process, where there is one."""
        recent = {"average_years": min(RECENT_YEARS, len(self.years))}
        return (
            recent
            if self.structure.options.numbers == "fixed"
            else recent | {"recruitment": "mean"}
        )

    @property
    def fleets(self) -> dict[str, bool]:
        return dict.fromkeys(self.structure.record.fleet_names, True)

    def history(self, evaluation: Evaluation) -> History:
        return outputs.history_of(self.data, evaluation)

    def summary(self, estimate: Estimate) -> Table:
        return {"aic": 2 * (estimate.objective + int(estimate.optimum.free.sum()))}

    def tables(self, estimate: Estimate) -> dict[str, dict[str, np.ndarray]]:
        found = {
            "variances": outputs.variance_table(self.parameters, estimate),
            "random_effects": outputs.effect_table(
                self.structure, self.blocks, self.parameters, estimate
            ),
        }
        return {name: table for name, table in found.items() if len(table.get("value", ()))}
