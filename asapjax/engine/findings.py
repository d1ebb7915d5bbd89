"""Whatever a reader, a fit or an analysis has to say. docs/findings.md lists every code.

Code decides from a finding's code and severity. It never searches the message, which holds users'
own names.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["note", "caution", "failure"]
"""Harmless; to be understood before the results are used; the results must not be used."""

GRAVEST_FIRST: tuple[Severity, ...] = ("failure", "caution", "note")


@dataclass(frozen=True)
class Finding:
    """`subject` is the parameter, series, key or file that it is about, or "" for the whole run."""

    code: str
    severity: Severity
    subject: str
    message: str

    def __str__(self) -> str:
        return self.message


def note(code: str, message: str, subject: str = "") -> Finding:
    return Finding(code, "note", subject, message)


def caution(code: str, message: str, subject: str = "") -> Finding:
    return Finding(code, "caution", subject, message)


def failure(code: str, message: str, subject: str = "") -> Finding:
    return Finding(code, "failure", subject, message)


def as_findings(remarks: Iterable[Finding | str]) -> tuple[Finding, ...]:
    """A user's model may speak in plain sentences, which count as cautions."""
    return tuple(caution("model_warning", x) if isinstance(x, str) else x for x in remarks)


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each finding once. Those of one severity keep their order."""
    return tuple(sorted(dict.fromkeys(findings), key=lambda x: GRAVEST_FIRST.index(x.severity)))


def with_code(findings: Iterable[Finding], *codes: str) -> list[Finding]:
    return [each for each in findings if each.code in codes]


def failures(findings: Iterable[Finding]) -> list[Finding]:
    return [each for each in findings if each.severity == "failure"]


def messages(findings: Iterable[Finding]) -> list[str]:
    return [each.message for each in findings]


def understated(findings: Iterable[Finding]) -> set[str]:
    """The quantities whose standard errors are too small, because they move with a bound."""
    found = with_code(findings, "errors_rest_on_bound")
    return {name for each in found for name in each.subject.split(", ")}
