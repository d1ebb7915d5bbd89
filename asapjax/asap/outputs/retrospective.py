"""The files of an ASAP 3 retrospective, named as ASAP's interface names them for ASAPplots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from asapjax.asap.arrays import Structure
from asapjax.asap.inputs.record import changed
from asapjax.asap.inputs.writer import asap_text
from asapjax.asap.outputs.asap3_rdat import asap3_rdat
from asapjax.asap.outputs.diagnostics import Diagnostics
from asapjax.asap.outputs.results import Asap3Results
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model

OF_FULL_FIT = (".par", ".std", ".cor", ".rep", ".rdat")


@np.errstate(all="ignore")
def peel_files(model: Model, structure: Structure, estimate: Estimate) -> dict[str, str]:
    """A peel's `.rdat`, and its block of the `.rts`. The full fit has its input and more."""
    results = Asap3Results(model, structure, estimate)
    files = {".rts": _block(results)}
    if model.peeled:
        return files | {".rdat": asap3_rdat(results, Diagnostics(results), datetime.now())}
    files |= {name: text for name, text in model.files(estimate).items() if name in OF_FULL_FIT}
    is_used = np.isin(np.arange(results.record.n_indices), results.indices)
    return files | {".dat": asap_text(changed(results.record, index_used=is_used))}


def retro_files(structure: Structure, peels: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """`peels` are from `peel_files`, the full fit's first."""
    last_year, rows = structure.years[-len(peels)], structure.index_rows
    dropped = structure.live & ~(rows.listed & (rows.years <= last_year)).any(axis=1)
    blocks = [
        f"{len(peels)} - Number of Retrospective Iterations\n"
        f"{last_year} - Last Year in Retrospective\n",
        *(each[".rts"] for each in peels),
        f"\nNumber of Survey Indices Dropped in Last Year of Retrospective = {dropped.sum()}\n",
    ]
    return {".rts": "\n".join(blocks)} | {
        f"_{number:03}{suffix}": text
        for number, files in enumerate(peels)
        for suffix, text in files.items()
        if suffix != ".rts"
    }


def _block(results: Asap3Results) -> str:
    """F under each weighting, numbers at age, and three biomasses. Peeled years hold zeros."""
    count = len(results.years)

    def whole(by_year: np.ndarray) -> np.ndarray:
        return np.pad(by_year[:count], ((0, results.record.n_years - count), (0, 0)))

    biomass = np.column_stack([results[x] for x in ("ssb", "biomass", "exploitable_biomass")])
    tables = (whole(results["mean_f"].T).T, whole(results["numbers_at_age"]), whole(biomass).T)
    texts = (
        "".join(" ".join(f"{value:14.6E}" for value in row) + "\n" for row in table.tolist())
        for table in tables
    )
    return "\n".join([f"{results.years[-1]} - Last Year in Model\n", *texts])
