"""Results that were saved with warnings and no findings. The messages are release d613151's."""

import json

import pytest

import asapjax
from asapjax.runs.results import Result

STALLED = "The fit did not converge: do not use its results. The search used up its iterations."
EXCESS = (
    "The catch exceeds what the stock can supply in 1979, 1980: it takes nearly all of a size "
    "class or more, so the model removed less than was caught and added a penalty. Do not use "
    "these results; check the catch's units."
)
LOST = "runs failed (1, 2). They are marked in the tables and count in no statistic. The first: x."


def loaded(folder, command="fit", **summary):
    return asapjax.load(Result(command, summary, {}).save(folder), command)


def verdict(result):
    return [
        f"{each['severity']} {each['code']} {each['subject']}".strip() for each in result.findings
    ]


@pytest.mark.parametrize(
    ("converged", "message", "expected"),
    [
        (False, STALLED, "failure not_converged"),
        (True, EXCESS, "failure catch_exceeds_stock"),
        (False, "The fit did not converge: do not use this projection.", "failure not_converged"),
        (False, "The base fit did not converge: see `asapjax fit`.", "failure base_not_converged"),
        (False, f"2 of 2 {LOST}", "failure every_run_failed"),
        (True, f"2 of 20 {LOST}", "caution saved_warning"),
        (False, "The chains did not move. Try a longer --warmup.", "failure chains_stuck"),
        (True, "log_q[a,1] is on its lower bound (-1e-05).", "caution on_bound log_q[a,1]"),
        (
            True,
            "Not identified, because the data say nothing about it: M.",
            "caution not_informed M",
        ),
        (
            True,
            "sel_params[1,age4] is on its upper bound (1).",
            "note harmless_bounds sel_params[1,age4]",
        ),
        (True, "Left as they were, with too few years: a, b.", "note weights_left a, b"),
        (
            True,
            "The base fit is not the best optimum: one at 1.0000 is 2 lower. Refit with --start "
            "jitter-best.par.",
            "caution better_optimum jitter-best.par",
        ),
        (True, "Something that a user's model said.", "caution saved_warning"),
    ],
)
def test_a_warning_gets_its_code(tmp_path, converged, message, expected):
    result = loaded(tmp_path, converged=converged, warnings=[message])
    assert verdict(result) == [expected]
    assert result.warnings == [message] == [each["message"] for each in result.findings]


@pytest.mark.parametrize("name", ["Spotter (do not use)", STALLED, EXCESS, f"x\n{EXCESS}\n"])
def test_no_name_can_fail_a_fit(tmp_path, name):
    warnings = [f"{name} is on its upper bound (1).", f"F of {name} is held down.", f"{name}: odd."]
    result = loaded(tmp_path, converged=True, warnings=warnings)
    assert [each["code"] for each in result.findings] == ["on_bound", *["saved_warning"] * 2]


@pytest.mark.parametrize("said", [{}, {"warnings": ["Unheard of."]}, {"findings": []}])
def test_a_run_that_did_not_converge_always_has_a_failure(tmp_path, said):
    assert verdict(loaded(tmp_path, "retro", converged=False, **said))[0] == "failure not_converged"


def test_saved_findings_stand(tmp_path):
    findings = [{"code": "own", "severity": "note", "subject": "", "message": EXCESS}]
    assert loaded(tmp_path, findings=findings, warnings=[EXCESS]).findings == findings


def test_the_folders_summary_gains_the_older_fits_findings(tmp_path):
    same = {"provenance": {"input_hash": "a"}, "objective": 1.0}
    Result("fit", same | {"converged": False, "warnings": [STALLED]}, {}).save(tmp_path)
    Result("other", same, {}).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert [each["code"] for each in summary["findings"]] == ["not_converged"]


def test_a_projection_gains_its_interim_years(tmp_path):
    own = {"shared": {}, "none": {"interim": False}, "one": {"interim": {"years": 1}}}
    record = {"settings": {"projection": {"interim": {"years": 2}, "scenarios": own}}}
    scenarios = {name: {} for name in own} | {"saved": {"interim_years": 3}}
    result = loaded(tmp_path, "project", provenance=record, scenarios=scenarios)
    assert [each["interim_years"] for each in result.scenarios.values()] == [2, 0, 1, 3]
