"""Every file that an ASAP fit writes besides its tidy tables, as name and text."""

from __future__ import annotations

from datetime import datetime

import numpy as np

from asapjax.asap.arrays import Structure
from asapjax.asap.outputs.asap1_report import asap1_report
from asapjax.asap.outputs.asap3_rdat import asap3_rdat
from asapjax.asap.outputs.asap3_report import asap3_report
from asapjax.asap.outputs.diagnostics import Diagnostics
from asapjax.asap.outputs.results import Asap1Results, Asap3Results, Results
from asapjax.asap.outputs.stockplotr import FILE, stockplotr_table
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model
from asapjax.formats.admb import parameter_files, reported

# ADMB's name for each quantity in the `.std` and `.cor` files, in its order.
ASAP1_DERIVED = {
    "SSB": "ssb",
    "recruits": "recruits",
    "plus_group": "plus_group",
    "MSY": "msy",
    "SSB_ratio": "ssb_ratio",
    "proj_SSB_ratio": "projected_ssb_ratio",
    "SSmsy_ratio": "ssb_msy_ratio",
    "Fmsy_ratio": "fmsy_ratio",
    "MSYp": "msy",
}
ASAP3_DERIVED = {
    "Freport": "f",
    "TotJan1B": "biomass",
    "SSB": "ssb",
    "ExploitableB": "exploitable_biomass",
    "recruits": "recruits",
    "MSY": "msy",
    "SSBmsy_report": "ssb_msy",
    "Fmsy_report": "fmsy",
    "SSBmsy_ratio": "ssb_msy_ratio",
    "Fmsy_ratio": "fmsy_ratio",
}


@np.errstate(all="ignore")  # a failed fit is written too, whatever it holds
def fit_files(model: Model, structure: Structure, estimate: Estimate) -> dict[str, str]:
    """The `.par`, `.std`, `.cor` and `.rep` files, stockplotr's table, and ASAP 3's `.rdat`."""
    if structure.record.version == 1:
        first = Asap1Results(model, structure, estimate)
        return _shared_files(first, ASAP1_DERIVED) | {".rep": asap1_report(first)}
    results = Asap3Results(model, structure, estimate)
    contents = (results, Diagnostics(results), datetime.now())
    own = {".rep": asap3_report(*contents), ".rdat": asap3_rdat(*contents)}
    return _shared_files(results, ASAP3_DERIVED) | own


def _shared_files(results: Results, names: dict[str, str]) -> dict[str, str]:
    estimate = results.estimate
    derived = [
        reported(estimate, *pair) for pair in names.items() if pair[1] in estimate.quantities
    ]
    files = parameter_files(results.model.parameters, estimate, derived)
    return files | {FILE: stockplotr_table(results)}
