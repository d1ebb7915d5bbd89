"""Retrospective peels and Mohn's rho."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from asapjax.analyses.records import Gathered, joined, series_table, statistic
from asapjax.analyses.study import Options, Study, whole_number
from asapjax.analyses.variants import fit_variants, remarks
from asapjax.engine.batch.journal import Record
from asapjax.engine.errors import SettingError
from asapjax.engine.model import Model
from asapjax.formats.errors import InputError, Problem
from asapjax.runs.results import Result
from asapjax.runs.run import Source
from asapjax.runs.screen import text_table

DEFINITION = (
    "Mohn's rho is the mean, over the peels that converged, of (peel - base) / base in the "
    "peel's last year."
)


def retro(source: Source, *, peels: int = 5, **options: Unpack[Options]) -> Result:
    """Refit without the last 1, 2, ... `peels` years, and measure how the estimates drift.

    Args:
        source: As for `fit`, or a result of `fit`, whose estimate is then used again.
        options: out, data, overrides, seed, device, workers, scheduler and quiet.
    """
    study = Study("retro", source, **options)
    numbers = range(whole_number("peels", peels) + 1)
    models = [_peeled(study.model, years) for years in numbers[1:]]
    with study.batch() as batch:
        records = fit_variants(study, batch, models)
        runs = Gathered(records, "scalars")
        differences = {
            name: np.array([_difference(name, record, records[0]) for record in records])
            for name in ("ssb", "recruits", "f")
        }
        rho = {
            name: float(statistic(np.nanmean, each[1:][runs.converged[1:]]))
            for name, each in differences.items()
        }
        by_peel = joined(
            {"peel": list(numbers), "last_year": [m.years[-1] for m in (study.model, *models)]},
            runs.verdict,
            {f"{name}_difference": each for name, each in differences.items()},
            runs.sections["scalars"],
        )
        rows = [*zip(by_peel["last_year"], runs.converged, *differences.values(), strict=True)]
        shown = text_table(
            ["Last year", "converged", *rho], [*rows[1:], ["rho", "", *rho.values()]]
        )
        labels = [f"peel {number}" for number in numbers]
        return study.result(
            Gathered(records[1:], labels=labels[1:]),
            {"peels": peels, "mohns_rho": rho, "definition": DEFINITION},
            {"retro": series_table("peel", numbers, records), "retro_peels": by_peel},
            f"{peels} peels, as relative differences from the base\n\n{shown}\n\n{DEFINITION}",
            remarks(labels, records),
        )


def _peeled(model: Model, years: int) -> Model:
    try:
        if years >= len(model.years) - 1:
            raise ValueError(f"the model has only {len(model.years)} years")
        peeled = model.peel(years)
        if len(peeled.years) == len(model.years):
            raise ValueError("this model's `prepare` ignores `peeled`")
    except (SettingError, InputError, ValueError) as error:
        raise InputError(Problem(f"cannot remove {years} years: {error}", field="peels")) from None
    return peeled


def _difference(name: str, peel: Record, base: Record) -> float:
    """In the last year for which the peel has a value: a forecast year may have no F."""
    values = peel.get("series", {}).get(name, np.empty(0))
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return np.nan
    reference = base["series"][name][base["years"].index(peel["years"][known[-1]])]
    return (values[known[-1]] - reference) / reference
