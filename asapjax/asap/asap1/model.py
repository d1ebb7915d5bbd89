"""The ASAP 1.3.2 model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from asapjax.asap.asap1 import arrays
from asapjax.asap.assembly import Assembly
from asapjax.asap.inputs import Asap1Input
from asapjax.asap.model import AsapModel, Parts
from asapjax.asap.settings import Settings
from asapjax.asap.structure import Biology
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Equations, Quantity
from asapjax.engine.parameters import Parameter, Parameters

F_CEILING = 5.0


class Asap1Model(AsapModel):
    """An `Asap1Input` and its settings, ready to fit."""

    name = "asap1"
    total_components: ClassVar[Mapping[str, str]] = {
        "catch": "Catch_Fleet_Total",
        "discards": "Discard_Fleet_Total",
        "index": "Index_Fit_Total",
    }

    @property
    def equations(self) -> Equations:
        from asapjax.asap.asap1.equations import Asap1Equations

        return Asap1Equations()

    def assemble(self, record: Asap1Input, settings: Settings) -> Assembly[Asap1Input]:
        return Assembly(self, record, settings, np.arange(record.n_indices))

    def blocks(self) -> list[Parameter]:
        return arrays.parameters(self.assembly)

    def parts(self, table: Parameters) -> Parts:
        assembly: Assembly[Asap1Input] = self.assembly
        record, own = assembly.record, arrays.own_arrays(assembly, table)
        weights, maturity = record.weights, record.maturity
        mortality = np.tile(record.natural_mortality, (record.n_years, 1))
        output = maturity if record.fecundity_option == 1 else maturity * weights
        outlook, base = assembly.outlook(), f"over SSB in {record.ssb_ratio_year}"
        years = {"year": assembly.years}
        descriptions = {
            "f": Quantity("Directed F at the most selected age", "per year", years),
            "ssb_ratio": Quantity(f"SSB in the last year {base}"),
        }
        if outlook is not None:
            descriptions["projected_ssb_ratio"] = Quantity(f"SSB in the last projected year {base}")
        return Parts(
            biology=Biology(mortality, maturity, output, weights, weights, weights, None),
            fleets=assembly.fleets(weights, weights, F_CEILING),
            surveys=assembly.surveys(0, weights),
            normals=arrays.normals(assembly, own.index_mean),
            multinomials=arrays.multinomials(assembly),
            outlook=outlook,
            own=own,
            descriptions=descriptions,
        )

    def files(self, estimate: Estimate) -> dict[str, str]:
        from asapjax.asap.outputs.files import asap1_files

        return asap1_files(self, estimate)
