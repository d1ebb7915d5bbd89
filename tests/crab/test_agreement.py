"""The crab model against an independent implementation and the published assessment."""

import csv
import json

import numpy as np
import pytest

from asapjax.engine.fitting import evaluate, fit_model
from asapjax.runs.run import open_run
from benchmarks.crab_agreement import crab_agreement

pytestmark = pytest.mark.shared


@pytest.fixture(scope="module")
def attainable(reference):
    return json.loads((reference / "crab" / "attainable.json").read_text(encoding="utf-8"))


def test_every_difference_is_within_its_tolerance(reference):
    found = crab_agreement(reference)
    assert len({each.quantity.split(":")[0] for each in found if "published" in each.quantity}) == 4
    assert [each for each in found if not each.passed] == []


def test_starts_recruits_and_discards(crab_run, crab_estimate, attainable):
    expected, model = attainable["fits"]["document"]["21.0"], crab_run.model
    start = evaluate(model, model.parameters.start).objective
    assert start == pytest.approx(expected["nll_at_starting_values"], abs=1e-5)
    results = crab_estimate.quantities
    np.testing.assert_allclose(results["recruits"][:-1], expected["recruits_1976_2023"], rtol=1e-3)
    assert results["ofl_unretained"] == pytest.approx(expected["ofl_unretained"], abs=1e-4)


@pytest.mark.parametrize(
    ("reading", "changes"),
    [
        ("old_shell_in_winter_retained", {"winter.omit_old_shell": False}),
        ("first_cpue_period_ends_1992", {"cpue.periods": [1977, 1993, 2008]}),
        ("no_discard_term", {"weights.discards_summer": 0}),
    ],
)
def test_other_readings(attainable, reading, changes):
    expected = attainable["other_readings_document_21_0"][reading]
    estimate = open_run("crab", overrides=changes).estimate()
    assert estimate.objective == pytest.approx(expected["total_nll"], abs=0.01)
    assert estimate.quantities["terminal_ssb"] == pytest.approx(expected["mmb_2024"], abs=0.001)


def test_priors_on_natural_mortality(attainable):
    for case in (each for each in attainable["model_23_1"] if each["data"] == "document"):
        changes = {
            "natural_mortality.prior_cv": case["prior_cv"],
            "parameters.survey_q.upper": case["survey_q_upper_bound"],
        }
        estimate = open_run("crab-23.1", overrides=changes).estimate()
        assert estimate.objective == pytest.approx(case["total_nll"], abs=0.01)
        assert estimate.values["M"] == pytest.approx(case["m"], abs=1e-4)


@pytest.mark.parametrize("peel", [1, 4, 8])
def test_peels(crab_run, crab_estimate, attainable, peel):
    expected = attainable["retrospective_document"]["21.0"]
    forecast = fit_model(crab_run.model.peel(peel)).quantities["terminal_ssb"]
    assert forecast / crab_estimate.quantities["ssb"][-1 - peel] - 1 == pytest.approx(
        expected["relative_error_of_projected_mmb_peels_1_to_12"][peel - 1], abs=1e-3
    )


def test_empirical_f_follows_the_published_table(crab_estimate, reference):
    with (reference / "crab" / "published" / "catch_and_f.csv").open(encoding="utf-8") as file:
        published = np.array([float(row["f_21_0"]) for row in csv.DictReader(file)])
    assert np.sqrt(np.mean((crab_estimate.quantities["f"][1:-1] - published) ** 2)) < 0.01
