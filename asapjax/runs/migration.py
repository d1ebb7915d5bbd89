"""Giving a summary that an earlier release saved all that one has today.

This is the only code that reads a message's words. Users' names are among those words, so a pattern
must match a whole message, and none with room for a name gives a failure to a run that converged.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from asapjax.engine.findings import Finding, caution, failure, failures, gravest_first, note

if TYPE_CHECKING:
    from asapjax.runs.results import Summary

# Each message here is a pattern. Its group `of`, if it has one, is the subject.
_ALWAYS = (
    note("harmless_bounds", r"(?P<of>\w*sel_params\[.+,age\d+\]) is on its \w+ bound \([01]\)\."),
    caution("on_bound", r"(?P<of>.+) is on its (?:lower|upper) bound \([-+.e\d]+\)\."),
    note("bound_taken_as_known", r"A parameter on a bound has no standard error, and [a-z ]+\."),
    caution("not_informed", r"Not identified, because the data say nothing [a-z ]+: (?P<of>.+)\."),
    caution(
        "confounded",
        r"Not identified, because they are confounded: (?P<of>.+) can change [a-z ]+\.",
    ),
    caution(
        "arbitrary_results",
        r"These results depend on what is not identified, [a-z ]+: (?P<of>.+)\.",
    ),
    failure(
        "catch_exceeds_stock",
        r"The catch exceeds what the stock can supply in [\d, ]+: it takes nearly all of a size "
        r"class or more, so the model removed less than was caught and added a penalty\. "
        r"Do not use these results; check the catch's units\.",
    ),
    caution(
        "better_optimum", r"The base fit is not the best optimum: .+ with --start (?P<of>\S+)\."
    ),
    note("reference_missing", r"This stock has no Fmax with directed F between 0 and 10, [\w .]+"),
    note("f_scale", r"F in a projection is the directed F at [^:]+: (?P<of>\w+) is [^:]+ there\."),
    note(
        "uncertainty_left_out", r"The intervals leave out the uncertainty of [a-z ]+: (?P<of>.+)\."
    ),
    note("weights_left", r"Left as they were, (?:since their|with too few) [a-z ]+: (?P<of>.+)\."),
    note("sampled_from_bound", r"On a bound in the fit, and sampled like [a-z ]+: (?P<of>.+)\."),
    note("long_paths", r"\d+% of transitions stopped at the longest path allowed, [a-z ]+\."),
)
_IF_NOT_CONVERGED = (
    failure("not_converged", r"The fit did not converge: do not use (?:its results|this \w+)\..*"),
    failure("not_a_minimum", r"This is not a minimum, so it has no standard errors: .+"),
    failure("base_not_converged", r"The base fit did not converge: see `asapjax fit`\."),
    failure("every_run_failed", r"([\d,]+) of \1 runs failed \(.+"),
    failure("every_member_culled", r"100% of the members were culled, [a-z ,]+\."),
    failure(
        "source_failed", r"The (?P<of>ensemble|mcmc) behind this projection did not converge\."
    ),
    failure("source_failed", r"There is no usable member to draw on, [a-z ]+\."),
    failure("nothing_sampled", r"Nothing was sampled: the fit has no finite Hessian\."),
    failure("chains_stuck", r"The chains did not move\. Try a longer --warmup\."),
    failure("chains_disagree", r"The chains disagree: R-hat is .+ Run more --draws\."),
    failure("few_effective_draws", r"There are fewer than \d+ effective draws .+ more --draws\."),
    failure("divergences", r"\d+ of \d+ transitions diverged, so part of the posterior .+"),
)


def migrated(summary: Summary) -> Summary:
    """The summary with `findings`, and with each projected scenario's `interim_years`."""
    entries = {**summary, "findings": [asdict(x) for x in gravest_first(saved_findings(summary))]}
    if summary.get("command") == "project" and "scenarios" in summary:
        settings = summary.get("provenance", {}).get("settings", {}).get("projection", {})
        entries["scenarios"] = {
            name: {"interim_years": _interim_years(settings, name)} | scenario
            for name, scenario in summary["scenarios"].items()
        }
    return entries


def _interim_years(settings: Summary, scenario: str) -> int:
    """A scenario's `interim` was laid over the one that all share, and false turned it off."""
    own = settings.get("scenarios", {}).get(scenario, {}).get("interim", {})
    return 0 if own is False else ((settings.get("interim") or {}) | own).get("years", 0)


def saved_findings(summary: Summary) -> list[Finding]:
    """A summary's findings, made from its warnings if it has none.

    One that did not converge always has a failure.
    """
    has_failed = summary.get("converged") is False
    if "findings" in summary:
        found = [Finding(**each) for each in summary["findings"]]
    else:
        known = [*_IF_NOT_CONVERGED, *_ALWAYS] if has_failed else [*_ALWAYS]
        found = [_recognised(str(each), known) for each in summary.get("warnings", ())]
    if has_failed and not failures(found):
        found.insert(0, failure("not_converged", "It did not converge: do not use its results."))
    return found


def _recognised(message: str, known: Iterable[Finding]) -> Finding:
    for each in known:
        if match := re.fullmatch(each.message, message, re.DOTALL):
            return replace(each, subject=match.groupdict().get("of", ""), message=message)
    return caution("saved_warning", message)
