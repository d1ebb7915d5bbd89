"""The length-based crab model, as the engine sees it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from asapjax.crab.arrays import Structure, build_data
from asapjax.crab.checks import fit_findings, input_findings
from asapjax.crab.inputs import CrabInputs, read_inputs
from asapjax.crab.labels import describe, facts
from asapjax.crab.observations import Observations, draw_centres, recentred
from asapjax.crab.parameters import parameter_table
from asapjax.crab.settings import Cpue, Settings
from asapjax.engine.abilities import NamedInput
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding
from asapjax.engine.model import Equations, Setup
from asapjax.engine.nested import Table, has_setting
from asapjax.engine.observations import Observation
from asapjax.engine.schema import parse_settings
from asapjax.settings.shared import StockModel


class CrabModel(StockModel):
    """Male crab by length and shell condition. Its last year is the forecast that advice is for."""

    name = "crab"
    inputs: CrabInputs

    @classmethod
    def read(cls, path: Path | None, settings: Table) -> CrabInputs:
        if path is None:
            raise SettingError("data", "missing; give the folder that holds the stock's tables")
        cpue = parse_settings(Cpue, settings.get("cpue", {}), ("cpue",))
        return read_inputs(Path(path)).with_cpue(cpue.index_file)

    def named_inputs(self) -> dict[str, NamedInput]:
        found = {}
        for name, table in self.inputs.tables.items():
            if numbers := [x for x in table.columns.values() if x.dtype.kind in "if" and len(x)]:
                found[name] = NamedInput(np.column_stack(numbers), table.columns.get("year"))
        return found

    def prepare(self) -> Setup:
        settings = parse_settings(Settings, self.own_settings)
        if not has_setting(self.settings, ("tier4", "season_gap")):
            rule = replace(settings.tier4, season_gap=settings.summer.start)
            settings = replace(settings, tier4=rule)
        inputs = self.inputs.with_cpue(settings.cpue.index_file)
        self.structure = structure = Structure(inputs, settings, self.peeled)
        self._observations = seen = Observations(self, structure)
        data = build_data(structure, seen.trawl, seen.discards, seen.cpue, seen.lengths, seen.tags)
        return Setup(
            recentred(self, data),
            parameter_table(structure, seen),
            structure.years,
            describe(structure),
            facts(structure),
            findings=input_findings(structure),
            parameter_settings={
                "M": ("natural_mortality", "value"),
                "M_multiplier": ("natural_mortality", "large_multiplier"),
                **{f"survey_q[{x}]": ("survey_catchability", x) for x in structure.surveys},
            },
        )

    @property
    def equations(self) -> Equations:
        from asapjax.crab.equations import CrabEquations

        return CrabEquations(self.structure.longest_liberty)

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        return self._observations.beside(evaluation)

    def draw_centres(self, generator: np.random.Generator) -> dict[str, np.ndarray]:
        return draw_centres(self.data, generator)

    def draw_deviations(
        self, base: Evaluation, generator: np.random.Generator
    ) -> dict[str, np.ndarray]:
        recruits = self.data.recruitment
        return {"recruit_deviations": generator.normal(recruits.centre, recruits.variance**0.5)}

    def review(self, evaluation: Evaluation) -> list[Finding]:
        return list(fit_findings(self.structure, self.data, self.parameters, evaluation))

    def summary(self, estimate: Estimate) -> Table:
        from asapjax.crab import tier4

        rule, results = self.structure.settings.tier4, estimate.quantities
        status, limit = float(results["stock_status"][-1]), float(results["ssb_limit"])
        ofl, error = float(results["ofl"]), float(estimate.quantity_errors["ofl"])
        is_known = np.isfinite(status)
        advice = {
            "year": int(self.years[-1]),
            "tier": f"4{tier4.level(status, rule)}" if is_known else None,
            "msst": limit,
            "overfished": bool(results["terminal_ssb"] < limit) if is_known else None,
            "abc_p_star": tier4.p_star_abc(ofl, error, rule.p_star, rule.extra_log_sd),
        }
        return {"advice": advice}
