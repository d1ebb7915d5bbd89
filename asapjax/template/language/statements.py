"""Statements as closures.

A statement returns how it ended: 0, CONTINUE, BREAK or RETURN. After a branch on parameters that
may itself be a recorded number, and then what follows runs as one side of a further branch.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

from asapjax.template import library
from asapjax.template.language.arithmetic import compare
from asapjax.template.language.calls import Calls, cell_for
from asapjax.template.language.declarations import declare
from asapjax.template.language.expressions import Evaluate, Frame, Local, Scope
from asapjax.template.language.lanes import FEWEST_TURNS, run_together
from asapjax.template.language.state import NUMERIC, State
from asapjax.template.language.values import (
    ARRAY,
    Cell,
    Fault,
    Limit,
    Reference,
    Value,
    Vector,
    as_number,
    copied,
    flattened,
    vectors_of,
)
from asapjax.template.source.tree import TYPES, Node, Type, Unit
from asapjax.template.tape import operations as ops

CONTINUE, BREAK, RETURN = 1, 2, 3
RESULT = 0
"""The slot of a frame that takes what its function returns."""

MOST_TURNS = 200_000
"""Of one loop, beyond those that it counts."""

SPARE_TURNS = 3
"""A loop that the parameters end is recorded for this many turns more than it takes."""

_NO_POINTER = "a pointer to a number is not supported; use a reference, as in double& p = x"

Run: TypeAlias = Callable[[Frame], Value]


class Statements(Calls):
    def __init__(self, machine: State, unit: Unit, is_member: bool, is_section: bool) -> None:
        super().__init__(machine, unit, is_member)
        self.is_section = is_section
        self._slots = itertools.count(RESULT + 1)

    def local(self, declared: Type) -> Local:
        return Local(next(self._slots), declared)

    def sequence(self, nodes: Sequence[Node], scope: Scope) -> Callable[..., Value]:
        """Statements in turn, from any one of them on. Their declarations enter `scope`."""
        recorder, fork = self.recorder, self.memory.fork
        is_placed = self.unit.origin >= 0
        steps: list[tuple[int, Run, bool]] = []
        for node in nodes:
            is_effect = node.kind == "effect"
            if is_effect:
                run = self._effect(node.parts[0], scope)
            else:
                run = getattr(self, f"_{node.kind}")(node, scope)
            steps.append(
                (self.unit.place_of(node) if is_placed and node.place else 0, run, is_effect)
            )

        def block(frame: Frame, start: int = 0) -> Value:
            for place, run, is_effect in steps[start:] if start else steps:
                start += 1
                if place:
                    recorder.place = place
                ending = run(frame)
                if is_effect or not ending:
                    continue
                if ending != ending and start < len(steps):
                    return fork(
                        as_number(ending), partial(_same, ending), partial(block, frame, start)
                    )
                return ending
            return 0

        return block

    def _effect(self, node: Node, scope: Scope) -> Run:
        if node.text in self.machine.functions and self.is_function(node, scope):
            return self.fail("a FUNCTION is called with (), even with no arguments", node.text)
        return self.expression(node, scope)

    def _block(self, node: Node, scope: Scope) -> Run:
        return self.sequence(node.parts, dict(scope))

    def _inner(self, node: Node, scope: Scope) -> Run:
        return self.sequence(node.parts if node.kind == "block" else [node], dict(scope))

    def _unsupported(self, node: Node, _: Scope) -> Run:
        return self.fail(node.text or node.parts[0].text)

    def _label(self, node: Node, _: Scope) -> Run:
        return self.fail("a case label that is not directly inside its switch is not supported")

    def _delete(self, node: Node, _: Scope) -> Run:
        return lambda _: 0

    def _choice(self, node: Node, scope: Scope) -> Run:
        """A side is compiled only if it is reached."""
        test, scope, fork = self.expression(node.parts[0], scope), dict(scope), self.memory.fork
        sides: list[Run | None] = [None, None if len(node.parts) == 3 else lambda _: 0]

        def side(number: int) -> Run:
            sides[number] = run = sides[number] or self._inner(node.parts[number + 1], scope)
            return run

        def choose(frame: Frame) -> Value:
            condition = test(frame)
            if condition != condition:
                return fork(as_number(condition), lambda: side(0)(frame), lambda: side(1)(frame))
            number = 0 if condition or isinstance(condition, str) else 1
            return (sides[number] or side(number))(frame)

        return choose

    def _loop(self, node: Node, scope: Scope) -> Run:
        first, test, step, inner = node.parts
        scope = dict(scope)
        begin = self.sequence([first], scope)
        condition, change = (*test.parts, None)[0], (*step.parts, None)[0]
        turns, body = self._turns(node, condition, change, inner, scope)
        if not (condition and change and _is_counted(condition, change)):
            return lambda frame: begin(frame) or turns(frame)
        locate, limit = (
            self.reference(condition.parts[0], scope),
            self.expression(condition.parts[1], scope),
        )
        beyond, journals = int(condition.text == "<="), self.memory.journals
        has_failed = bool(_jumps(inner))

        def counted(frame: Frame) -> Value:
            nonlocal has_failed
            begin(frame)
            counter, last = locate(frame), limit(frame)
            start = counter.value
            if type(start) is not int or type(last) is not int or last - start < FEWEST_TURNS:
                return turns(frame)
            if not (has_failed or journals) and isinstance(counter, Cell):
                body(frame)
                middle = range(start + 1, last + beyond - 1)
                is_done = (counter.value, limit(frame)) == (start, last) and run_together(
                    self.machine,
                    counter,
                    middle,
                    lambda: body(frame) or limit(frame) != last,
                    frame.values(),
                )
                has_failed, counter.value = not is_done, middle[-1] if is_done else counter.value
                return turns(frame, entry="step", most=last - start + MOST_TURNS)
            return turns(frame, most=last - start + MOST_TURNS)

        return counted

    def _while_loop(self, node: Node, scope: Scope) -> Run:
        return self._turns(node, node.parts[0], None, node.parts[1], scope)[0]

    def _do_loop(self, node: Node, scope: Scope) -> Run:
        turns, _ = self._turns(node, node.parts[1], None, node.parts[0], scope)
        return lambda frame: turns(frame, SPARE_TURNS, "body")

    def _turns(
        self, node: Node, condition: Node | None, change: Node | None, inner: Node, scope: Scope
    ) -> tuple[Callable[..., Value], Run]:
        """The loop, from its test or another `entry`; and its body."""
        recorder, memory, machine = self.recorder, self.memory, self.machine
        test = self.expression(condition or Node("number", "1", 0), scope)
        step = self.expression(change, scope) if change else None
        body, place = self._inner(inner, scope), self.unit.origin >= 0 and self.unit.place_of(node)

        def turns(
            frame: Frame, spare: int = SPARE_TURNS, entry: str = "test", most: int = MOST_TURNS
        ) -> Value:
            if entry == "step" and step:
                step(frame)
            is_tested = entry != "body"
            for _ in range(most):
                if place:
                    recorder.place = place
                if is_tested:
                    goes_on = test(frame)
                    if goes_on != goes_on and recorder.is_recording:
                        return memory.go_on(
                            as_number(goes_on), lambda n: turns(frame, n, "body"), lambda: 0, spare
                        )
                    if not goes_on:
                        return 0
                is_tested = True
                recorder.steps -= 1
                if recorder.steps < 0:
                    raise machine.overrun()
                ending = body(frame)
                if ending and ending != CONTINUE:
                    if ending == ending:
                        return 0 if ending == BREAK else ending
                    if _jumps(inner) - {"continue"}:
                        left = self._outward(as_number(ending), inner, "continue")
                        stays = compare(recorder, "<", ending, BREAK)
                        return memory.go_on(
                            stays, partial(turns, frame, entry="step"), partial(_same, left), spare
                        )
                if step:
                    step(frame)
            recorder.place = place or recorder.place
            raise Limit(f"this loop has turned {most:,} times: is it endless?")

        return turns, body

    def _outward(self, ending: float, body: Node, *absorbed: str) -> Value:
        """How a loop or switch ends, given the recorded ending of its body."""
        if not _jumps(body) - {"break", *absorbed}:
            return 0
        return self.recorder.scalar(ops.DROP, ending, compare(self.recorder, "==", ending, BREAK))

    def _switch(self, node: Node, scope: Scope) -> Run:
        subject, inner = self.expression(node.parts[0], scope), node.parts[1]
        cases: list[tuple[Evaluate, int]] = []
        statements: list[Node] = []
        default = None
        for part in inner.parts:
            if part.kind != "label":
                statements.append(part)
            elif part.parts:
                cases.append((self.expression(part.parts[0], scope), len(statements)))
            else:
                default = len(statements)
        body = self.sequence(statements, dict(scope))

        def switch(frame: Frame) -> Value:
            value = subject(frame)
            value = value if isinstance(value, str) else self.memory.whole(value)
            start = next((start for label, start in cases if label(frame) == value), default)
            ending = 0 if start is None else body(frame, start)
            if ending != ending:
                return self._outward(as_number(ending), inner)
            return 0 if ending == BREAK else ending

        return switch

    def _jump(self, node: Node, scope: Scope) -> Run:
        word, memory = node.parts[0].text, self.memory
        if word != "return":
            return lambda _: BREAK if word == "break" else CONTINUE
        result = self.expression(node.parts[1], scope) if len(node.parts) > 1 else None

        def give(frame: Frame) -> Value:
            if self.is_section:  # to merge would make a select of all that the section computes
                memory.irreversible()
            cell = frame[RESULT]
            if result and isinstance(cell, Cell):
                value = result(frame)
                if memory.journals:
                    memory.changing(cell)
                    value = copied(value) if isinstance(value, ARRAY) else value
                cell.value = value
            return RETURN

        return give

    def _member(self, node: Node, scope: Scope) -> Run:
        word, name, *rest = node.parts
        given = [self.expression(each, scope) for each in (rest[0].parts if rest else ())]

        def member(frame: Frame) -> Value:
            try:
                declare(self.machine, word.text, name.text, [each(frame) for each in given])
            except Fault as fault:
                fault.subject = fault.subject or name.text
                raise
            return 0

        return member

    def _declaration(self, node: Node, scope: Scope) -> Run:
        words = [part.text for part in node.parts if part.kind == "word"]
        storage = words[0] if len(words) == 2 else ""
        if not self.is_member and self.is_section:
            storage = "@global"
        runs = [
            self._declarator(part, TYPES[words[-1]], storage, scope)
            for part in node.parts[len(words) :]
        ]
        if len(runs) == 1:
            return runs[0]
        return lambda frame: any([run(frame) for run in runs])  # noqa: C419

    def _declarator(self, node: Node, declared: Type, storage: str, scope: Scope) -> Run:
        machine, memory = self.machine, self.memory
        parts = {part.kind: part for part in node.parts}
        name, marks = parts["name"].text, [part.text for part in node.parts if part.kind == "word"]
        source = parts["initial"].parts[1] if "initial" in parts else None
        extents = [part for part in node.parts if part.kind == "extent"]
        if "*" in marks and not declared.depth and declared.kind in (*NUMERIC, "binary"):
            declared = Type("auto")
            if source is not None and source.kind == "prefix" and source.parts[0].text == "&":
                source = Node("unsupported", _NO_POINTER, 0)
        if marks == ["&"] and source is not None:
            make = self.reference(source, scope)
        else:
            if extents and declared.kind != "characters":
                value = self._c_array(declared, extents, source, scope)
            elif source is not None:
                initial = self.expression(source, scope)

                def value(frame: Frame) -> Value:
                    return memory.bound(declared, initial(frame))
            else:
                given = [
                    self.expression(x, scope) for x in parts.get("arguments", parts["name"]).parts
                ]

                def value(frame: Frame) -> Value:
                    return library.construct(machine, declared, [each(frame) for each in given])

            def make(frame: Frame) -> Reference:
                try:
                    return cell_for(declared, value(frame))
                except Fault as fault:
                    fault.subject = fault.subject or name
                    raise

        if storage in ("@global", "@member"):
            table = machine.globals if storage == "@global" else machine.members
            cell = table.setdefault(name, Cell(None))

            def define(frame: Frame) -> Value:
                made = make(frame)
                cell.value, cell.kind = made.value, made.kind
                return 0

            return define
        scope[name] = local = self.local(declared)
        slot, key = local.slot, f"{name} {id(node)}"

        def declare_local(frame: Frame) -> Value:
            frame[slot] = make(frame)
            return 0

        def declare_once(frame: Frame) -> Value:
            if key not in machine.globals:
                memory.irreversible()
                made = make(frame)
                machine.globals[key] = Cell(made.value, made.kind)
            frame[slot] = machine.globals[key]
            return 0

        return declare_once if storage == "static" else declare_local

    def _c_array(
        self, declared: Type, extents: list[Node], source: Node | None, scope: Scope
    ) -> Evaluate:
        if declared.kind not in NUMERIC or declared.depth:
            return self.fail("a C array of this type is not supported")
        memory = self.memory
        count = Node("number", str(len(source.parts) if source else 0), 0)
        sizes = [self.expression((*each.parts, count)[0], scope) for each in extents]
        items = [self.expression(each, scope) for each in _leaves(source)] if source else []

        def make(frame: Frame) -> Value:
            bounds = [end for size in sizes for end in (0, memory.whole(size(frame)) - 1)]
            array = memory.allocate(declared.kind, len(sizes), bounds)
            if len(items) > len(flattened(array)):
                raise Fault("there are more values than the array holds")
            numbers = iter([as_number(item(frame)) for item in items])
            for row in vectors_of(array) if items else ():
                memory.fill(row, Vector(library.filled(numbers, len(row)), 0))
            return array

        return make


def _same(value: Value) -> Value:
    return value


def _is_counted(condition: Node, change: Node) -> bool:
    """Whether a loop is `i <= n; i++`, with nothing in `n` that could have an effect."""
    if (
        condition.kind != "binary"
        or condition.text not in ("<", "<=")
        or condition.parts[0].kind != "name"
    ):
        return False
    is_plain = all(node.kind in ("name", "number", "binary") for node in condition.parts[1].walk())
    is_step = change.kind in ("prefix", "suffix")
    return (
        is_plain and is_step and {x.text for x in change.parts} == {"++", condition.parts[0].text}
    )


def _leaves(node: Node) -> list[Node]:
    return (
        [leaf for part in node.parts for leaf in _leaves(part)] if node.kind == "braces" else [node]
    )


def _jumps(node: Node) -> set[str]:
    """The jumps that can leave a statement."""
    if node.kind == "jump":
        return {node.parts[0].text}
    if node.kind not in ("block", "choice", "switch", "loop", "while_loop", "do_loop"):
        return set()
    found = {word for part in node.parts for word in _jumps(part)}
    if node.kind.endswith("loop"):
        return found & {"return"}
    return found - {"break"} if node.kind == "switch" else found
