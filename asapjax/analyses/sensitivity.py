"""Named variations of the base run, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Unpack

from asapjax.analyses.records import Gathered, headline, joined, series_table
from asapjax.analyses.study import Options, Study
from asapjax.analyses.variants import fit_variants, is_arbitrary, remarks
from asapjax.engine.batch.journal import Record
from asapjax.engine.errors import SettingError
from asapjax.engine.fit_settings import fit_settings
from asapjax.engine.model import Model
from asapjax.runs.provenance import fingerprint
from asapjax.runs.results import Result
from asapjax.runs.run import Source
from asapjax.runs.screen import text_table

BASE = "base"


def sensitivity(source: Source, **options: Unpack[Options]) -> Result:
    """Fit each `[sensitivity.NAME]` run of the run file, and compare them with the base.

    Args:
        source: As for `fit`, or a result of `fit`, whose estimate is then used again.
        options: out, data, overrides, seed, device, workers, scheduler and quiet.
    """
    study = Study("sensitivity", source, **options)
    variants = study.run.sensitivities()
    with study.run.locating():
        if not variants:
            cause = "no runs are declared; add tables such as [sensitivity.low_m] to a run file"
            raise SettingError("sensitivity", cause)
        if BASE in variants:
            raise SettingError(("sensitivity", BASE), "that name is kept for the base run")
    names, models = [BASE, *variants], [study.model, *variants.values()]
    with study.batch() as batch:
        records = fit_variants(study, batch, models[1:])
        runs = Gathered(records, "scalars", "components")
        scalars = runs.sections["scalars"]
        table = joined(
            {
                "run": names,
                "title": [study.run.title, *(str(m.settings["title"]) for m in models[1:])],
            },
            runs.verdict,
            {"n_parameters": [int(model.parameters.estimated.sum()) for model in models]},
            scalars,
            {f"nll_{name}": column for name, column in runs.sections["components"].items()},
        )
        shown = ["run", "converged", "objective", *headline(study.model, scalars, 5)]
        rows = zip(*(table[name] for name in shown), strict=True)
        return study.result(
            Gathered(records[1:], labels=names[1:]),
            {},
            {"sensitivity": table, "sensitivity_series": series_table("run", names, records)},
            f"{len(variants)} sensitivity runs\n\n{text_table(shown, rows)}",
            [
                *remarks(names, records),
                *_unchanged(study.model, variants),
                *_misleading(study.model, variants),
                *_arbitrary(names, records, shown),
            ],
        )


def _unchanged(base: Model, variants: Mapping[str, Model]) -> Iterator[str]:
    own = (fingerprint(base), fit_settings(base))
    for name, model in variants.items():
        if (fingerprint(model), fit_settings(model)) == own:
            yield f"{name}: its overrides change nothing in this model, so it is the base run."


def _misleading(base: Model, variants: Mapping[str, Model]) -> Iterator[str]:
    for name, model in variants.items():
        own = (each for each in model.setting_warnings if each not in base.setting_warnings)
        yield from (f"{name}: {each}" for each in own)


def _arbitrary(names: Sequence[str], records: Sequence[Record], shown: list[str]) -> Iterator[str]:
    for name, record in zip(names, records, strict=True):
        if loose := [each for each in shown if is_arbitrary(record, each)]:
            yield f"{name}: these are not identified, and so arbitrary: {', '.join(loose)}."
