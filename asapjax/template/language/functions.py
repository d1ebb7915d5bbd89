"""Functions and sections: the passing of arguments, and the running of a compiled body."""

from __future__ import annotations

from collections.abc import Sequence

from asapjax.template.language.calls import cell_for
from asapjax.template.language.expressions import Evaluate, Frame
from asapjax.template.language.state import NUMERIC, Argument, State
from asapjax.template.language.statements import RESULT, Run, Statements
from asapjax.template.language.values import (
    ARRAY,
    Cell,
    Limit,
    Reference,
    Value,
)
from asapjax.template.source.tree import TYPES, Node, Type, Unit

DEEPEST_CALL = 50


class Function:
    """A function or a section. It is compiled when it is first called."""

    def __init__(self, machine: State, unit: Unit, is_member: bool, name: str = "") -> None:
        self.machine, self.name = machine, name
        self.arguments: list[Argument] = []
        self.returns, self._tree = Type("auto"), unit.tree
        self._compiler = Statements(machine, unit, is_member, is_section=not name)
        self._body: Run | None = None
        self._defaults: list[Evaluate] = []
        if unit.tree.kind == "function":
            returns, _, arguments, self._tree = unit.tree.parts
            self.returns = TYPES[returns.parts[0].text]
            self.arguments = [_argument(each) for each in arguments.parts]
            if [(x.name, x.declared.kind) for x in self.arguments] == [("", "auto")]:
                self.arguments = []

    def takes(self, count: int) -> bool:
        least = sum(each.default is None for each in self.arguments)
        return least <= count <= len(self.arguments) or self._tree.kind == "unsupported"

    def call(self, given: Sequence[Reference] = ()) -> Value:
        machine, memory, recorder = self.machine, self.machine.memory, self.machine.recorder
        if self._body is None:
            self._body = self._compile()
        result = Cell(None)
        frame: Frame = {RESULT: result}
        for slot, wanted in enumerate(self.arguments, 1):
            place = given[slot - 1] if slot <= len(given) else Cell(self._defaults[slot - 1](frame))
            value, declared = place.value, wanted.declared
            if wanted.is_reference and _can_refer(declared, place):
                frame[slot] = cell_for(declared, value) if place.kind == "temporary" else place
            else:
                frame[slot] = cell_for(declared, memory.bound(declared, value))
        machine.depth += 1
        caller, recorder.steps = recorder.place, recorder.steps - 2
        try:
            if machine.depth > DEEPEST_CALL:
                raise Limit(
                    f"calls go over {DEEPEST_CALL} deep: is the recursion endless?", self.name
                )
            if recorder.steps < 0:
                raise machine.overrun()
            self._body(frame)
        finally:
            machine.depth -= 1
        if self.name:
            recorder.place = caller
        if result.value is None or self.returns.kind == "auto":
            return result.value
        return memory.bound(self.returns, result.value)

    def _compile(self) -> Run:
        compiler = self._compiler
        scope = {each.name: compiler.local(each.declared) for each in self.arguments}
        self._defaults = [
            compiler.expression(each.default or Node("number", "0", 0), {})
            for each in self.arguments
        ]
        return compiler.sequence([self._tree], scope)


def _argument(node: Node) -> Argument:
    words, *rest = node.parts
    name = next((part.text for part in rest if part.kind == "name"), "")
    default = next((part.parts[1] for part in rest if part.kind == "default"), None)
    declared, marks = TYPES[words.parts[0].text], [part.text for part in words.parts[1:]]
    if "*" in marks and declared.kind in NUMERIC and not declared.depth:
        declared = Type("auto")
    return Argument(name, declared, bool(marks) or words.parts[0].text == "prevariable", default)


def _can_refer(declared: Type, place: Reference) -> bool:
    value = place.value
    if isinstance(value, ARRAY):
        return declared.kind == "auto" or declared == (value.kind, value.depth)
    if place.kind == "temporary" or declared.depth:
        return False
    return declared.kind in ("auto", place.kind) or {declared.kind, place.kind} == {
        "double",
        "variable",
    }
