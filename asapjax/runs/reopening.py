"""The run file behind a loaded result, so that the result can serve as a SOURCE."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

from asapjax.engine.nested import Table
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.output import plain
from asapjax.runs.provenance import file_hash
from asapjax.runs.results import Result
from asapjax.settings.run_file import Layer, RunFile, load_run_file
from asapjax.settings.shared import ALIASES

_SAVED_AS_NULL = {"lower": -math.inf, "upper": math.inf}


def saved_run_file(result: Result) -> RunFile:
    """Its run files and overrides. Raises InputError for each input that is not as it was."""
    record = result.summary.get("provenance", {})
    settings, files = record.get("settings", {}), record.get("input_files", {})
    if "data" not in settings:
        raise InputError("this result was not made from input files; give its model instead")
    changed = [
        Problem(f"{_change(Path(name))} since this result was saved; fit it again", name)
        for name, saved in files.items()
        if file_hash(Path(name)) != saved
    ]
    if changed:
        raise InputError(*changed)
    run_files = [name for name in files if name.lower().endswith(".toml")]
    run_file = load_run_file(run_files[-1]) if run_files else RunFile()
    run_file = run_file.spelt_out(ALIASES)
    overrides = _differences(settings, plain(run_file.settings))
    return RunFile((*run_file.layers, Layer("the saved settings", overrides)))


def _change(path: Path) -> str:
    return "has changed" if path.exists() else "has been moved or deleted"


def _differences(saved: Table, written: Table) -> Table:
    """The saved settings that the run files do not give."""
    found = {}
    for key, value in saved.items():
        if key in written and written[key] == value:
            continue
        if isinstance(value, Mapping):
            inner = written.get(key)
            value = _differences(value, inner if isinstance(inner, Mapping) else {})
        found[key] = _SAVED_AS_NULL.get(key) if value is None else value
    return found
