"""Running the declarations of DATA_SECTION and PARAMETER_SECTION."""

from __future__ import annotations

import numpy as np

from asapjax.template.language.forms import Declared, Form, form_of, indices_in, label, set_numbers
from asapjax.template.language.state import NUMERIC, State
from asapjax.template.language.values import (
    ARRAY,
    Fault,
    Texts,
    Value,
    as_number,
    as_text,
    as_vector,
)


def declare(machine: State, word: str, name: str, given: list[Value]) -> None:
    form, memory = form_of(word, machine.section), machine.memory
    if word == "friend_class":
        return
    if form is None:
        raise Fault(f"'{word}' is not a supported declaration in {machine.section}_SECTION", name)
    cell, (kind, depth) = machine.members[name], form.declared
    if form.role == "prior":
        if len(given) != 1:
            raise Fault("expected a vector of random effects, as in normal_prior S(u)", name)
        effects = as_vector(given[0])
        cell.value = memory.allocate(kind, depth, [effects.low, effects.high] * 2)
        machine.priors[name] = effects, machine.recorder.place
        return
    is_parameter = form.role in ("parameter", "random_effects")
    if len(given) > 2 * depth and kind in NUMERIC and not is_parameter:
        cause = f"{word} takes {2 * depth or 'no'} bounds and nothing else; found {len(given)}"
        raise Fault(cause, name)
    if word == "init_table":
        cell.value = machine.read_table(as_text(given[0]) if given else None)
    elif kind == "texts" and len(given) == 2:
        low, high = map(memory.whole, given)
        cell.value = Texts([""] * len(memory.allocate("int", 1, [low, high])), low)
    elif depth:
        cell.value = memory.allocate(kind, depth, given[: 2 * depth])
    if is_parameter:
        _parameter(machine, form, name, given[2 * depth :])
    elif form.role == "init":
        if word == "init_line_adstring":
            cell.value = f"{machine.data.word() or ''}{machine.data.rest_of_line()}".strip()
        elif word != "init_table":
            machine.read(machine.data, cell, name)
        machine.have_read(name, cell)
        if (place := machine.unread.pop(cell, 0)) and cell.value != 0:
            line = machine.source.problem("", machine.recorder.place).line
            cause = f"this is used here as 0, before line {line} reads it as {cell.value}"
            problem = machine.source.problem(cause, place, name)
            machine.remarks.append(problem.finding("used_before_read"))
    elif word == "objective_function_value":
        machine.objective = cell
    elif form.role:
        machine.reported[name] = cell


def set_phase_start(machine: State, name: str, rows: list[int], phase: Value) -> None:
    if machine.section not in ("PARAMETER", "PRELIMINARY_CALCS") or name not in machine.parameters:
        raise Fault("a phase can be set only between the declaration and the fit", name)
    declared, whole = machine.parameters[name], machine.memory.whole(phase)
    if len(rows) != declared.form.outer or not declared.chosen(rows).any():
        raise Fault("expected a parameter, or one member of an array of parameters", name)
    if abs(whole) >= 1000:
        raise Fault("its phase must lie between -1000 and 1000", name)
    declared.phase[declared.chosen(rows)] = whole


def set_initial_value(machine: State, name: str, rows: list[int], start: Value) -> None:
    """Once a parameter is declared, ADMB heeds this only for an init_bounded_number_vector."""
    declared, place = machine.parameters.get(name), machine.recorder.place
    if machine.section not in ("PARAMETER", "PRELIMINARY_CALCS") or (rows and declared is None):
        raise Fault("set_initial_value is not supported here", name)
    if declared is None:
        machine.initial[name] = (lambda: start), place
    elif declared.form == form_of("init_bounded_number_vector", "PARAMETER") and not rows:
        machine.memory.store(declared.cell, start)
    else:
        cause = "as in ADMB, set_initial_value has no effect after the declaration"
        finding = machine.source.problem(cause, place, name).finding("start_value_unused")
        if finding not in machine.remarks:
            machine.remarks.append(finding)


SETTERS = {"set_phase_start": set_phase_start, "set_initial_value": set_initial_value}


def _parameter(machine: State, form: Form, name: str, rest: list[Value]) -> None:
    """Its start is that of the .pin file, or else of INITIALIZATION_SECTION, or else the middle."""
    cell = machine.members[name]
    if len(rest) - 2 * form.is_bounded not in (0, 1):
        wanted = "its ranges, two bounds" if form.is_bounded else "its ranges"
        raise Fault(f"expected {wanted} and perhaps a phase", name)
    indices = indices_in(cell.value)
    if machine.entries + len(indices) > machine.most_entries:
        raise Fault(f"there are over {machine.most_entries:,} parameters", name)

    def spread(value: Value) -> np.ndarray:
        if not isinstance(value, ARRAY):
            return np.full(len(indices), float(as_number(value)))
        rows = indices[:, : value.depth].tolist()
        return np.array([as_number(machine.memory.subscript(value, x, name)) for x in rows], float)

    bounds = rest[:2] if form.is_bounded else [-np.inf, np.inf]
    lower, upper = map(spread, bounds)
    phase = spread(rest[-1] if len(rest) % 2 else 1)
    if not (np.abs(phase) < 1000).all():
        raise Fault("its phase must lie between -1000 and 1000", name)
    start = (lower + upper) / 2 if form.is_bounded else np.zeros(len(indices))
    if name in machine.initial:
        initial, place = machine.initial[name]
        given = spread(initial())
        if machine.pin is None and form.is_bounded:
            machine.given_starts[name] = given, place
        start = np.where((given > lower) & (given < upper), given, start)
    if machine.pin is not None:
        start = machine.pin.numbers(len(indices), False, lambda i: label(name, indices[i]))
    set_numbers(cell, start)
    machine.parameters[name] = Declared(
        name,
        cell,
        form,
        indices,
        lower,
        upper,
        phase.astype(int),
        machine.entries,
        machine.recorder.place,
    )
    machine.declared_starts.append(start)
    machine.entries += len(indices)
