"""The length-based crab model, as the engine sees it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asapjax.crab.descriptions import descriptions
from asapjax.crab.doubts import doubts
from asapjax.crab.inputs import CrabInputs, read_inputs
from asapjax.crab.parameters import parameter_table
from asapjax.crab.samples import Samples
from asapjax.crab.settings import ESTIMATED, Cpue, Settings
from asapjax.crab.structure import Structure
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.model import Equations, Setup
from asapjax.engine.observations import Observation
from asapjax.engine.schema import parse_settings
from asapjax.settings.shared import StockModel


class CrabModel(StockModel):
    """Male crab by length and shell condition. Its last year is the forecast that advice is for."""

    name = "crab"
    inputs: CrabInputs

    @classmethod
    def read(cls, path: Path | None, settings: Mapping[str, Any]) -> CrabInputs:
        if path is None:
            raise SettingError("data", "missing; give the folder that holds the stock's tables")
        inputs = read_inputs(Path(path))
        return inputs.with_cpue(
            parse_settings(Cpue, settings.get("cpue", {}), ("cpue",)).index_file
        )

    def prepare(self) -> Setup:
        settings = parse_settings(Settings, self.own_settings)
        if "season_gap" not in self.settings.get("tier4", {}):
            rule = replace(settings.tier4, season_gap=settings.summer.start)
            settings = replace(settings, tier4=rule)
        inputs = self.inputs.with_cpue(settings.cpue.index_file)
        self.structure = Structure(inputs, settings, self.peeled)
        data = self.structure.arrays()
        self.samples = Samples(self, self.structure)
        return Setup(
            data | self.samples.data,
            parameter_table(self.structure, self.samples),
            self.structure.years,
            descriptions(self.structure),
            self._facts(data),
            [*self.inputs.warnings, *self.structure.warnings, *doubts(self.structure)],
            {
                "M": ("natural_mortality", "value"),
                "M_multiplier": ("natural_mortality", "large_multiplier"),
                **{f"survey_q[{x}]": ("survey_catchability", x) for x in self.structure.surveys},
            },
        )

    @property
    def equations(self) -> Equations:
        from asapjax.crab.equations import CrabEquations

        return CrabEquations(self.structure.longest_liberty)

    def observations(self, evaluation: Evaluation) -> list[Observation]:
        return self.samples.beside(evaluation)

    def review(self, evaluation: Evaluation) -> list[str]:
        warnings = []
        excess = evaluation.predictions["excess_catch"][: len(self.years)]
        if (years := self.years[excess > 0]).size:
            warnings.append(
                f"The catch exceeds what the stock can supply in {', '.join(map(str, years))}: it "
                "takes nearly all of a size class or more, so the model removed less than was "
                "caught and added a penalty. Do not use these results; check the catch's units."
            )
        if unsampled := self._unsampled_curves():
            warnings.append(
                "No length sample informs these parameters' curves, so they keep their starting "
                f"shapes: {', '.join(unsampled)}."
            )
        mortality = self.structure.settings.natural_mortality
        if mortality.value == ESTIMATED and mortality.scale != 1:
            warnings.append(
                "M is estimated, so natural_mortality.scale changes only its bounds and prior."
            )
        if mortality.prior_cv and not self.parameters.estimated[self.parameters.find("M")].any():
            warnings.append('M is fixed, so its prior has no effect; set its value to "estimated".')
        guideline = self.structure.settings.harvest_guideline
        most = evaluation.quantities["legal_biomass"][: len(self.years)].max()
        if guideline and guideline.thresholds[-1] > 100 * most:
            warnings.append(
                f"harvest_guideline.thresholds are far above the largest legal biomass, {most:.3g} "
                "million lb; are they in million lb?"
            )
        return warnings

    def summary(self, estimate: Estimate) -> dict[str, Any]:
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

    def _unsampled_curves(self) -> list[str]:
        """Selectivity and retention that are fixed for want of data, not by the run file."""
        in_use = {
            "log_summer_slope": True,
            "log_retention_l50": True,
            "log_winter_slope": self.data["winter"]["catch"].any(),
            "log_trawl_slope": self.data["trawl"]["weight"].any(),
        }
        table = self.parameters
        by_default = np.concatenate(
            [np.broadcast_to(block.phase, block.shape).ravel() for block in table.blocks.values()]
        )
        idle = np.flatnonzero((by_default < 0) & table.present & ~table.estimated)
        return [table.names[i] for i in idle if in_use.get(table.block_names[i])]

    def _facts(self, data: dict[str, Any]) -> dict[str, str]:
        structure, tables = self.structure, self.structure.inputs.tables
        lower, mature = structure.lower, structure.lower[data["sizes"]["mature"] > 0]
        averaged = structure.all_years[data["advice"]["b_msy_years"]]
        return {
            "Years": f"{structure.years[0]}-{structure.last_year}, with advice for the next",
            "Size classes": f"{len(lower)}, starting at {lower[0]:g} to {lower[-1]:g} mm; "
            f"mature from {mature[0]:g} mm",
            "Trawl surveys": ", ".join(structure.surveys) or "none",
            "B_MSY proxy": f"mean mature male biomass of {averaged[0]}-{averaged[-1]}",
            "Rows read": ", ".join(f"{name} {len(table)}" for name, table in tables.items()),
        }
