"""Strings, formats and the methods of streams."""

from __future__ import annotations

import re
from collections.abc import Callable

from asapjax.template.language.state import State
from asapjax.template.language.streams import WIDEST, Format, Input, Output
from asapjax.template.language.values import (
    Characters,
    Fault,
    Reference,
    Value,
    as_text,
    described,
)
from asapjax.template.library.registry import BuiltIn, built_in, define

APPEND = 1
"""The bit of ios::app."""

_CONVERSION = re.compile(r"%([-+ #0]*\d{0,2}(?:\.\d{0,2})?)[lh]*([diufeEgGsc%])")


def _setter(setting: str) -> Callable[..., Value]:
    def function(machine: State, first: Value, second: Value = None) -> Value:
        change = Format(setting, machine.memory.whole(first if second is None else second))
        if isinstance(first, Output):
            first.write(change)
        return change

    return function


define(dict.fromkeys(("setw", ".width"), BuiltIn(_setter("width"))))
define(dict.fromkeys(("setprecision", ".precision"), BuiltIn(_setter("precision"))))
define({"setfixed": BuiltIn(lambda _: Format("style", "f"))})
define({"setscientific": BuiltIn(lambda _: Format("style", "e"))})


@built_in("setiosflags")
def flags(_: State, bits: Value) -> Format:
    return Format("style", "f" if bits == 4 else "e" if bits == 256 else "g")


@built_in(".setf")
def set_flags(machine: State, stream: Value, bits: Value, _: Value = None) -> None:
    if isinstance(stream, Output) and bits in (4, 256):
        stream.write(flags(machine, bits))


@built_in(".open")
def open_file(machine: State, stream: Value, name: Value, mode: Value = 0) -> None:
    machine.memory.irreversible()
    machine.recorder.steps -= 100
    if isinstance(stream, Output):
        append = bool(machine.memory.whole(mode) & APPEND)
        stream.pieces = (
            [] if machine.recorder.is_recording else machine.disk.pieces(as_text(name), append)
        )
    elif isinstance(stream, Input):
        vars(stream).update(vars(machine.disk.reader(as_text(name))))
    else:
        raise Fault(f"expected a stream, found {described(stream)}")


@built_in(".close")
def close(machine: State, stream: Value) -> None:
    machine.recorder.dropped += 1
    if isinstance(stream, Output) and not machine.recorder.is_recording:
        stream.pieces = None


@built_in(".is_open")
def is_open(_: State, stream: Value) -> int:
    return int(stream.exists if isinstance(stream, Input) else bool(stream))


@built_in(".good")
def good(_: State, stream: Value) -> int:
    return int(bool(stream))


@built_in(".fail .eof .bad")
def has_failed(_: State, stream: Value) -> int:
    return int(not stream)


@built_in("getline .getline", references=(1,))
def get_line(machine: State, stream: Value, target: Reference, *_: Value) -> Value:
    if not isinstance(stream, Input):
        raise Fault(f"expected an input stream, found {described(stream)}")
    machine.memory.irreversible()
    machine.memory.store(target, stream.rest_of_line())
    return stream


@built_in("atof stod")
def to_float(_: State, text: Value) -> float:
    match = re.match(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", as_text(text))
    return float(match[0]) if match else 0.0


@built_in("atoi atol stoi")
def to_int(_: State, text: Value) -> int:
    match = re.match(r"\s*[-+]?\d{1,18}", as_text(text))
    return int(match[0]) if match else 0


@built_in("str to_string")
def to_text(machine: State, number: Value, width: Value = None, places: Value = -1) -> str:
    value, digits = machine.memory.known(number), min(machine.memory.whole(places), WIDEST)
    if isinstance(value, int):
        return str(value)
    text = f"{value:.{digits}f}" if digits >= 0 else f"{value:g}"
    return text.rjust(min(machine.memory.whole(width or 0), WIDEST))


@built_in("itoa", references=(1,))
def integer_text(machine: State, number: Value, target: Reference, _: Value = 10) -> str:
    text = str(machine.memory.whole(number))
    if isinstance(target.value, str):
        machine.memory.store(target, text)
    return text


@built_in(".c_str")
def characters(_: State, text: Value) -> str:
    return Characters(as_text(text))


@built_in(".str")
def contents(_: State, stream: Value) -> str:
    return Characters("".join(stream.pieces or []) if isinstance(stream, Output) else "")


@built_in("strcmp")
def order(_: State, a: Value, b: Value) -> int:
    return (as_text(a) > as_text(b)) - (as_text(a) < as_text(b))


@built_in("strcpy", references=(0,))
def copy_text(machine: State, target: Reference, text: Value) -> Value:
    return machine.memory.store(target, as_text(text))


@built_in(".substr")
def substring(machine: State, text: Value, start: Value, count: Value = -1) -> str:
    rest, length = as_text(text)[machine.memory.whole(start) :], machine.memory.whole(count)
    return Characters(rest[:length] if length >= 0 else rest)


define({".find": BuiltIn(lambda _, text, part: as_text(text).find(as_text(part)))})
define({".rfind": BuiltIn(lambda _, text, part: as_text(text).rfind(as_text(part)))})
define({".pos": BuiltIn(lambda _, text, part: as_text(text).find(as_text(part)) + 1)})
define({"to_lower": BuiltIn(lambda _, text: as_text(text).lower())})
define({"to_upper": BuiltIn(lambda _, text: as_text(text).upper())})


def _formatted(machine: State, pattern: Value, values: tuple[Value, ...]) -> str:
    given = iter(values)

    def convert(match: re.Match[str]) -> str:
        if match[2] == "%":
            return "%"
        value = next(given, 0)
        return f"%{match[1]}{match[2]}" % (
            value if isinstance(value, str) else machine.memory.known(value)
        )

    return _CONVERSION.sub(convert, as_text(pattern))


@built_in("printf ad_printf")
def print_formatted(machine: State, pattern: Value, *values: Value) -> None:
    machine.recorder.dropped += 1
    if not machine.recorder.is_recording:
        Output(machine.disk, machine.disk.console).write(_formatted(machine, pattern, values))


@built_in("sprintf", references=(0,))
def format_into(machine: State, target: Reference, pattern: Value, *values: Value) -> None:
    machine.memory.store(target, _formatted(machine, pattern, values))
