"""Every file that an ASAP fit writes besides its tidy tables, as name and text."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from asapjax.asap.outputs.asap1_report import asap1_report
from asapjax.asap.outputs.asap3_rdat import asap3_rdat
from asapjax.asap.outputs.asap3_report import asap3_report
from asapjax.asap.outputs.diagnostics import Diagnostics
from asapjax.asap.outputs.draws import draw_texts
from asapjax.asap.outputs.results import Results
from asapjax.asap.outputs.stockplotr import stockplotr_table
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.formats.admb import parameter_files, reported

if TYPE_CHECKING:
    from asapjax.asap.model import AsapModel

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
def asap1_files(model: AsapModel, estimate: Estimate) -> dict[str, str]:
    """The `.par`, `.std`, `.cor` and `.rep` files, and stockplotr's table."""
    results = Results(model, estimate)
    return _shared_files(results, ASAP1_DERIVED) | {".rep": asap1_report(results)}


@np.errstate(all="ignore")
def asap3_files(model: AsapModel, estimate: Estimate) -> dict[str, str]:
    """As `asap1_files`, and the `.rdat` file."""
    results = Results(model, estimate)
    contents = (results, Diagnostics(results), datetime.now())
    own = {".rep": asap3_report(*contents), ".rdat": asap3_rdat(*contents)}
    return _shared_files(results, ASAP3_DERIVED) | own


@np.errstate(all="ignore")
def asap3_draw_files(model: AsapModel, draws: Iterable[Evaluation]) -> dict[str, str]:
    """The `.mcm` file and AGEPRO's `.bsn` file."""
    return draw_texts(model.assembly.record, model.years, draws)


def _shared_files(results: Results, names: dict[str, str]) -> dict[str, str]:
    estimate = results.estimate
    derived = [
        reported(estimate, *pair) for pair in names.items() if pair[1] in estimate.quantities
    ]
    files = parameter_files(results.model.parameters, estimate, derived)
    return files | {"stockplotr.csv": stockplotr_table(results)}
