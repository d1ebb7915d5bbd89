"""A model together with where it came from."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, note
from asapjax.engine.fit_settings import fit_settings
from asapjax.engine.model import Model
from asapjax.formats.errors import InputError
from asapjax.runs.progress import status
from asapjax.runs.provenance import fingerprint, provenance
from asapjax.runs.results import Result
from asapjax.runs.sources import load_settings
from asapjax.runs.starts import Start, start_of
from asapjax.settings.run_file import Layer, Overrides, RunFile, nested
from asapjax.settings.shared import merge_settings

if TYPE_CHECKING:
    from asapjax.asap.inputs import Asap1Input, Asap3Input


Source: TypeAlias = "str | Path | Model | Result | Asap1Input | Asap3Input | Run"

MODELS = {
    "asap1": "asapjax.asap.asap1.model:Asap1Model",
    "asap3": "asapjax.asap.asap3.model:Asap3Model",
    "crab": "asapjax.crab.model:CrabModel",
    "bam": "asapjax.bam.model:BamModel",
}

SECTION_CHECKS = {
    "ensemble": "asapjax.analyses.ensemble.settings:check_ensemble",
    "projection": "asapjax.analyses.projection.settings:check_projection",
    "discards": "asapjax.discards.settings:check_discards",
}
"""For each table that only one command uses, a JAX-free function that checks it given the model."""


@dataclass(frozen=True, eq=False)
class Run:
    """What the commands work on. `name` is the stem of its ADMB-style files."""

    name: str
    model: Model
    run_file: RunFile
    _estimates: dict[str, Estimate] = field(default_factory=dict, repr=False)
    _set_aside: tuple[Finding, ...] = ()

    @property
    def title(self) -> str:
        return str(self.model.settings.get("title", self.name))

    def locating(self, within: Key = ()) -> Any:
        """A context in which a SettingError becomes an InputError with file and line."""
        return self.run_file.locating(within)

    def variant(self, changes: Mapping[str, Any], within: Key = ()) -> Model:
        """The model under nested overrides, which may name another data file."""
        with self.locating(within):
            if "data" in changes or "model" in changes:
                return build_model(merge_settings(self.model.settings, changes))
            return self.model.override(changes)

    @property
    def sensitivity_tables(self) -> dict[str, Mapping[str, Any]]:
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
            findings = (*found.findings, *self._start.findings)
            self._estimates[device] = dataclasses.replace(found, findings=findings)
        return self._estimates[device]

    def header(self, seed: int | None = None, device: str = "cpu") -> dict[str, Any]:
        """The entries that open the summary of every result made from this run."""
        record = provenance(self.run_file, seed, device, fingerprint(self.model))
        return {"model": self.model.name, "name": self.name, "title": self.title} | {
            "provenance": record
        }

    def analysis_header(
        self, base: Estimate, seed: int | None = None, device: str = "cpu"
    ) -> dict[str, Any]:
        """The header of a result that rests on `base`, whose objective marks the optimum."""
        return self.header(seed, device) | {"base_objective": base.objective}


def open_run(source: Source, data: str | Path | None = None, overrides: Overrides = None) -> Run:
    """Read and check a source, without importing JAX.

    Besides a name or a path, `source` may be an ASAP input record, a `Model`, or a result of
    `fit` from this process, whose estimate is then used again.
    """
    if isinstance(source, Result):
        if source.run is None:
            raise InputError("a loaded result holds no inputs; give its run file or data instead")
        source = source.run
    if isinstance(source, Run) and data is None and not overrides:
        return source
    if isinstance(source, str | Path):
        name, run_file = load_settings(source, data, overrides)
        return _checked(_built(name, run_file))
    run = source if isinstance(source, Run) else _run_of(source)
    changes = nested(overrides) | ({} if data is None else {"data": data})
    run_file = run.run_file.with_overrides(changes)
    if run_file is not run.run_file:
        run_file = run_file.spelt_out(run.model.setting_aliases)
        run = Run(run.name, run.model, run_file)
        run = dataclasses.replace(run, model=run.variant(run_file.layers[-1].settings))
    return _checked(run)


def _built(name: str, run_file: RunFile) -> Run:
    kind = MODELS.get(str(run_file.settings.get("model")), "asapjax.asap.model:AsapModel")
    run_file = run_file.spelt_out(_imported(kind).setting_aliases)
    with run_file.locating():
        return Run(name, build_model(run_file.settings), run_file)


def build_model(settings: Mapping[str, Any]) -> Model:
    """Read the inputs that the settings name, and build their model."""
    name, data = settings.get("model"), settings.get("data")
    if name is not None and (not isinstance(name, str) or name not in MODELS):
        raise SettingError("model", f"no such model; {suggestion(str(name), MODELS)}")
    if data is not None and not isinstance(data, str):
        raise SettingError("data", f"expected a path in quotes, found {data!r}")
    if name not in (None, "asap1", "asap3"):
        kind = _imported(MODELS[name])
        return kind(kind.read(None if data is None else Path(data), settings), settings)
    if data is None:
        raise SettingError("data", 'missing; name the input file, as in data = "mystock.dat"')
    from asapjax.asap.inputs import read_asap

    inputs = read_asap(Path(data))
    found = _asap_version(inputs)
    if name not in (None, found):
        raise SettingError("model", f"says {name}, but {data} is an {found} file")
    return _imported(MODELS[found])(inputs, settings)


def _run_of(source: Any) -> Run:
    model = source
    if not isinstance(source, Model):
        with RunFile().locating():
            model = _imported(MODELS[_asap_version(source)])(source)
    return Run(model.name, model, RunFile((Layer("settings", model.settings),)))


def _asap_version(inputs: Any) -> str:
    from asapjax.asap.inputs import Asap1Input, Asap3Input

    if not isinstance(inputs, Asap1Input | Asap3Input):
        raise InputError(f"cannot fit a {type(inputs).__name__}; give a path, a name or a model")
    return "asap1" if isinstance(inputs, Asap1Input) else "asap3"


def _checked(run: Run) -> Run:
    """Check the tables that building the model does not read, so that no slip lies hidden.

    A run file's table for another command may be sound, yet clash with the caller's overrides.
    That stops only the command that uses it.
    """
    with run.locating():
        fit_settings(run.model)
        if not isinstance(run.model.settings.get("title", ""), str | int | float):
            raise SettingError("title", "expected text in quotes")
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


def _check_sections(model: Model, written: Mapping[str, Any]) -> None:
    for section, check in SECTION_CHECKS.items():
        if section in written:
            _imported(check)(model)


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


def _imported(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(module), name)
