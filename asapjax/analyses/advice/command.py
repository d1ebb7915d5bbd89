"""The `advise` command."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

import numpy as np

from asapjax.analyses.advice.chain import from_model, from_projection
from asapjax.analyses.advice.results import result
from asapjax.analyses.advice.settings import advice_settings
from asapjax.analyses.options import Options, whole_number
from asapjax.analyses.projection.sources import Request
from asapjax.analyses.study import Study
from asapjax.formats.output import plain
from asapjax.runs.fit import fit
from asapjax.runs.results import Result, load, other_basis, saved_commands
from asapjax.runs.run import Source


def advise(
    source: Source,
    *,
    peels: int | None = None,
    uncertainty: str | None = None,
    replicates: int | None = None,
    saved: Result | str | Path | None = None,
    runs: int | None = None,
    draws: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Stock status, and the OFL and ABC by year, under the run file's `[advice]` table.

    It runs the fit, the peels, any adjustment for them, the reference points and the projections.
    The fit and the peels are saved in `out` too.

    Args:
        source: As for `fit`, or a result of `fit`, whose estimate is then used again.
        peels: In place of the run file's key; 0 leaves the retrospective out.
        uncertainty, replicates, saved, runs, draws: As for `project`.
        options: out, data, overrides, seed, device, workers, scheduler and quiet.
    """
    study = Study("advise", source, options)
    request = Request(uncertainty, replicates, saved, runs, draws, options)
    keys = (
        request.keys()
        if peels is None
        else {**request.keys(), "peels": whole_number("peels", peels, 0, 100)}
    )
    with study.run.locating():
        settings = advice_settings(study.model, keys)
    request.check(settings.table.uncertainty)
    if study.out is not None and not _holds_fit(study, study.out):
        fit(study.run, out=study.out, seed=study.seed, device=study.own_device)
    with np.errstate(all="ignore"):
        if settings.table.rule == "tier4":
            chain = from_model(study, settings)
        else:
            chain = from_projection(study, settings, request)
        return result(study, settings, chain).saved_to(study.out)


def _holds_fit(study: Study, folder: Path) -> bool:
    header = plain(study.header)
    return "fit" in saved_commands(folder) and not other_basis(load(folder, "fit").summary, header)
