"""What `check` and the report say that a template holds."""

from __future__ import annotations

from asapjax.template.language.streams import Input
from asapjax.template.language.values import ARRAY, Nest, Value, flattened
from asapjax.template.session import Session

MOST_LISTED = 40


def listed(names: list[str], most: int = MOST_LISTED) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def facts(session: Session) -> dict[str, str]:
    machine, results = session.machine, session.results
    source, data = machine.source, machine.globals["global_datafile"].value
    found = {
        "Template": listed([path.name for path in source.files]),
        "Files read": listed([path.name for path in machine.disk.opened]),
        "Data": listed([f"{name}{_shape(cell.value)}" for name, cell in session.read.items()]),
        "Left unread": _unread(data) if isinstance(data, Input) else "",
        "Starting values": str(machine.pin.name)
        if machine.pin is not None
        else "the template's own",
        "sdreport": listed(list(machine.reported)),
        "Yearly results": ", ".join(f"{role} is {text}" for role, text in results.roles.items()),
    }
    return {heading: text for heading, text in found.items() if text}


def _shape(value: Value) -> str:
    if isinstance(value, Nest):
        return f" ({len(value)} rows, {len(flattened(value))} numbers)"
    if isinstance(value, ARRAY):
        return f"({value.low},{value.high})"
    return f" = {value:g}" if isinstance(value, int | float) else ""


def _unread(stream: Input) -> str:
    rest = stream.saved()
    return "" if rest.word() is None else f"{rest.name} from line {rest.line}"
