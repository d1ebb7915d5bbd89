"""The stream operators, << and >>."""

from __future__ import annotations

from asapjax.template.language.expressions import (
    Evaluate,
    Expressions,
    Frame,
    Item,
    Scope,
    root_name,
)
from asapjax.template.language.streams import Input, Output
from asapjax.template.language.values import (
    Fault,
    Value,
    described,
)
from asapjax.template.source.tree import Node


class Transfers(Expressions):
    def _binary(self, node: Node, scope: Scope) -> Evaluate:
        return self._extraction(node, scope) if node.text == ">>" else super()._binary(node, scope)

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
            if isinstance(place, Item):
                place.set(source.word() or "")
            elif not self.machine.is_probing(source):
                self.machine.read(source, place, name)
            return source

        return extract
