"""Expressions as closures, each of which takes the running function's variables."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from asapjax.template.language.arithmetic import (
    ARITHMETIC,
    INTEGER,
    binary,
    compare,
    joined,
    remainder,
    truth,
)
from asapjax.template.language.state import NUMERIC, State
from asapjax.template.language.streams import Input, Output
from asapjax.template.language.values import (
    ARRAY,
    NUMBER,
    Cell,
    Element,
    Fault,
    Nest,
    Reference,
    Texts,
    Value,
    Vector,
    as_int,
    as_text,
    as_vector,
    described,
)
from asapjax.template.library.registry import BUILT_IN
from asapjax.template.source.tree import TYPES, Node, Type, Unit
from asapjax.template.tape import operations as ops

Frame: TypeAlias = dict[int, Reference]
Evaluate: TypeAlias = Callable[[Frame], Value]
Locate: TypeAlias = Callable[[Frame], Reference]

_QUICK = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_ORDERS = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne},
}
_REAL = ("double", "variable")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "0": "", "a": "", "b": "", "f": "\f"}


class Local(NamedTuple):
    slot: int
    declared: Type


Scope: TypeAlias = dict[str, Local]


def failing(cause: str, subject: str | None = None) -> Callable[[Frame], Cell]:
    """What cannot be run is an error only if it is reached."""

    def fail(_: Frame) -> Cell:
        raise Fault(cause, subject)

    return fail


def root_name(node: Node) -> str | None:
    while node.kind in ("call", "subscript", "field"):
        node = node.parts[0]
    return node.text if node.kind == "name" else None


def arguments_of(node: Node) -> tuple[Node, ...]:
    return node.parts[1].parts if node.kind == "call" else node.parts[1:]


class Expressions:
    """Compiles one unit. `is_member` says whether it sees the DATA and PARAMETER variables."""

    def __init__(self, machine: State, unit: Unit, is_member: bool) -> None:
        self.machine, self.unit, self.is_member = machine, unit, is_member
        self.recorder, self.memory = machine.recorder, machine.memory
        self._is_printing = False

    def expression(self, node: Node, scope: Scope) -> Evaluate:
        compiler = getattr(self, f"_{node.kind}", None)
        if compiler is None:
            return self.fail(node.text or "this kind of expression is not supported")
        return compiler(node, scope)

    def fail(self, cause: str, subject: str | None = None) -> Evaluate:
        fail = failing(cause, subject)
        return lambda frame: fail(frame).value

    def shared(self, name: str) -> Cell | None:
        """The member or global variable of that name."""
        member = self.machine.members.get(name) if self.is_member else None
        return member or self.machine.globals.get(name.removeprefix("::"))

    def is_function(self, node: Node, scope: Scope) -> bool:
        """Whether a call's callee is a function or method, rather than something indexed."""
        if node.kind == "field":
            return node.parts[1].text != "sd"
        if node.kind != "name" or node.text in scope:
            return False
        is_hidden = self.is_member and node.text in self.machine.functions
        return is_hidden or self.shared(node.text) is None

    def reference(self, node: Node, scope: Scope) -> Locate:
        """What can be assigned to. Anything else gives a temporary."""
        memory = self.memory
        if node.kind == "name":
            if node.text in scope:
                return operator.itemgetter(scope[node.text].slot)
            if (cell := self.shared(node.text)) is not None:
                return lambda _: cell
        is_alias = node.kind == "cast" and len(node.parts[0].parts) > 1  # as in (dvariable&) x
        if is_alias or (node.kind == "prefix" and node.parts[0].text in "*&"):
            return self.reference(node.parts[1], scope)
        indices = arguments_of(node) if node.kind in ("call", "subscript") else ()
        if not indices or self.is_function(node.parts[0], scope):
            value = self.expression(node, scope)
            return lambda frame: Cell(value(frame), "temporary")
        base, name = self.expression(node.parts[0], scope), root_name(node)
        *leading, last = [self.expression(each, scope) for each in indices]

        def locate(frame: Frame) -> Reference:
            array = base(frame)
            if leading:
                first = [index(frame) for index in leading]
                if not isinstance(array, Nest):
                    return Cell(memory.subscript(array, [*first, last(frame)], name), "temporary")
                array = memory.subscript(array, first, name)
            index = last(frame)
            if isinstance(array, Vector) and isinstance(index, NUMBER):
                if memory.turn is not None:
                    stand, index = memory.turn.redirect(array, index)
                    return Element(as_vector(stand), memory.position(stand, index, name))
                return Element(array, memory.position(array, index, name))
            if isinstance(array, Texts):
                return _Item(array, memory.position(array, index, name), self.machine)
            return Cell(memory.subscript(array, [index], name), "temporary")

        return locate

    def _number(self, node: Node, _: Scope) -> Evaluate:
        text = node.text
        value: float
        if re.fullmatch(r"0[0-7]{1,20}|0[xX][0-9a-fA-F]{1,15}", text):
            value = int(text, 16 if text[1] in "xX" else 8)
        elif re.fullmatch(r"[0-9]{1,18}[uUlL]*", text):
            value = int(text.rstrip("uUlL"))
        elif re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?[fFlL]?", text):
            value = float(text.rstrip("fFlL"))
        else:
            return self.fail(f"'{text[:30]}' is not a number")
        return lambda _: value

    def _string(self, node: Node, _: Scope) -> Evaluate:
        spelt = "".join(part.text[1:-1] for part in node.parts)
        text = re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), spelt)
        return lambda _: text

    def _name(self, node: Node, scope: Scope) -> Evaluate:
        if node.text in scope:
            slot = scope[node.text].slot
            return lambda frame: frame[slot].value
        if (cell := self.shared(node.text)) is not None:
            if cell in self.machine.unread and not self._is_printing:
                return lambda _: self.machine.use_early(cell)
            return lambda _: cell.value
        if (reading := self.machine.readings.get(node.text)) is not None:
            return lambda _: reading()
        if node.text in self.machine.functions or node.text in BUILT_IN:
            return lambda _: node.text  # a function's address, which as a condition is always true
        return self.fail("this name is not declared, or is not supported", node.text)

    def _expression(self, node: Node, scope: Scope) -> Evaluate:
        parts = [self.expression(part, scope) for part in node.parts]
        return lambda frame: [part(frame) for part in parts][-1]

    def _binary(self, node: Node, scope: Scope) -> Evaluate:
        symbol, recorder, memory = node.text, self.recorder, self.memory
        if symbol == ">>":
            return self._extraction(node, scope)
        left, right = (self.expression(part, scope) for part in node.parts)
        if symbol in ARITHMETIC:
            return self._arithmetic(symbol, left, right)
        if symbol == "%":
            return lambda frame: remainder(recorder, left(frame), right(frame))
        if symbol in _ORDERS:
            order = _ORDERS[symbol]

            def comparison(frame: Frame) -> Value:
                a, b = left(frame), right(frame)
                if isinstance(a, NUMBER) and isinstance(b, NUMBER) and a == a and b == b:
                    return 1 if order(a, b) else 0
                return compare(recorder, symbol, a, b)

            return comparison
        if symbol in ("&&", "||"):
            decided = int(symbol == "||")

            def logic(frame: Frame) -> Value:
                a = left(frame)
                a = int(a != 0) if type(a) is int else truth(recorder, a)
                if a == a:
                    return decided if a == decided else truth(recorder, right(frame))
                sides = [lambda: truth(recorder, right(frame)), lambda: decided]
                return memory.fork(a, sides[decided], sides[1 - decided])

            return logic
        are_tests = all(map(_is_test, node.parts))
        bitwise = {"&": operator.and_, "|": operator.or_, "^": operator.xor}[symbol]

        def bits(frame: Frame) -> Value:
            a, b = left(frame), right(frame)
            if symbol == "&" and isinstance(a, Vector) and isinstance(b, Vector):
                return joined(recorder, a, b)
            if symbol == "^" and not (isinstance(a, INTEGER) and isinstance(b, INTEGER)):
                raise Fault("^ is not a power in C++; use pow() or square()")
            if are_tests and (a != a or b != b):
                total = binary(recorder, ops.ADD, a, b)
                return compare(
                    recorder, ">=" if symbol == "|" else "==", total, 1 + (symbol == "&")
                )
            return bitwise(memory.whole(a), memory.whole(b))

        return bits

    def _arithmetic(self, symbol: str, left: Evaluate, right: Evaluate) -> Evaluate:
        recorder, operation, quick = self.recorder, ARITHMETIC[symbol], _QUICK.get(symbol)

        def division(frame: Frame) -> Value:
            a, b = left(frame), right(frame)
            if type(b) is float and isinstance(a, NUMBER):
                if b and (result := a / b) == result:
                    return result
                return recorder.scalar(operation, a, b)
            return binary(recorder, operation, a, b)

        if quick is None:
            return division

        def combination(frame: Frame) -> Value:
            a, b = left(frame), right(frame)
            if isinstance(a, NUMBER) and isinstance(b, NUMBER):
                result = quick(a, b)
                if result == result:
                    return result
                if type(a) is float or type(b) is float:
                    return recorder.scalar(operation, a, b)
            return binary(recorder, operation, a, b)

        return combination

    def _conditional(self, node: Node, scope: Scope) -> Evaluate:
        test, first, second = (self.expression(part, scope) for part in node.parts)
        one, other = (self._kind_of(part, scope) in _REAL for part in node.parts[1:])
        if one and not other:  # C++ gives both sides one type
            second = self._arithmetic("*", lambda _: 1.0, second)
        elif other and not one:
            first = self._arithmetic("*", lambda _: 1.0, first)

        def choose(frame: Frame) -> Value:
            condition = truth(self.recorder, test(frame))
            if condition != condition:
                return self.memory.fork(condition, lambda: first(frame), lambda: second(frame))
            return first(frame) if condition else second(frame)

        return choose

    def _kind_of(self, node: Node, scope: Scope) -> str:
        """The kind of number that an expression gives, or "auto" if its text does not say."""
        if node.kind == "number":
            return "int" if re.fullmatch(r"0[xX].*|[0-9]+[uUlL]*", node.text) else "double"
        if node.kind == "name" and node.text in scope:
            return scope[node.text].declared.kind
        if node.kind == "name" and (cell := self.shared(node.text)) is not None:
            return getattr(cell.value, "kind", cell.kind)
        if node.kind in ("call", "subscript") and not self.is_function(node.parts[0], scope):
            return self._kind_of(node.parts[0], scope)
        if node.kind == "prefix" and node.parts[0].text in ARITHMETIC:
            return self._kind_of(node.parts[1], scope)
        if node.kind == "binary" and node.text in ARITHMETIC:
            kinds = {self._kind_of(part, scope) for part in node.parts}
            return "int" if kinds == {"int"} else "auto" if kinds.isdisjoint(_REAL) else "double"
        return "auto"

    def _assignment(self, node: Node, scope: Scope) -> Evaluate:
        target, symbol = node.parts[0], node.text[:-1]
        if symbol in ("&", "|", "%"):
            combined = Node("binary", symbol, node.place, node.parts)
            return self._assignment(node._replace(text="=", parts=(target, combined)), scope)
        if target.kind == "name" and target.text not in scope and not self.shared(target.text):
            return self.fail("this name is not declared, or cannot be assigned to", target.text)
        locate, source = self.reference(target, scope), self.expression(node.parts[1], scope)
        memory, name = self.memory, root_name(target)
        operation, journals = ARITHMETIC.get(symbol), self.memory.journals

        def assign(frame: Frame) -> Value:
            value = source(frame)
            place = locate(frame)
            try:
                if operation is not None:
                    value = self._updated(operation, place.value, value)
                if type(value) is float and not journals and place.kind in ("variable", "double"):
                    if isinstance(place, Cell):
                        place.value = value
                    else:
                        place.vector.data[place.position] = value
                    return value
                if isinstance(place, _Item):
                    return place.set(as_text(value))
                if place.kind == "temporary" and not isinstance(place.value, ARRAY):
                    raise Fault("this cannot be assigned to")
                return memory.store(place, value)
            except Fault as fault:
                fault.subject = fault.subject or name
                raise

        return assign

    def _updated(self, operation: int, old: Value, change: Value) -> Value:
        if type(old) is float and type(change) is float:
            return self.recorder.scalar(operation, old, change)
        if isinstance(old, Texts) and operation == ops.ADD:
            self.recorder.steps -= len(old.items) >> 4
            return Texts((*old.items, as_text(change)), old.low)
        if isinstance(old, ARRAY) and isinstance(change, ARRAY) and operation == ops.MULTIPLY:
            raise Fault("*= between two arrays is not supported; use elem_prod")
        return binary(self.recorder, operation, old, change)

    def _prefix(self, node: Node, scope: Scope) -> Evaluate:
        symbol, operand, recorder = node.parts[0].text, node.parts[1], self.recorder
        if symbol in ("++", "--"):
            return self._step(symbol, operand, scope, gives_old=False)
        value = self.expression(operand, scope)
        if symbol == "*" and self._kind_of(operand, scope) in NUMERIC:
            return self._pointed_to(value, operand)
        if symbol == "-":
            return self._arithmetic("*", lambda _: -1, value)
        if symbol == "!":
            return lambda frame: compare(recorder, "==", truth(recorder, value(frame)), 0)
        if symbol == "~":
            return lambda frame: ~self.memory.whole(value(frame))
        return value

    def _pointed_to(self, value: Evaluate, operand: Node) -> Evaluate:
        """A pointer to an array is the array. `x**2` is `x * (*2)`, which C++ refuses."""

        def follow(frame: Frame) -> Value:
            found = value(frame)
            if operand.kind != "name" or not isinstance(found, ARRAY):
                raise Fault("** is not a power in C++, and * here has no pointer; use pow()")
            return found

        return follow

    def _suffix(self, node: Node, scope: Scope) -> Evaluate:
        return self._step(node.parts[1].text, node.parts[0], scope, gives_old=True)

    def _step(self, symbol: str, operand: Node, scope: Scope, gives_old: bool) -> Evaluate:
        """On an array, ++ and -- move the index range."""
        locate, memory = self.reference(operand, scope), self.memory
        change, journals = 1 if symbol == "++" else -1, memory.journals

        def step(frame: Frame) -> Value:
            place = locate(frame)
            old = place.value
            if type(old) is int and isinstance(place, Cell) and not journals:
                place.value = old + change
                return old if gives_old else old + change
            if isinstance(old, ARRAY):
                return memory.shift(old, old.low + change)
            new = memory.store(place, binary(self.recorder, ops.ADD, old, change))
            return old if gives_old else new

        return step

    def _cast(self, node: Node, scope: Scope) -> Evaluate:
        declared, value = TYPES[node.parts[0].parts[0].text], self.expression(node.parts[1], scope)
        return lambda frame: self.memory.bound(declared, value(frame))

    def _subscript(self, node: Node, scope: Scope) -> Evaluate:
        base, name = self.expression(node.parts[0], scope), root_name(node)
        indices = [self.expression(each, scope) for each in arguments_of(node)]
        subscript = self.memory.subscript
        if len(indices) not in (1, 2):
            return lambda frame: subscript(base(frame), [index(frame) for index in indices], name)
        first, second = indices[0], indices[-1]

        def one_index(frame: Frame) -> Value:
            array, i = base(frame), first(frame)
            if type(i) is int:
                if type(array) is Vector:
                    if 0 <= (k := i - array.low) < len(array.data):
                        number = array.data.item(k)
                        return as_int(number) if array.kind == "int" else number
                elif type(array) is Nest and 0 <= (k := i - array.low) < len(array.rows):
                    return array.rows[k]
            return subscript(array, [i], name)

        def two_indices(frame: Frame) -> Value:
            array, i, j = base(frame), first(frame), second(frame)
            if (
                type(array) is Nest
                and type(i) is int
                and 0 <= (k := i - array.low) < len(array.rows)
            ):
                row = array.rows[k]
                if (
                    type(row) is Vector
                    and type(j) is int
                    and 0 <= (k := j - row.low) < len(row.data)
                ):
                    number = row.data.item(k)
                    return as_int(number) if row.kind == "int" else number
            return subscript(array, [i, j], name)

        return one_index if len(indices) == 1 else two_indices

    def _insertion(self, node: Node, scope: Scope) -> Evaluate:
        """`stream << a << b`. Nothing is written while a run is recorded."""
        was_printing, self._is_printing = self._is_printing, True
        stream, *items = (self.expression(part, scope) for part in node.parts)
        recorder, self._is_printing = self.recorder, was_printing

        def insert(frame: Frame) -> Value:
            output = stream(frame)
            if not isinstance(output, Output):
                raise Fault(f"<< needs an output stream, and found {described(output)}")
            for item in items:
                value = item(frame)
                if not recorder.is_recording:
                    output.write(value)
            recorder.dropped += 1
            return output

        return insert

    def _extraction(self, node: Node, scope: Scope) -> Evaluate:
        stream, target = self.expression(node.parts[0], scope), self.reference(node.parts[1], scope)
        name = root_name(node.parts[1]) or "a value"

        def extract(frame: Frame) -> Value:
            source = stream(frame)
            if not isinstance(source, Input):
                raise Fault(f">> needs an input stream, and found {described(source)}")
            place = target(frame)
            if isinstance(place, _Item):
                place.set(source.word() or "")
            elif not self.machine.is_probing(source):
                self.machine.read(source, place, name)
            return source

        return extract


class _Item(Cell):
    """One string of an array of them."""

    def __init__(self, texts: Texts, position: int, machine: State) -> None:
        super().__init__(texts.items[position], "item")
        self.texts, self.position, self.machine = texts, position, machine

    def set(self, text: str) -> str:
        self.machine.memory.irreversible()
        items = self.texts.items
        self.texts.items = (*items[: self.position], text, *items[self.position + 1 :])
        return text


def _is_test(node: Node) -> bool:
    """Whether an expression can only be 0 or 1."""
    if node.kind == "binary" and node.text in "&|":
        return all(map(_is_test, node.parts))
    is_negation = node.kind == "prefix" and node.parts[0].text == "!"
    return is_negation or (node.kind == "binary" and node.text in (*_ORDERS, "&&", "||"))
