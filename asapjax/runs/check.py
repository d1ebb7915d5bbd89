"""The `check` command."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from asapjax.engine.parameters import Parameters
from asapjax.runs.results import Result
from asapjax.runs.run import Source, open_run
from asapjax.runs.screen import bullets, text_table, with_findings
from asapjax.settings.run_file import Overrides


def check(source: Source, *, data: str | Path | None = None, overrides: Overrides = None) -> Result:
    """Read a source and say what it holds, without fitting or importing JAX.

    Raises InputError with every problem found. The arguments are those of `fit`.
    """
    run = open_run(source, data, overrides)
    findings = [*run.model.findings, *run.model.rehearse(), *run.findings]
    model, header = run.model, ["parameter", "estimated", "fixed", "phases"]
    rows = _blocks(model.parameters)
    count, effects = int(model.parameters.fixed_effects.sum()), int(model.parameters.random.sum())
    wanted = (
        f"{count} parameters and {effects} random effects" if effects else f"{count} parameters"
    )
    facts = dict(model.facts)
    if model.series_names:
        facts["Series"] = ", ".join(dict.fromkeys(model.series_names))
    if run.sensitivity_tables:
        facts["Sensitivity runs"] = ", ".join(run.sensitivity_tables)
    parts = [
        f"{run.title} ({model.name}): ready to fit, with {wanted} to estimate",
        bullets(f"{heading}: {text}" for heading, text in facts.items()),
        text_table(header, rows),
    ]
    text = with_findings("\n\n".join(parts), findings)
    summary = {
        "model": model.name,
        "name": run.name,
        "years": model.years,
        "n_parameters": count,
        "n_random": effects,
        "facts": facts,
    }
    table = {name: [row[i] for row in rows] for i, name in enumerate(header)}
    return Result("check", summary, {"parameters": table}, text, run=run, findings=findings)


def _blocks(parameters: Parameters) -> list[tuple[str, int, int, str]]:
    rows = []
    for name, part in parameters.slices.items():
        estimated, present = parameters.estimated[part], parameters.present[part]
        phases = ", ".join(map(str, np.unique(parameters.phase[part][estimated])))
        if present.any():
            rows.append((name, int(estimated.sum()), int((present & ~estimated).sum()), phases))
    return rows
