"""The one error that bad input raises."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from asapjax.engine.findings import Finding, Severity


@dataclass(frozen=True)
class Problem:
    """Something wrong with an input, and where it is.

    `field` names the value: a block of a data file, a table's column or a run-file key.
    """

    cause: str
    file: str | Path | None = None
    line: int | None = None
    field: str | None = None

    def __str__(self) -> str:
        line = None if self.line is None else f"line {self.line}"
        place = ", ".join(str(part) for part in (self.file, line, self.field) if part)
        return f"{place}: {self.cause}" if place else self.cause

    def finding(self, code: str, severity: Severity = "caution") -> Finding:
        """The problem as a finding, for input that can be used but is probably not as meant."""
        return Finding(code, severity, self.field or str(self.file or ""), str(self))


class InputError(ValueError):
    """Input that cannot be used. The command line prints its problems and exits with status 2."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(each) if isinstance(each, str) else each for each in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


def refuse(problems: Iterable[Problem]) -> None:
    """Raise InputError with the problems, if there are any."""
    if found := list(problems):
        raise InputError(*found)
