"""The models between two runs: their data change first, and then their settings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from asapjax.asap.inputs import Asap3Input, AsapInput
from asapjax.asap.inputs.validation import checked
from asapjax.asap.inputs.yearly import named_inputs
from asapjax.asap.settings import Settings, overridden
from asapjax.engine.abilities import NamedInput
from asapjax.engine.errors import SettingError
from asapjax.engine.model import Model
from asapjax.engine.nested import Table, table_at
from asapjax.engine.schema import parse_settings
from asapjax.formats.errors import InputError
from asapjax.runs.differences import digests, input_differences, setting_differences, spans
from asapjax.runs.provenance import fingerprint
from asapjax.runs.run import Run
from asapjax.settings.run_file import Layer, RunFile
from asapjax.updating.record_steps import can_be_stepped, record_steps, with_indices

UNUSED = ("format_version", "title", "data", "sensitivity", "ensemble", "discards")
"""Settings on which neither the fit nor the advice depends, once the data are read."""
IN_RECORD = ("fleet_names", "index_names", "inputs")
BESIDE_FIT = ("fit", "projection", "advice", "youngest_age")
"""Settings that can change a result, but leave the model's arrays as they are."""


class Step(NamedTuple):
    """`inputs` names all that differs from the step before."""

    change: str
    inputs: list[str]
    run: Run


@dataclass(frozen=True)
class Stage:
    """Data and settings that may or may not make a model together.

    The data are those of `source`, less `peeled` years, unless there is a `record`.
    """

    source: Model
    settings: Table
    record: AsapInput | None = None
    peeled: int = 0

    @property
    def last_year(self) -> int:
        """Of the data that are used. A model's own years may go on into a forecast."""
        source = self.source
        given = [
            x.years.max() for x in self._named.values() if x.years is not None and x.years.size
        ]
        return int(min(source.years[-1] + source.peeled, max(given, default=np.inf))) - self.peeled

    @property
    def _named(self) -> dict[str, NamedInput]:
        return self.source.named_inputs() if self.record is None else named_inputs(self.record)

    def digests(self) -> dict[str, str]:
        """Of the data, less the years that are peeled."""
        named, last = self._named, self.last_year
        for name, (values, years) in named.items():
            if self.peeled and years is not None:
                named[name] = NamedInput(values[years <= last], years[years <= last])
        return digests(named)

    def run(self) -> Run | None:
        settings = dict(self.settings)
        try:
            inputs = self.source.inputs if self.record is None else checked(self.record)
            if self.record is not None:
                wanted = table_at(settings, "indices").items()
                settings["indices"] = {k: v for k, v in wanted if k in self.record.index_names}
            model = type(self.source)(inputs, settings, peeled=self.peeled)
            run = Run(model.name, model, RunFile((Layer("settings", settings),)))
            run.start()
        except (InputError, SettingError):
            return None
        return run


def steps_between(old: Run, new: Run) -> list[Step]:
    """From `old` itself to `new` itself.

    A change that the fit does not feel is no step. One that makes no model alone takes along a
    setting that mends it, or else joins the next.
    """
    first, last = _stage(old.model), _stage(new.model)
    steps, settings, waiting = [Step("The old input", [], old)], first.settings, list[str]()
    reached, mark = first, _mark(first.run() or old)
    for change, stage, key in _changes(first, last):
        settings = _with_setting(settings, last.settings, key)
        others = _differing(settings, last.settings)
        for mend in (None, *others):
            stage = replace(stage, settings=_with_setting(settings, last.settings, mend))
            if run := stage.run():
                break
        else:
            waiting.append(change)
            continue
        settings = stage.settings
        if mark != (mark := _mark(run)):
            names = [*waiting, change, *([f"setting {mend}"] if mend else [])]
            steps.append(Step("; ".join(names), _inputs(reached, stage), run))
        reached, waiting = stage, []
    if waiting or len(steps) == 1:
        change = "; ".join(waiting) or "Nothing that the fit or the advice uses"
        steps.append(Step(change, _inputs(reached, last), new))
    return [*steps[:-1], steps[-1]._replace(run=new)]


def _stage(model: Model) -> Stage:
    """For an ASAP file, names and `[inputs]` go into the record, and unused indices come out."""
    settings = {key: value for key, value in model.settings.items() if key not in UNUSED}
    if not isinstance(model.inputs, AsapInput):
        return Stage(model, settings, peeled=model.peeled)
    own = {key: settings.pop(key) for key in IN_RECORD if key in settings}
    own["indices"] = settings.get("indices", {})
    record = overridden(model.inputs, parse_settings(Settings, own))
    if isinstance(record, Asap3Input):
        record = with_indices(record, np.flatnonzero(record.index_used == 1).tolist())
    settings.pop("model", None)
    return Stage(model, settings, record, model.peeled)


def _changes(first: Stage, last: Stage) -> Iterator[tuple[str, Stage, str | None]]:
    """What each step does, its data, and the setting that it changes, if any."""
    old, new = first.source, last.source
    if type(old) is not type(new):
        yield f"The {new.name} model, with its data", last, None
    elif first.record and last.record and can_be_stepped(first.record, last.record):
        before = first.record
        for change, record in record_steps(first.record, last.record):
            if record != before:
                yield change, replace(last, record=(before := record)), None
    else:
        if 0 < len(added := range(first.last_year + 1, last.last_year + 1)) < len(new.years) - 1:
            earlier = replace(last, peeled=last.peeled + len(added))
            if earlier.digests() != first.digests():
                yield f"Revised data up to {first.last_year}", earlier, None
        yield f"The data of {spans(added)}" if added else "Revised data", last, None
    for key in _differing(first.settings, last.settings):
        yield f"Setting {key}", last, key


def _differing(settings: Table, wanted: Table) -> list[str]:
    """The top-level keys, with those of the advice last."""
    keys = [key for key in {**settings, **wanted} if setting_differences(settings, wanted, [key])]
    return sorted(keys, key=BESIDE_FIT.__contains__)


def _with_setting(settings: Table, wanted: Table, key: str | None) -> Table:
    kept = {name: value for name, value in settings.items() if name != key}
    return kept | ({key: wanted[key]} if key is not None and key in wanted else {})


def _mark(run: Run) -> tuple[str, str]:
    return fingerprint(run.model), repr([run.model.settings.get(key) for key in BESIDE_FIT])


def _inputs(before: Stage, after: Stage) -> list[str]:
    data = input_differences(before.digests(), after.digests())
    return [*data, *setting_differences(before.settings, after.settings)]
