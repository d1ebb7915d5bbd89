"""Findings about a template and its data, which need no fit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from asapjax.engine.findings import Finding, Severity, caution, note
from asapjax.template import library
from asapjax.template.labels import listed
from asapjax.template.language.calls import ABOUT_PARAMETERS
from asapjax.template.language.declarations import SETTERS
from asapjax.template.language.forms import label
from asapjax.template.language.machine import Machine
from asapjax.template.language.streams import Input
from asapjax.template.library.program import refuse
from asapjax.template.session import Session
from asapjax.template.source.tree import Node, Unit

MOST_REPORTED = 20

_ZERO = re.compile(r"[-+]?(?:0+(?:\.0*)?|\.0+)(?:[eE][-+]?\d+)?")

HANDLED_FLAGS = (
    *(
        "-ind",
        "-ainp",
        "-nox",
        "-iprint",
        "-ams",
        "-gbs",
        "-cbs",
        "-mno",
        "-mdl",
        "-ndv",
        "-display",
    ),
    *("-l1", "-l2", "-l3", "-nl1", "-ndb", "-shess", "-ilmn"),
)
"""Those that work as in ADMB, or that set only its memory, its methods and its screen."""


def about_inputs(session: Session) -> list[Finding]:
    machine, table = session.machine, session.table
    found = [problem.finding("number_cut_short") for problem in machine.disk.doubts.values()]
    found += [
        each for unit in machine.source.global_statements for each in _unparsed(machine, unit)
    ]
    if session.ignores_data:
        message = f"The template never reads {machine.option('-ind')}: it names its own data files."
        found.append(caution("flag_unused", message, "--data"))
    words = session.options.words
    flags = [x for x in words if x[:1] == "-" and x[1:2].isalpha() and x not in HANDLED_FLAGS]
    if unused := [
        x for x in flags if x not in machine.options_asked and not _is_quoted(machine, x)
    ]:
        message = f"Not used by the template, and with no effect here: {listed(unused)}."
        found.append(caution("flag_unused", message, listed(unused)))
    if session.pinned is not None and machine.pin is not None:
        changed = session.positions[session.pinned != session.calculated]
        if names := list(dict.fromkeys(table.block_names[i] for i in changed)):
            message = (
                f"As in ADMB, the template's own assignments replace the values of "
                f"{machine.pin.name} for {listed(names, 6)}."
            )
            found.append(note("start_value_replaced", message, listed(names, 6)))
        found += _spare_values(machine.pin.saved())
    return [*found, *machine.remarks, *_midpoints(session), *foreign_draws(machine)]


def _spare_values(rest: Input) -> list[Finding]:
    if (first := rest.word()) is None:
        return []
    message = f"{rest.name} has more values than the template has parameters, from line {rest.line}"
    if all(_ZERO.fullmatch(word) for word in (first, *iter(rest.word, None))):
        return [note("start_value_unused", f"{message}. They are all zeros.", str(rest.name))]
    message += ". They are read by position, so some may be in the wrong places."
    return [caution("start_value_unused", message, str(rest.name))]


def _midpoints(session: Session) -> Iterator[Finding]:
    """Starting values that gave way to the middle of their bounds, where that still stands."""
    machine, starts = session.machine, session.table.start[session.positions]
    for name, (given, place) in machine.given_starts.items():
        each = machine.parameters[name]
        middle = (each.lower + each.upper) / 2
        lost = np.flatnonzero((starts[each.part] == middle) & (given != middle))
        lost = lost[(given[lost] <= each.lower[lost]) | (given[lost] >= each.upper[lost])]
        for i in lost[:1]:
            more = f" (and {len(lost) - 1} more)" if len(lost) > 1 else ""
            cause = (
                f"{given[i]:g} is on or outside the bounds {each.lower[i]:g} to {each.upper[i]:g}. "
                f"As in ADMB, {label(name, each.indices[i])}{more} starts at the middle, "
                f"{middle[i]:g}"
            )
            yield machine.source.problem(cause, place, name).finding("start_beyond_bounds", "note")


def foreign_draws(machine: Machine) -> list[Finding]:
    if not machine.foreign_draws:
        return []
    cause = (
        "these random numbers have the right distribution, but are not those that ADMB would draw"
    )
    return [
        machine.source.problem(cause, machine.foreign_draws).finding("other_random_numbers", "note")
    ]


def rehearse(session: Session) -> list[Finding]:
    """Evaluate every phase at the starting values, and list what could not be run if reached."""
    machine, start = session.machine, session.table.start
    session.reset()
    try:
        for phase in session.table.phases:
            objective = session.evaluate(start, session.stage(phase))
        found = not_finite(machine, objective, "at the starting values", "caution")
    finally:
        session.reset()
    units = [
        unit for unit in machine.source.units() if unit not in machine.source.global_statements
    ]
    notes = [x for unit in units for x in (*_unparsed(machine, unit), *_unknown(machine, unit))]
    return found + notes[:MOST_REPORTED]


def not_finite(machine: Machine, objective: float, where: str, severity: Severity) -> list[Finding]:
    """About the plain evaluation that has just given `objective`."""
    if math.isfinite(objective):
        return []
    origin, word = (
        machine.recorder.origin_of(objective),
        "NaN" if np.isnan(objective) else "infinite",
    )
    cause = f"the objective is {word} {where}"
    if origin is not None:
        cause += f". It began here, with {origin}"
        first = machine.recorder.first_infinite
        if first and (math.isinf(origin.left) or math.isinf(origin.right)):
            cause += (
                f"; the first infinity came from {machine.source.problem(str(first), first.place)}"
            )
    problem = machine.source.problem(cause, origin.place if origin else 0)
    return [problem.finding("objective_not_finite", severity)]


def _unparsed(machine: Machine, unit: Unit) -> Iterator[Finding]:
    for node in unit.tree.walk():
        if node.kind == "unsupported":
            yield _unsupported(machine, unit, node, node.text or node.parts[0].text)


def _unknown(machine: Machine, unit: Unit) -> Iterator[Finding]:
    """Calls of what neither the template nor the library defines, once each."""
    nodes = list(unit.tree.walk())
    known = {*machine.members, *machine.globals, *machine.functions, *machine.global_functions}
    known |= {*ABOUT_PARAMETERS, *(f".{name}" for name in (*ABOUT_PARAMETERS, *SETTERS, "sd"))}
    for node in nodes:
        if node.kind in ("declarator", "parameter"):
            known |= {part.text for part in node.parts}
    for node in reversed(nodes):
        callee = node.parts[0] if node.kind == "call" else node
        if callee is not node and callee.kind in ("name", "field"):
            name = callee.text.removeprefix("::") or f".{callee.parts[1].text}"
            entry = library.find(name)
            if name not in known and entry and entry.function is refuse:
                yield _unsupported(machine, unit, node, f"{name}() is refused")
            elif name not in known and not (entry or machine.library_functions(name)):
                yield _unsupported(machine, unit, node, f"{name}() is not supported")
            known.add(name)


def _unsupported(machine: Machine, unit: Unit, node: Node, cause: str) -> Finding:
    problem = machine.source.problem(
        f"{cause}. It stops a run only if it is reached", unit.place_of(node)
    )
    return problem.finding("unsupported_code", "note")


def _is_quoted(machine: Machine, flag: str) -> bool:
    return any(
        node.text == f'"{flag}"' for unit in machine.source.units() for node in unit.tree.walk()
    )
