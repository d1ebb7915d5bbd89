"""The ASAP 1 and ASAP 3 models."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np

from asapjax.advice.history import History
from asapjax.advice.status import PROXY
from asapjax.asap import checks, labels
from asapjax.asap.arrays import Data, Structure, build_data
from asapjax.asap.arrays.building import spawning_weights
from asapjax.asap.inputs import AsapInput, read_asap
from asapjax.asap.inputs.yearly import named_inputs
from asapjax.asap.observations import (
    beside_predictions,
    draw_centres,
    draw_recruitment,
    recentred,
    series_terms,
)
from asapjax.asap.outputs.tables import sampled_tables
from asapjax.asap.parameters import parameter_table
from asapjax.asap.settings import Settings, overridden, with_names
from asapjax.engine.abilities import Advised, NamedInput
from asapjax.engine.compile.watch import is_patched
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding
from asapjax.engine.model import Equations, Setup
from asapjax.engine.nested import Table, table_at
from asapjax.engine.observations import Observation
from asapjax.engine.parameters import Parameters
from asapjax.engine.schema import parse_settings
from asapjax.settings.shared import StockModel

FEWEST_YEARS = 2


class AsapModel(StockModel):
    """`inputs` is the record as read, and `structure.record` the same under the settings."""

    data: Data
    advice_defaults: ClassVar[Table] = {}

    @classmethod
    def read(cls, path: Path | None, settings: Table) -> AsapInput:
        if path is None:
            raise SettingError("data", 'missing; name the input file, as in data = "mystock.dat"')
        return read_asap(path)

    def named_inputs(self) -> dict[str, NamedInput]:
        return named_inputs(with_names(self.inputs, self.settings))

    def prepare(self) -> Setup:
        settings = parse_settings(Settings, self.own_settings)
        n_years = self.inputs.n_years - self.peeled
        if self.peeled and n_years < FEWEST_YEARS:
            cause = f"{self.peeled} peels leave fewer than {FEWEST_YEARS} years"
            raise SettingError("peels", cause)
        structure = Structure(self, overridden(self.inputs, settings), settings)
        self.structure, blocks = structure, parameter_table(structure)
        checks.refuse_shared_names(structure)
        table = Parameters(blocks).overridden(table_at(self.settings, "parameters"))
        checks.refuse_flat_recruitment(table)
        series = self.inputs.n_fleets + len(structure.indices)
        self.cells = self.inputs.n_years * self.inputs.n_ages * series
        if settings.status_reference is None and checks.lacks_curve(table):
            structure.status_reference = PROXY
        tables = dict(self.inputs.tables)
        data = build_data(structure, table, tables)
        data = data._replace(normals=recentred(self, data.normals))
        if len(tables) > len(self.inputs.tables):  # so that peels and variants read no file
            self.inputs = dataclasses.replace(self.inputs, tables=tables)
        return Setup(
            data=data,
            parameters=blocks,
            years=structure.years,
            descriptions=labels.describe(structure, data),
            facts=labels.facts(structure, data),
            findings=list(checks.input_findings(structure, data)),
        )

    @property
    def equations(self) -> Equations[Data]:
        from asapjax.asap.equations import AsapEquations

        return AsapEquations()

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        return beside_predictions(self.structure, self.data, evaluation)

    def series_terms(self, evaluation: Evaluation) -> dict[str, float]:
        from asapjax.asap.equations import AsapEquations

        is_ours = type(self.equations) is AsapEquations and not is_patched()
        return series_terms(self.structure, evaluation) if is_ours else {}  # a user's may differ

    def draw_centres(self, generator: np.random.Generator) -> dict[str, np.ndarray]:
        return draw_centres(self.structure, self.data, generator)

    def draw_deviations(
        self, base: Evaluation, generator: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return draw_recruitment(self.data, base, generator)

    def review(self, evaluation: Evaluation) -> list[Finding]:
        return list(checks.fit_findings(self.structure, self.data, evaluation))

    @property
    def pinned_settings(self) -> Table:
        return {"status_reference": self.structure.status_reference}

    @property
    def fleets(self) -> dict[str, bool]:
        return dict(
            zip(self.structure.record.fleet_names, self.data.fleets.directed > 0, strict=True)
        )

    def history(self, evaluation: Evaluation) -> History:
        biology, fleets, found = self.data.biology, self.data.fleets, evaluation.predictions
        at_age = (
            *(biology.natural_mortality, biology.maturity, spawning_weights(self.structure.record)),
            *(biology.stock_weight, biology.landed_weight, biology.discard_weight),
            *(found["landed_f"], found["discard_f"], fleets.landed_weight, fleets.discard_weight),
        )
        count = len(self.years)
        yearly = [np.asarray(each)[..., :count, :] for each in at_age]
        return History._make([*yearly, found["predicted_catch"][:, :count], fleets.directed, 0.0])

    def summary(self, estimate: Estimate) -> Table:
        has_rule = self.data.guideline is not None
        return {"advice": {"year": int(self.years[-1]) + 1}} if has_rule else {}

    def tables(self, estimate: Estimate) -> dict[str, dict[str, np.ndarray]]:
        return sampled_tables(self.structure, self.data, estimate)

    def files(self, estimate: Estimate) -> dict[str, str]:
        from asapjax.asap.outputs.files import fit_files

        return fit_files(self, self.structure, estimate)

    def planned_files(self, command: str) -> tuple[str, ...]:
        is_third = self.structure.record.version == 3
        if command == "mcmc":
            return (".mcm", ".bsn") if is_third else ()
        return (".par", ".std", ".cor", ".rep", *((".rdat",) if is_third else ()))

    def advice_files(self, estimate: Estimate, advised: Advised | None) -> dict[str, str]:
        from asapjax.asap.outputs.results import Results
        from asapjax.asap.outputs.stockplotr import FILE, stockplotr_table

        return {FILE: stockplotr_table(Results(self, self.structure, estimate), advised)}

    def draw_files(self, draws: Iterable[Evaluation]) -> dict[str, str]:
        from asapjax.asap.outputs.draws import draw_files

        return draw_files(self.structure.record, self.years, draws)


class Asap1Model(AsapModel):
    """An `Asap1Input` and its settings, ready to fit."""

    name = "asap1"


class Asap3Model(AsapModel):
    """An `Asap3Input` and its settings, ready to fit."""

    name = "asap3"
    advice_defaults: ClassVar[Table] = {"other_fleets": "scaled"}

    def peel_files(self, estimate: Estimate) -> dict[str, str]:
        from asapjax.asap.outputs.retrospective import peel_files

        return peel_files(self, self.structure, estimate)

    def retro_files(self, peels: Sequence[Mapping[str, str]]) -> dict[str, str]:
        from asapjax.asap.outputs.retrospective import retro_files

        return retro_files(self.structure, peels)
