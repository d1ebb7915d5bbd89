"""Retrospective peels and Mohn's rho."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile
from typing import Unpack

import numpy as np

from asapjax.analyses.options import Options, refusal, whole_number
from asapjax.analyses.records import Gathered, joined, series_table, statistic
from asapjax.analyses.study import Study
from asapjax.analyses.variants import disagreements, fitted_variants, is_arbitrary
from asapjax.engine.batch.journal import Record
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.model import Model
from asapjax.formats.errors import InputError
from asapjax.formats.plausible import unquestioned
from asapjax.runs.results import Result
from asapjax.runs.run import Source
from asapjax.runs.screen import paragraph, text_table

DEFINITION = (
    "Mohn's rho is the mean, over the peels that converged, of (peel - base) / base in the "
    "peel's last year."
)


def retro(source: Source, *, peels: int = 5, **options: Unpack[Options]) -> Result:
    """Refit without the last 1, 2, ... `peels` years, and measure how the estimates drift.

    `source` and `options` are as for `fit`, with `seed`, `workers` and `scheduler`.
    """
    study = Study("retro", source, options)
    numbers = range(whole_number("peels", peels) + 1)
    models = [_peeled(study.model, years) for years in numbers[1:]]
    with fitted_variants(study, models) as records:
        runs = Gathered(records)
        differences = {
            name: np.array([peel_difference(name, record, records[0]) for record in records])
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
            runs.scalars,
        )
        rows = [*zip(by_peel["last_year"], runs.converged, *differences.values(), strict=True)]
        rows = [*rows[1:], ("rho", "", *rho.values())]
        shown = text_table(["Last year", "converged", *rho], rows)
        labels = [f"peel {number}" for number in numbers]
        summary = {"peels": peels, "mohns_rho": rho, "definition": DEFINITION}
        tables = {"retro": series_table("peel", numbers, records), "retro_peels": by_peel}
        if "numbers_at_age" in records[0].arrays and "numbers_at_age" in study.model.descriptions:
            by_age = summary["mohns_rho_by_age"] = _rho_by_age(records)
            ages = study.model.descriptions["numbers_at_age"].axes["age"]
            tables["retro_ages"] = {"age": ages, "rho": by_age}
            shown += "\n\n" + paragraph(
                f"Rho of numbers by age: {', '.join(f'{x:.2f}' for x in by_age)}."
            )
        findings = [*disagreements(labels, records), *_findings(list(rho), records)]
        findings += _add_files(study, records[1:])
        return study.result(
            Gathered(records[1:], labels=labels[1:]),
            summary,
            tables,
            f"{peels} peels, as relative differences from the base\n\n{shown}\n\n{DEFINITION}",
            findings,
        )


def _add_files(study: Study, peels: list[Record]) -> list[Finding]:
    """Other programs would count a failed peel in their rho, so the files stop before the first."""
    kept = [each.files for each in takewhile(lambda peel: peel.converged, peels)]
    files = study.model.retro_files([study.model.peel_files(study.base), *kept]) if kept else {}
    study.files |= {study.run.name + ending: text for ending, text in files.items()}
    if len(kept) == len(peels) or not any(each.files for each in peels):
        return []
    message = f"The files for ASAPplots hold {len(kept)} of {len(peels)} peels, as the next failed."
    return [note("retro_files_cut", message)]


@unquestioned()
def _peeled(model: Model, years: int) -> Model:
    try:
        if years >= len(model.years) - 1:
            raise ValueError(f"the model has only {len(model.years)} years")
        peeled = model.peel(years)
        if len(peeled.years) == len(model.years):
            raise ValueError("this model's `prepare` ignores `peeled`")
    except (SettingError, InputError, ValueError) as error:
        raise refusal("peels", f"cannot remove {years} years: {error}") from None
    return peeled


def _compared(name: str, peel: Record) -> int | None:
    """The position of the last year for which the peel has a value: a forecast may have no F."""
    known = np.flatnonzero(np.isfinite(peel.series.get(name, np.empty(0))))
    return int(known[-1]) if len(known) else None


def peel_difference(name: str, peel: Record, base: Record) -> float:
    if (last := _compared(name, peel)) is None:
        return np.nan
    reference = base.series[name][base.years.index(peel.years[last])]
    return (peel.series[name][last] - reference) / reference


def _rho_by_age(records: list[Record]) -> np.ndarray:
    """(age,) of the numbers at the start of each peel's last year."""
    base = records[0].arrays["numbers_at_age"]
    peels = [each.arrays["numbers_at_age"] for each in records[1:] if each.converged]
    differences = [each[-1] / base[len(each) - 1] - 1 for each in peels]
    return statistic(np.nanmean, np.reshape(differences, (-1, base.shape[1])))


def _findings(names: list[str], records: list[Record]) -> Iterator[Finding]:
    base = records[0]
    for name in names:
        loose = [
            str(peel.years[last])
            for peel in records[1:]
            if peel.converged and (last := _compared(name, peel)) is not None
            if is_arbitrary(peel, name, last)
            or is_arbitrary(base, name, base.years.index(peel.years[last]))
        ]
        message = (
            f"Mohn's rho for {name} is arbitrary: the peel or the base does not identify its "
            f"value in {', '.join(loose)}."
        )
        if loose:
            yield caution("arbitrary_rho", message, name)
