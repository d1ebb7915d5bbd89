"""A model together with where it came from."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np

from asapjax.engine.errors import Key, SettingError
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, note
from asapjax.engine.fit_settings import fit_settings
from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.formats.errors import InputError
from asapjax.formats.plausible import unquestioned
from asapjax.runs.differences import digests
from asapjax.runs.progress import status
from asapjax.runs.provenance import fingerprint, provenance
from asapjax.runs.registry import SECTION_CHECKS, AsapInput, asap_version, build_model, model_class
from asapjax.runs.reopening import saved_run_file
from asapjax.runs.results import SAME_OPTIMUM, Result, Summary, base_objective
from asapjax.runs.sources import load_settings
from asapjax.runs.starts import Start, start_of
from asapjax.settings.run_file import Layer, Overrides, RunFile, nested
from asapjax.settings.shared import ALIASES, merge_settings

Source: TypeAlias = "str | Path | Model | Result | AsapInput | Run"


@dataclass(frozen=True, eq=False)
class Run:
    """What the commands work on. `name` is the stem of its ADMB-style files."""

    name: str
    model: Model
    run_file: RunFile
    _estimates: dict[str, Estimate] = field(default_factory=dict, repr=False)
    _set_aside: tuple[Finding, ...] = ()
    _saved_objective: float | None = None

    @property
    def title(self) -> str:
        return str(self.model.settings.get("title", self.name))

    def locating(self, within: Key = ()) -> AbstractContextManager[None]:
        """A context in which a SettingError becomes an InputError with file and line."""
        return self.run_file.locating(within)

    def variant(self, changes: Table, within: Key = ()) -> Model:
        """The model under nested overrides, which may name another data file."""
        with self.locating(within):
            if "data" in changes or "model" in changes:
                return build_model(merge_settings(self.model.settings, changes))
            return self.model.override(changes)

    @property
    def sensitivity_tables(self) -> dict[str, Table]:
        """The overrides of each sensitivity run, less the runs that `false` turns off."""
        runs = self.model.settings.get("sensitivity", {})
        with self.locating():
            if not isinstance(runs, Mapping):
                raise SettingError("sensitivity", "expected tables such as [sensitivity.low_m]")
            for name, changes in runs.items():
                if changes is not False and not isinstance(changes, Mapping):
                    cause = "expected a table of overrides, or false to leave the run out"
                    raise SettingError(("sensitivity", name), cause)
        return {name: changes for name, changes in runs.items() if changes is not False}

    def sensitivities(self) -> dict[str, Model]:
        """The run file's named sensitivity runs."""
        return {
            name: self.variant({"title": name, **changes}, ("sensitivity", name))
            for name, changes in self.sensitivity_tables.items()
        }

    def start(self) -> np.ndarray | None:
        """The values in the `.par` or `.pin` file that `fit.start_file` names, if it does."""
        return self._start.vector

    @cached_property
    def _start(self) -> Start:
        with self.locating():
            return start_of(self.model)

    @property
    def findings(self) -> list[Finding]:
        """About the start file, and about tables that the overrides leave unusable."""
        return [*self._start.findings, *self._set_aside]

    def estimate(self, device: str = "cpu", quiet: bool = True) -> Estimate:
        """The base fit, made once."""
        if device not in self._estimates:
            start = self.start()
            with status(quiet) as progress, self.locating():
                from asapjax.engine.fitting import fit_model

                found = fit_model(self.model, start, device=device, progress=progress)
            self._refuse_other_optimum(found)
            findings = (*found.findings, *self._start.findings, *self.about_device(device))
            self._estimates[device] = dataclasses.replace(found, findings=findings)
        return self._estimates[device]

    def about_device(self, device: str) -> list[Finding]:
        """Whether the work runs elsewhere than was asked."""
        if device != "gpu" or not hasattr(type(self.model), "own_programs"):
            return []
        message = "No GPU was used: an ADMB template always runs on the CPU."
        return [note("ran_on_cpu", message, "--device")]

    def _refuse_other_optimum(self, found: Estimate) -> None:
        saved = self._saved_objective
        if saved is not None and not abs(found.objective - saved) <= SAME_OPTIMUM:
            raise InputError(
                f"the loaded result has an objective of {saved:.4f}, but its input files now lead "
                f"to {found.objective:.4f}; give its run file or data instead"
            )

    def header(self, seed: int | None = None, device: str = "cpu") -> Summary:
        """The entries that open the summary of every result made from this run."""
        device = "cpu" if self.about_device(device) else device
        record = provenance(self.run_file, seed, device, fingerprint(self.model))
        record["inputs"] = digests(self.model.named_inputs())
        return {
            "model": self.model.name,
            "name": self.name,
            "title": self.title,
            "provenance": record,
        }

    def analysis_header(
        self, base: Estimate, seed: int | None = None, device: str = "cpu"
    ) -> Summary:
        """The header of a result that rests on `base`, whose objective marks the optimum."""
        return self.header(seed, device) | {"base_objective": base.objective}


def open_run(source: Source, data: str | Path | None = None, overrides: Overrides = None) -> Run:
    """Read and check a source, without importing JAX.

    Besides a name or a path, `source` may be an ASAP input record, a `Model`, or a result. A fresh
    one lends its estimate; a loaded one is fitted again from its input files.
    """
    if isinstance(source, Result):
        source = source.run or _reopened(source)
    if isinstance(source, Run) and data is None and not overrides:
        return source
    if isinstance(source, str | Path):
        name, run_file = load_settings(source, data, overrides)
        return _checked(_built(name, run_file))
    run = source if isinstance(source, Run) else _run_of(source)
    changes = nested(overrides) if data is None else {**nested(overrides), "data": data}
    run_file = run.run_file.with_overrides(changes)
    if run_file is not run.run_file:
        run_file = run_file.spelt_out(run.model.setting_aliases)
        run = Run(run.name, run.model, run_file)
        run = dataclasses.replace(run, model=run.variant(run_file.layers[-1].settings))
    return _checked(run)


def _built(name: str, run_file: RunFile) -> Run:
    run_file = run_file.spelt_out(ALIASES)
    with run_file.locating():
        return Run(name, build_model(run_file.settings), run_file)


def _run_of(source: Model | AsapInput) -> Run:
    with RunFile().locating():
        model = source if isinstance(source, Model) else model_class(asap_version(source))(source)
    return Run(model.name, model, RunFile((Layer("settings", model.settings),)))


def _reopened(result: Result) -> Run:
    run = _checked(_built(result.summary["name"], saved_run_file(result)))
    return dataclasses.replace(run, _saved_objective=base_objective(result.summary))


def _checked(run: Run) -> Run:
    """Check the tables that building the model does not read, so that no slip lies hidden.

    A run file's table for another command may be sound, yet clash with the caller's overrides.
    That stops only the command that uses it.
    """
    with run.locating():
        fit_settings(run.model)
        for key in ("title", "published_note"):
            if not isinstance(run.model.settings.get(key, ""), str | int | float):
                raise SettingError(key, "expected text in quotes")
        if type(run.model.settings.get("published_objective", 0)) not in (int, float):
            raise SettingError("published_objective", "expected a number")
        _refuse_lost_overrides(run)
    try:
        _check_other_tables(run)
    except InputError as error:
        if not _is_clash(run):
            raise
        lead = "With these overrides, another command would stop at"
        notes = (
            note("other_command_blocked", f"{lead} {p}", p.field or "") for p in error.problems
        )
        return dataclasses.replace(run, _set_aside=tuple(notes))
    return run


def _refuse_lost_overrides(run: Run) -> None:
    """A later setting is meant to win, which it cannot over a value under `[parameters]`."""
    for key, selector in run.model.overruled.items():
        if run.run_file.last_to_set(key) > run.run_file.last_to_set(("parameters", selector)):
            cause = f"would have no effect, since parameters.{selector} fixes that parameter"
            raise SettingError(key, f"{cause}; change that entry instead, or delete it")


@unquestioned()
def _check_other_tables(run: Run) -> None:
    with run.locating():
        _check_sections(run.model, run.model.settings)
    for name, model in run.sensitivities().items():
        changes = run.sensitivity_tables[name]
        with run.locating(("sensitivity", name)):
            if "sensitivity" in changes:
                raise SettingError("sensitivity", "a sensitivity run cannot hold others")
            fit_settings(model)
            _check_sections(model, changes)


def _check_sections(model: Model, written: Table) -> None:
    for section, check in SECTION_CHECKS.items():
        if section in written:
            check(model)


def _is_clash(run: Run) -> bool:
    """Whether the run file's tables are sound but for overrides of other settings."""
    files = run.run_file.without_overrides()
    overrides = run.run_file.layers[len(files.layers) :]
    tables = {"sensitivity", *SECTION_CHECKS}
    if not overrides or any(tables & set(layer.settings) for layer in overrides):
        return False
    try:
        _check_other_tables(_built(run.name, files))
    except InputError:
        return False
    return True
