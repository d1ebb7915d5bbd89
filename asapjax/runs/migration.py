"""Bringing a summary that release 1 of the format saved up to date.

Such a summary has `warnings` and no `findings`. This is the only code that reads a message's words.
Users' names are part of those words, so a pattern must match a whole message, and no pattern with
room for a name can give a failure to a result that converged.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from asapjax.engine.findings import Finding, caution, failure, failures, note

if TYPE_CHECKING:
    from asapjax.runs.results import Summary

# Each message is a pattern, whose group, if it has one, is the subject.
_OF_A_FIT = (
    caution("on_bound", r"(.+) is on its (?:lower|upper) bound \([-+.e\d]+\)\."),
    note(
        "bound_taken_as_known",
        r"A parameter on a bound has no standard error, and the others take it as known\.",
    ),
    caution(
        "not_informed", r"Not identified, because the data say nothing about (?:it|them): (.+)\."
    ),
    caution(
        "confounded",
        r"Not identified, because they are confounded: (.+) can change together without changing "
        r"the fit\.",
    ),
    caution(
        "arbitrary_results",
        r"These results depend on what is not identified, so some or all of their values are "
        r"arbitrary and have no standard error: (.+)\.",
    ),
)
_OF_A_FAILED_RUN = (
    failure("not_converged", r"The fit did not converge: do not use its results\. .*"),
    failure("not_a_minimum", r"This is not a minimum, so it has no standard errors: .*"),
)


def saved_findings(summary: Summary) -> list[Finding]:
    """A summary's findings, made from its warnings if it has none.

    One that did not converge always has a failure.
    """
    has_failed = summary.get("converged") is False
    if "findings" in summary:
        found = [Finding(**each) for each in summary["findings"]]
    else:
        known = [*_OF_A_FIT, *(_OF_A_FAILED_RUN if has_failed else ())]
        found = [_recognised(str(each), known) for each in summary.get("warnings", ())]
    if has_failed and not failures(found):
        found.insert(0, failure("not_converged", "It did not converge: do not use its results."))
    return found


def _recognised(message: str, known: Iterable[Finding]) -> Finding:
    for each in known:
        if match := re.fullmatch(each.message, message, re.DOTALL):
            return replace(each, subject="".join(match.groups()), message=message)
    return caution("saved_warning", message)
