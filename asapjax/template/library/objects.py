"""Constructors, and the functions that take one of the template's own."""

from __future__ import annotations

from collections.abc import Sequence

from asapjax.template.language.memory import Indexable
from asapjax.template.language.state import State
from asapjax.template.language.streams import Input, Output
from asapjax.template.language.values import ARRAY, Cell, Fault, Texts, Value, Vector, as_text
from asapjax.template.library.arrays import allocate, listed_numbers
from asapjax.template.library.random import Generator
from asapjax.template.library.registry import built_in
from asapjax.template.library.text import open_file
from asapjax.template.source.tree import Type


class Spline(Indexable):
    """A cubic spline. Without slopes for its ends, they are flat, as in ADMB."""

    title = "a spline"

    def __init__(self, machine: State, given: Sequence[Value]) -> None:
        self.machine, self.knots = machine, given[:2]
        self.curvatures = self._call("spline", *[*given, 0.0, 0.0][:4])

    def at(self, arguments: Sequence[Value]) -> Value:
        name = "splint_each" if isinstance(arguments[0], Vector) else "splint"
        return self._call(name, *self.knots, self.curvatures, arguments[0])

    def _call(self, name: str, *values: Value) -> Value:
        return self.machine.library_functions(name)[0].call([Cell(each) for each in values])


def construct(machine: State, declared: Type, given: Sequence[Value]) -> Value:
    """A new value of a type, from its constructor's arguments."""
    (kind, depth), memory = declared, machine.memory
    if depth:
        if len(given) == 1 and isinstance(given[0], str) and depth == 1:
            return Vector(listed_numbers(given[0]), 1, kind, True)
        if len(given) == 1 and isinstance(given[0], ARRAY):
            return memory.bound(declared, given[0])
        return memory.allocate(kind, depth, given)
    if kind in ("output", "input"):
        stream = Output(machine.disk) if kind == "output" else Input(machine.disk, "", None)
        if given:
            open_file(machine, stream, *given[:2])
        return stream
    if kind == "texts":
        texts = Texts()
        if given:
            allocate(machine, texts, *given)
        return texts
    if kind == "generator" and len(given) == 1:
        machine.recorder.steps -= 50
        return Generator(memory.whole(given[0]))
    if kind == "spline" and len(given) >= 2:
        return Spline(machine, given)
    if kind == "binary" and not given:
        return None
    if kind in ("binary", "generator", "spline"):
        raise Fault(
            "binary files are not supported" if kind == "binary" else "arguments are missing"
        )
    if kind in ("text", "characters") and len(given) != 1:
        return memory.converted(kind, "")
    return memory.converted(kind, given[0] if given else 0)


@built_in("call_function")
def call_function(machine: State, name: Value, x: Value) -> Value:
    """For the library's integrator, which is given a FUNCTION's address."""
    functions = [each for each in machine.functions.get(as_text(name), []) if each.takes(1)]
    if not functions:
        raise Fault("expected the address of a FUNCTION with one argument")
    return functions[0].call([Cell(x)])
