"""A template that has read its data and made its preliminary calculations."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from asapjax.engine.errors import SettingError, suggestion
from asapjax.engine.fit_settings import MOST_PARAMETERS
from asapjax.engine.nested import Table
from asapjax.engine.parameters import Parameter, Parameters
from asapjax.formats.errors import InputError
from asapjax.template.inputs import TemplateInputs
from asapjax.template.language.forms import indices_in, label, numbers_in, set_numbers
from asapjax.template.language.machine import Machine
from asapjax.template.language.snapshot import Snapshot
from asapjax.template.language.state import Stage
from asapjax.template.language.streams import Disk
from asapjax.template.language.values import Cell, Texts
from asapjax.template.parameters import blocks, inside_bounds
from asapjax.template.quantities import Results
from asapjax.template.settings import Change, Options


class Session:
    """Vectors are (entry,) as the engine has them: `positions` picks the template's own entries.

    Attributes:
        blocks: The parameters before the run file's changes, and `table` after them.
        read: The data items, in order.
        overwritten: Mask of the template's fixed entries to which an evaluation has assigned.
        prepared: The variables before the first evaluation.
    """

    def __init__(
        self, inputs: TemplateInputs, options: Options, pin: str | None, changes: Table
    ) -> None:
        self.options = options
        self.read: dict[str, Cell] = {}
        given = {"-ind": inputs.data, "-ainp": pin}
        flags = [word for flag, path in given.items() if path for word in (flag, str(path))]
        self.machine = machine = Machine(
            inputs.source,
            Disk(inputs.folders, inputs.files),
            [*flags, *options.words],
            self._have_read,
            options.max_steps,
            MOST_PARAMETERS,
        )
        machine.set_up()
        self._refuse_unknown_data()
        self.ignores_data = inputs.data is not None and inputs.data not in machine.disk.used
        self.pinned = (
            np.concatenate([np.empty(0), *machine.declared_starts]) if machine.pin else None
        )
        self.blocks = self._prepare(changes)
        self.table = Parameters(self.blocks).overridden(changes)
        self.positions = np.flatnonzero(self.table.present)
        self._refuse_empty_bounds()
        self.overwritten = np.zeros(len(self.positions), bool)
        self.results = Results(machine, options)
        self.prepared = Snapshot(machine)

    def stage(self, phase: int, purpose: str = "fit") -> Stage:
        active = self.table.active(phase)[self.positions]
        return Stage(phase, phase == self.table.phases[-1], active, purpose)

    def evaluate(self, vector: np.ndarray, stage: Stage) -> float:
        """One evaluation, plain or recorded. As in ADMB, a fixed parameter keeps any change."""
        machine = self.machine
        loaded = np.where(self.overwritten, machine.numbers(), vector[self.positions])
        machine.load(loaded)
        if stage is not machine.stage:
            machine.enter(stage)
        objective = machine.evaluate()
        now = machine.numbers()
        if now.shape != loaded.shape:
            raise InputError(machine.source.problem("a parameter's size may not change", 0))
        self.note_changes(loaded, now)
        return objective

    def note_changes(self, before: np.ndarray, after: np.ndarray) -> None:
        is_fixed = ~self.table.estimated[self.positions]
        self.overwritten = self.overwritten | (is_fixed & (before.view(int) != after.view(int)))

    def reset(self) -> None:
        self.prepared.restore()
        self.overwritten = np.zeros_like(self.overwritten)

    def _prepare(self, changes: Table) -> list[Parameter]:
        """The run file's values are in force during PRELIMINARY_CALCS, and win over it too."""
        machine = self.machine
        declared = machine.numbers()
        early = Parameters(blocks(machine, declared)).overridden(changes)
        machine.load(early.start[early.present])
        machine.last_phase = early.phases[-1]
        machine.enter(Stage(1, machine.last_phase == 1))
        machine.run("PRELIMINARY_CALCS")
        start, present = machine.numbers(), early.present
        if len(start) != present.sum():
            raise InputError(machine.source.problem("a parameter's size may not change", 0))
        self.calculated = start
        late = Parameters(blocks(machine, declared)).overridden(changes)  # with any new phases
        machine.last_phase = late.phases[-1]
        with np.errstate(invalid="ignore"):
            inside = inside_bounds(start, early.lower[present], early.upper[present])
        return blocks(machine, np.where(late.estimated[present], inside, start))

    def _refuse_empty_bounds(self) -> None:
        table, source = self.table, self.machine.source
        for i in np.flatnonzero(table.estimated & ~(table.lower < table.upper))[:1]:
            cause = f"its bounds are {table.lower[i]:g} to {table.upper[i]:g}, with no room between"
            place = self.machine.parameters[table.block_names[i]].place
            raise InputError(source.problem(cause, place, table.names[i]))
        for i in np.flatnonzero(table.estimated & ~np.isfinite(table.start))[:1]:
            origin = self.machine.recorder.origin_of(table.start.item(i))
            cause = f"its starting value is {table.start[i]}" + (
                f", from {origin}" if origin else ""
            )
            raise InputError(source.problem(cause, origin.place if origin else 0, table.names[i]))

    def _have_read(self, name: str, cell: Cell) -> None:
        self.read[name] = cell
        for selector, change in self.options.data.items():
            if selector.partition("[")[0].strip() == name:
                _change(cell, selector, change if isinstance(change, Change) else Change(change))

    def _refuse_unknown_data(self) -> None:
        for selector in self.options.data:
            if (name := selector.partition("[")[0].strip()) not in self.read:
                cause = f"no init_ declaration reads this; {suggestion(name, self.read)}"
                raise SettingError(("template", "data", selector), cause)


def _change(cell: Cell, selector: str, change: Change) -> None:
    key, name = ("template", "data", selector), selector.partition("[")[0]
    if isinstance(cell.value, str | Texts):
        raise SettingError(key, "only numbers can be changed")
    numbers, indices = numbers_in(cell.value).copy(), indices_in(cell.value)
    chosen = _chosen(indices, re.findall(r"[^\s,\[\]]+", selector)[1:])
    if not chosen.any():
        known = (
            f"runs from {label(name, indices[0])} to {label(name, indices[-1])}"
            if indices.size
            else "takes no index"
        )
        raise SettingError(key, f"there is no such entry: {name} {known}")
    if isinstance(change.value, list) and len(change.value) != chosen.sum():
        raise SettingError(key, f"expected 1 number or {chosen.sum()}, found {len(change.value)}")
    numbers[chosen] = change.scale * (
        numbers[chosen] if change.value is None else np.array(change.value)
    )
    if getattr(cell.value, "kind", cell.kind) == "int" and (numbers % 1).any():
        raise SettingError(key, "expected whole numbers")
    set_numbers(cell, numbers)


def _chosen(indices: np.ndarray, labels: Sequence[str]) -> np.ndarray:
    mask = np.full(len(indices), len(labels) <= indices.shape[1])
    for column, text in zip(indices.T, labels, strict=False):
        if text != "*":
            mask &= column.astype(str) == text
    return mask
