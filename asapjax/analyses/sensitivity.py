"""Named variations of the base run, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Unpack

from asapjax.analyses.options import Options, whole_number
from asapjax.analyses.records import Gathered, headline, joined, series_table, shown
from asapjax.analyses.structures import AIC_CAPTION, aic_columns, mohns_rhos
from asapjax.analyses.study import Study
from asapjax.analyses.variants import disagreements, fitted_variants, is_arbitrary
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.fit_settings import fit_settings
from asapjax.engine.model import Model
from asapjax.runs.provenance import fingerprint
from asapjax.runs.results import Result
from asapjax.runs.run import Source

BASE = "base"
USUAL_PEELS, FEWEST_YEARS = 5, 3
ARBITRARY = "these are not identified, and so arbitrary"


def sensitivity(source: Source, *, peels: int | None = None, **options: Unpack[Options]) -> Result:
    """Fit each `[sensitivity.NAME]` run of the run file, and compare them with the base.

    Each run gets Mohn's rho over `peels` peels: by default 5 if any run has random effects, and
    otherwise none. `source` and `options` are as for `fit`, with `seed`, `workers` and `scheduler`.
    """
    study = Study("sensitivity", source, options)
    variants = study.run.sensitivities()
    with study.run.locating():
        if not variants:
            cause = "no runs are declared; add tables such as [sensitivity.low_m] to a run file"
            raise SettingError("sensitivity", cause)
        if BASE in variants:
            raise SettingError(("sensitivity", BASE), "that name is kept for the base run")
    names, models = [BASE, *variants], [study.model, *variants.values()]
    titles = [study.run.title, *(str(model.settings["title"]) for model in models[1:])]
    effects = [int(model.parameters.random.sum()) for model in models]
    most = min(len(model.years) for model in models) - FEWEST_YEARS
    if peels is None:
        peels = min(USUAL_PEELS, most) if any(effects) else 0
    peels = whole_number("peels", peels, least=0, most=most) if peels else 0
    then = partial(mohns_rhos, peels) if peels else None
    with fitted_variants(study, models[1:], then, f"{peels} peels" if peels else "") as records:
        runs = Gathered(records)
        aic = aic_columns(models, runs)
        table = joined(
            {"run": names, "title": titles},
            runs.verdict,
            {"n_parameters": [int(model.parameters.fixed_effects.sum()) for model in models]},
            {"n_random": effects} if any(effects) else {},
            aic,
            runs.numbers,
            runs.scalars,
            {f"nll_{name}": column for name, column in runs.components.items()},
        )
        compared = [x for x in ("delta_aic", "aic_group", "rho_ssb", "rho_f") if x in table]
        scalars = headline(study.model, runs.scalars, 2 if compared else 5)
        main = ["run", "converged", "objective", *compared, *scalars]
        lost = [
            caution(
                "peels_failed",
                f"{name}: {peels - count:.0f} of {peels} peels failed, and are not in its rho.",
                name,
            )
            for name, count in zip(names, runs.numbers.get("peels_converged", ()), strict=False)
            if count < peels
        ]
        arbitrary = [
            caution("arbitrary_results", f"{name}: {ARBITRARY}: {', '.join(loose)}.", name)
            for name, record in zip(names, records, strict=True)
            if (loose := [each for each in main if is_arbitrary(record, each)])
        ]
        return study.result(
            Gathered(records[1:], labels=names[1:]),
            {"peels": peels},
            {"sensitivity": table, "sensitivity_series": series_table("run", names, records)},
            f"{len(variants)} sensitivity runs\n\n{shown(table, main)}"
            + (f"\n\n{AIC_CAPTION}" if aic else ""),
            [
                *disagreements(names, records),
                *_misleading(study.model, variants),
                *arbitrary,
                *lost,
            ],
        )


def _misleading(base: Model, variants: Mapping[str, Model]) -> Iterator[Finding]:
    own = (fingerprint(base), fit_settings(base))
    for name, model in variants.items():
        if (fingerprint(model), fit_settings(model)) == own:
            message = f"{name}: its overrides change nothing in this model, so it is the base run."
            yield caution("changes_nothing", message, name)
        if model.pinned_settings != base.pinned_settings:
            message = f"{name}: its status is against another reference F than the base run's."
            yield note("status_proxy", message, name)
        for each in model.setting_findings:
            if each not in base.setting_findings:
                yield replace(each, subject=name, message=f"{name}: {each}")
