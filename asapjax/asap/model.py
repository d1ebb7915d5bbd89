"""What the ASAP 1 and ASAP 3 models have in common."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from asapjax.advice.harvest import Guideline, HarvestRule, guideline_of
from asapjax.asap import checks, descriptions
from asapjax.asap.assembly import Assembly
from asapjax.asap.inputs import read_asap
from asapjax.asap.settings import Settings, overridden
from asapjax.asap.structure import (
    POINTS,
    Biology,
    Data,
    Fleets,
    Multinomial,
    Normal,
    Outlook,
    Surveys,
)
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding
from asapjax.engine.model import Quantity, Setup
from asapjax.engine.nested import table_at
from asapjax.engine.observations import Observation
from asapjax.engine.parameters import Parameter, Parameters
from asapjax.engine.schema import parse_settings
from asapjax.settings.shared import StockModel

FEWEST_YEARS = 2


class Parts(NamedTuple):
    """The fields of `Data` that a version builds, with its own descriptions and warnings."""

    biology: Biology
    fleets: Fleets
    surveys: Surveys
    normals: dict[str, Normal]
    multinomials: dict[str, Multinomial]
    outlook: Outlook | None
    own: Any
    descriptions: dict[str, Quantity]


class AsapModel(StockModel):
    """`inputs` is the record as read, and `assembly.record` the same under the settings."""

    total_components: ClassVar[Mapping[str, str]]
    """The component that fits the totals of each kind of series."""

    @classmethod
    def read(cls, path: Path | None, settings: Mapping[str, Any]) -> Any:
        if path is None:
            raise SettingError("data", 'missing; name the input file, as in data = "mystock.dat"')
        return read_asap(path)

    @abstractmethod
    def assemble(self, record: Any, settings: Settings) -> Assembly[Any]:
        """The labels and observations."""

    @abstractmethod
    def blocks(self) -> list[Parameter]:
        """The parameters as the input file sets them, in ADMB's order."""

    @abstractmethod
    def parts(self, table: Parameters) -> Parts:
        """The arrays, given the parameters as the run file leaves them."""

    def prepare(self) -> Setup:
        settings = parse_settings(Settings, self.own_settings)
        n_years = self.inputs.n_years - self.peeled
        if self.peeled and n_years < FEWEST_YEARS:
            cause = f"{self.peeled} peels leave fewer than {FEWEST_YEARS} years"
            raise SettingError("peels", cause)
        self.assembly = self.assemble(overridden(self.inputs, settings, n_years), settings)
        assembly, blocks = self.assembly, self.blocks()
        checks.refuse_shared_names(assembly)
        table = Parameters(blocks).overridden(table_at(self.settings, "parameters"))
        checks.refuse_flat_recruitment(table)
        parts, rule = self.parts(table), settings.harvest_guideline
        weights = parts.biology.stock_weight
        data = Data(
            in_use=assembly.in_use.astype(float),
            terminal=(assembly.record.years == assembly.years[-1]).astype(float),
            guideline=self._guideline(rule, weights) if rule else None,
            status_point=np.array([float(name == settings.status_reference) for name in POINTS]),
            **{name: getattr(parts, name) for name in Parts._fields if name in Data._fields},
        )
        return Setup(
            data=data,
            parameters=blocks,
            years=assembly.years,
            descriptions=descriptions.describe(assembly, data) | parts.descriptions,
            facts=descriptions.facts(assembly, data),
            findings=list(checks.input_findings(assembly, data)),
        )

    def _guideline(self, rule: HarvestRule, weights: np.ndarray) -> Guideline:
        """The rule's tables join the inputs, so that peels and variants read no file."""
        tables = dict(self.inputs.tables)
        guideline = guideline_of(rule, self.assembly.years, self.assembly.ages, weights, tables)
        if len(tables) > len(self.inputs.tables):
            self.inputs = dataclasses.replace(self.inputs, tables=tables)
        return guideline

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        assembly, predicted = self.assembly, evaluation.predictions
        found: list[Observation] = []
        for kind, totals in assembly.totals.items():
            variance = self.data.normals[self.total_components[kind]].variance
            units = "" if kind == "index" else assembly.settings.units.weight
            found += totals.series(predicted[f"predicted_{kind}"], variance, units)
            if kind in assembly.proportions:
                by_row = predicted[f"predicted_{kind}_ages"]
                if kind == "index":
                    by_row = np.take_along_axis(by_row, assembly.row_years[..., None], axis=1)
                found += assembly.proportions[kind].compositions(by_row, assembly.ages)
        return found

    def review(self, evaluation: Evaluation) -> list[Finding]:
        return list(checks.fit_findings(self.assembly, self.data, evaluation))

    def tables(self, estimate: Estimate) -> dict[str, dict[str, Any]]:
        from asapjax.asap.outputs.sampled import sampled_tables

        return sampled_tables(self, estimate)

    def summary(self, estimate: Estimate) -> dict[str, Any]:
        has_rule = self.data.guideline is not None
        return {"advice": {"year": int(self.years[-1]) + 1}} if has_rule else {}
