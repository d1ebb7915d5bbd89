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
_REAL = ("variable", "double")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "0": "", "a": "", "b": "", "f": "\f"}


class Local(NamedTuple):
    slot: int
    declared: Type


Scope: TypeAlias = dict[str, Local]


class Operand(NamedTuple):
    """Its value is `evaluate(frame) if evaluate else (cell or frame[slot]).value`.

    Most operands are names or numbers, and in the busiest closures a call for each would take
    half the time.
    """

    evaluate: Evaluate | None
    cell: Cell | None = None
    slot: int = 0


def failing(cause: str, subject: str | None = None) -> Callable[[Frame], Cell]:
    """What cannot be run is an error only if it is reached."""

    def fail(_: Frame) -> Cell:
        raise Fault(cause, subject)

    return fail


def constant(number: float) -> Operand:
    return Operand(None, Cell(number))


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

    def operand(self, node: Node, scope: Scope) -> Operand:
        if node.kind == "name" and node.text in scope:
            return Operand(None, None, scope[node.text].slot)
        if node.kind == "name" and (cell := self.shared(node.text)):
            return Operand(self._name(node, scope) if cell in self.machine.unread else None, cell)
        if node.kind == "number" and (number := _literal(node.text)) is not None:
            return constant(number)
        return Operand(self.expression(node, scope))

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
        (base, held, slot), name = self.operand(node.parts[0], scope), root_name(node)
        *leading, last = [self.expression(each, scope) for each in indices]
        only = leading[0] if len(leading) == 1 else None

        def locate(frame: Frame) -> Reference:
            array = base(frame) if base else (held or frame[slot]).value
            if only and type(array) is Nest:
                i = only(frame)
                if type(i) is int and 0 <= (k := i - array.low) < len(array.rows):
                    array = array.rows[k]
                else:
                    array = memory.subscript(array, [i], name)
            elif leading:
                first = [index(frame) for index in leading]
                if not isinstance(array, Nest):
                    return Cell(memory.subscript(array, [*first, last(frame)], name), "temporary")
                array = memory.subscript(array, first, name)
            index = last(frame)
            if (
                type(index) is int
                and type(array) is Vector
                and 0 <= (k := index - array.low) < len(array.data)
            ):
                return Element(array, k)
            if isinstance(array, Vector) and isinstance(index, NUMBER):
                if memory.turn is not None:
                    stand, index = memory.turn.redirect(array, index)
                    return Element(as_vector(stand), memory.position(stand, index, name))
                return Element(array, memory.position(array, index, name))
            if isinstance(array, Texts):
                return Item(array, memory.position(array, index, name), self.machine)
            return Cell(memory.subscript(array, [index], name), "temporary")

        return locate

    def _number(self, node: Node, _: Scope) -> Evaluate:
        if (value := _literal(node.text)) is None:
            return self.fail(f"'{node.text[:30]}' is not a number")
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
        if symbol in ARITHMETIC or symbol in _ORDERS:
            compiler = self._arithmetic if symbol in ARITHMETIC else self._comparison
            return compiler(symbol, *(self.operand(part, scope) for part in node.parts))
        left, right = (self.expression(part, scope) for part in node.parts)
        if symbol == "%":
            return lambda frame: remainder(recorder, left(frame), right(frame))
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

    def _comparison(self, symbol: str, first: Operand, second: Operand) -> Evaluate:
        recorder, order = self.recorder, _ORDERS[symbol]
        (left, left_cell, left_slot), (right, right_cell, right_slot) = first, second

        def comparison(frame: Frame) -> Value:
            a = left(frame) if left else (left_cell or frame[left_slot]).value
            b = right(frame) if right else (right_cell or frame[right_slot]).value
            if (type(a) is int and type(b) is int) or (
                isinstance(a, NUMBER) and isinstance(b, NUMBER) and a == a and b == b
            ):
                return 1 if order(a, b) else 0
            return compare(recorder, symbol, a, b)

        return comparison

    def _arithmetic(self, symbol: str, first: Operand, second: Operand) -> Evaluate:
        recorder, operation, quick = self.recorder, ARITHMETIC[symbol], _QUICK.get(symbol)
        (left, left_cell, left_slot), (right, right_cell, right_slot) = first, second

        def division(frame: Frame) -> Value:
            a = left(frame) if left else (left_cell or frame[left_slot]).value
            b = right(frame) if right else (right_cell or frame[right_slot]).value
            if type(b) is float and isinstance(a, NUMBER):
                if b and (result := a / b) == result:
                    return result
                return recorder.scalar(operation, a, b)
            return binary(recorder, operation, a, b)

        if quick is None:
            return division

        def combination(frame: Frame) -> Value:
            a = left(frame) if left else (left_cell or frame[left_slot]).value
            b = right(frame) if right else (right_cell or frame[right_slot]).value
            if type(a) is float and (type(b) is float or type(b) is int):
                result = quick(a, b)
                return result if result == result else recorder.scalar(operation, a, b)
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
            second = self._arithmetic("*", constant(1.0), Operand(second))
        elif other and not one:
            first = self._arithmetic("*", constant(1.0), Operand(first))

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
        memory, name, scalar = self.memory, root_name(target), self.recorder.scalar
        operation, journals = ARITHMETIC.get(symbol), self.memory.journals

        def assign(frame: Frame) -> Value:
            value = source(frame)
            place = locate(frame)
            if type(value) is float and not journals:
                if type(place) is Element and (vector := place.vector).kind in _REAL:
                    if operation is not None:
                        value = scalar(operation, vector.data.item(place.position), value)
                    vector.data[place.position] = value
                    return value
                if (
                    type(place) is Cell
                    and type(old := place.value) is float
                    and place.kind in _REAL
                ):
                    place.value = value if operation is None else scalar(operation, old, value)
                    return place.value
            try:
                if operation is not None:
                    value = self._updated(operation, place.value, value)
                if isinstance(place, Item):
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
        if symbol == "-":
            return self._negation(self.operand(operand, scope))
        value = self.expression(operand, scope)
        if symbol == "*" and self._kind_of(operand, scope) in NUMERIC:
            return self._pointed_to(value, operand)
        if symbol == "!":
            return lambda frame: compare(recorder, "==", truth(recorder, value(frame)), 0)
        if symbol == "~":
            return lambda frame: ~self.memory.whole(value(frame))
        return value

    def _negation(self, operand: Operand) -> Evaluate:
        recorder, (value, cell, slot) = self.recorder, operand

        def negate(frame: Frame) -> Value:
            x = value(frame) if value else (cell or frame[slot]).value
            if type(x) is int or (type(x) is float and x == x):
                return -x
            return binary(recorder, ops.MULTIPLY, -1, x)

        return negate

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
        is_real = declared.kind in _REAL and not declared.depth

        def cast(frame: Frame) -> Value:
            x = value(frame)
            return float(x) if is_real and isinstance(x, NUMBER) else self.memory.bound(declared, x)

        return cast

    def _subscript(self, node: Node, scope: Scope) -> Evaluate:
        subscript, name, arguments = self.memory.subscript, root_name(node), arguments_of(node)
        if len(arguments) not in (1, 2):
            whole, *indices = (self.expression(x, scope) for x in (node.parts[0], *arguments))
            return lambda frame: subscript(whole(frame), [index(frame) for index in indices], name)
        (base, cell, slot), *operands = (
            self.operand(x, scope) for x in (node.parts[0], *arguments)
        )
        (first, first_cell, first_slot), (last, last_cell, last_slot) = operands[0], operands[-1]

        def one_index(frame: Frame) -> Value:
            array = base(frame) if base else (cell or frame[slot]).value
            i = first(frame) if first else (first_cell or frame[first_slot]).value
            if type(i) is int:
                if type(array) is Vector:
                    if 0 <= (k := i - array.low) < len(array.data):
                        number = array.data.item(k)
                        return as_int(number) if array.kind == "int" else number
                elif type(array) is Nest and 0 <= (k := i - array.low) < len(array.rows):
                    return array.rows[k]
            return subscript(array, [i], name)

        def two_indices(frame: Frame) -> Value:
            array = base(frame) if base else (cell or frame[slot]).value
            i = first(frame) if first else (first_cell or frame[first_slot]).value
            j = last(frame) if last else (last_cell or frame[last_slot]).value
            if type(i) is int and type(j) is int:
                if type(array) is Nest and 0 <= (k := i - array.low) < len(array.rows):
                    row = array.rows[k]
                    if type(row) is Vector and 0 <= (k := j - row.low) < len(row.data):
                        number = row.data.item(k)
                        return as_int(number) if row.kind == "int" else number
                elif type(array) is Vector and array.low <= i <= j < array.low + len(array.data):
                    return Vector(array.data[i - array.low : j - array.low + 1], i, array.kind)
            return subscript(array, [i, j], name)

        return one_index if len(arguments) == 1 else two_indices


class Item(Cell):
    """One string of an array of them."""

    def __init__(self, texts: Texts, position: int, machine: State) -> None:
        super().__init__(texts.items[position], "item")
        self.texts, self.position, self.machine = texts, position, machine

    def set(self, text: str) -> str:
        self.machine.memory.irreversible()
        items = self.texts.items
        self.texts.items = (*items[: self.position], text, *items[self.position + 1 :])
        return text


def _literal(text: str) -> float | None:
    if re.fullmatch(r"0[0-7]{1,20}|0[xX][0-9a-fA-F]{1,15}", text):
        return int(text, 16 if text[1] in "xX" else 8)
    if re.fullmatch(r"[0-9]{1,18}[uUlL]*", text):
        return int(text.rstrip("uUlL"))
    if re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?[fFlL]?", text):
        return float(text.rstrip("fFlL"))
    return None


def _is_test(node: Node) -> bool:
    """Whether an expression can only be 0 or 1."""
    if node.kind == "binary" and node.text in "&|":
        return all(map(_is_test, node.parts))
    is_negation = node.kind == "prefix" and node.parts[0].text == "!"
    return is_negation or (node.kind == "binary" and node.text in (*_ORDERS, "&&", "||"))
