"""All that running code and the library can reach."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from asapjax.engine.findings import Finding
from asapjax.template.language.forms import Declared, indices_in, label, numbers_in, set_numbers
from asapjax.template.language.memory import Memory
from asapjax.template.language.recorder import Recorder
from asapjax.template.language.streams import Disk, Input, Output
from asapjax.template.language.values import (
    ARRAY,
    NUMBER,
    Cell,
    Fault,
    Limit,
    Nest,
    Reference,
    Texts,
    Value,
    Vector,
    Whole,
    flattened,
)
from asapjax.template.source.sections import Source
from asapjax.template.source.tree import Node, Type

NUMERIC = ("int", "bool", "double", "variable")

MOST_STEPS = 5_000_000
"""Turns of loops and calls in one run of a section. Work on arrays counts by its size."""

Question = tuple[str, str, tuple[int, ...]]


class Stage(NamedTuple):
    """Where the fit is. `active` is a mask of the parameters' entries."""

    phase: int = 1
    is_last: bool = False
    active: np.ndarray | None = None
    purpose: str = "fit"


class Argument(NamedTuple):
    """One that a function declares."""

    name: str
    declared: Type
    is_reference: bool
    default: Node | None

    def fit(self, value: Value, is_variable: bool) -> int:
        """How well a value suits it: 0 is not at all."""
        kind, depth = self.declared
        if kind == "auto":
            return 3
        if isinstance(value, ARRAY):
            is_whole = value.kind == "int"
            if value.depth != depth:
                return 0
        elif isinstance(value, NUMBER) and kind in NUMERIC and not depth:
            is_whole = isinstance(value, int | Whole)
        else:
            is_text = kind in ("text", "characters")
            return 4 * (not depth and kind not in NUMERIC and is_text == isinstance(value, str))
        given = "variable" if is_variable else "int" if is_whole else "double"
        return 4 if kind == given else 1 if is_variable or kind == "int" else 2


class Callee(Protocol):
    """A function that is written in the template language."""

    arguments: list[Argument]
    returns: Type

    def takes(self, count: int) -> bool: ...

    def call(self, given: Sequence[Reference] = ()) -> Value: ...


class State:
    """A template's variables, functions and files.

    Attributes:
        members: The variables of DATA_SECTION and PARAMETER_SECTION.
        reported: Those of them that are to get standard errors, which `errors` then holds.
        foreign_draws: The place of the first random draw that is not the one ADMB would make.
        startable: The names of the parameters, whether or not they have been declared yet.
        initial: The starting values that the template gives, each with its place.
        given_starts: (entry,) those that a declaration has been offered, and their place.
        unread: Each init_int and init_number still to be read, and where it was first used, or 0.
        priors: The random effects of each normal_prior, and the place of its declaration.
        remarks: Findings about the declarations.
        asked: Each question about the `stage` that the template has put, with its answer.
    """

    def __init__(
        self,
        source: Source,
        disk: Disk,
        flags: Sequence[str],
        on_read: Callable[[str, Cell], None],
        most_steps: int = MOST_STEPS,
        most_entries: int = 10_000,
    ) -> None:
        self.source, self.have_read = source, on_read
        self.most_steps, self.most_entries = most_steps, most_entries
        self.name = source.files[0].stem
        self.arguments = [self.name, *flags]
        self.recorder, self.disk = Recorder(), disk
        self.memory = Memory(self.recorder)
        self.members: dict[str, Cell] = {}
        self.parameters: dict[str, Declared] = {}
        self.declared_starts: list[np.ndarray] = []
        self.reported: dict[str, Cell] = {}
        self.errors: dict[str | None, Value] = {}
        self.asked: dict[Question, Value] = {}
        self.objective: Cell | None = None
        self.pin: Input | None = None
        self.stage, self.section = Stage(), ""
        self.entries = self.depth = self.foreign_draws = 0
        self.last_phase = 1
        self.options_asked: set[str] = set()
        self.r_file: Value = None
        self.max_gradient = 0.0
        self.globals: dict[str, Cell] = {}
        self.readings: dict[str, Callable[[], Value]] = {}
        self.functions: Mapping[str, Sequence[Callee]] = {}
        self.global_functions: Mapping[str, Sequence[Callee]] = {}
        self.startable: set[str] = set()
        self.initial: dict[str, tuple[Callable[[], Value], int]] = {}
        self.given_starts: dict[str, tuple[np.ndarray, int]] = {}
        self.unread: dict[Cell, int] = {}
        self.priors: dict[str, tuple[Vector, int]] = {}
        self.remarks: list[Finding] = []

    def library_functions(self, name: str) -> Sequence[Callee]:
        """Those of that name that are written in the template language."""
        raise NotImplementedError

    @property
    def data(self) -> Input:
        stream = self.globals["global_datafile"].value
        if not isinstance(stream, Input):
            raise Fault("no data file is open")
        return stream

    def use_early(self, cell: Cell) -> Value:
        """The value of a data item that may not have been read yet."""
        if self.unread.get(cell) == 0 and cell.value == 0:
            self.unread[cell] = self.recorder.place
        return cell.value

    def option(self, flag: str) -> str | None:
        """What follows `flag` on the command line."""
        words = self.arguments
        return words[words.index(flag) + 1] if flag in words[:-1] else None

    def allowance(self, section: str) -> int:
        """The sections that run once, after the fit, may take longer."""
        return self.most_steps * (4 if section in ("REPORT", "FINAL") else 1)

    def overrun(self) -> Limit:
        return Limit(
            f"{self.section}_SECTION has taken {self.allowance(self.section):,} steps: "
            "is a loop endless? If not, raise template.max_steps"
        )

    def about(self, question: str, name: str = "", rows: tuple[int, ...] = ()) -> Value:
        """Answer a question about the stage, or about a parameter."""
        key = (question, name, rows)
        if key not in self.asked or self.stage.active is None:
            self.asked[key] = self.answer(key, self.stage)
        return self.asked[key]

    def answer(self, key: Question, stage: Stage) -> Value:
        question, name, rows = key
        if question in ("sd", "mceval"):
            return int(stage.purpose == question)
        if question in ("phase", "is_last"):
            return int(getattr(stage, question))
        if question == "count":
            return 0 if stage.active is None else int(stage.active.sum())
        declared = self.parameters[name]
        chosen = declared.chosen(rows)
        if question == "active":
            return int(stage.active is not None and stage.active[declared.part][chosen].any())
        table = {"get_minb": declared.lower, "get_maxb": declared.upper}.get(
            question, declared.phase
        )
        return table[chosen][0].item() if chosen.any() else -1

    def enter(self, stage: Stage) -> None:
        self.stage, self.asked = stage, {}

    def numbers(self) -> np.ndarray:
        """(entry,) what the parameters now hold."""
        parts = [numbers_in(each.cell.value) for each in self.parameters.values()]
        return np.concatenate([np.empty(0), *parts])

    def load(self, numbers: np.ndarray) -> None:
        for each in self.parameters.values():
            set_numbers(each.cell, numbers[each.part])

    def is_probing(self, stream: Input) -> bool:
        """Whether a read fails quietly, at the end of a file whose state the template watches."""
        if not stream.is_tested or stream is self.globals["global_datafile"].value:
            return False
        self.memory.irreversible()
        position = stream.position
        at_end, stream.position = stream.word() is None, position
        return at_end

    def read(self, stream: Input, target: Reference, name: str) -> None:
        self.memory.irreversible()
        value = target.value
        if isinstance(value, str | Texts):
            words = [stream.word() for _ in (value.items if isinstance(value, Texts) else [value])]
            if None in words:
                raise stream.ended(name)
            texts = [word or "" for word in words]
            self.memory.store(
                target, Texts(texts, value.low) if isinstance(value, Texts) else texts[0]
            )
        elif isinstance(value, ARRAY):
            count = len(flattened(value))
            self.recorder.steps -= count >> 3
            found = stream.numbers(
                count, value.kind == "int", lambda i: label(name, indices_in(value)[i])
            )
            set_numbers(Cell(value), found)
        else:
            found = stream.numbers(1, target.kind in ("int", "bool"), lambda _: name)
            self.memory.store(target, found.item())

    def read_table(self, name: str | None) -> Nest:
        """An init_table: a row for each line of a file."""
        stream = self.disk.reader(name or self.data.word() or "")
        if not stream.exists:
            raise stream.ended("the table")
        stream.text = stream.text.replace(",", " ").replace(";", " ")
        lines = [line.partition("#")[0].split() for line in stream.text.split("\n")]
        rows = [stream.numbers(len(x), False, lambda i: f"column {i + 1}") for x in lines if x]
        return Nest([Vector(row, 1, "double", True) for row in rows], 1, "double")

    def report_to(self, name: str) -> None:
        """Open the file that REPORT_SECTION writes."""
        self.globals["report"].value = Output(self.disk, self.disk.pieces(name))
