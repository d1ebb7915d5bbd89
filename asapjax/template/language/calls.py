"""Calls of the template's functions, of the library's, and of methods."""

from __future__ import annotations

import inspect
from collections.abc import Sequence

from asapjax.template import library
from asapjax.template.language.declarations import SETTERS
from asapjax.template.language.expressions import (
    Evaluate,
    Frame,
    Locate,
    Operand,
    Scope,
    arguments_of,
    constant,
    root_name,
)
from asapjax.template.language.state import NUMERIC, Callee
from asapjax.template.language.transfers import Transfers
from asapjax.template.language.values import (
    ARRAY,
    Cell,
    Fault,
    Reference,
    Value,
    described,
)
from asapjax.template.source.tree import TYPES, Node, Type

ABOUT_PARAMETERS = ("active", "get_phase_start", "get_minb", "get_maxb")


class Calls(Transfers):
    def is_variable(self, node: Node, scope: Scope) -> bool:
        """Whether C++ would take an expression for a dvariable, or an array of them."""
        if node.kind == "name":
            if node.text in scope:
                return scope[node.text].declared.kind == "variable"
            cell = self.shared(node.text)
            return cell is not None and getattr(cell.value, "kind", cell.kind) == "variable"
        if node.kind in ("call", "subscript") and not self.is_function(node.parts[0], scope):
            return self.is_variable(node.parts[0], scope)
        if node.kind == "call" and node.parts[0].text == "value":
            return False
        functions = self._candidates(node.parts[0].text, own=True) if node.kind == "call" else []
        if len({each.returns.kind for each in functions}) == 1:
            return functions[0].returns.kind == "variable"
        return any(self.is_variable(part, scope) for part in node.parts)

    def _call(self, node: Node, scope: Scope) -> Evaluate:
        callee, arguments = node.parts[0], arguments_of(node)
        if not self.is_function(callee, scope):
            return self._subscript(node, scope)
        if callee.kind == "field":
            name, arguments = callee.parts[1].text, (callee.parts[0], *arguments)
            if name in ABOUT_PARAMETERS:
                return self._about_parameter(name, arguments[0], scope)
            if name in SETTERS:
                return self._setter(name, arguments, scope)
            return self._built_in(f".{name}", arguments, scope)
        name = callee.text.removeprefix("::")
        if name == "active" and len(arguments) == 1:
            return self._about_parameter(name, arguments[0], scope)
        functions = [each for each in self._candidates(callee.text) if each.takes(len(arguments))]
        otherwise = self._built_in(name, arguments, scope)
        if not functions:
            if name not in library.BUILT_IN and self._candidates(callee.text):
                return self.fail(f"no form of this function takes {len(arguments)} arguments", name)
            return otherwise
        return self._own(name, functions, arguments, scope)

    def _candidates(self, name: str, own: bool = False) -> Sequence[Callee]:
        """A FUNCTION hides all others of its name."""
        machine = self.machine
        if self.is_member and name in machine.functions:
            return machine.functions[name]
        name = name.removeprefix("::")
        found = machine.global_functions.get(name, []) if self.unit.origin >= 0 else []
        return found if own else [*found, *machine.library_functions(name)]

    def _own(
        self, name: str, functions: Sequence[Callee], arguments: Sequence[Node], scope: Scope
    ) -> Evaluate:
        places = [self.reference(each, scope) for each in arguments]
        fallback = library.BUILT_IN.get(name)
        if len(functions) == 1 and fallback is None:
            only = functions[0]
            return lambda frame: only.call([place(frame) for place in places])
        own = self._candidates(name, own=True)
        are_variables = [self.is_variable(each, scope) for each in arguments]

        def overloaded(frame: Frame) -> Value:
            given = [place(frame) for place in places]
            best, best_fit = None, 0
            for function in functions:
                if best is not None and function not in own and best in own:
                    break
                triples = zip(function.arguments, given, are_variables, strict=False)
                fits = [wanted.fit(each.value, flag) for wanted, each, flag in triples]
                if all(fits) and sum(fits) >= best_fit:
                    best, best_fit = function, sum(fits) + 1
            if best is not None:
                return best.call(given)
            if fallback is None or not _accepts(fallback, len(given)):
                found = ", ".join(described(each.value) for each in given)
                raise Fault(f"no form of this function takes {found}", name)
            values = [x if i in fallback.references else x.value for i, x in enumerate(given)]
            return fallback.function(self.machine, *values)

        return overloaded

    def _built_in(self, name: str, arguments: Sequence[Node], scope: Scope) -> Evaluate:
        entry, machine, title = library.find(name), self.machine, name.lstrip(".")
        if entry is None:
            return self.fail("this function is not declared, or is not supported", title)
        if not _accepts(entry, len(arguments)):
            count = len(arguments) - name.startswith(".")
            return self.fail(f"this function is not supported with {count} arguments", title)
        function = entry.function
        parts: list[Evaluate | Locate] = [
            self.reference(each, scope) if i in entry.references else self.expression(each, scope)
            for i, each in enumerate(arguments)
        ]
        if entry.quick is not None and len(parts) == 1:
            quick, only, recorder = entry.quick, parts[0], self.recorder

            def call_with_one(frame: Frame) -> Value:
                x = only(frame)
                return quick(recorder, x) if type(x) is float else function(machine, x)

            return call_with_one

        def call(frame: Frame) -> Value:
            values = [part(frame) for part in parts]
            try:
                return function(machine, *values)
            except Fault as fault:
                fault.subject = fault.subject or title
                raise

        return call

    def _indexed(self, node: Node, scope: Scope) -> tuple[Node, list[Evaluate]]:
        """What is indexed, and its indices."""
        indices: list[Evaluate] = []
        while node.kind in ("call", "subscript"):
            indices[:0] = [self.expression(each, scope) for each in arguments_of(node)]
            node = node.parts[0]
        return node, indices

    def _setter(self, method: str, arguments: Sequence[Node], scope: Scope) -> Evaluate:
        """These change a declaration, or one of its rows."""
        node, indices = self._indexed(arguments[0], scope)
        name, machine = node.text, self.machine
        if len(arguments) != 2 or name in scope or name not in machine.startable:
            return self.fail(f"{method} needs a parameter by its own name, and one value", name)
        value = self.expression(arguments[1], scope)

        def change(frame: Frame) -> None:
            rows = [self.memory.whole(index(frame)) for index in indices]
            SETTERS[method](machine, name, rows, value(frame))

        return change

    def _about_parameter(self, question: str, node: Node, scope: Scope) -> Evaluate:
        """These ask about a declaration, or one of its rows, and not about a value."""
        node, indices = self._indexed(node, scope)
        locate, machine = self.reference(node, scope), self.machine

        def ask(frame: Frame) -> Value:
            place: Reference = locate(frame)
            rows = tuple(self.memory.whole(index(frame)) for index in indices)
            for each in machine.parameters.values():
                if each.cell is place or (each.cell.value is place.value and place.kind == "array"):
                    return machine.about(question, each.name, rows)
            raise Fault(f"{question} needs a parameter, declared with init_", root_name(node))

        return ask

    def _field(self, node: Node, scope: Scope) -> Evaluate:
        name, errors = root_name(node), self.machine.errors
        if node.parts[1].text in ("gmax", "phase_start"):
            return self._built_in(f".{node.parts[1].text}", node.parts[:1], scope)
        if node.parts[1].text != "sd" or node.parts[0].kind != "name":
            return self.fail(f".{node.parts[1].text} is not supported", name)
        value = self.expression(node.parts[0], scope)
        zeros = self._arithmetic("*", constant(0.0), Operand(value))
        return lambda frame: errors[name] if name in errors else zeros(frame)

    def _construction(self, node: Node, scope: Scope) -> Evaluate:
        declared = TYPES[node.parts[0].text]
        given = node.parts[1].parts if len(node.parts) > 1 else ()
        parts = [self.expression(each, scope) for each in given]
        return lambda frame: library.construct(self.machine, declared, [x(frame) for x in parts])

    def _new_array(self, node: Node, scope: Scope) -> Evaluate:
        kind = TYPES[node.parts[0].text].kind
        if kind not in NUMERIC or not node.parts[1].parts:
            return lambda _: ""
        size, memory = self.expression(node.parts[1].parts[0], scope), self.memory
        return lambda frame: memory.allocate(kind, 1, [0, memory.whole(size(frame)) - 1])


def _accepts(entry: library.BuiltIn, count: int) -> bool:
    code = entry.function.__code__
    most = code.co_argcount - 1
    least = most - len(entry.function.__defaults__ or ())
    return count >= least and (count <= most or bool(code.co_flags & inspect.CO_VARARGS))


def cell_for(declared: Type, value: Value) -> Cell:
    return Cell(value, "array" if isinstance(value, ARRAY) else declared.kind)
