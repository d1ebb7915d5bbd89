"""The running of a template's sections."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from asapjax.formats.errors import InputError, Problem
from asapjax.template import library
from asapjax.template.language.arithmetic import binary
from asapjax.template.language.forms import blank, form_of, numbers_in
from asapjax.template.language.functions import Function
from asapjax.template.language.state import State
from asapjax.template.language.statements import Statements
from asapjax.template.language.streams import BadData
from asapjax.template.language.values import (
    Cell,
    Exit,
    Fault,
    Value,
    as_number,
)
from asapjax.template.source.tree import Node, Type, Unit
from asapjax.template.tape import operations as ops


class Stopped(InputError):
    """The template has called `exit`."""


class Machine(State):
    def set_up(self) -> None:
        """Run all that comes before PRELIMINARY_CALCS_SECTION."""
        source = self.source
        self.globals, self.readings = library.predefined(self)
        self.functions = self._by_name(source.functions, True)
        self.global_functions = self._by_name(source.global_functions, False)
        self._library: dict[str, list[Function]] = {}
        self._sections: dict[str, Function] = {}
        self._make_members()
        for unit in source.global_statements:
            if not any(node.kind == "unsupported" for node in unit.tree.walk()):
                with self.running("GLOBALS"):
                    Function(self, unit, False).call()
        self.run("TOP_OF_MAIN")
        data = self.disk.reader(self.option("-ind") or f"{self.name}.dat")
        self.globals["global_datafile"].value = data
        pin = self.disk.reader(self.option("-ainp") or f"{self.name}.pin")
        if self.option("-ainp") and not pin.exists:
            raise InputError(Problem("there is no such file", pin.name))
        self.pin = pin if pin.exists else None
        self.run("DATA")
        self.unread.clear()
        self._read_starts()
        self.run("PARAMETER")
        if self.objective is None:
            cause = "PARAMETER_SECTION must declare an objective_function_value"
            raise InputError(source.problem(cause, 0))

    def run(self, section: str) -> None:
        """Raises InputError, with the template's line, if it cannot."""
        if section in self.source.sections:
            if section not in self._sections:
                self._sections[section] = Function(self, self.source.sections[section], True)
            with self.running(section):
                self._sections[section].call()

    def evaluate(self) -> float:
        """Run PROCEDURE_SECTION, and return the objective."""
        assert self.objective is not None
        self.objective.value, self.recorder.first_infinite = 0.0, None
        for name in self.priors:
            self.memory.store(self.members[name], 0)
        self.run("PROCEDURE")
        for name in self.priors:
            with self.running("PROCEDURE"):
                self._add_prior(name, self.objective)
        return as_number(self.objective.value)

    def _add_prior(self, name: str, objective: Cell) -> None:
        """As in ADMB, FUNCTION evaluate_NAME sets the covariance, after PROCEDURE_SECTION."""
        (effects, place), covariance = self.priors[name], self.members[name]
        self.recorder.place = place
        setters = [each for each in self.functions.get(f"evaluate_{name}", []) if each.takes(0)]
        if not setters or numbers_in(covariance.value).any():
            raise Fault(f"FUNCTION evaluate_{name} must set this, and PROCEDURE must not", name)
        setters[0].call()
        term = self.library_functions("normal_prior_term")[0].call([Cell(effects), covariance])
        objective.value = binary(self.recorder, ops.ADD, objective.value, term)

    def compiled(self, tree: Node) -> Callable[[], Value]:
        """An expression in the template's own variables."""
        evaluate = Statements(self, Unit(tree, -1), True, False).expression(tree, {})
        return lambda: evaluate({})

    @contextmanager
    def running(self, section: str) -> Iterator[None]:
        """Turns whatever goes wrong into an InputError."""
        self.section, self.recorder.steps, self.depth = section, self.allowance(section), 0
        try:
            with np.errstate(all="ignore"), paused_collection():
                yield
        except InputError:
            raise
        except BadData as fault:
            where = self.source.problem("", self.recorder.place)
            cause = f"{fault.cause} (read at line {where.line} of {Path(where.file or '').name})"
            raise InputError(Problem(cause, fault.file, fault.line)) from None
        except Fault as fault:
            problem = self.source.problem(fault.cause, self.recorder.place, fault.subject)
            raise (Stopped if isinstance(fault, Exit) else InputError)(problem) from None
        except (RecursionError, MemoryError):
            cause = "this is nested too deeply, or needs too much memory"
            raise InputError(self.source.problem(cause, self.recorder.place)) from None
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            cause = f"this cannot be run with these values ({type(error).__name__}: {error})"
            raise InputError(self.source.problem(cause[:200], self.recorder.place)) from None

    def library_functions(self, name: str) -> list[Function]:
        if name not in self._library:
            units = library.written_in_template(name)
            self._library[name] = [Function(self, unit, False, name) for unit in units]
        return self._library[name]

    def _by_name(self, units: list[tuple[str, Unit]], is_member: bool) -> dict[str, list[Function]]:
        table: dict[str, list[Function]] = {}
        for name, unit in units:
            table.setdefault(name, []).append(Function(self, unit, is_member, name or "?"))
        return table

    def _make_members(self) -> None:
        """As in a C++ class, every member exists from the start."""
        for section in ("DATA", "PARAMETER"):
            unit, seen = self.source.sections.get(section), set()
            for node in _statements(unit.tree) if unit else ():
                form = node.kind == "member" and form_of(node.parts[0].text, section)
                if form and unit:
                    if (name := node.parts[1].text) in seen:
                        cause = f"this is declared twice in {section}_SECTION"
                        raise InputError(self.source.problem(cause, unit.place_of(node), name))
                    seen.add(name)
                    self.members[name] = blank(form.declared)
                    if form.role in ("parameter", "random_effects"):
                        self.startable.add(name)
                    elif form.role == "init" and form.declared in (Type("int"), Type("double")):
                        self.unread[self.members[name]] = 0

    def _read_starts(self) -> None:
        unit = self.source.sections.get("INITIALIZATION")
        if unit is None:
            return
        for node in unit.tree.parts if unit.tree.kind == "block" else [unit.tree]:
            target, value = (*node.parts[0].parts, node, node)[:2] if node.parts else (node, node)
            if node.kind != "effect" or target.text not in self.startable:
                cause = "expected the name of a parameter, and its starting value"
                raise InputError(
                    self.source.problem(cause, unit.place_of(node), target.text or None)
                )
            self.initial[target.text] = self.compiled(value), unit.place_of(node)


def _statements(node: Node) -> Iterator[Node]:
    yield node
    if node.kind not in ("member", "effect", "declaration"):
        for part in node.parts:
            yield from _statements(part)


@contextmanager
def paused_collection() -> Iterator[None]:
    """Python's search for cycles would take a third of the time, and finds few here."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
