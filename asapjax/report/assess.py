"""The `assess` command: a fit, the standard diagnostics, and the report."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from asapjax.analyses.advice.command import advise
from asapjax.analyses.advice.settings import can_advise
from asapjax.analyses.jitter import jitter
from asapjax.analyses.options import Options, whole_number
from asapjax.analyses.profile.command import profile
from asapjax.analyses.profile.target import find_target
from asapjax.analyses.retro import retro
from asapjax.analyses.sensitivity import sensitivity
from asapjax.discards.api import discards
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import caution
from asapjax.formats.errors import InputError
from asapjax.report.api import check_image_format, report
from asapjax.report.described import objection
from asapjax.runs.fit import fit
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import PAGE, Result, check_folder, findings_of
from asapjax.runs.run import Run, Source, open_run
from asapjax.settings.run_file import Overrides

KEY_PROFILES = ("M", "steepness", "terminal_ssb")
Folder = str | Path | None
Steps = dict[str, Callable[[], Result | None]]


class Attempt(NamedTuple):
    """A row of `assess.csv`. `message` is the reason for a failure."""

    analysis: str
    done: bool
    seconds: float
    message: str


def assess(
    source: Source,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    overrides: Overrides = None,
    peels: int = 5,
    runs: int = 20,
    profiles: Sequence[str] | None = None,
    figures: str | None = None,
    tables: bool = False,
    seed: int = 0,
    device: str = "cpu",
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = True,
) -> Result:
    """Fit a model, run its retrospective, advice, jitter, profiles and sensitivities, and report.

    An analysis that fails is named under `failures`, and the others go on. If the fit itself
    fails, only the jitter is tried. The page is `files["report.html"]`, and is saved in `out`.

    Args:
        source, out, data, overrides, seed, device, workers, scheduler, quiet: As for the other
            commands.
        peels: Retrospective peels; 0 leaves them out. Otherwise the advice runs as many as
            `[advice]` asks for.
        runs: Jittered starts; 0 leaves the jitter out.
        profiles: What to profile. By default it is those of M, steepness and terminal_ssb that
            the model has.
        figures, tables: As for `report`.
    """
    check_image_format(figures)
    peels, runs = whole_number("peels", peels, least=0), whole_number("runs", runs, least=0)
    run = open_run(source, data, overrides)
    if out is not None:
        check_folder(out, "assess", [PAGE])
    base = fit(run, out=out, osa=True, seed=seed, device=device, quiet=quiet)
    options = Options(seed=seed, device=device, workers=workers, scheduler=scheduler, quiet=quiet)
    steps = _steps(run, peels, runs, profiles, out, options)
    results, log = _attempt(steps, not objection(base), quiet)
    failures = {step.analysis: step.message for step in log if not step.done}
    found = findings_of(base) + [
        caution("analysis_not_run", f"{name}: {cause}", name) for name, cause in failures.items()
    ]
    summary = base.summary | {"command": "assess", "failures": failures}
    if "retro" in results:
        summary["mohns_rho"] = results["retro"].summary["mohns_rho"]
    if "advise" in results:
        summary["status"] = results["advise"].summary["status"]
    log_table = {"assess": stack(step._asdict() for step in log)} if log else {}
    record = Result("assess", summary, log_table, run=run, findings=found).saved_to(out)
    sources = [base, *results.values(), record] if out is None else [out]
    page = report(*sources, figures=figures, tables=tables, quiet=quiet)
    record.text, record.files, record.drawn_from = page.text, page.files, page.drawn_from
    return record


def _steps(
    run: Run, peels: int, runs: int, profiles: Sequence[str] | None, out: Folder, options: Options
) -> Steps:
    steps: Steps = {}
    saving: Options = {**options, "out": out}
    if peels and run.model.can_peel:
        steps["retro"] = partial(retro, run, peels=peels, **saving)
    if can_advise(run.model):
        steps["advise"] = partial(advise, run, peels=None if peels else 0, **saving)
    if runs:
        steps["jitter"] = partial(jitter, run, runs=runs, **saving)
    chosen = [profiles] if isinstance(profiles, str) else profiles
    for name in KEY_PROFILES if chosen is None else chosen:
        command = "profile_" + "".join(x if x.isascii() and x.isalnum() else "_" for x in name)[:60]
        steps[command] = partial(_profile, run, name, command, profiles is None, out, options)
    if run.sensitivity_tables:
        steps["sensitivity"] = partial(sensitivity, run, **saving)
    if "discards" in run.model.settings:
        steps["discards"] = partial(discards, run, out=out)
    return steps


def _profile(
    run: Run, name: str, command: str, optional: bool, out: Folder, options: Options
) -> Result | None:
    """A profile under a name of its own, so that several can share a folder."""
    try:
        find_target(run.model, run.estimate(options["device"]), name, None)
    except InputError:
        if optional:
            return None
        raise
    result = profile(run, parameter=name, **options)
    tables = {key.replace("profile", command, 1): table for key, table in result.tables.items()}
    files = {key.replace("profile", command, 1): text for key, text in result.files.items()}
    found = findings_of(result)
    for old, new in zip(result.files, files, strict=True):
        found = [replace(each, message=each.message.replace(old, new)) for each in found]
    summary = result.summary | {"command": command}
    return Result(command, summary, tables, result.text, files, findings=found).saved_to(out)


def _attempt(steps: Steps, is_sound: bool, quiet: bool) -> tuple[dict[str, Result], list[Attempt]]:
    results, log = {}, []
    for name, step in steps.items():
        started, message = time.perf_counter(), ""
        if is_sound or name in ("jitter", "discards"):
            if not quiet:
                print(f"Running {name.replace('_', ' ', 1)}", file=sys.stderr, flush=True)
            try:
                if (result := step()) is None:
                    continue
                results[name] = result
            except (InputError, SettingError) as error:
                message = f"It could not be run: {error}"
            except Exception as error:  # whatever went wrong, the other analyses still count
                message = f"It stopped with an error: {error!r}"
        else:
            message = "It needs a fit that has not failed."
        log.append(Attempt(name, not message, round(time.perf_counter() - started, 1), message))
    return results, log
